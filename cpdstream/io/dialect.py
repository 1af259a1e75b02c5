"""How one file writes its rows."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from cpdstream.core.snapshot import require
from cpdstream.errors import quoted
from cpdstream.io import limits
from cpdstream.io.cells.decimals import MARK_NAMES
from cpdstream.io.options import DELIMITER_NAMES, InputOptions
from cpdstream.io.parse.splitting import SPACINGS

JSON_LINES = "JSON lines"
ACCESS_LOG, SYSLOG, FREE_TEXT = "a web server's access log", "a system log", "lines of free text"
PATTERN = "lines that match the pattern"
SHELL_HISTORY = "a shell's history"
TEXT_LINES = (ACCESS_LOG, SYSLOG, FREE_TEXT, PATTERN, SHELL_HISTORY)
NAMED_FIELDS = (JSON_LINES, *TEXT_LINES)
"""The forms in which each line says what its cells are, so that there is no header."""
ONE_COLUMN = "one column"


def separator_of(delimiter: str) -> str:
    """The character between cells. Delimiters that are not one are rewritten with tabs."""
    return delimiter if len(delimiter) == 1 else "\t"


def fingerprint(cells: Sequence[str]) -> int:
    """A checksum of a row's first line, whatever its case, quotes or trailing separators."""
    first_line, line_break, _ = "\0".join(cells).rstrip("\0").partition("\n")
    return zlib.crc32((first_line + line_break).casefold().encode())


@dataclass(kw_only=True)
class Dialect:
    """What the start of a file settled.

    Attributes:
        delimiter: A character, one of `SPACINGS`, `ONE_COLUMN` or one of `NAMED_FIELDS`.
        decimal: The decimal mark. While all numbers are whole it may be None, and then the
            first number that shows a mark sets it.
        names: A distinct name for each cell of a row of a table.
        header_line: The line that named them, or 0.
        preamble: Fingerprints of the titles, header and units, which come again in joined files.
        wordless: The positions of the columns that hold numbers or times, and so no words.
        wider_rows: The latest run of rows with too many cells: that number, and its first and
            last line.
        has_warned: Whether the user has been told that lines like data are passed over.
        is_parquet: Whether the text was unpacked from a Parquet file.
    """

    delimiter: str
    decimal: str | None
    names: list[str] = field(default_factory=list)
    header_line: int = 0
    preamble: list[int] = field(default_factory=list)
    wordless: list[int] = field(default_factory=list)
    wider_rows: list[int] = field(default_factory=lambda: [0, 0, 0])
    has_warned: bool = False
    is_parquet: bool = False

    @property
    def separator(self) -> str:
        """The character between cells."""
        return separator_of(self.delimiter)

    def describe(self) -> str:
        """The dialect in a few words.

        >>> Dialect(delimiter=";", decimal=",", names=["a", "b"]).describe()
        'separated by semicolon, decimal comma, no header'
        """
        if self.delimiter in NAMED_FIELDS:
            return self.delimiter
        words = {mark: name for name, mark in DELIMITER_NAMES.items()} | {s: s for s in SPACINGS}
        delimiter = f"separated by {words.get(self.delimiter, quoted(self.delimiter))}"
        return ", ".join((
            ONE_COLUMN if self.delimiter == ONE_COLUMN else delimiter,
            MARK_NAMES[self.decimal] if self.decimal else "whole numbers so far",
            f"header on line {self.header_line}" if self.header_line else "no header",
        ))  # fmt: skip

    def conflict(self, options: InputOptions) -> tuple[str, object, object] | None:
        """An option that would have given another dialect: its name, this value and its own."""
        delimiter = " " if self.delimiter in SPACINGS else self.delimiter
        settled: dict[str, object] = {"delimiter": delimiter}
        if delimiter == ONE_COLUMN and (options.decimal or options.delimiter != self.decimal):
            settled = {}  # One column is what any delimiter gives that does not occur.
        if self.is_parquet:
            return None
        if delimiter != JSON_LINES:
            settled["decimal"] = self.decimal
        if delimiter not in NAMED_FIELDS:
            settled["header"] = self.header_line > 0
            settled["header_line"] = None if options.header is False else self.header_line
        for name, value in settled.items():
            if value is not None and getattr(options, name) not in (None, value):
                return name, value, getattr(options, name)
        if options.pattern and delimiter != PATTERN:
            return "pattern", None, options.pattern
        return None

    def as_dict(self) -> dict[str, Any]:
        """Every field, in a form that JSON keeps and `from_dict` accepts."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """A saved dialect. Call it within `snapshot.parsing`."""
        # Format 1 kept the units here. The reader moves them to the layout.
        dialect = cls(**{name: value for name, value in data.items() if name != "units"})
        if dialect.delimiter not in (*SPACINGS, ONE_COLUMN, *NAMED_FIELDS):
            mark = InputOptions.parse({"delimiter": dialect.delimiter}).delimiter
            require(mark == dialect.delimiter and mark not in (None, " "), "unknown delimiter")
        require(dialect.decimal in (".", ",", None), "unknown decimal mark")
        for values, kind in (
            (dialect.names, str),
            (dialect.preamble, int),
            (dialect.wordless, int),
            (dialect.wider_rows, int),
        ):
            valid = isinstance(values, list) and all(type(value) is kind for value in values)
            require(valid and len(values) <= limits.COLUMNS, "the header is malformed")
        require(len(dialect.wider_rows) == 3, "the header is malformed")
        require(type(dialect.header_line) is int, "the header is malformed")
        return dialect
