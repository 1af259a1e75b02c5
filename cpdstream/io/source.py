"""The bytes of one file or pipe, unpacked if they are gzip, and a way back to a place in them."""

import fcntl
import os
import select
import stat
import zlib
from contextlib import suppress
from typing import NamedTuple, Self

from cpdstream.errors import InputError

STDIN = "-"
_GZIP_START = b"\x1f"  # A control character, with which no text begins.
_GZIP_FRAMING = 16 + zlib.MAX_WBITS
FINGERPRINT_BYTES = 4096
_PIPE_BYTES = 1 << 20


class Mark(NamedTuple):
    """A place in unpacked bytes, with checksums of the first ones and of those just before it."""

    offset: int = 0
    head: int = 0
    tail: int = 0

    def resembles(self, other: "Mark") -> bool:
        """Whether at least one of the two stretches is the same."""
        return self.head == other.head or self.tail == other.tail


class Stamp(NamedTuple):
    """Differs whenever a file was written to or replaced."""

    inode: int = 0
    size: int = 0
    changed_ns: int = 0


class Source:
    """An open input. Reading never blocks.

    Attributes:
        name: What to call it in a message.
        seekable: Whether it is a named, ordinary file, which a later run can find again.
        consumed: Raw bytes read or skipped.
    """

    def __init__(self, path: str) -> None:
        self.name = "stdin" if path == STDIN else path
        # Without O_NONBLOCK, opening a named pipe waits for its writer and is deaf to signals.
        self._fd = os.dup(0) if path == STDIN else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        mode = os.fstat(self._fd).st_mode
        if stat.S_ISDIR(mode):
            self.close()
            raise InputError(f"{self.name}: is a folder; name the files in it")
        self.seekable = stat.S_ISREG(mode) and path != STDIN
        if stat.S_ISFIFO(mode) and hasattr(fcntl, "F_SETPIPE_SZ"):
            with suppress(OSError):  # A roomier pipe gives larger blocks; any size works.
                fcntl.fcntl(self._fd, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._forget()

    def _forget(self) -> None:
        self.consumed = self._offset = 0
        self._head = self._tail = self._packed = b""
        self._inflater: zlib._Decompress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
            self._fd = -1

    def fileno(self) -> int:
        return self._fd

    @property
    def stamp(self) -> Stamp:
        status = os.fstat(self._fd)
        return Stamp(status.st_ino, status.st_size, status.st_ctime_ns)

    @property
    def modified(self) -> float:
        return os.fstat(self._fd).st_mtime

    @property
    def mark(self) -> Mark:
        """The place after the last byte read."""
        return Mark(self._offset, zlib.crc32(self._head), zlib.crc32(self._tail))

    @property
    def cut_short(self) -> bool:
        """Whether the bytes so far stop in the middle of a gzip member."""
        return self._inflater is not None and not self._inflater.eof

    def read(self, size: int) -> bytes | None:
        """Up to `size` bytes: empty at the end, None if a pipe has none yet."""
        while not (data := self._inflate(size)):
            raw = self._read_raw(size)
            if not raw:
                return raw
            if not self.consumed and raw.startswith(_GZIP_START):
                self._inflater = zlib.decompressobj(_GZIP_FRAMING)
            self.consumed += len(raw)
            if self._inflater is None:
                data = raw
                break
            self._packed += raw
        self._offset += len(data)
        self._head += data[: FINGERPRINT_BYTES - len(self._head)]
        self._tail = (self._tail + data[-FINGERPRINT_BYTES:])[-FINGERPRINT_BYTES:]
        return data

    def seek(self, offset: int) -> Mark:
        """Go to an offset, or to the end if that comes first, and return the mark there."""
        os.lseek(self._fd, 0, os.SEEK_SET)
        self._forget()
        self._skip_to(min(offset, FINGERPRINT_BYTES))
        leap = min(offset, self.stamp.size) - FINGERPRINT_BYTES
        if self._inflater is None and leap > self._offset:
            self._offset = self.consumed = os.lseek(self._fd, leap, os.SEEK_SET)
        self._skip_to(offset)
        return self.mark

    def holds(self, mark: Mark) -> bool:
        """Whether this file begins with the bytes that led up to a mark. Moves the position."""
        return self.seek(mark.offset) == mark

    def _skip_to(self, offset: int) -> None:
        while self._offset < offset and self.read(min(offset - self._offset, _PIPE_BYTES)):
            pass

    def _read_raw(self, size: int) -> bytes | None:
        if not self.seekable and not select.select([self._fd], [], [], 0)[0]:
            return None
        try:
            return os.read(self._fd, size)
        except BlockingIOError:
            return None
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from error

    def _inflate(self, size: int) -> bytes:
        while self._inflater is not None:
            if self._inflater.eof:
                self._packed = self._packed.lstrip(b"\0")  # Padding may follow a member.
                if not self._packed:
                    break
                self._inflater = zlib.decompressobj(_GZIP_FRAMING)
            try:
                data = self._inflater.decompress(self._packed, size)
            except zlib.error as error:
                raise InputError(f"{self.name}: damaged gzip data ({error})") from error
            ended = self._inflater.eof
            self._packed = self._inflater.unused_data if ended else self._inflater.unconsumed_tail
            if data or not ended:
                return data
        return b""
