"""Whether `203,100,485` after a name in a line of text is one number or three."""

import re
from collections.abc import Mapping, Sequence

_RUN = re.compile(r"[-+]?[0-9]{1,3}(?:,[1-9][0-9]{1,2}){2,}")
_FEWEST_TO_JUDGE, _FEWEST_LEADS, _NARROW = 12, 3, 300


def may_be_lists(cells: Sequence[str]) -> bool:
    """Whether no cell shows its commas to mark thousands, as `1,034,567` or `987,654` would."""
    filled = list(filter(None, cells))
    return all(map(_RUN.fullmatch, filled)) and len({cell.count(",") for cell in filled}) == 1


def listed_columns(rows: Sequence[Mapping[str, str]]) -> set[str]:
    """The last column of each name whose commas are seen to separate numbers.

    The thousands of one number cannot stay in a narrow range while its millions move.

    >>> listed_columns([{"a": f"{200 + n % 5},{100 + n},485"} for n in range(20)])
    {'a.3'}
    """
    found = set()
    for name in {name for row in rows for name, cell in row.items() if "," in cell}:
        cells = [row[name] for row in rows if row.get(name)]
        if len(cells) >= _FEWEST_TO_JUDGE and may_be_lists(cells):
            leads, seconds, *rest = zip(*(map(int, cell.split(",")) for cell in cells), strict=True)
            if len(set(leads)) >= _FEWEST_LEADS and max(seconds) - min(seconds) < _NARROW:
                found.add(f"{name}.{len(rest) + 2}")
    return found


def warning(name: str, cell: str) -> str:
    """That such a cell is taken for one number, and how to say otherwise."""
    groups = ",".join(f"(?P<x{at}>[-0-9.]+)" for at in range(1, cell.count(",") + 2))
    return (
        f"'{cell}' after '{name}' is read as one number; give --decimal point if it is one, "
        f"or else --pattern '{re.escape(name)}\\D*?{groups}'"
    )
