"""What a cell, or a column of the sample, seems to hold."""

import re
from collections.abc import Iterable
from enum import IntEnum, auto

from cpdstream.io.parse.numbers import any_number, is_missing
from cpdstream.io.parse.strings import single_string
from cpdstream.io.times.parser import TimeParser, looks_like_times

# Spares most names and words the time parser, which is slow on single cells.
_MAY_BE_TIME = re.compile(r"\d\D+\d|\d ?[ap]\.?m", re.IGNORECASE)
_LONGEST_VALUE = 400  # The largest float, written out in full.


class Kind(IntEnum):
    """In the order that breaks a tie within a column."""

    NUMBER = auto()
    TIME = auto()
    TEXT = auto()
    MISSING = auto()


VALUES = (Kind.NUMBER, Kind.TIME)


class CellKinds(dict[str, Kind]):
    """The kind of any cell, worked out when it is first looked up.

    >>> [CellKinds(None)[cell].name for cell in ("1,5", "07:30", "NA", "pump 4")]
    ['NUMBER', 'TIME', 'MISSING', 'TEXT']
    """

    def __init__(self, time_format: str | None) -> None:
        self._own_format = TimeParser(time_format) if time_format else None

    def __missing__(self, cell: str) -> Kind:
        self[cell] = self._classify(cell)
        return self[cell]

    def of_column(self, cells: Iterable[str]) -> Kind:
        """The commonest kind among the cells that are not missing."""
        found = [kind for cell in cells if (kind := self[cell]) is not Kind.MISSING]
        return max(sorted(set(found)), key=found.count, default=Kind.MISSING)

    def _classify(self, cell: str) -> Kind:
        if is_missing(cell):
            return Kind.MISSING
        if len(cell) > _LONGEST_VALUE:
            return Kind.TEXT
        if any_number(cell) is not None:
            return Kind.NUMBER
        if _MAY_BE_TIME.search(cell) and looks_like_times([cell]):
            return Kind.TIME
        fits = self._own_format and not len(self._own_format.clock(single_string(cell)).unreadable)
        return Kind.TIME if fits else Kind.TEXT
