"""Numbers as people read them."""

import math
from collections.abc import Mapping
from typing import Any

_DIGITS = 3
_THOUSAND = 999.5  # The least number that rounds to it.
_LARGEST_PLAIN = 1e15


def number(value: float, digits: int = _DIGITS) -> str:
    """A number to some significant digits, but with all of its whole part.

    >>> number(0.012345), number(903.1), number(1234567.8), number(2e20)
    ('0.0123', '903', '1,234,568', '2e+20')
    """
    if _THOUSAND <= abs(value) < _LARGEST_PLAIN:
        return f"{value:,.{max(digits - 1 - int(math.log10(abs(value) + 0.5)), 0)}f}"
    return f"{value + 0.0:.{digits}g}"  # Adding zero turns -0.0 into 0.0.


def pair(start: float, end: float) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart.

    >>> pair(903.1, 630.4), pair(20.013, 20.051)
    (('903', '630'), ('20.01', '20.05'))
    """
    if 0 < start < _THOUSAND and 0 < end < _THOUSAND and abs(end - start) > (start + end) / 100:
        return f"{start:.3g}", f"{end:.3g}"  # The usual case, in a third of the time.
    largest, distance = max(abs(start), abs(end)), abs(end - start)
    digits = _DIGITS
    if 0 < 100 * distance < largest:
        digits = min(math.floor(math.log10(largest)) - math.floor(math.log10(distance)) + 1, 17)
    return number(start, digits), number(end, digits)


def percent(value: float) -> str:
    """A percentage without its sign. Only a fall to zero reads as -100%.

    >>> percent(-30.2), percent(3.04), percent(0.0001), percent(-99.7)
    ('30%', '3%', '0.0001%', '99.7%')
    """
    if -100 < value <= -99.5:
        return f"{min(-value, 99.9):.1f}%"
    return f"{round(abs(value)):,}%" if abs(value) >= 9.95 else f"{abs(value):.2g}%"


def share(value: float) -> str:
    """A share of one as a percentage. Only the whole reads as 100%.

    >>> share(0.0123), share(0.12), share(0.997), share(1)
    ('1.2%', '12%', '99.7%', '100%')
    """
    return percent(-100 * value)


def signed_percent(value: float) -> str:
    """A percentage with its sign."""
    return f"{'-' if value < 0 else '+'}{percent(value)}"


def percent_is_telling(size: Mapping[str, Any]) -> bool:
    """Whether a column's percentage helps a reader: not from near zero, and not below zero."""
    return bool(0 <= size["to"] < 11 * size["from"])
