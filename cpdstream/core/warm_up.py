"""Holding a stream's first rows, so that a method can measure them and then scan them too."""

from collections.abc import Iterator

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import LARGEST_VALUE, Floats, Ints


class WarmUp:
    """Up to `length` rows that have a value, with their row numbers.

    >>> warm_up = WarmUp(length=2, columns=1)
    >>> warm_up.hold(np.array([[5.0], [np.nan], [6.0], [7.0]]), first_row=10)
    3
    >>> warm_up.full, [(index, row.tolist()) for index, row in warm_up.replay()]
    (True, [(10, [[5.0]]), (12, [[6.0]])])
    """

    def __init__(self, length: int, columns: int) -> None:
        self.values = np.zeros((length, columns))
        self.indexes: Ints = np.zeros(length, np.int64)
        self.count = 0

    @property
    def full(self) -> bool:
        """Whether all `length` rows have come."""
        return self.count == len(self.indexes)

    @property
    def rows(self) -> Floats:
        """The held rows, of shape (count, columns)."""
        return self.values[: self.count]

    def hold(self, block: Floats, first_row: int) -> int:
        """Take rows from the start of a block until full, and return how many were taken.

        Rows with no value count as taken, but are not kept. A full warm-up takes none.
        """
        if self.full:
            return 0
        room = len(self.indexes) - self.count
        positions = np.flatnonzero(~np.isnan(block[:room]).all(axis=1))
        if len(positions) < min(room, len(block)):
            positions = np.flatnonzero(~np.isnan(block).all(axis=1))[:room]
        free = slice(self.count, self.count + len(positions))
        self.values[free], self.indexes[free] = block[positions], first_row + positions
        self.count = free.stop
        return int(positions[-1]) + 1 if len(positions) == room else len(block)

    def replay(self) -> Iterator[tuple[int, Floats]]:
        """Each held row's number, and the row as a block of shape (1, columns)."""
        for position, index in enumerate(self.open_starts()):
            yield index, self.values[position : position + 1]

    def clear(self) -> None:
        """Forget the held rows, to warm up again."""
        self.count = 0

    def open_starts(self) -> list[int]:
        """The numbers of the held rows. Until they are replayed, a segment may start at any."""
        return [int(index) for index in self.indexes[: self.count]]

    def saved_fields(self) -> snapshot.Fields:
        """The attributes that make up the state."""
        return {"values": None, "indexes": None, "count": (0, len(self.indexes))}

    def after_load(self) -> None:
        """Refuse rows that could not have been held."""
        starts = self.open_starts()
        snapshot.require(starts == sorted(set(starts)), "the held rows are unordered")
        snapshot.require(not (abs(self.values) >= LARGEST_VALUE).any(), "a held value is too large")
