"""State and model files as one JSON document, and the lock that keeps a state to one run."""

import fcntl
import json
import os
import stat
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from cpdstream.core import snapshot
from cpdstream.core.settings import Settings
from cpdstream.core.snapshot import STATE_FORMAT
from cpdstream.errors import ConfigError, InputError, StateError, quoted
from cpdstream.io.disk import sync_to_disk
from cpdstream.io.ownership import copy_access

DETECTOR = "detector"  # The kind of state that `detect` saves.
DATABASE_MARK = b"cpds"
_SIGNATURE = "cpdstream"
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
_ADJUSTABLE = ("sensitivity",)  # Parameters that may differ from one run to the next.
_START_AFRESH = "name another --state file to start afresh"

Entry = dict[str, Any]
"""All that is saved of one key. It has at least `key`, `first_row`, `last_row` and `due`."""
Place = tuple[int, str | None]
"""A key behind its first row, so that keys sort in the order in which they appeared."""


@dataclass(frozen=True, kw_only=True)
class Saved:
    """The content of a state file.

    Attributes:
        kind: What it holds, such as "detector".
        method, params: What made it.
        content: What the consumer dumped.
        reading: The columns and the places reached in files; None if it was not read from any.
        streams: An entry for each key of a detector.
    """

    kind: str
    method: str
    params: Mapping[str, Any]
    reading: Any = None
    content: Any
    streams: Sequence[Entry] = ()

    def check(self, path: Path, kind: str, method: str, settings: Settings) -> None:
        """Refuse a state that another kind of run made, naming the difference."""
        if self.kind != kind:
            raise StateError(f"{path}: holds a {self.kind}, not a {kind}; {_START_AFRESH}")
        if self.method != method:
            raise mismatch(path, "method", self.method, method)
        with explained(path):
            earlier = type(settings).parse(self.params).as_dict()
        for name, value in settings.as_dict().items():
            if earlier[name] != value and name not in _ADJUSTABLE:
                raise mismatch(path, name, earlier[name], value)


def mismatch(path: Path, name: str, earlier: object, now: object) -> StateError:
    """The error for a state that was saved with another value of something."""
    was, wanted = ("unset" if value is None else quoted(value) for value in (earlier, now))
    return StateError(
        f"{path}: saved with {name} {was}, but this run has {wanted}; "
        f"run as before, or {_START_AFRESH}"
    )


def damaged(path: Path, cause: object) -> StateError:
    """The error for a state that cannot be trusted."""
    return StateError(
        f"{path}: damaged state: {cause}; restore a copy, or move it away to start afresh"
    )


