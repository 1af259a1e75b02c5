"""The options for reading input: the `input:` section of a config, and flags of the same names."""

import codecs
import csv
from dataclasses import dataclass
from typing import Literal

from cpdstream.core.settings import Settings, setting

DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "spaces": " "}
_DELIMITER_SPELLINGS = DELIMITER_NAMES | {"\\t": "\t", "space": " ", "whitespace": " "}
_DECIMAL_SPELLINGS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def _column(value: object) -> str | None:
    if value is None:
        return None
    if type(value) not in (str, int) or not str(value).strip():
        raise ValueError
    return str(value).strip()


def _columns(value: object) -> list[str | None] | None:
    if value is None:
        return None
    if isinstance(value, str):
        try:
            value = next(csv.reader([value], skipinitialspace=True))
        except csv.Error as error:
            raise ValueError from error
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not names or None in names:
        raise ValueError
    return [_column(name) for name in names]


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
        parse=_columns,
        expects="a list of columns' names or positions",
    )
    time_column: str | None = setting(
        None, "The column of times.", parse=_column, expects=_ONE_COLUMN
    )
    key: str | None = setting(
        None, "Treat each value of this column as a stream.", parse=_column, expects=_ONE_COLUMN
    )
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
    time_format: str | None = setting(
        None, "A strptime pattern, day-first, month-first or the unit of epoch numbers."
    )
    timezone: str | None = setting(None, "Convert times to this zone, such as Europe/London.")
