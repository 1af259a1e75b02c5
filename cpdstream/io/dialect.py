"""How one file writes its rows."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from cpdstream.core.snapshot import require
from cpdstream.errors import quoted
from cpdstream.io import limits
from cpdstream.io.cells.decimals import MARK_NAMES
from cpdstream.io.forms import FORMS, Splitting
from cpdstream.io.options import NAMES_OF_DELIMITERS, InputOptions
from cpdstream.io.saved import restored


def fingerprint(cells: Sequence[str]) -> int:
    """A checksum of a row's first line, whatever its case, quotes or trailing separators."""
    first_line, line_break, _ = "\0".join(cells).rstrip("\0").partition("\n")
    return zlib.crc32((first_line + line_break).casefold().encode())


@dataclass
class Dialect:
    """What the start of a file settled.

    Attributes:
        form, delimiter: As in `Splitting`.
        decimal: The decimal mark. While all numbers are whole it may be None, and then the
            first number that shows a mark sets it.
        names: A distinct name for each cell of a row of a table.
        header_line: The line that named them, or 0.
        preamble: Fingerprints of the titles, header and units, which come again in joined files.
        wordless: The positions of the columns that hold numbers or times, and so no words.
        is_numbered: Whether rows start with a whole number, so that a word there starts a footer.
        wider_rows: The latest run of rows with too many cells: that number, and its first and
            last line.
        other_header: A line of words that was no row, and its width, until the next shows whether
            another table starts there.
        passed_rows: How many lines with numbers were passed over as comments or footers.
        has_warned: Whether the user has been told that lines like data are passed over.
        is_parquet: Whether the text was unpacked from a Parquet file.
    """

    form: str
    delimiter: str
    decimal: str | None
    names: list[str] = field(default_factory=list)
    header_line: int = 0
    preamble: list[int] = field(default_factory=list)
    wordless: list[int] = field(default_factory=list)
    is_numbered: bool = False
    wider_rows: tuple[int, int, int] = (0, 0, 0)
    other_header: tuple[int, int] | None = None
    passed_rows: int = 0
    has_warned: bool = False
    is_parquet: bool = False

    @property
    def splitting(self) -> Splitting:
        return Splitting(self.form, self.delimiter)

    def describe(self) -> str:
        """The dialect in a few words.

        >>> Dialect(form="table", delimiter=";", decimal=",").describe()
        'separated by semicolon, decimal comma, no header'
        """
        title = FORMS[self.form].title
        if not self.splitting.is_table:
            return title
        if self.form == "table":
            title = NAMES_OF_DELIMITERS.get(self.delimiter, quoted(self.delimiter))
        return ", ".join((
            title if self.form == "column" else f"separated by {title}",
            MARK_NAMES[self.decimal] if self.decimal else "whole numbers so far",
            f"header on line {self.header_line}" if self.header_line else "no header",
        ))  # fmt: skip

    def conflict(self, options: InputOptions) -> tuple[str, object, object] | None:
        """An option that would have given another dialect: its name, this value and its own."""
        if self.is_parquet:
            return None
        if options.pattern and self.form != "pattern":
            return "pattern", None, options.pattern
        delimiter = self.delimiter if self.form == "table" else FORMS[self.form].title
        settled: dict[str, object] = {"form": self.form}
        # One column is what any delimiter gives that does not occur.
        if self.form != "column" or (not options.decimal and options.delimiter == self.decimal):
            settled["delimiter"] = " " if self.splitting.kind == "spaced" else delimiter
        if self.form != "json":
            settled["decimal"] = self.decimal
        if self.splitting.is_table:
            settled["header"] = self.header_line > 0
            settled["header_line"] = None if options.header is False else self.header_line
        for name, value in settled.items():
            if value is not None and getattr(options, name) not in (None, value):
                return name, value, getattr(options, name)
        return None

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """A saved dialect of any state format. Call it within `snapshot.parsing`."""
        # Format 1 kept the units here. The reader moves them to the layout.
        saved = {name: value for name, value in data.items() if name != "units"}
        if "form" not in saved:
            saved |= Splitting.from_title(saved["delimiter"])._asdict()
        dialect: Self = restored(cls, saved)
        mark = InputOptions.parse({"delimiter": dialect.delimiter}).delimiter
        require(mark == dialect.delimiter and mark != " ", "unknown delimiter")
        require(dialect.form in FORMS and (dialect.form == "table" or mark == "\t"), "unknown form")
        require(dialect.decimal in (".", ",", None), "unknown decimal mark")
        require(len(dialect.names) <= limits.COLUMNS, "the header is malformed")
        return dialect
