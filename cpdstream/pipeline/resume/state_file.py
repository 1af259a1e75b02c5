"""State and model files: versioned JSON with a checksum, replaced atomically, used by one run."""

import fcntl
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from cpdstream.core import snapshot
from cpdstream.core.settings import Settings
from cpdstream.core.snapshot import STATE_FORMAT
from cpdstream.errors import ConfigError, InputError, StateError, quoted

_SIGNATURE = "cpdstream"
_START_AFRESH = "name another --state file to start afresh"


@dataclass(frozen=True, kw_only=True)
class Saved:
    """The content of a state file.

    Attributes:
        kind: What it holds, such as "detector".
        method, params: What made it.
        content: What the consumer dumped.
        reading: The columns and the places reached in files; None if it was not read from any.
    """

    kind: str
    method: str
    params: Mapping[str, Any]
    reading: Any = None
    content: Any

    def check(self, path: Path, kind: str, method: str, settings: Settings) -> None:
        """Refuse a state that another kind of run made, naming the difference."""
        if self.kind != kind:
            raise StateError(f"{path}: holds a {self.kind}, not a {kind}; {_START_AFRESH}")
        if self.method != method:
            raise mismatch(path, "method", self.method, method)
        with explained(path):
            earlier = type(settings).parse(self.params).as_dict()
        for name, value in settings.as_dict().items():
            if earlier[name] != value:
                raise mismatch(path, name, earlier[name], value)


def mismatch(path: Path, name: str, earlier: object, now: object) -> StateError:
    """The error for a state that was saved with another value of something."""
    was, wanted = ("unset" if value is None else quoted(value) for value in (earlier, now))
    return StateError(
        f"{path}: saved with {name} {was}, but this run has {wanted}; "
        f"run as before, or {_START_AFRESH}"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Report any failure to take up a file's content as damage to that file."""
    try:
        with snapshot.parsing():
            yield
    except (StateError, ConfigError, InputError) as error:
        raise StateError(
            f"{path}: damaged state: {error}; restore a copy, or move it away to start afresh"
        ) from error


def read_state(path: Path) -> Saved:
    """The content of a file, or a StateError that says what is wrong with it."""
    with path.open("rb") as file:
        start = file.read(4096)
        if not start:
            raise StateError(f"{path}: is empty; restore a copy, or remove it to start afresh")
        if _SIGNATURE.encode() not in start and len(start) > len(_SIGNATURE) + 2:
            raise StateError(f"{path}: not a file that --state saved, or a damaged one")
        text = start + file.read()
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
        snapshot.require(checksum == _checksum(_serialise(document)), "its checksum is wrong")
        del document[_SIGNATURE], document["format"]
        return Saved(**document)


def write_state(path: Path, saved: Saved) -> None:
    """Replace the file in one step, so that a crash leaves the old state or the new one."""
    text = _serialise({_SIGNATURE: "state", "format": STATE_FORMAT, **vars(saved)})
    target = path.resolve()
    draft = _beside(path, "tmp")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                draft.chmod(target.stat().st_mode)
            file.write(memoryview(text)[:-1])
            file.write(f',"checksum":"{_checksum(text)}"}}\n'.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        _sync_folder(target.parent)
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
    while True:
        try:
            lock = lock_path.open("a+b", buffering=0)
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


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}.{suffix}")


def _serialise(document: Mapping[str, Any]) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _checksum(text: bytes) -> str:
    return f"{zlib.crc32(text):08x}"


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Not every file system can.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