def damaged_key(path: Path, key: str, cause: object) -> StateError:
    """The error for damage that is confined to one key."""
    return StateError(
        f"{path}: damaged state of key {quoted(key)}: {cause}; restore a copy, or start that key "
        "afresh with 'cpdstream state forget'"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Report any failure to take up a file's content as damage to that file."""
    try:
        with snapshot.parsing():
            yield
    except (StateError, ConfigError, InputError) as error:
        raise damaged(path, error) from error


def is_database(path: Path) -> bool:
    """Whether the file is a state in its other form, which `database.Database` opens."""
    with path.open("rb") as file:
        header = file.read(72)
    # SQLite keeps the application's own mark in bytes 68 to 71.
    return header.startswith(b"SQLite format 3\0") and header[68:] == DATABASE_MARK


def read_state(path: Path) -> Saved:
    """The content of a JSON state, or a StateError that says what is wrong with the file."""
    if is_database(path):
        raise StateError(f"{path}: holds detectors, not a model; make one with fit-ivmm")
    with path.open("rb") as file:
        start = file.read(4096)
        if not start:
            raise StateError(f"{path}: is empty; restore a copy, or remove it to start afresh")
        if _SIGNATURE.encode() not in start and len(start) > len(_SIGNATURE) + 2:
            raise StateError(f"{path}: not a file that --state saved, or a damaged one")
        return decode(path, start + file.read())


def write_state(path: Path, saved: Saved) -> None:
    """Save a state as JSON, in place of any earlier one."""
    with replacing(path) as draft:
        draft.write(encode(saved))


def encode(saved: Saved) -> bytes:
    """A state as a JSON document, with its format version and a checksum."""
    text = serialise({_SIGNATURE: "state", "format": STATE_FORMAT, **vars(saved)})
    return b"".join([memoryview(text)[:-1], f',"checksum":"{_checksum(text)}"}}\n'.encode()])


def decode(path: Path, text: bytes) -> Saved:
    """What `encode` was given, by this release or an earlier one."""
    with explained(path):
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise StateError("it is not complete JSON") from error
        version = document["format"]
        snapshot.require(type(version) is int and version > 0, "it has no format version")
    if version > STATE_FORMAT:
        raise StateError(
            f"{path}: has format {version}, but this release reads formats up to {STATE_FORMAT}; "
            "upgrade cpdstream"
        )
    with explained(path):
        checksum = document.pop("checksum")
        snapshot.require(checksum == _checksum(serialise(document)), "its checksum is wrong")
        del document[_SIGNATURE], document["format"]
        if version == 1 and document["kind"] == DETECTOR:
            _upgrade_detector(document)
        return Saved(**document)


def serialise(document: Mapping[str, Any]) -> bytes:
    """Strict and compact JSON."""
    return _ENCODER.encode(document).encode()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Give a new file that then replaces the state in one step, so a crash leaves either whole."""
    target = path.resolve()
    draft = _beside(path, "tmp")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            copy_access(target, file.fileno())
            yield file
            file.flush()
            sync_to_disk(file.fileno())
        # SQLite would apply the journal of a database that once had this name to the new file.
        Path(f"{target}-journal").unlink(missing_ok=True)
        draft.replace(target)
        sync_to_disk(target.parent)
    except OSError as error:
        raise StateError(f"{path}: cannot save the state: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def locked(path: Path) -> Iterator[BinaryIO]:
    """Keep other runs off a state. Gives the lock file, which is removed if it is left empty."""
    if path.exists() and not path.is_file():
        raise StateError(f"{path}: a state must be an ordinary file")
    lock_path = _beside(path, "lock")

    def opener(name: str, flags: int) -> int:
        with suppress(FileNotFoundError):
            return os.open(name, flags & ~os.O_CREAT | os.O_NOFOLLOW)
        descriptor = os.open(name, flags | os.O_EXCL, 0o666)
        # A killed run leaves the lock behind, and the state's owner must be able to open it.
        copy_access(path, descriptor, stat.S_IRUSR | stat.S_IWUSR)
        return descriptor

    while True:
        try:
            lock = open(lock_path, "a+b", buffering=0, opener=opener)  # noqa: SIM115
        except FileExistsError:  # Another run has just made it.
            continue
        except OSError as error:
            raise StateError(f"{path}: cannot write beside it: {error.strerror}") from error
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateError(
                    f"{path}: in use by another run; wait for it, or give each job its own state"
                ) from None
            if not os.fstat(lock.fileno()).st_nlink:  # Its last holder has just removed it.
                continue
            try:
                yield lock
            finally:
                if not os.fstat(lock.fileno()).st_size:
                    lock_path.unlink(missing_ok=True)
            return


def _upgrade_detector(document: dict[str, Any]) -> None:
    """Format 1 kept the streams in the content, oldest first, and counted no gaps."""
    content = document["content"]
    content["watch"] = {"seen": content["columns"], "gone": []}
    content["each_column"], content["timeline"] = False, None
    unwatched: Entry = {"due": None, "outages": [], "gaps": [], "timeline": None}
    document["streams"] = [
        entry | unwatched | {"first_row": place, "arrivals": entry["detector"]["rows"]}
        for place, entry in enumerate(content.pop("streams"))
    ]


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}.{suffix}")


def _checksum(text: bytes) -> str:
    return f"{zlib.crc32(text):08x}"
