"""The bytes of one file or pipe, unpacked from gzip, Parquet or Excel, and places in them."""

import fcntl
import os
import select
import stat
import sys
import zlib
from contextlib import suppress
from typing import NamedTuple, Self

from cpdstream.errors import InputError
from cpdstream.io.packed.unpacking import Unpacking, is_packed

STDIN = "-"
_GZIP_START = b"\x1f"  # A control character, with which no text begins.
_GZIP_FRAMING = 16 + zlib.MAX_WBITS
FINGERPRINT_BYTES = 4096
HOLE_START = bytes(4)  # No text in any encoding begins with this many zeros.
END = 2**62  # An offset beyond the end of any file.
_PIPE_BYTES = 1 << 20


class Position(NamedTuple):
    """A place in a file, with enough of the content to find it again in a copy.

    Attributes:
        offset: In unpacked bytes.
        head, tail: Checksums of the first bytes of the file, and of those just before the place.
    """

    offset: int = 0
    head: int = 0
    tail: int = 0

    def resembles(self, other: "Position") -> bool:
        """Whether at least one of the two checksums is the same."""
        return self.head == other.head or self.tail == other.tail


class FileVersion(NamedTuple):
    """Differs whenever a file was written to, renamed or replaced."""

    inode: int = 0
    size: int = 0
    changed_ns: int = 0

    @classmethod
    def of(cls, file: int | str) -> Self:
        """The version of an open file, or of the one at a path; zeros if there is none."""
        try:
            status = os.stat(file)  # noqa: PTH116
        except OSError:
            return cls()
        return cls(status.st_ino, status.st_size, status.st_ctime_ns)


