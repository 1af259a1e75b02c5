"""Bytes in any encoding to UTF-8 whose lines end in LF, however the bytes are cut."""

import codecs
import re
from typing import Any

from cpdstream.core.snapshot import require
from cpdstream.errors import InputError
from cpdstream.io.options import InputOptions

BOM = codecs.BOM_UTF8
PARQUET_LINE = b"# Rows of a Parquet file\n"
"""Stands above the CSV text into which a Parquet file is unpacked."""
WORKBOOK_MARK = b"\x01xls"
"""Stands in front of the CSV text of a sheet. It is no line, so lines keep their rows' numbers."""
_OPENING_BYTES = 4
_MARKS = {  # UTF-32 comes first, because its mark begins like that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {  # Which of the first bytes are zero.
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUM": "a NumPy file",
    b"%PDF": "a PDF file",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zX": "packed with xz",
    b"BZh9": "packed with bzip2",
    b"\x1f\x8b\x08": "packed with gzip",
}
_CONTROL_BYTE = re.compile(rb"[\x00\x02-\x08\x0e-\x19]")
_AS_WINDOWS_1252 = "cpdstream.windows-1252"


def _read_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_AS_WINDOWS_1252, _read_as_windows_1252)


class Decoder:
    r"""Decodes one file, a piece at a time.

    Unless a mark or the user names the encoding, it is UTF-8, and bytes that are not valid in it
    are Windows-1252. Digits and delimiters are the same in every code page, so the guess can
    affect only how a name is spelled. In a named encoding, invalid bytes become `\xNN`.

    >>> decoder = Decoder(None)
    >>> decoder.decode(b"\xb0C\r").decode(), decoder.decode(b"\n1.5\r").decode()
    ('', '°C\n1.5\n')
    """

    def __init__(self, encoding: str | None) -> None:
        self.is_workbook = False
        self._requested = encoding
        self.encoding: str | None = None
        self._codec: codecs.IncrementalDecoder | None = None
        self._opening = b""
        self._is_marked = False
        self._after_cr = False

    @property
    def holds_bytes(self) -> bool:
        """Whether some bytes have yet to come out as text."""
        return bool(self._opening or (self._codec and self._codec.getstate()[0]))

    @property
    def defies_request(self) -> bool:
        """Whether a saved state settled on another encoding than the named one, with no mark."""
        if self._requested is None or self._codec is None or self._is_marked:
            return False
        if self.encoding is None:
            return self._requested not in ("utf-8", "cp1252")
        return self._requested not in (self.encoding, re.sub("-[lb]e$", "", self.encoding))

    def decode(self, data: bytes, final: bool = False) -> bytes:
        """The text that these bytes complete. `final` says that no more will follow."""
        if self._codec is None:
            data = self._opening + data
            if len(data) < _OPENING_BYTES and not (final and data):
                self._opening = data
                return b""
            self._opening = b""
            if data.startswith(WORKBOOK_MARK):
                self.is_workbook, data = True, data.replace(WORKBOOK_MARK, BOM, 1)
            self._is_marked = data.startswith(tuple(_MARKS))
            self._codec = self._start(_detect(data[:_OPENING_BYTES], self._requested))
        if not (self.encoding in (None, "utf-8") and data.isascii() and not self.holds_bytes):
            try:
                data = self._codec.decode(data, final).encode(errors="backslashreplace")
            except UnicodeError as error:
                raise InputError(f"cannot be read as {self.encoding}") from error
        return self._with_line_feeds(data)

    def describe(self) -> str:
        """The encoding, in a few words."""
        return self.encoding or "utf-8 or else cp1252"

    def dump_state(self) -> dict[str, Any]:
        """The encoding, and the bytes of an unfinished character."""
        held, shift = self._codec.getstate() if self._codec else (self._opening, None)
        return {
            "encoding": self.encoding,
            "marked": self._is_marked,
            "workbook": self.is_workbook,
            "held": held.hex(),
            "shift": shift if shift is None else str(shift),  # May be too large for JSON.
            "after_cr": self._after_cr,
        }

    def load_state(self, data: Any) -> None:
        """Carry on where `dump_state` left off."""
        held, self._after_cr = bytes.fromhex(data["held"]), bool(data["after_cr"])
        self.is_workbook = bool(data.get("workbook"))
        if data["shift"] is None:
            self._opening = held
        else:
            encoding = InputOptions.parse({"encoding": data["encoding"]}).encoding
            require(encoding == data["encoding"], "unknown encoding")
            self._codec, self._is_marked = self._start(encoding), bool(data.get("marked"))
            self._codec.setstate((held, int(data["shift"])))

    def _start(self, encoding: str | None) -> codecs.IncrementalDecoder:
        self.encoding = encoding
        errors = "backslashreplace" if encoding else _AS_WINDOWS_1252
        return codecs.getincrementaldecoder(encoding or "utf-8")(errors)

    def _with_line_feeds(self, text: bytes) -> bytes:
        """A CR ends its line at once, so an LF that follows in the next piece is dropped."""
        if not text:
            return text
        split_pair = self._after_cr and text.startswith(b"\n")
        self._after_cr = text.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return text[1:] if split_pair else text


def refuse_binary(text: bytes) -> None:
    """Refuse text with control bytes in its first line, or in most. A stray one is a bad cell."""
    if _CONTROL_BYTE.search(text):
        tainted = [_CONTROL_BYTE.search(line) is not None for line in text.splitlines()]
        if tainted[0] or 2 * sum(tainted) > len(tainted):
            raise InputError("binary input, not text; if it is UTF-16, give --encoding utf-16")


def _detect(opening: bytes, requested: str | None) -> str | None:
    """The encoding that the first bytes prove or, failing that, the one the user named."""
    for magic, what in _BINARY_FORMATS.items():
        if opening.startswith(magic):
            raise InputError(f"binary input, not text: it is {what}; convert it to CSV first")
    for mark, encoding in _MARKS.items():
        if opening.startswith(mark):
            return encoding
    by_zeros = _ZERO_PATTERNS.get(tuple(byte == 0 for byte in opening))
    if requested in ("utf-16", "utf-32"):  # Their codecs refuse text with no mark.
        return by_zeros or f"{requested}-le"
    return requested or by_zeros
