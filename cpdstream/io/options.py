"""The options for reading input: the `input:` section of a config, and flags of the same names."""

import codecs
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from cpdstream.core.settings import Settings, one_of, optional, setting
from cpdstream.errors import ConfigError
from cpdstream.io.forms import FORMS
from cpdstream.io.layout import join_key

NO_TIME = "none"
NAMES_OF_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "spaces"}
_DELIMITERS = {name: mark for mark, name in NAMES_OF_DELIMITERS.items()}
_DELIMITERS |= {"\\t": "\t", "space": " ", "whitespace": " "}
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def _option(
    help: str, parse: Callable[[Any], object], expects: str, metavar: str | None = None
) -> Any:
    """A setting that may be left open. Whatever `parse` trips over is a wrong value."""

    def strictly(value: object) -> object:
        try:
            parsed = parse(value)
        except (LookupError, TypeError, AttributeError, re.error, RecursionError) as error:
            raise ValueError from error
        if parsed is None:
            raise ValueError
        return parsed

    return setting(None, help, parse=optional(strictly), expects=expects, metavar=metavar)


def split_list(text: str) -> list[str]:
    """The items of `A,B`. One that holds a comma is in double quotes."""
    try:
        return next(csv.reader([text], skipinitialspace=True))
    except csv.Error as error:
        raise ValueError from error


def _column(value: object) -> str:
    if type(value) not in (str, int) or not str(value).strip():
        raise ValueError
    return str(value).strip()


def _list(value: object) -> list[str] | None:
    value = split_list(value) if isinstance(value, str) else value
    items = value if isinstance(value, list | tuple) else [value]
    return [_column(str(item) if type(item) is float else item) for item in items] or None


def _key(value: object) -> str | None:
    return (
        join_key(_list(value) or ()) or None if isinstance(value, list | tuple) else _column(value)
    )


def _pattern(value: object) -> str | None:
    return value if isinstance(value, str) and re.compile(value).groupindex else None


def _delimiter(value: str) -> str | None:
    mark = _DELIMITERS.get(value.lower(), value)
    return mark if re.fullmatch(r'(?![A-Za-z0-9"+.\r\n-])[\x01-\x7f]', mark) else None


def _encoding(value: object) -> str:
    b"\n".decode(str(value), "replace")  # Refuses codecs that are not for text, like base64.
    return codecs.lookup(str(value)).name


def _by_column(pattern: str, value: dict[object, str]) -> dict[str, str] | None:
    is_valid = all(re.fullmatch(pattern, text) for text in value.values())
    return {_column(name): text for name, text in value.items()} if is_valid else None


def _columns(help: str) -> Any:
    return _option(help, _list, "a list of columns' names or positions", "A,B")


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
    time_column: str | None = _option(
        f"The time column, or {NO_TIME}.  [default: detected]",
        _column,
        "a column's name or position",
        "NAME",
    )
    key: str | None = _option(
        "Treat each value of this column, or each combination of several, separately.",
        _key,
        "one or more columns' names or positions",
        "A,B",
    )
    sheet: str | None = setting(
        None, "The sheet of a workbook.  [default: the first]", metavar="NAME"
    )
    form: str | None = _option(
        "How lines hold cells, such as table, json, syslog or text.  [default: detected]",
        one_of(FORMS)["parse"],
        f"one of {', '.join(FORMS)}",
        "NAME",
    )
    delimiter: str | None = _option(
        "Between cells.  [default: detected]",
        _delimiter,
        "comma, semicolon, tab, pipe, spaces or one ASCII punctuation mark",
        "CHAR",
    )
    decimal: str | None = _option(
        "Point or comma.  [default: detected]",
        lambda value: _DECIMALS[value.lower()],
        "point or comma",
        "CHAR",
    )
    encoding: str | None = _option(
        "Such as cp1252.  [default: detected]",
        _encoding,
        "the name of an encoding, such as utf-8, utf-16 or cp1250",
        "NAME",
    )
    header: bool | None = setting(None, "Whether a row names the columns.  [default: detected]")
    header_line: int | None = setting(
        None, "The line that names the columns; 0 for none.", low=0, high=1_000_000, metavar="N"
    )
    first_line: int | None = setting(
        None, "The line of a table's first row.", low=1, high=1_000_000
    )
    names: list[str] | None = _option(
        "The columns' names, in place of a header's.", _list, "a list of names"
    )
    units: dict[str, str] | None = _option(
        "The unit into which each signal's cells are converted.",
        partial(_by_column, ".{1,40}"),
        "'column: unit' pairs",
    )
    time_parts: dict[str, str] | None = _option(
        "The columns of a time that has several, each with a mask: * is its cell, # one digit.",
        partial(_by_column, r"[-/:. TWQ]{0,3}(?:\*|#[-/:#]{0,19})(?::00)?"),
        "'column: mask' pairs, such as {year: '####', month: '-##'}",
    )
    missing: list[str] | None = _option(
        "Further cells that mean no value, such as -999.",
        _list,
        "a list of words or numbers",
        "A,B",
    )
    pattern: str | None = _option(
        "Read any text: named groups are the columns.",
        _pattern,
        "a regular expression with a named group, such as 'time=(?P<ms>[0-9.]+)'",
        "REGEX",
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