class Source:
    """An open input. Reading never blocks.

    A file may be truncated and refilled while it is read, as logrotate's `copytruncate` does. A
    source never mixes the two contents: it ends early and sets `overwritten`. If the file's
    writer does not append, the new content starts with a hole: zeros where the old one was.

    Attributes:
        name: What to call it in a message.
        seekable: Whether it is a named, ordinary file, which a later run can find again.
        version: The file as it was when opened.
        modified_ns: When the file was last written to, as of the last bytes read.
        consumed: Raw bytes read or skipped.
        unpacking: Set once the first bytes have shown a Parquet file or a workbook.
    """

    def __init__(
        self, path: str, descriptor: int | None = None, *, sheet: str | None = None
    ) -> None:
        """Open a path, or take over a descriptor of the file that had this path."""
        self.sheet = sheet
        self.name = "stdin" if path == STDIN else path
        self._fd = _open(path) if descriptor is None else descriptor
        status = os.fstat(self._fd)
        self.seekable = stat.S_ISREG(status.st_mode) and path != STDIN
        self.version = FileVersion(status.st_ino, status.st_size, status.st_ctime_ns)
        self.modified_ns = status.st_mtime_ns
        self.overwritten = False
        self._forget()
        try:
            if stat.S_ISDIR(status.st_mode):
                raise InputError(f"{self.name}: is a folder; name the files in it")
            self._hole, self._opening = self._read_opening() if self.seekable else (0, b"")
        except InputError:
            self.close()
            raise
        if stat.S_ISFIFO(status.st_mode) and hasattr(fcntl, "F_SETPIPE_SZ"):
            with suppress(OSError):  # A roomier pipe gives larger blocks; any size works.
                fcntl.fcntl(self._fd, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def _forget(self) -> None:
        self.consumed = self._offset = 0
        self._head = self._tail = self._packed = self._last_raw = b""
        self._inflater: zlib._Decompress | None = None
        self.unpacking: Unpacking | None = None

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

    def reopened(self) -> "Source":
        """The same file as it is now, even if it has been deleted."""
        return Source(self.name, os.dup(self._fd), sheet=self.sheet)

    @property
    def position(self) -> Position:
        """The place after the last byte read."""
        return Position(self._offset, zlib.crc32(self._head), zlib.crc32(self._tail))

    @property
    def only_zeros(self) -> bool:
        """Whether the last bytes read, if any, were all zeros."""
        return not self._tail.strip(b"\0")

    @property
    def packed(self) -> bool:
        """Whether it is unpacked as it is read, so that its offsets are not those on the disk."""
        opening = self._opening
        return (opening.startswith(_GZIP_START) or is_packed(opening)) and not self._hole

    @property
    def opening_changed(self) -> bool:
        """Whether the first bytes of the file are no longer those it had when opened."""
        return self._read_opening() != (self._hole, self._opening)

    @property
    def cut_short(self) -> bool:
        """Whether the bytes so far stop in the middle of a gzip member."""
        return self._inflater is not None and not self._inflater.eof

    def read(self, size: int) -> bytes | None:
        """Up to `size` bytes: empty at the end, None if a pipe has none yet."""
        while not (data := self.unpacking.read(size) if self.unpacking else self._inflate(size)):
            raw = data if self.unpacking else self._read_raw(size)
            if not raw:
                return raw
            if not (self.consumed or self._hole) and is_packed(self._opening or raw):
                file = self._fd if self.seekable else None
                self.unpacking = Unpacking(self.name, file, raw, self._read_raw, self.sheet)
                self.consumed = len(raw)
                continue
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

    def seek(self, offset: int) -> Position:
        """Go to an offset, or to the end if that comes first, and return the position there."""
        self._forget()
        self._skip_to(min(offset, FINGERPRINT_BYTES))
        leap = min(offset, self.version.size) - FINGERPRINT_BYTES
        if not self.packed and leap > self._offset:
            self._offset = self.consumed = leap
            self._last_raw = b""
        self._skip_to(offset)
        return self.position

    def holds(self, position: Position) -> bool:
        """Whether this file begins with the bytes that led up to a position. Goes there."""
        return self.seek(position.offset) == position

    def head(self) -> bytes:
        """The first unpacked bytes. Goes to their end."""
        self.seek(FINGERPRINT_BYTES)
        return self._head

    def first_bytes(self) -> bytes:
        """Like `head`, but after any hole."""
        self.seek(self._hole)
        text = b""
        while len(text) < FINGERPRINT_BYTES and (data := self.read(FINGERPRINT_BYTES)):
            text = (text + data).lstrip(b"\0")
        return text

    def _skip_to(self, offset: int) -> None:
        while self._offset < offset and self.read(min(offset - self._offset, _PIPE_BYTES)):
            pass

    def _read_raw(self, size: int) -> bytes | None:
        if self.seekable:
            return self._read_file(size)
        if not select.select([self._fd], [], [], 0)[0]:
            return None
        try:
            return os.read(self._fd, size)
        except BlockingIOError:
            return None
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from error

    def _read_file(self, size: int) -> bytes:
        start = self.consumed - self._hole
        if start >= FINGERPRINT_BYTES:
            return self._read_verified(self.consumed, size)
        # The first bytes come from memory, since no earlier ones could vouch for them.
        if start < 0:
            return bytes(min(size, -start))
        self._last_raw = self._opening[: start + size]
        data = self._last_raw[start:]
        if len(self._opening) == FINGERPRINT_BYTES and len(data) < size:
            return data + self._read_verified(self.consumed + len(data), size - len(data))
        return data

    def _read_verified(self, offset: int, size: int) -> bytes:
        """Nothing, unless the bytes that were read last are still there after the new ones."""
        data = self._read_at(offset, size)
        modified_ns = os.fstat(self._fd).st_mtime_ns
        checked = len(self._last_raw)
        self.overwritten |= self._read_at(offset - checked, checked) != self._last_raw
        if self.overwritten:
            return b""
        self.modified_ns = modified_ns
        self._last_raw = (self._last_raw + data[-FINGERPRINT_BYTES:])[-FINGERPRINT_BYTES:]
        return data

    def _read_opening(self) -> tuple[int, bytes]:
        """The length of the file's hole, if it has one, and the first bytes after that."""
        hole, opening = 0, b""
        while more := self._read_at(hole + len(opening), FINGERPRINT_BYTES - len(opening)):
            opening += more
            if opening.startswith(b"\0" if hole else HOLE_START):
                rest = opening.lstrip(b"\0")
                hole, opening = hole + len(opening) - len(rest), rest
                with suppress(OSError):  # The file system may know where the zeros end.
                    hole = hole if opening else os.lseek(self._fd, hole, os.SEEK_DATA)
        return hole, opening

    def _read_at(self, offset: int, size: int) -> bytes:
        try:
            return os.pread(self._fd, size, offset) if size else b""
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


def _open(path: str) -> int:
    if path != STDIN:
        # Without O_NONBLOCK, opening a named pipe waits for its writer and is deaf to signals.
        return os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    if sys.__stdin__ is None:  # Descriptor 0 may by now belong to some other file.
        raise InputError("stdin is closed; name a file to read")
    return os.dup(0)
