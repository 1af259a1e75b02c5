"""What counts as a number, and what as a missing cell."""

import re

_MISSING_WORDS = (
    *("", "NA", "N/A", "<NA>", "NaN", "-NaN", "NaT", "NULL", "None", "nil", "\\N", "missing"),
    *("undefined", "-", "--", "–", "—", ".", "?"),
    *(sign + word for sign in ("", "+", "-") for word in ("Inf", "Infinity", "∞")),
    *("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"),
)
_MISSING = frozenset(word.lower() for word in _MISSING_WORDS)
COMMON_MISSING = sorted({*_MISSING_WORDS, *_MISSING, *map(str.upper, _MISSING)} - {"\\n"})
"""The spellings of a missing cell that the fast parser knows. The fallback takes any case."""

FLAGS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_WIDE = 0xFEE0  # East Asian keyboards type ASCII this far up.
_NARROW = {ord(plain) + _WIDE: plain for plain in "0123456789+-.,%"} | {
    ord("−"): "-",
    ord("–"): "-",
}
_CURRENCY = "[$€£¥₹]"
_SPACES = " \u00a0\u2009\u202f"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands}'\u2019{_SPACES}]"
    # Groups of two digits before the last three are Indian: 12,34,567.
    whole = (
        rf"\d*+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"
    )
    return re.compile(
        rf"(?P<sign>[-+]?)(?:{_CURRENCY}[{_SPACES}]?(?P<inner>(?<![-+].)-)?)?"
        rf"(?={decimal}?\d)(?P<whole>{whole})(?:{decimal}(?P<fraction>\d*))?"
        rf"(?:[eED](?P<exponent>[-+]?\d+))?(?:[{_SPACES}]?(?:%|{_CURRENCY}))?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_NOT_DIGITS = re.compile(r"\D")


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def plain_number(cell: str, decimal: str) -> str | None:
    """A number as people write it, in the form that `float` reads; None if it is no number.

    >>> [plain_number(cell, ",") for cell in ("1.234,5", "12 %", "(3,5)", "1.5")]
    ['1234.5', '12', '-3.5', None]
    """
    if not cell.isascii():
        cell = cell.translate(_NARROW)
    if cell.startswith("(") and cell.endswith(")"):  # Accountants' minus.
        cell = f"-{cell[1:-1]}"
    elif cell.endswith("-"):
        cell = f"-{cell[:-1]}"
    found = _GRAMMARS[decimal].fullmatch(cell)
    if found is None:
        return None
    sign, inner_sign, whole, fraction, exponent = found.groups()
    return "".join((
        "-" if sign == "-" or inner_sign else "",
        whole if whole.isdigit() else _NOT_DIGITS.sub("", whole),
        f".{fraction}" if fraction else "",
        f"e{exponent}" if exponent else "",
    ))  # fmt: skip


def any_number(cell: str) -> float | None:
    """The value of a cell under either decimal mark, for use before the mark is known."""
    plain = plain_number(cell, ".") or plain_number(cell, ",")
    return None if plain is None else float(plain)
