"""How large a column's movements are, so that no prior needs a unit."""

from libc.math cimport INFINITY, fabs, sqrt

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.methods.auto._constants cimport GUESSED_MOVES

import numpy as np

from cpdstream.core.robust import middle, without_spikes
from cpdstream.methods.auto.outliers import without_outliers

# Standardised values and moves stay within these, so that ratios of their squares are finite.
cdef double LARGEST = 1e60
cdef double SMALLEST = 1e-60


@cython.final
cdef class Scale:
    """The centre, spread and roughness of one column over its recent past, changes included.

    A constant column has no scale, and sleeps. Its first moves may be noise, steps or spikes, so
    until there are `GUESSED_MOVES` of them the scale is guessed afresh from the smaller ones.

    Attributes:
        unit: What values are divided by, or 0 while asleep. The other fields are in this unit.
        previous: The last value; NaN before the first.
        roughness: Half the mean squared move from row to row. For white noise it is the variance.
        resolution: The least move.
        move: The last one, with its sign.
        moves, quick_moves: How many there have been, and how many came straight after another.
        guesses: How many of `move_sizes`, which is sorted, are filled.
        far_share: The recent share of values that were far out.
        count: Values learned since waking.
        repeats: Values in a row that equalled the one before.
        replayed: Values still to come that `start` has already learned.
    """

    def __init__(self):
        self.previous = np.nan
        self.variance = self.roughness = self.resolution = 1
        self.move_sizes = np.zeros(GUESSED_MOVES)

    def start(self, values):
        """Measure the warm-up, which will then be replayed. NaN is a missing value."""
        cdef Py_ssize_t i
        cdef double least = INFINITY, squares = 0, total = 0
        values = values[values == values]
        present, values = len(values), without_outliers(values)
        low, high = middle(values) if len(values) else (0, 0)
        if low == high:
            return
        self.unit = high - low
        values /= self.unit
        # A step is a spike among the moves.
        moves = abs(np.subtract(values[1:], values[:len(values) - 1]))
        cdef double[::1] kept = values, sizes = moves, clipped = without_spikes(moves)
        for i in range(kept.shape[0]):
            total += kept[i]
        self.previous, self.centre, self.variance = kept[0], total / kept.shape[0], 0
        for i in range(kept.shape[0]):
            self.variance += (kept[i] - self.centre) ** 2 / (kept.shape[0] - 1)
        for i in range(sizes.shape[0]):
            least = min(least, sizes[i]) if sizes[i] else least
            squares += clipped[i] * clipped[i]
        self.resolution = max(least, SMALLEST)
        # If there are only steps, the least stands for them.
        self.roughness = max(squares, self.resolution**2) / (2 * sizes.shape[0])
        self.count, self.replayed = kept.shape[0], present
        self.guesses = GUESSED_MOVES

    cpdef double standardise(self, double value) noexcept:
        """A value as the other methods take it. While asleep, that is the value itself."""
        return min(max(value / self.unit, -LARGEST), LARGEST) if self.unit else value

    cpdef bint wakes(self, double value) noexcept:
        """Whether this raw value is a sleeping column's first move, which then sets the unit."""
        if self.unit or not fabs(value - self.previous) > 0:
            return False
        self.unit = fabs(value - self.previous)
        self.previous = self.centre = self.standardise(self.previous)
        self.variance = self.roughness = 0.05
        return True

    cpdef bint stands_still(self, double value) noexcept:
        """Whether this standardised value would be the latest of many equal ones."""
        return value == self.previous and self.repeats + 1 >= c.STILL_ROWS

    cpdef bint is_spike(self, double value) noexcept:
        """Whether this standardised value is far out, while most recent ones were not."""
        return self._is_far(value) and self.far_share < c.SPIKE_SHARE

    cdef bint _is_far(self, double value) noexcept:
        cdef double offset = value - self.centre
        return self.guesses == GUESSED_MOVES and offset * offset > c.LARGEST_SQUARE * self.variance

    cpdef void learn(self, double value) noexcept:
        """Take a standardised value. A spike leaves no mark on the scale."""
        cdef double size = fabs(value - self.previous), offset, rate, limit
        cdef bint is_spike = self.is_spike(value), is_known = self.replayed > 0
        self.far_share += (self._is_far(value) - self.far_share) / c.SPIKE_ROWS
        self.replayed -= is_known
        if is_spike:
            self.move = 0
            return
        self.moves += size > 0
        self.quick_moves += size > 0 and self.move != 0
        self.repeats = self.repeats + 1 if size == 0 else 0
        self.move, self.previous = value - self.previous if self.unit else 0, value
        if is_known or not self.unit:
            return
        self.count += 1
        if 0 < size < self.resolution:
            self.resolution = max(size, SMALLEST)
        if self.guesses < GUESSED_MOVES:
            self._guess(size)
            return
        rate = 1 / min(<double> self.count, c.SCALE_MEMORY)
        limit = sqrt(c.LARGEST_SQUARE * self.variance)
        offset = min(max(value - self.centre, -limit), limit)
        self.centre += rate * offset
        self.variance += rate * ((1 - rate) * offset * offset - self.variance)
        self.roughness += rate * (
            min(size * size / 2, c.LARGEST_SQUARE * self.roughness) - self.roughness
        )
        # Through a long constant stretch both would otherwise decay to nothing.
        limit = self.resolution * self.resolution / c.SCALE_MEMORY
        self.variance = max(self.variance, limit)
        self.roughness = max(self.roughness, limit)

    cpdef double rounding(self) noexcept:
        """The variance that counting or rounding alone explains.

        Only a column whose moves follow one another has any. In a staircase, even the least move
        is a step.
        """
        cdef double share = min(2.0 * self.quick_moves / (self.moves + 1), 1)
        return c.ROUNDING_VARIANCE * self.resolution * self.resolution * share

    cdef void _guess(self, double size) noexcept:
        cdef Py_ssize_t place = self.guesses
        if size > 0:
            while place and self.move_sizes[place - 1] > size:
                self.move_sizes[place] = self.move_sizes[place - 1]
                place -= 1
            self.move_sizes[place] = size
            self.guesses += 1
        # In noise every move is quick, and the variance is 5 times the lower quartile squared.
        # Among spikes and steps at most half are, and only the least move can be trusted.
        place = min(max(2 * self.quick_moves - self.moves, 0), self.guesses) // 4
        size = max(self.move_sizes[place], SMALLEST)
        # As if 50 rows had passed quietly, so that a lone move is a clear step.
        cdef double moving_share = (self.quick_moves + 0.5) / (self.count + 50)
        self.variance = self.roughness = 5 * size * size * moving_share
        self.centre = self.previous

    def saved_fields(self):
        positive = (5e-324, np.inf)
        return {
            "unit": (0, np.inf),
            "previous": None,
            "centre": None,
            "variance": positive,
            "roughness": positive,
            "resolution": positive,
            "count": None,
            "repeats": None,
            "move": None,
            "far_share": (0, 1),
            "moves": None,
            "quick_moves": None,
            "guesses": (0, GUESSED_MOVES),
            "replayed": None,
            "move_sizes": (0, np.inf),
        }
