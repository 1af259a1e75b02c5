"""How one file writes its rows."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from cpdstream.core.snapshot import require
from cpdstream.errors import quoted
from cpdstream.io import limits
from cpdstream.io.options import DELIMITER_NAMES, InputOptions
from cpdstream.io.parse.splitting import SPACINGS
from cpdstream.io.sniff.decimals import MARK_NAMES

JSON_LINES = "JSON lines"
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
        delimiter: A character, one of `SPACINGS`, `ONE_COLUMN` or `JSON_LINES`.
        decimal: The decimal mark. While all numbers are whole it may be None, and then the
            first number that shows a mark sets it.
        names: A distinct name for each cell of a row.
        header_line: The line that named them, or 0.
        preamble: Fingerprints of the titles, header and units, which come again in joined files.
        wordless: The positions of the columns that started with numbers or times.
        units: By name, what follows the numbers of a column.
    """

    delimiter: str
    decimal: str | None
    names: list[str]
    header_line: int = 0
    preamble: list[int]
    wordless: list[int] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def separator(self) -> str:
        """The character between cells."""
        return separator_of(self.delimiter)

    def describe(self) -> str:
        """The dialect in a few words.

        >>> Dialect(delimiter=";", decimal=",", names=["a", "b"], preamble=[]).describe()
        'separated by semicolon, decimal comma, no header'
        """
        if self.delimiter == JSON_LINES:
            return JSON_LINES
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
        if delimiter != JSON_LINES:
            settled |= {"decimal": self.decimal, "header": self.header_line > 0}
        for name, value in settled.items():
            if value is not None and getattr(options, name) not in (None, value):
                return name, value, getattr(options, name)
        return None

    def as_dict(self) -> dict[str, Any]:
        """Every field, in a form that JSON keeps and `from_dict` accepts."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """A saved dialect. Call it within `snapshot.parsing`."""
        dialect = cls(**data)
        if dialect.delimiter not in (*SPACINGS, ONE_COLUMN, JSON_LINES):
            mark = InputOptions.parse({"delimiter": dialect.delimiter}).delimiter
            require(mark == dialect.delimiter and mark not in (None, " "), "unknown delimiter")
        require(dialect.decimal in (".", ",", None), "unknown decimal mark")
        for values, kind in (
            (dialect.names, str),
            (dialect.preamble, int),
            (dialect.wordless, int),
        ):
            valid = isinstance(values, list) and all(type(value) is kind for value in values)
            require(valid and len(values) <= limits.COLUMNS, "the header is malformed")
        require(all(type(unit) is str for unit in dialect.units.values()), "a unit is malformed")
        require(type(dialect.header_line) is int, "the header is malformed")
        return dialect
