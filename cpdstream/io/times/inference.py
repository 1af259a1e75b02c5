"""A `--time-format` to suggest for times that no built-in pattern reads."""

import re
from collections.abc import Sequence

import numpy as np

from cpdstream.errors import ConfigError
from cpdstream.io.times.patterns import Cells, translate

_DATES = ("Ymd", "dmY", "mdY", "dmy", "mdy", "ymd")
_DATE_FIRST = [*(f"{date}HMSf" for date in _DATES), "mY"]
_CLOCK_FIRST = [clock + date for clock in ("HM", "HMS") for date in _DATES]
_WORDS = {
    "%b": "jan feb mar apr may jun jul aug sep oct nov dec",
    "%a": "mon tue wed thu fri sat sun",
}
_TOKEN = re.compile(r"(?:GMT)?(?:\+|-(?=[\d:]+$)|(?<=GMT)-)\d\d:?[03]0(?!\d)|\d+|[A-Za-z]+|%")


def inferred_format(cells: Sequence[str]) -> str | None:
    """The pattern that reads all the cells, and under which they lie closest together.

    >>> inferred_format(["02.03.2026 um 09h59", "03.03.2026 um 00h01"])
    '%d.%m.%Y um %Hh%M'
    """
    spans: dict[str, float] = {}
    has_clock = re.search(r"\d[:h.]\d\d", cells[0]) is not None  # 12/2025 is no 12:20:25.
    for fields in _DATE_FIRST + _CLOCK_FIRST * has_clock:
        pattern = _with_fields(cells[0], list(fields))
        try:
            seconds = Cells.of_strings(cells).read([translate(pattern)]).seconds
        except ConfigError:
            continue
        if pattern.isprintable() and not np.isnan(seconds).any():
            spans.setdefault(pattern, np.abs(np.diff(seconds)).sum())
    return min(spans, key=spans.__getitem__, default=None)


def _with_fields(cell: str, fields: list[str]) -> str:
    """The cell with directives for its names and, in this order of fields, for its digits."""

    def replace(found: re.Match[str]) -> str:
        token, directives, width = found[0], "", 0
        if ("+" in token or "-" in token) and "H" not in fields and "M" not in fields:
            return "%z"
        if token.isdigit():
            if cell[: found.start()].endswith("Q") and "m" in fields:
                fields.remove("m")
                return "%q"
            while width < len(token) and fields:
                field = fields.pop(0)
                directives, width = f"{directives}%{field}", width + {"Y": 4, "f": 9}.get(field, 2)
            is_split_year = re.fullmatch(r"(?:19|20)\d\d", token) and "%y" in directives
            return "%?" if is_split_year or not directives else directives
        code = next((c for c, words in _WORDS.items() if token[:3].lower() in words.split()), "")
        if code == "%b" and "m" in fields:
            fields.remove("m")
        return code or {"am": "%p", "pm": "%p", "%": "%%"}.get(token.lower(), token)

    pattern = _TOKEN.sub(replace, cell)
    return pattern.replace("%H", "%I") if "%p" in pattern else pattern
