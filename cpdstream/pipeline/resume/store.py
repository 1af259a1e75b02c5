"""The state at a path, in either of its forms: a JSON document, or SQLite once it has many keys."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from cpdstream.core import snapshot
from cpdstream.pipeline.resume.shelf import Shelf
from cpdstream.pipeline.resume.state_file import (
    Entry,
    Place,
    Saved,
    encode,
    explained,
    is_database,
    read_state,
    replacing,
)

if TYPE_CHECKING:
    from cpdstream.pipeline.resume.database import Database

# Up to here, reading and writing every key costs less than starting Python does.
MOST_KEYS_IN_JSON = 100
_MOST_BYTES_IN_JSON = 2 << 20


class KeyTable:
    """The keys of a JSON state, in memory. `Database` has the same methods and describes them."""

    def __init__(self) -> None:
        self._entries: dict[str | None, Entry] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[Entry]:
        return iter(sorted(self._entries.values(), key=itemgetter("first_row")))

    def get(self, key: str | None) -> Entry | None:
        return self._entries.get(key)

    def idle(self, since: int) -> list[Place]:
        return [(each["first_row"], each["key"]) for each in self if each["last_row"] < since]

    def take_overdue(self, since: int, now: int) -> list[Place]:
        overdue = []
        for first_row, key in self.idle(since):
            entry = self._entries[key]
            if entry["due"] is not None and entry["due"] < now:
                entry["due"] = None
                overdue.append((first_row, key))
        return overdue

    def put(self, entries: Iterable[Entry]) -> None:
        self._entries.update((entry["key"], entry) for entry in entries)

    def remove(self, key: str | None) -> None:
        self._entries.pop(key, None)


class Store:
    """Opens and saves a state. Nothing reaches the file before `save`.

    Attributes:
        keys: The saved keys. `save` replaces this when the state outgrows JSON.
        shelf: For what has changed since then, and does not fit in memory.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.keys: KeyTable | Database = KeyTable()
        self.shelf = Shelf(path)

    def open(self) -> Saved:
        """Read the file, and give all of it but the streams, which are then in `keys`."""
        if is_database(self.path):
            from cpdstream.pipeline.resume.database import Database  # Small states need no SQLite.

            self.keys = Database(self.path)
            return self.keys.head()
        saved = read_state(self.path)
        with explained(self.path):
            self.keys.put(map(_checked, saved.streams))
            snapshot.require(None not in self.keys or len(self.keys) == 1, "a stream has no key")
        return replace(saved, streams=())

    def save(self, head: Saved, changed: Iterable[Entry] = ()) -> None:
        """Save the head and the keys that changed, in one step that a crash cannot split."""
        if not isinstance(self.keys, KeyTable):
            self.keys.put(changed)
            self.keys.commit(head)
            return
        changed = iter(changed)
        self.keys.put(islice(changed, MOST_KEYS_IN_JSON + 1))
        if len(self.keys) <= MOST_KEYS_IN_JSON:
            document = encode(replace(head, streams=list(self.keys)))
            if len(document) <= _MOST_BYTES_IN_JSON or len(self.keys) <= 1:
                with replacing(self.path) as draft:
                    draft.write(document)
                return
        from cpdstream.pipeline.resume.database import Database

        self.keys = Database.create(self.path, head, chain(self.keys, changed))

    def verify(self) -> None:
        """Check what `open` left unread."""
        if not isinstance(self.keys, KeyTable):
            self.keys.verify()

    def close(self) -> None:
        self.shelf.clear()
        if not isinstance(self.keys, KeyTable):
            self.keys.close()


def _checked(entry: Entry) -> Entry:
    rows = entry["first_row"], entry["last_row"], 0 if entry["due"] is None else entry["due"]
    valid = isinstance(entry["key"], str | None) and all(type(row) is int for row in rows)
    snapshot.require(valid, "a stream's key or rows are malformed")
    return entry
