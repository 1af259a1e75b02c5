"""What a cell, or a column of the sample, seems to hold."""

import re
from collections.abc import Iterable
from enum import IntEnum, auto

from cpdstream.io.cells.numbers import MissingCells, any_number
from cpdstream.io.cells.strings import from_strings
from cpdstream.io.options import InputOptions
from cpdstream.io.times.parser import TimeParser, looks_like_times

# The time parser is slow on single cells, so only those that pass this test go to it.
_MAY_BE_TIME = re.compile(r"\d\D+\d|\d ?[ap]\.?m|\d{4}.[a-z]{3}|[a-z]{3}.\d{4}", re.IGNORECASE)
_IP_ADDRESS = re.compile(r"(?:(?:1?\d?\d|2[0-4]\d|25[0-5])(?:\.(?!$)|$)){4}")
_LONGEST_VALUE = 400  # The largest float, written out in full.


class Kind(IntEnum):
    """In the order that breaks a tie within a column."""

    NUMBER = auto()
    TIME = auto()
    TEXT = auto()
    MISSING = auto()


VALUES = (Kind.NUMBER, Kind.TIME)


def commonest(kinds: Iterable[Kind]) -> Kind:
    """The kind of a column: the commonest among its cells that are not missing."""
    found = [kind for kind in kinds if kind is not Kind.MISSING]
    return max(sorted(set(found)), key=found.count, default=Kind.MISSING)


class CellKinds(dict[str, Kind]):
    """The kind of any cell, worked out when it is first looked up.

    >>> [CellKinds(InputOptions())[cell].name for cell in ("1,5", "07:30", "NA", "pump 4")]
    ['NUMBER', 'TIME', 'MISSING', 'TEXT']
    """

    def __init__(self, options: InputOptions) -> None:
        self._own_format = TimeParser(options.time_format) if options.time_format else None
        self._missing = MissingCells(options.missing)

    def __missing__(self, cell: str) -> Kind:
        self[cell] = self._classify(cell)
        return self[cell]

    def of_column(self, cells: Iterable[str]) -> Kind:
        """The kind of a column. Among rows, dashes draw no line but stand for no value."""
        return commonest(self[cell] for cell in cells if cell.strip("-"))

    def _classify(self, cell: str) -> Kind:
        if cell in self._missing:
            return Kind.MISSING
        if len(cell) > _LONGEST_VALUE or _IP_ADDRESS.fullmatch(cell):
            return Kind.TEXT
        if any_number(cell) is not None:
            return Kind.NUMBER
        if _MAY_BE_TIME.search(cell) and looks_like_times([cell]):
            return Kind.TIME
        fits = self._own_format and not len(self._own_format.clock(from_strings([cell])).unreadable)
        return Kind.TIME if fits else Kind.TEXT
