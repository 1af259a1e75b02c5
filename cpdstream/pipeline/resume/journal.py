"""Each line once in an output file, however a run ends.

A run that dies has written lines that its last checkpoint knows nothing of, and the next run
makes the same lines again. So before writing, a run notes in its lock file where the output ends,
and a checkpoint clears the note. A note found at the start says where to look for lines that are
already there, even if the output has been rotated since. Nothing is ever removed from the output,
so others can append to it too.

The next run must also read the same rows again. Files that are not in the state yet are therefore
noted as well, so that they can be found after a rotation.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from cpdstream import __version__
from cpdstream.errors import CpdstreamError, InputError
from cpdstream.io.disk import sync_to_disk
from cpdstream.io.output import Output
from cpdstream.io.source import END, Source
from cpdstream.pipeline.resume.backlog import open_backlog
from cpdstream.pipeline.resume.bookmark import Bookmark, absolute
from cpdstream.pipeline.resume.written import Written

_READ_BYTES = 1 << 20


class _Truncated(Exception):
    """The output was rotated while it was being searched."""


class _Note(NamedTuple):
    """The start of an "input" or the end of an "output". Releases 1 and 2 did not sign theirs."""

    kind: str
    bookmark: Bookmark
    release: str | None = None


class Journal:
    """Writes to an output file, leaving out what an unfinished run already wrote.

    Attributes:
        new_inputs: The start of each file that an unfinished run read before it could save it.
    """

    def __init__(self, lock: BinaryIO, output: Output) -> None:
        self._lock, self._output = lock, output
        self._home = absolute(str(Path(lock.name).parent))
        self._noted_inode: int | None = None
        self._unwritten_notes: list[bytes] = []
        notes = list(self._read_notes())
        self.new_inputs = [note.bookmark for note in notes if note.kind == "input"]
        self._already_written = _written_after([note for note in notes if note.kind == "output"])

    def note_input(self, start: Bookmark) -> None:
        """The note is written with the next line. A run that writes none leaves no trace."""
        self._unwritten_notes.append(self._note("input", start))

    def write(self, lines: bytes) -> None:
        if self._already_written:
            repeats = self._already_written.take
            lines = b"".join([line for line in lines.splitlines(True) if not repeats(line)])
        if lines:
            self._write_notes()
            self._output.write(lines)

    def caught_up(self) -> None:
        """All input has been read, so every line of the unfinished run has been made again."""
        self._already_written.clear()

    @contextmanager
    def checkpoint(self) -> Iterator[None]:
        """For saving a state that accounts for every line given to `write`."""
        self._output.sync()  # A state must never claim lines that a power cut could undo.
        yield
        self._unwritten_notes.clear()
        if not self._already_written:
            self._lock.truncate(0)
            self._noted_inode = None

    def _note(self, kind: str, bookmark: Bookmark) -> bytes:
        note = {kind: bookmark.as_dict(self._home) | {"release": __version__}}
        # The leading line break parts this note from one that a full disk cut short.
        return f"\n{json.dumps(note)}".encode()

    def _write_notes(self) -> None:
        path, (inode, _) = self._output.path, self._output.end()
        is_new_output = path and inode != self._noted_inode
        if path and is_new_output:
            with suppress(PermissionError, FileNotFoundError), Source(str(path.resolve())) as file:
                self._unwritten_notes.append(self._note("output", _bookmark(file, END)))
        notes = b"".join(self._unwritten_notes)
        while notes:
            notes = notes[self._lock.write(notes) :]
        self._unwritten_notes.clear()
        if is_new_output:
            sync_to_disk(self._lock.fileno())
            sync_to_disk(Path(self._home))
            self._noted_inode = inode

    def _read_notes(self) -> Iterator[_Note]:
        self._lock.seek(0)
        for line in self._lock.read().splitlines():
            with suppress(ValueError, TypeError, LookupError, AttributeError, OSError):
                note = json.loads(line)
                if isinstance(note, list):
                    yield _Note("output", _upgrade(*note))
                else:
                    [(kind, data)] = note.items()
                    yield _Note(kind, Bookmark.from_dict(data, self._home), data.get("release"))


def _bookmark(file: Source, offset: int) -> Bookmark:
    bookmark = Bookmark.at_start(file)
    bookmark.path, bookmark.position = file.name, file.seek(offset)
    # A record identifies the file, but a first line may be the header of a table.
    bookmark.tally.rows = max(file.head()[:offset].count(b"\n") - 1, 0)
    return bookmark


def _upgrade(name: Any, inode: Any, size: Any) -> Bookmark:
    """Release 1 noted the output's name, inode and size."""
    with Source(_renamed(name, inode) or name) as file:
        bookmark = _bookmark(file, int(size))
    bookmark.path = name
    return bookmark


def _renamed(path: str, inode: int) -> str | None:
    with os.scandir(Path(path).parent) as entries:
        return next((entry.path for entry in entries if entry.inode() == inode), None)


def _written_after(ends: list[_Note]) -> Written:
    same_release = all(end.release == __version__ for end in ends)
    while True:
        with suppress(_Truncated):
            lines = _lines_after([end.bookmark for end in ends])
            return Written(lines) if same_release else Written((), lines)


def _lines_after(ends: list[Bookmark]) -> Iterator[bytes]:
    """The whole lines that were added to the output and its rotations. No file counts twice."""
    seen: set[int] = set()

    def lines_once(file: Source, offset: int) -> Iterator[bytes]:
        if file.version.inode not in seen:
            seen.add(file.version.inode)
            yield from _lines(file, offset)

    for end in ends:
        with suppress(OSError, CpdstreamError), open_backlog(end.path, end.path, end) as backlog:
            for file in filter(None, [backlog.own, *backlog.later]):
                yield from lines_once(file, end.position.offset if file is backlog.own else 0)
            # An output that was still empty is known by nothing but its inode.
            if not (end.tally.rows or backlog.rotations):
                with Source(_renamed(end.path, end.version.inode) or end.path) as file:
                    yield from lines_once(file, 0)


def _lines(file: Source, offset: int) -> Iterator[bytes]:
    rest = b""
    with suppress(InputError):
        file.seek(offset)
        while data := file.read(_READ_BYTES):
            *lines, rest = (rest + data).split(b"\n")
            yield from (line + b"\n" for line in lines)
    if file.overwritten:
        raise _Truncated
