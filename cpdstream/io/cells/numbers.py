"""What counts as a number, and what as a missing cell."""

import re
from collections.abc import Sequence
from functools import cache

_MISSING_WORDS = (
    *("", "NA", "N/A", "<NA>", "NaN", "-NaN", "NaT", "NULL", "None", "nil", "\\N", "missing"),
    *("undefined", "unavailable", "unknown", "No data", "#NA", "[N/A]"),
    *("-", "--", "–", "—", ".", "?"),
    *(sign + word for sign in ("", "+", "-") for word in ("Inf", "Infinity", "∞")),
    *("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"),
)
_MISSING = frozenset(word.lower() for word in _MISSING_WORDS)
_MARKERS = frozenset({"MM", *("*" * count for count in range(2, 21))})  # Not `mm`, a unit.
COMMON_MISSING = sorted(
    {*_MISSING_WORDS, *_MISSING, *map(str.upper, _MISSING), *_MARKERS} - {"\\n"}
)
"""The spellings of a missing cell that the fast parser knows. The fallback takes any case."""
_COMMON_BYTES = frozenset(word.encode() for word in COMMON_MISSING)

FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_WIDE = 0xFEE0  # East Asian keyboards type ASCII this far up.
_NARROW = {ord(sign) + _WIDE: sign for sign in "0123456789+-.,%"} | dict.fromkeys(
    map(ord, "−–"), "-"
)
_STATUSES = {200, 201, 204, 206, 301, 302, 304, 400, 401, 403, 404, 429, *range(499, 505)}
_SIMPLE = re.compile(r"-?[0-9]+(?:\.[0-9]*)?")


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING or cell in _MARKERS


class MissingCells:
    """The usual spellings of a missing cell, and those that the user adds.

    Attributes:
        numbers: Stand-ins such as -999. They are compared by value, so -999.0 is one too.
    """

    def __init__(self, added: Sequence[str] | None = None) -> None:
        self._words = {word.lower() for word in added or () if any_number(word) is None}
        self.numbers = [n for word in added or () if (n := any_number(word)) is not None]
        self.spellings = _COMMON_BYTES | {word.encode(errors="replace") for word in added or ()}

    def __contains__(self, cell: str) -> bool:
        return is_missing(cell) or cell.lower() in self._words


def read_number(cell: str, decimal: str) -> float | None:
    """A number as people write it; None if the cell is no number with this decimal mark.

    >>> [read_number(cell, ",") for cell in ("1.234,5", "12 %", "(3,5)", "1.5")]
    [1234.5, 12.0, -3.5, None]
    """
    if _SIMPLE.fullmatch(cell) and (decimal == "." or "." not in cell):
        return float(cell)
    if not cell.isascii():
        cell = cell.translate(_NARROW)
    if cell.startswith("(") and cell.endswith(")"):  # Accountants' minus.
        cell = f"-{cell[1:-1]}"
    elif cell.endswith("-"):
        cell = f"-{cell[:-1]}"
    found = None if cell[:1].isalpha() else _grammar(decimal).fullmatch(cell)
    if found is None:
        return None
    sign, inner_sign, whole, fraction, exponent = found.groups("")
    digits = "".join(filter(str.isdigit, whole))
    return float(f"{sign or inner_sign}{digits}.{fraction}e{exponent or 0}")


def any_number(cell: str) -> float | None:
    """The value of a cell under either decimal mark, for use before the mark is known."""
    number = read_number(cell, ".")
    return read_number(cell, ",") if number is None else number


def are_statuses(numbers: Sequence[float]) -> bool:
    """Whether numbers are HTTP's usual status codes."""
    return 200 in numbers and _STATUSES.issuperset(numbers)


@cache
def _grammar(decimal: str) -> re.Pattern[str]:
    mark, thousands = (r"\.", ",") if decimal == "." else (",", r"\.")
    space, currency = "[ \u00a0\u2009\u202f]", "[$€£¥₹]"
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}'\u2019]|{space})\d{{3}})+"
    indian = rf"[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"  # 12,34,567
    return re.compile(
        rf"(?P<sign>[-+]?)(?:{currency}{space}?(?P<inner>(?<![-+].)-)?)?"
        rf"(?={mark}?\d)(?P<whole>\d*+|{grouped}|{indian})(?:{mark}(?P<fraction>\d*))?"
        rf"(?:[eED](?P<exponent>[-+]?\d+))?(?:{space}?(?:%|{currency}))?",
        re.ASCII,
    )
