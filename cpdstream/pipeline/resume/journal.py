"""Each line once in an output file, however a run ends.

A run that dies has written lines that its last checkpoint knows nothing of, and the next run
makes the same lines again. So before writing, a run notes in its lock file where the output ends,
and a checkpoint clears the note. A note found at the start says where to look for lines that are
already there. Nothing is ever removed from the output, so others can append to it too.
"""

import json
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cpdstream.io.output import Output

_RECORD_START = b'{"type":'


class Journal:
    """Writes to an output file, leaving out what an unfinished run already wrote."""

    def __init__(self, lock: BinaryIO, output: Output) -> None:
        self._lock = lock
        self._output = output
        self._noted_inode: int | None = None
        self._already_written = Counter(map(hash, self._lines_since_notes()))

    def write(self, lines: bytes) -> None:
        if self._already_written:
            lines = b"".join(line for line in lines.splitlines(True) if self._is_new(line))
        if lines:
            self._note_end()
            self._output.write(lines)

    def caught_up(self) -> None:
        """All input has been read, so every line of the unfinished run has been made again."""
        self._already_written.clear()

    @contextmanager
    def checkpoint(self) -> Iterator[None]:
        """For saving a state that accounts for every line given to `write`."""
        self._output.sync()  # A state must never claim lines that a power cut could undo.
        yield
        if not self._already_written:
            self._lock.truncate(0)
            self._noted_inode = None

    def _is_new(self, line: bytes) -> bool:
        digest = hash(line)
        copies = self._already_written.pop(digest, 0)
        if copies > 1:
            self._already_written[digest] = copies - 1
        return not copies

    def _note_end(self) -> None:
        inode, size = self._output.end()
        if self._output.path and inode != self._noted_inode:
            # The leading line break parts this note from one that a full disk cut short.
            note = f"\n{json.dumps([str(self._output.path.resolve()), inode, size])}".encode()
            while note:
                note = note[self._lock.write(note) :]
            os.fsync(self._lock.fileno())
            self._noted_inode = inode

    def _lines_since_notes(self) -> Iterator[bytes]:
        starts: dict[Path, int] = {}
        self._lock.seek(0)
        for note in self._lock.read().splitlines():
            with suppress(ValueError, TypeError, OSError):
                name, inode, size = json.loads(note)
                starts.setdefault(_find(Path(name), inode), int(size))
        for path, start in starts.items():
            with suppress(OSError, ValueError), path.open("rb") as file:
                file.seek(start)
                yield from (line for line in file if _is_record(line))


def _is_record(line: bytes) -> bool:
    return line.startswith(_RECORD_START) and line.endswith(b"\n")


def _find(path: Path, inode: int) -> Path:
    """The output file, which may have been rotated since."""
    with os.scandir(path.parent) as entries:
        return next((Path(entry.path) for entry in entries if entry.inode() == inode), path)
