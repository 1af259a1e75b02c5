"""Units that follow the numbers of a column, as in `12.3 ms`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from cpdstream.io.parse.numbers import any_number

# Only known units count, and one letter only after a space: `5th`, `12B` and `3 Main` are labels.
_QUANTITY = re.compile(
    r"(.{0,40}\d)(?:\s|(?=..))("
    r"(?:[kKMGTP]i?|[hcmnuµμ])?(?:s|m|g|V|A|Wh?|Pa|bar|Hz|N|J|B|b|bit|bps|L|l)(?:/[sh])?"
    r"|°[CF]?|[℃℉Kh]|secs?|mins?|rpm|ppm|psi|mph|dBm?|[a-z]{1,4}/s)"
)


def unit_of(cell: str) -> str | None:
    """The unit after a number.

    >>> [unit_of(cell) for cell in ("12.3 ms", "1,5°C", "7", "5th")]
    ['ms', '°C', None, None]
    """
    found = _QUANTITY.fullmatch(cell)
    return found[2] if found and any_number(found[1]) is not None else None


def without_unit(cell: str, unit: str | None) -> str:
    """The number of a cell in this unit; any other cell as it is."""
    return cell.removesuffix(unit).rstrip() if unit and unit_of(cell) == unit else cell


def column_units(sample: Mapping[str, Sequence[str]], may_vary: bool) -> dict[str, str]:
    """The unit of each column that has just one or, if it `may_vary`, the commonest.

    A stray `5 kg` among bare numbers gives the column no unit.
    """
    units = {}
    for name, cells in sample.items():
        found = Counter(filter(None, map(unit_of, cells)))
        if found and (may_vary or len(found) == 1):
            unit, count = found.most_common(1)[0]
            if count > sum(any_number(cell) is not None for cell in cells):
                units[name] = unit
    return units
