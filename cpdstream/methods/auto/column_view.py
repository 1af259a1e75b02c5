"""One column's remembered readings around a would-be change, less their cycle if they have one."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto import habits
from cpdstream.methods.auto._calendar import DAY
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._row_loop import ROW, TIME, VALUES
from cpdstream.methods.auto.description import THINNEST, Movement, Side, beside_step, describe
from cpdstream.methods.auto.outliers import FAR, is_inlier, middle_value, quartiles
from cpdstream.methods.auto.visibility import is_visible

# Under a cycle, a segment's rows must miss the profile by this many times a high quantile of
# what earlier stretches did. The bar is higher while there are few of those.
MISFIT = 2.5
MISFIT_DOUBT = 4.0
# The old level is taken from at least this many readings, if there are so many.
NEAR_ROWS = 48
# The level at a change is the median of this many.
LEVEL_ROWS = 7
# The most spikes in a row that the tracker passes over.
HIDDEN_ROWS = 8
# A burst stands out of the noise by this many standard deviations.
BURST_NOISE = 2.5
# Under the clock, the bursts of this long a past show how long a step must last.
BURST_SECONDS = 2 * DAY


class ColumnView:
    """The readings of a column, split at the row where a change would begin.

    Args:
        memory: The rows that the row loop remembers.
        profile: None unless this column has a cycle.
        edges: The first row of the old segment, of the new one, and of the one after that.

    Attributes:
        values: The readings, or under a cycle their departures. None is missing.
        first, start, end: The places of `edges` in `values`.
    """

    def __init__(
        self, memory: Floats, column: int, profile: Profile | None, edges: tuple[float, ...]
    ) -> None:
        self._column, self._profile = column, profile
        self._readings = self.values = memory[:, VALUES + column]
        self._when = memory[:, TIME if profile and profile.by_clock else ROW]
        rows = memory[:, ROW]
        if profile:
            self.values = profile.departures(column, self._readings, self._when)
        present = self.values == self.values
        if not present.all():
            rows, self._when = rows[present], self._when[present]
            self._readings, self.values = self._readings[present], self.values[present]
        self._rows = rows
        self.first, self.start, self.end = rows.searchsorted(edges).tolist()

    @property
    def before(self) -> Floats:
        return self.values[self.first : self.start]

    @property
    def after(self) -> Floats:
        return self.values[self.start : self.end]

    @property
    def when(self) -> float:
        """The time of the change under a profile by the clock, or else its row."""
        return float(self._when[self.start])

    @property
    def near(self) -> Floats:
        """The end of the old segment, a few times as long as the new one."""
        return self.before[-max(4 * (self.end - self.start), NEAR_ROWS) :]

    @property
    def level(self) -> float:
        """The median of the last values before the change."""
        return middle_value(self.before[-LEVEL_ROWS:])

    @property
    def move(self) -> float:
        """From `level` to the median of the new segment."""
        return middle_value(self.after) - self.level

    def in_units(self, size: float) -> tuple[float, float]:
        """A move from `level`, and that level, in the column's unit even if they are logarithms.

        Events are kept so, because a profile may take up logarithms or drop them at any refit.
        """
        if not (self._profile and (floor := self._profile.floors[self._column])):
            return size, self.level
        old, new = (math.exp(min(self.level + move, 300)) for move in (0, size))
        return new - old, old - floor

    @cached_property
    def movement(self) -> Movement | None:
        return describe(self.before, self.after)

    def outlasts_visits(self, old: float, new: float) -> bool:
        """Whether the new segment has stayed at its level for longer than bursts do."""
        lately = 0
        if self._profile and self._profile.by_clock:
            lately = int(np.count_nonzero(self._when[: self.start] > self.when - BURST_SECONDS))
        return habits.outlasts_visits(self.values[: self.end], len(self.after), old, new, lately)

    def stays(self, size: float) -> bool:
        """Whether the last readings still show a step of this size, in the column's unit."""
        return self.in_units(middle_value(self.after[-LEVEL_ROWS:]) - self.level)[0] / size > 0.5

    def may_be_burst(self, movement: Movement) -> bool:
        """Whether the level has moved, but for no longer than it often does."""
        old, size = movement.before.height(1)[0], movement.size
        is_short = len(self.after) <= habits.LONGEST_PROOF
        return (
            is_short
            and abs(size) > BURST_NOISE * movement.before.noise
            and not self.outlasts_visits(old, old + size)
        )

    def is_visible(self, sensitivity: float) -> bool:
        return is_visible(self.near, self.after, self.values[: self.end], sensitivity)

    def first_of_spikes(self, reach: int) -> int | None:
        """The first row of the spikes that run up to the change, if that is within `reach` of now.

        The tracker passes over far values until they are common, and so places them late.
        """
        before = self.before[-NEAR_ROWS:]
        if self._profile or len(before) <= HIDDEN_ROWS or not self.end > self.start:
            return None
        level = middle_value(before)
        distances = abs(before - level)
        limit, count = FAR * middle_value(distances), 0
        while count < HIDDEN_ROWS and distances[-1 - count] > limit > 0:
            count += 1
        is_kept = len(self.values) - self.start + count <= reach
        is_far = abs(self.after[0] - level) > limit
        return int(self._rows[self.start - count]) if count and is_kept and is_far else None

    def steps_elsewhere(self, slack: int) -> bool:
        """Whether one step fits the nearby values best more than `slack` places from the change."""
        first = self.start - len(self.near)
        values = self.values[first : self.end]
        sums, counts = np.cumsum(values - values.mean())[:-1], np.arange(1, len(values))
        best = first + 1 + int(np.argmax(abs(sums) / np.sqrt(counts * counts[::-1])))
        return bool(abs(best - self.start) > slack)

    def follows_cycle(self) -> bool:
        """Whether the new segment misses the profile by no more than stretches often do."""
        # An earlier change would make large misses look usual.
        earlier = len(self.before) if len(self.before) >= NEAR_ROWS else self.start
        length = min(self.end - self.start, earlier // 4)
        if not self._profile or length < 3:
            return False
        # What lasts for two turns is no part of one.
        span = self._when[self.end - 1] - self._when[self.start]
        if span > 2 * self._profile.periods[self._column]:
            return False
        count = min(earlier // length, 128)
        stretches = self.values[self.start - count * length : self.start + length]
        stretches = np.sort(stretches.reshape(count + 1, length))
        misses = np.sort(abs(stretches[1:] - stretches[:-1, length // 2, None]))[:, 2 * length // 3]
        usual = np.sort(misses[:-1])[int(0.9 * (count - 1))]
        return bool(misses[-1] <= MISFIT * usual * (1 + MISFIT_DOUBT / count))

    def echoes_change(self, size: float) -> bool:
        """Whether a step in the departures is only the cycle at the height that a change gave it.

        A change may shift a cycle, stretch it or stop it, and the profile takes turns to follow.
        So the old segment is fitted with the profile at any height.
        """
        if not self._profile or self.start - self.first < 6:
            return False
        old = slice(self.first, self.start)
        expected = self._expected(middle_value(self.before), slice(None))
        offsets = expected - expected[old].mean()
        if not (spread := offsets[old] @ offsets[old]) > 0:
            return False
        stretch = min(max(offsets[old] @ self._readings[old] / spread, 0), 4)
        count = min(len(self.after), len(self.before))
        around = slice(self.start - count, self.end)
        fitted = self._readings[old].mean() + stretch * offsets[around]
        misses = self.values[around] - self._profile.departures(
            self._column, fitted, self._when[around]
        )
        step = middle_value(misses[count:]) - middle_value(misses[:count])
        return bool(step / size < 0.5)

    def shows_in_readings(self, size: float) -> bool:
        """Whether a step in the departures could be seen in the readings.

        It could not in a night that is empty at any level of the day.
        """
        new = slice(self.start, self.end)
        old, seen = self._expected(middle_value(self.after) - size, new), self._readings[new]
        low, high = quartiles(np.sort(self._readings))
        return abs(middle_value(seen - old)) > THINNEST * (high - low)

    def sides(self, size: float) -> tuple[Side, Side]:
        """The two sides as a record shows them, given the move of the level or else 0.

        Under a cycle the first has the mean that was expected at the times of the second.
        """
        assert self.movement
        before, after = self.movement.before, self.movement.after
        if abs(after.mean - before.mean - size) > abs(size) / 4 > 0:
            before, after = beside_step(self.before, self.after, size) or (before, after)
        if not self._profile:
            return before, after
        new = slice(self.start, min(self.start + after.span, self.end))
        kept = is_inlier(self.values[new])
        expected = float(self._expected(before.mean, new)[kept].mean())
        seen = float(self._readings[new][kept].mean())
        if (seen - expected) * (after.mean - before.mean) <= 0:
            seen = float(self._expected(after.mean, new)[kept].mean())
        floor = self._profile.floors[self._column]

        def converted(side: Side, mean: float) -> Side:
            unit = abs(mean + floor) if floor else 1
            return replace(side, mean=mean, std=side.std * unit, slope=side.slope * unit)

        return converted(before, expected), converted(after, seen)

    def _expected(self, level: float, places: slice) -> Floats:
        assert self._profile
        when = self._when[places]
        return self._profile.values(self._column, np.full(len(when), level), when)
