"""Whole lines to stdout or to the end of a file, unbuffered."""

import errno
import os
import select
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

from cpdstream.io.disk import sync_to_disk

_LONGEST_FRAGMENT = 1 << 20


class Output:
    """Where records go. Other programs may append to the same file, or rotate it.

    Attributes:
        path: The file, if it is an ordinary one; None for stdout, a pipe or a device.
    """

    def __init__(self, path: Path | None = None) -> None:
        named = path if path != Path("-") else None
        self._name = str(named or "stdout")
        self._folder_synced = False
        if not named and sys.__stdout__ is None:  # Descriptor 1 may by now be some other file.
            raise OSError(errno.EBADF, "is closed; name a file with --output", "stdout")
        self._fd = self._open(named) if named else os.dup(1)
        self.path = named if stat.S_ISREG(os.fstat(self._fd).st_mode) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._fd)

    def end(self) -> tuple[int, int]:
        """The inode and size of the file now at `path`, which is reopened if it was moved."""
        status = os.fstat(self._fd)
        if self.path and not (self.path.exists() and os.path.samestat(self.path.stat(), status)):
            self.sync()
            moved, self._fd = self._fd, self._open(self.path)
            os.close(moved)
            self._folder_synced = False
            status = os.fstat(self._fd)
        return status.st_ino, status.st_size

    def write(self, lines: bytes) -> None:
        """Write complete lines. If that fails, no half line is left in a file."""
        if self.path and (fragment := self._fragment(self.path)):
            # A killed run may have left the start of this very line. Any other is left alone.
            lines = lines[len(fragment) :] if lines.startswith(fragment) else b"\n" + lines
        written = 0
        try:
            while written < len(lines):
                try:
                    written += os.write(self._fd, memoryview(lines)[written:])
                except BlockingIOError:  # The caller made stdout non-blocking.
                    select.select([], [self._fd], [])
        except ConnectionResetError as error:  # How a socket says that its reader has gone.
            raise BrokenPipeError from error
        except OSError as error:
            self._take_back(written - lines.rfind(b"\n", 0, written) - 1)
            error.filename = self._name
            raise

    def check_reader(self) -> None:
        """Raise BrokenPipeError if nobody reads this pipe, socket or terminal any more."""
        poller = select.poll()
        poller.register(self._fd, select.POLLOUT)
        if any(event & (select.POLLERR | select.POLLHUP) for _, event in poller.poll(0)):
            raise BrokenPipeError

    def sync(self) -> None:
        """Return once what was written is on the disk."""
        if stat.S_ISREG(os.fstat(self._fd).st_mode):
            sync_to_disk(self._fd)
        if self.path and not self._folder_synced:  # The file may be new.
            sync_to_disk(self.path.resolve().parent)
            self._folder_synced = True

    @staticmethod
    def _open(path: Path) -> int:
        return os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)

    def _fragment(self, path: Path) -> bytes:
        """What follows the last line break in the file."""
        _, size = self.end()
        with suppress(PermissionError), path.open("rb", buffering=0) as file:
            if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
                file.seek(max(0, size - _LONGEST_FRAGMENT))
                return file.readall().rpartition(b"\n")[2]
        return b""

    def _take_back(self, count: int) -> None:
        with suppress(OSError):
            if self.path and count:
                position = os.lseek(self._fd, 0, os.SEEK_CUR)
                if os.fstat(self._fd).st_size == position:  # Nobody has written after us.
                    os.ftruncate(self._fd, position - count)
