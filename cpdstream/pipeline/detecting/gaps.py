"""Counting the gaps of a key and of its columns, and telling a gap from an outage.

Gaps are counted in rows and carried from run to run. How long a gap must be depends on the habits
of the column or key, so that one which is sparse, or away every night, draws no daily warning.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats

SHORTEST_OUTAGE = 100  # Rows. Anything shorter is just a gap.
_MISSED_ARRIVALS = 20  # Arrivals at random miss so many turns about twice in a billion.
_FEWEST_ARRIVALS = 10  # Before so many, nothing is expected of a key or column.

Lengths = tuple[int, ...]
"""The lengths of the two longest gaps that drew a warning, shortest first."""


def _patience(spacing: float, outages: Lengths) -> int:
    """The longest gap that needs no warning. One that has happened twice is a habit."""
    habit = outages[0] if len(outages) > 1 else 0
    return max(SHORTEST_OUTAGE, int(_MISSED_ARRIVALS * spacing), 2 * habit)


def _with_outage(outages: Lengths, length: int) -> Lengths:
    return tuple(sorted((*outages, length))[-2:])


def saved_count(value: Any) -> int:
    """A number of rows from a state, or a StateError."""
    snapshot.require(type(value) is int and 0 <= value <= snapshot.COUNT[1], "a count is wrong")
    return int(value)


@dataclass(slots=True)
class Presence:
    """When one key has had rows. Rows are counted over the whole input.

    Attributes:
        first_row: No two keys share it, so it also puts the keys in order.
        due: The row after which its silence draws a warning; None if none is to be given.
    """

    first_row: int
    last_row: int
    arrivals: int = 0
    due: int | None = None
    outages: Lengths = ()

    def arrive(self, first: int, last: int, rows: int) -> None:
        if self.due is None and self.arrivals >= _FEWEST_ARRIVALS:
            self.outages = _with_outage(self.outages, first - self.last_row)
        self.last_row, self.arrivals = last, self.arrivals + rows
        self.due = last

    def expect_next(self, now: int, keys: int) -> None:
        """Set `due`, for a key that has just had rows."""
        if self.arrivals < _FEWEST_ARRIVALS:
            self.due = None
            return
        # A key whose rows come in batches must still wait for the other keys to have their turn.
        spacing = max((self.last_row - self.first_row) / (self.arrivals - 1), keys)
        self.due = now + _patience(spacing, self.outages)

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        return cls(
            saved_count(data["first_row"]),
            saved_count(data["last_row"]),
            saved_count(data["arrivals"]),
            None if data["due"] is None else saved_count(data["due"]),
            tuple(map(saved_count, data["outages"])),
        )


@dataclass(slots=True)
class Gap:
    """The missing cells of one column of one key. Rows are counted within the key.

    Attributes:
        missed: How many there have been in all.
        length: How many there have been since its last value.
    """

    missed: int = 0
    length: int = 0
    warned: bool = False
    outages: Lengths = ()

    def is_new_outage(self, rows: int) -> bool:
        """Whether the present gap calls for a warning, in a key of so many rows."""
        values = rows - self.missed
        if self.length <= SHORTEST_OUTAGE or self.warned or values < _FEWEST_ARRIVALS:
            return False
        return self.length > _patience((rows - self.length) / values, self.outages)

    def end(self, last_cells: int) -> None:
        """A value has come, after so many more missing cells."""
        if self.warned:
            self.outages = _with_outage(self.outages, self.length + last_cells)
        self.length, self.warned = 0, False


class Gaps(dict[int, Gap]):
    """The gaps of one key, by the position of the column. Only columns that had any are here."""

    __slots__ = ()

    def count(self, values: Floats) -> None:
        """Take the key's next rows."""
        missing = np.isnan(values)
        missed = missing.sum(axis=0).tolist()
        for column, cells in enumerate(missed):
            if cells and column not in self:
                self[column] = Gap()
        leading, trailing = missing.argmin(axis=0), missing[::-1].argmin(axis=0)
        for column, gap in self.items():
            gap.missed += missed[column]
            if missed[column] == len(values):
                gap.length += len(values)
            else:
                gap.end(leading.item(column))
                gap.length = trailing.item(column)

    def end_all(self) -> None:
        """Take rows in which nothing is missing."""
        for gap in self.values():
            if gap.length:
                gap.end(0)

    def new_outages(self, rows: int) -> list[tuple[int, Gap]]:
        """The columns that call for a warning, in a key of so many rows."""
        return [(column, gap) for column, gap in self.items() if gap.is_new_outage(rows)]

    def as_list(self) -> list[Any]:
        return [
            [column, gap.missed, gap.length, gap.warned, gap.outages]
            for column, gap in sorted(self.items())
        ]

    @classmethod
    def from_list(cls, data: Any, columns: int) -> Self:
        gaps = cls()
        for column, missed, length, warned, outages in data:
            snapshot.require(saved_count(column) < columns, "a gap is in an unknown column")
            outages = tuple(map(saved_count, outages))
            gaps[column] = Gap(saved_count(missed), saved_count(length), bool(warned), outages)
        return gaps
