"""The options for reading input: the `input:` section of a config, and flags of the same names."""

import codecs
import csv
import re
from dataclasses import dataclass
from typing import Literal

from cpdstream.core.settings import Settings, setting
from cpdstream.errors import ConfigError
from cpdstream.io.layout import join_key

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


_ONE_COLUMN = "a column's name or position"


@dataclass(frozen=True, kw_only=True)
class InputOptions(Settings):
    """What the user says about the input. Whatever is None is detected.

    >>> options = InputOptions.parse({"columns": "x, 3", "delimiter": "tab"})
    >>> options.columns, options.delimiter
    (['x', '3'], '\\t')
    """

    columns: list[str] | None = setting(
        None,
        "Signal columns, by name or 1-based position.",
        parse=_list,
        expects="a list of columns' names or positions",
    )
    categories: list[str] | None = setting(
        None,
        "Watch the mix of values in these columns, even if they look like numbers.",
        parse=_list,
        expects="a list of columns' names or positions",
    )
    time_column: str | None = setting(
        None, "The column of times.", parse=_column, expects=_ONE_COLUMN
    )
    key: str | None = setting(
        None,
        "Treat each value of this column, or each combination of several, as a stream.",
        parse=_key,
        expects="one or more columns' names or positions",
    )
    sheet: str | None = setting(None, "The sheet of a workbook.")
    delimiter: str | None = setting(
        None,
        "What separates cells.",
        parse=_delimiter,
        expects="comma, semicolon, tab, pipe, spaces or one ASCII punctuation mark",
    )
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark.", parse=_decimal, expects="point or comma"
    )
    encoding: str | None = setting(
        None,
        "The text encoding.",
        parse=_encoding,
        expects="the name of an encoding, such as utf-8, utf-16 or cp1250",
    )
    header: bool | None = setting(None, "Whether a row names the columns.")
    header_line: int | None = setting(
        None, "The line, from 1, that names the columns; 0 if none does.", low=0, high=1_000_000
    )
    missing: list[str] | None = setting(
        None,
        "Further cells that mean no value, such as -999.",
        parse=_list,
        expects="a list of words or numbers",
    )
    pattern: str | None = setting(
        None,
        "Read any text: the named groups of this regular expression are the columns.",
        parse=_pattern,
        expects="a regular expression with a named group, such as 'time=(?P<ms>[0-9.]+)'",
    )
    stamp: bool = setting(False, "Give rows that have no time the time of their arrival.")
    time_format: str | None = setting(
        None, "A strptime pattern, day-first, month-first or the unit of epoch numbers."
    )
    timezone: str | None = setting(None, "Convert times to this zone, such as Europe/London.")

    def __post_init__(self) -> None:
        if self.header and self.header_line == 0:
            raise ConfigError("--header-line 0 contradicts --header")
        if self.pattern and (self.delimiter or self.has_header is not None):
            raise ConfigError("--pattern finds and names the cells; drop --delimiter and --header")

    @property
    def has_header(self) -> bool | None:
        """What `header` or `header_line` says, if anything."""
        is_said = self.header is not None or self.header_line is None
        return self.header if is_said else self.header_line != 0
