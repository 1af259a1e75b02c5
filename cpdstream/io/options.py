"""The options for reading input: the `input:` section of a config, and flags of the same names."""

import codecs
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cpdstream.core.settings import Settings, one_of, optional, setting
from cpdstream.errors import ConfigError
from cpdstream.io.forms import FORMS
from cpdstream.io.layout import join_key

NO_TIME = "none"
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "spaces": " "}
_DELIMITER_SPELLINGS = DELIMITER_NAMES | {"\\t": "\t", "space": " ", "whitespace": " "}
_DECIMAL_SPELLINGS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def _column(value: object) -> str | None:
    if value is None:
        return None
    if type(value) not in (str, int) or not str(value).strip():
        raise ValueError
    return str(value).strip()


def split_list(text: str) -> list[str]:
    """The items of `A,B`. One that holds a comma is in double quotes."""
    try:
        return next(csv.reader([text], skipinitialspace=True))
    except csv.Error as error:
        raise ValueError from error


def _list(value: object) -> list[str] | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = split_list(value)
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items or None in items:
        raise ValueError
    return [_column(str(item) if type(item) is float else item) or "" for item in items]


def _key(value: object) -> str | None:
    return join_key(_list(value) or ()) if isinstance(value, list | tuple) else _column(value)


def _pattern(value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str):
        raise ValueError
    try:
        has_names = re.compile(value).groupindex
    except (re.error, RecursionError) as error:
        raise ValueError from error
    if not has_names:
        raise ValueError
    return value


def _delimiter(value: object) -> str | None:
    if value is None:
        return None
    mark = _DELIMITER_SPELLINGS.get(value.lower(), value) if isinstance(value, str) else ""
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"+-.\r\n\0':
        raise ValueError
    return mark


def _decimal(value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or value.lower() not in _DECIMAL_SPELLINGS:
        raise ValueError
    return _DECIMAL_SPELLINGS[value.lower()]


def _encoding(value: object) -> str | None:
    if value is None:
        return None
    try:
        b"\n".decode(str(value), "replace")  # Refuses codecs that are not for text, like base64.
        return codecs.lookup(str(value)).name
    except LookupError as error:
        raise ValueError from error


def _by_column(pattern: str) -> Callable[[object], dict[str, str] | None]:
    def parse(value: object) -> dict[str, str] | None:
        if value is None:
            return None
        if not isinstance(value, dict) or not all(
            isinstance(text, str) and re.fullmatch(pattern, text) for text in value.values()
        ):
            raise ValueError
        return {_column(name) or "": text for name, text in value.items()}

    return parse


def _columns(help: str) -> Any:
    expects = "a list of columns' names or positions"
    return setting(None, help, parse=_list, expects=expects, metavar="A,B")


@dataclass(frozen=True, kw_only=True)
class InputOptions(Settings):
    """How the input is read. The sniffer fills in whatever the user leaves None.

    >>> options = InputOptions.parse({"columns": "x, 3", "delimiter": "tab"})
    >>> options.columns, options.delimiter
    (['x', '3'], '\\t')
    """

    columns: list[str] | None = _columns(
        "Signal columns, by name or position from 1.  [default: the numeric ones]"
    )
    categories: list[str] | None = _columns(
        "Watch the mix of values in these columns, even if they look like numbers."
    )
    time_column: str | None = setting(
        None,
        f"The time column, or {NO_TIME}.  [default: detected]",
        parse=_column,
        expects="a column's name or position",
        metavar="NAME",
    )
    key: str | None = setting(
        None,
        "Treat each value of this column, or each combination of several, separately.",
        parse=_key,
        expects="one or more columns' names or positions",
        metavar="A,B",
    )
    sheet: str | None = setting(
        None, "The sheet of a workbook.  [default: the first]", metavar="NAME"
    )
    form: str | None = setting(
        None,
        "How lines hold cells, such as table, json, syslog or text.  [default: detected]",
        parse=optional(one_of(FORMS)["parse"]),
        expects=f"one of {', '.join(FORMS)}",
        metavar="NAME",
    )
    delimiter: str | None = setting(
        None,
        "Between cells.  [default: detected]",
        parse=_delimiter,
        expects="comma, semicolon, tab, pipe, spaces or one ASCII punctuation mark",
        metavar="CHAR",
    )
    decimal: str | None = setting(
        None,
        "Point or comma.  [default: detected]",
        parse=_decimal,
        expects="point or comma",
        metavar="CHAR",
    )
    encoding: str | None = setting(
        None,
        "Such as cp1252.  [default: detected]",
        parse=_encoding,
        expects="the name of an encoding, such as utf-8, utf-16 or cp1250",
        metavar="NAME",
    )
    header: bool | None = setting(None, "Whether a row names the columns.  [default: detected]")
    header_line: int | None = setting(
        None, "The line that names the columns; 0 for none.", low=0, high=1_000_000, metavar="N"
    )
    first_line: int | None = setting(
        None, "The line of a table's first row.", low=1, high=1_000_000
    )
    names: list[str] | None = setting(
        None, "The columns' names, in place of a header's.", parse=_list, expects="a list of names"
    )
    units: dict[str, str] | None = setting(
        None,
        "The unit into which each signal's cells are converted.",
        parse=_by_column(".{1,40}"),
        expects="'column: unit' pairs",
    )
    time_parts: dict[str, str] | None = setting(
        None,
        "The columns of a time that has several, each with a mask: * is its cell, # one digit.",
        parse=_by_column(r"[-/:. TWQ]{0,3}(?:\*|#[-/:#]{0,19})(?::00)?"),
        expects="'column: mask' pairs, such as {year: '####', month: '-##'}",
    )
    missing: list[str] | None = setting(
        None,
        "Further cells that mean no value, such as -999.",
        parse=_list,
        expects="a list of words or numbers",
        metavar="A,B",
    )
    pattern: str | None = setting(
        None,
        "Read any text: named groups are the columns.",
        parse=_pattern,
        expects="a regular expression with a named group, such as 'time=(?P<ms>[0-9.]+)'",
        metavar="REGEX",
    )
    stamp: bool = setting(False, "Give rows that have no time the time of their arrival.")
    time_format: str | None = setting(None, "Such as '%d/%m/%Y %H:%M'.", metavar="FORMAT")
    timezone: str | None = setting(None, "Convert times to, say, Europe/London.", metavar="ZONE")

    def __post_init__(self) -> None:
        if self.header and self.header_line == 0:
            raise ConfigError("--header-line 0 contradicts --header")
        if self.pattern and (self.delimiter or self.has_header is not None):
            raise ConfigError("--pattern finds and names the cells; drop --delimiter and --header")
        if self.form and (self.form == "pattern") != bool(self.pattern):
            raise ConfigError("--pattern goes with --form pattern, and with no other form")
        if self.form not in (None, "table") and self.delimiter:
            raise ConfigError(f"--form {self.form} takes no --delimiter")
        if self.first_line and self.first_line <= (self.header_line or 0):
            raise ConfigError("first_line must be below header_line")

    @property
    def has_header(self) -> bool | None:
        """What `header` or `header_line` says, if anything."""
        is_said = self.header is not None or self.header_line is None
        return self.header if is_said else self.header_line != 0
