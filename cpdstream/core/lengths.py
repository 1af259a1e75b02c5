"""Lengths of time, as options take them and as sentences give them."""

import re
from datetime import timedelta

EXPECTED = "a length of time such as 500ms, 30s, 5m, 1h, 1d or 1w"
_UNITS = {"w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1, "ms": 0.001}
_SHORTEST, _LONGEST = 0.001, 1e9


def parse_length(value: object) -> float:
    """The seconds in a length, or ValueError. A bare number is seconds.

    >>> parse_length("5m"), parse_length(90), parse_length(timedelta(hours=1))
    (300.0, 90.0, 3600.0)
    """
    if isinstance(value, timedelta):
        value = value.total_seconds()
    found = re.fullmatch(r"([0-9.]+) ?([a-z]*)", str(value).strip())
    if not found or (found[2] or "s") not in _UNITS:
        raise ValueError
    seconds = float(found[1]) * _UNITS[found[2] or "s"]
    if not _SHORTEST <= seconds <= _LONGEST:
        raise ValueError
    return seconds


def length_text(seconds: float) -> str:
    """A length in its two largest units.

    >>> length_text(900), length_text(6000), length_text(90_061), length_text(0.25)
    ('15m', '1h 40m', '1d 1h', '0.25s')
    """
    if seconds < 60:
        return f"{seconds:.3g}s"
    rest = round(seconds)
    parts: list[str] = []
    for unit in "dhms":
        count, rest = divmod(rest, int(_UNITS[unit]))
        if count or parts:
            parts.append(f"{count:,}{unit}" if count else "")
    return " ".join(parts[:2]).strip()
