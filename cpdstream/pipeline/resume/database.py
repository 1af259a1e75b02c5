"""A state of many keys as an SQLite file, so that a run reads and writes only the keys it meets.

Whatever a run changes stays in one transaction until `commit`. A crash at any moment therefore
leaves the last checkpoint, as it does with a JSON state.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from cpdstream.errors import StateError
from cpdstream.pipeline.resume.state_file import (
    DATABASE_MARK,
    Entry,
    Place,
    Saved,
    damaged,
    damaged_key,
    decode,
    encode,
    replacing,
    serialise,
)

_SEARCHED = ("first_row", "key", "last_row", "due")  # These have columns of their own.
_SCHEMA = f"""
PRAGMA application_id = {int.from_bytes(DATABASE_MARK)};
CREATE TABLE head (document BLOB NOT NULL);
INSERT INTO head VALUES ('');
CREATE TABLE streams (
    first_row INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    last_row INTEGER NOT NULL,
    due INTEGER,
    checksum INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX by_last_row ON streams (last_row, key);
CREATE INDEX by_due ON streams (due, last_row, key);
"""
_SELECT = "SELECT first_row, key, last_row, due, checksum, CAST(data AS BLOB) FROM streams"
_SAVE = "INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?, ?)"
_SAVE_HEAD = "UPDATE head SET document = ?"
_SECONDS_TO_WAIT = 120  # For a reader, such as `state show` or a backup, or for a checkpoint.
_KEYS_PER_QUERY = 256  # A reader holds up checkpoints only while a query runs.
# SQLite's names for a file that does not hold what it should. ERROR is a missing table or column.
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR", "SQLITE_CONSTRAINT")


class Database:
    """An open state. Its head is the JSON document of a small state, less the streams."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with _translated(path, "open"):
            self._connection = _connect(path)

    @classmethod
    def create(cls, path: Path, head: Saved, entries: Iterable[Entry]) -> Self:
        """Save a whole state, in place of any earlier one."""
        with (
            replacing(path) as draft,
            _translated(path, "save"),
            closing(_connect(Path(draft.name))) as connection,
        ):
            # A draft needs no journal: it is synced before it takes the state's name.
            connection.executescript(f"PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; {_SCHEMA}")
            connection.executemany(_SAVE, map(_row, entries))
            connection.execute(_SAVE_HEAD, [encode(head)])
            connection.commit()
        return cls(path)

    def close(self) -> None:
        """Drop whatever was not committed."""
        self._connection.close()

    def head(self) -> Saved:
        """Everything but the streams. The first read also undoes what a killed run began."""
        with _translated(self.path, "read"), self._connection as connection:
            connection.execute("BEGIN")  # No checkpoint may change the size meanwhile.
            documents = connection.execute("SELECT CAST(document AS BLOB) FROM head").fetchall()
            [[size]] = connection.execute(
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            )
            if self.path.stat().st_size < size or len(documents) != 1:
                raise damaged(self.path, "it is cut short")
        head = decode(self.path, documents[0][0] or b"")
        tables = self._query("SELECT sql FROM sqlite_master WHERE name IN ('head', 'streams')")
        if not all(f"{definition};" in _SCHEMA for [definition] in tables):
            raise damaged(self.path, "its tables are malformed")
        return head

    def verify(self) -> None:
        """Check the tables and their indexes, which takes a pass over the whole file."""
        if self._query("PRAGMA integrity_check(1)") != [("ok",)]:
            raise damaged(self.path, "its tables are inconsistent")

    def __len__(self) -> int:
        return int(self._query("SELECT count(*) FROM streams")[0][0])

    def __contains__(self, key: object) -> bool:
        return bool(self._query("SELECT 1 FROM streams WHERE key = ?", key))

    def __iter__(self) -> Iterator[Entry]:
        """Every key, in the order of their first rows."""
        query, after = f"{_SELECT} WHERE first_row > ? ORDER BY first_row LIMIT ?", -1
        while rows := self._query(query, after, _KEYS_PER_QUERY):
            yield from map(self._entry, rows)
            after = rows[-1][0]

    def get(self, key: str | None) -> Entry | None:
        rows = self._query(f"{_SELECT} WHERE key = ?", key)
        return self._entry(rows[0]) if rows else None

    def idle(self, since: int) -> list[Place]:
        """The keys whose last row came before `since`."""
        return self._query("SELECT first_row, key FROM streams WHERE last_row < ?", since)

    def take_overdue(self, since: int, now: int) -> list[Place]:
        """The idle keys that were due before `now`. Their `due` is cleared."""
        table, overdue = "streams INDEXED BY by_due", "WHERE due < ? AND last_row < ?"
        keys = self._query(f"SELECT first_row, key FROM {table} {overdue}", now, since)
        if keys:
            self._write(f"UPDATE {table} SET due = NULL {overdue}", [(now, since)])
        return keys

    def put(self, entries: Iterable[Entry]) -> None:
        self._write(_SAVE, map(_row, entries))

    def remove(self, key: str | None) -> None:
        self._write("DELETE FROM streams WHERE key = ?", [(key,)])

    def commit(self, head: Saved) -> None:
        """Save the head and every change since the last commit, in one step."""
        self._write(_SAVE_HEAD, [(encode(head),)])
        with _translated(self.path, "save"):
            self._connection.commit()

    def _query(self, statement: str, *values: object) -> list[Any]:
        with _translated(self.path, "read"):
            return self._connection.execute(statement, values).fetchall()

    def _write(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> None:
        with _translated(self.path, "save"):
            if not self._connection.in_transaction:
                # EXTRA syncs the removal of the journal, or a power cut could undo the commit.
                self._connection.executescript("PRAGMA synchronous=EXTRA; PRAGMA fullfsync=ON")
            self._connection.executemany(statement, rows)

    def _entry(self, row: tuple[Any, ...]) -> Entry:
        first_row, key, last_row, due, checksum, data = row
        if checksum != _checksum(first_row, key, last_row, data or b""):
            raise damaged_key(self.path, key, "its checksum is wrong")
        try:
            rest: Entry = json.loads(data)
            return rest | {"first_row": first_row, "key": key, "last_row": last_row, "due": due}
        except (ValueError, TypeError, RecursionError) as error:
            raise damaged_key(self.path, key, "it is not a JSON object") from error


def _connect(path: Path) -> sqlite3.Connection:
    """Open a file that exists; without `mode`, SQLite would make an empty one."""
    address = f"{path.resolve().as_uri()}?mode=rw"
    return sqlite3.connect(address, timeout=_SECONDS_TO_WAIT, uri=True)


def _row(entry: Entry) -> tuple[Any, ...]:
    first_row, key, last_row, due = (entry[name] for name in _SEARCHED)
    data = serialise({name: value for name, value in entry.items() if name not in _SEARCHED})
    return first_row, key, last_row, due, _checksum(first_row, key, last_row, data), data


def _checksum(first_row: int, key: str, last_row: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{first_row},{key},{last_row},".encode()))


@contextmanager
def _translated(path: Path, verb: str) -> Iterator[None]:
    """Tell damage from other failures, such as a full disk, and report either in one line."""
    try:
        yield
    except sqlite3.Error as error:
        # An error with no name comes from Python, which found text that is not UTF-8.
        if getattr(error, "sqlite_errorname", _DAMAGE[0]).startswith(_DAMAGE):
            raise damaged(path, error) from error
        raise StateError(f"{path}: cannot {verb} the state: {error}") from error
    except UnicodeDecodeError as error:  # SQLite's own message quoted a damaged schema.
        raise damaged(path, "its tables are malformed") from error
