"""One column's remembered readings around a would-be change, less their cycle if they have one."""

import math
from copy import copy

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._row_loop import NAMED_ROWS, ROW, TIME, VALUES
from cpdstream.methods.auto.description import Movement, describe
from cpdstream.methods.auto.outliers import middle_value

# The old level is taken from at least this many readings, if there are so many.
NEAR_ROWS = 48
# The level at a row is the median of this many.
LEVEL_ROWS = 7


class ColumnView:
    """The readings of a column, split at the row where a change would begin.

    Args:
        memory: The rows that the row loop remembers.
        profile: None unless this column has a cycle.
        edges: The first row of the old segment, of the new one, and of the one after that.

    Attributes:
        rows, times, readings: Of the rows in which the column has a reading.
        when: The times under a profile by the clock, or else the rows.
        values: The readings, or under a cycle their departures.
        first, start, end: The places of `edges` among them.
        oldest_row: No change can be placed before it, unless a test has kept its row open.
    """

    def __init__(
        self, memory: Floats, column: int, profile: Profile | None, edges: tuple[float, ...]
    ) -> None:
        self.column, self.profile = column, profile
        self.rows, self.times = memory[:, ROW], memory[:, TIME]
        self.readings = self.values = memory[:, VALUES + column].copy()
        self.when = self.times if profile and profile.by_clock else self.rows
        if profile:
            self.values = profile.departures(column, self.readings, self.when)
        if math.isnan(self.values.sum()):
            present = self.values == self.values
            self.rows, self.times, self.when, self.readings, self.values = (
                each[present]
                for each in (self.rows, self.times, self.when, self.readings, self.values)
            )
        places: list[int] = self.rows.searchsorted(edges).tolist()
        self.first, self.start, self.end = places
        self.oldest_row = memory.item(max(len(memory) - NAMED_ROWS, 0), ROW)
        self._movement: Movement | None = None

    def moved_to(self, start: int) -> "ColumnView":
        """The same readings, split at another place."""
        view = copy(self)
        view.start, view._movement = start, None
        return view

    def without_cycle(self) -> "ColumnView":
        """The readings as they are, split at the same place."""
        view = self.moved_to(self.start)
        view.profile, view.values, view.when = None, self.readings, self.rows
        return view

    @property
    def before(self) -> Floats:
        return self.values[self.first : self.start]

    @property
    def after(self) -> Floats:
        return self.values[self.start : self.end]

    @property
    def length(self) -> int:
        """The readings in the new segment."""
        return self.end - self.start

    @property
    def time(self) -> float:
        """That of the change, or NaN."""
        return self.times.item(self.start) if self.start < len(self.times) else math.nan

    @property
    def near(self) -> Floats:
        """The end of the old segment, a few times as long as the new one."""
        return self.before[-max(4 * self.length, NEAR_ROWS) :]

    @property
    def level(self) -> float:
        """The median of the last values before the change."""
        return middle_value(self.values[max(self.start - LEVEL_ROWS, self.first) : self.start])

    @property
    def latest(self) -> float:
        """The median of the last values after it."""
        return middle_value(self.values[max(self.end - LEVEL_ROWS, self.start) : self.end])

    @property
    def movement(self) -> Movement | None:
        self._movement = self._movement or describe(self.before, self.after)
        return self._movement

    @property
    def floor(self) -> float:
        """As in `Profile`. It is 0 unless the values are logarithms."""
        return self.profile.floors[self.column] if self.profile else 0.0

    def in_units(self, level: float, size: float) -> tuple[float, float]:
        """A move and the level before it, in the column's unit even if they are logarithms.

        Events are kept so, because a profile may take up logarithms or drop them at any refit.
        """
        if not (floor := self.floor):
            return size, level
        old, new = math.exp(min(level, 300)), math.exp(min(level + size, 300))
        return new - old, old - floor

    def expected(self, level: float, places: slice) -> Floats:
        """The readings that the cycle would give at some level of the values."""
        assert self.profile
        when = self.when[places]
        return self.profile.values(self.column, np.full(len(when), level), when)
