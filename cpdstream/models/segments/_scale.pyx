"""How large a column's movements are, so that no prior needs a unit."""

from libc.math cimport fabs, sqrt

cimport cython

from cpdstream.models.segments._constants cimport GUESSED_MOVES, LARGEST_SQUARE, SCALE_MEMORY

import numpy as np

from cpdstream.models.segments.spikes import without_spikes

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
        count: Values learned since waking.
        repeats: Values in a row that equalled the one before.
        prepaid: Values still to come that `start` has already learned.
    """

    def __init__(self):
        self.previous = np.nan
        self.variance = self.roughness = self.resolution = 1
        self.move_sizes = np.zeros(GUESSED_MOVES)

    def start(self, values):
        """Measure the warm-up, which will then be replayed. NaN is a missing value."""
        values = without_spikes(values)
        if len(values) < 2:
            return
        ordered = np.sort(values)
        tail = len(values) // 10
        if ordered[tail] == ordered[len(values) - 1 - tail]:
            return
        self.unit = ordered[len(values) - 1] - ordered[0]
        values = values / self.unit
        moves = np.abs(np.diff(values))
        self.previous = values[0]
        self.centre = values.mean()
        self.variance = values.var(ddof=1)
        self.roughness = np.mean(moves**2) / 2
        self.resolution = max(moves[moves > 0].min(), SMALLEST)
        self.count = self.prepaid = len(values)
        self.moves = GUESSED_MOVES

    cpdef double standardise(self, double value) noexcept:
        """A value as the other methods take it. While asleep, that is the value itself."""
        return min(max(value / self.unit, -LARGEST), LARGEST) if self.unit else value

    cpdef bint wakes(self, double value) noexcept:
        """Whether this raw value is a sleeping column's first move, which then sets the unit."""
        if self.unit or not fabs(value - self.previous) > 0:
            return False
        self.unit = fabs(value - self.previous)
        self.previous = self.centre = self.standardise(self.previous)
        self.variance = self.roughness = 0.1
        return True

    cpdef void learn(self, double value) noexcept:
        """Take a standardised value."""
        cdef double move = fabs(value - self.previous), offset, rate, limit
        self.previous = value
        self.repeats = self.repeats + 1 if move == 0 else 0
        if not self.unit:
            return
        if self.prepaid:
            self.prepaid -= 1
            return
        self.count += 1
        if 0 < move < self.resolution:
            self.resolution = max(move, SMALLEST)
        if self.moves < GUESSED_MOVES:
            self._guess(move)
            return
        rate = 1 / min(<double> self.count, SCALE_MEMORY)
        limit = sqrt(LARGEST_SQUARE * self.variance)
        offset = min(max(value - self.centre, -limit), limit)
        self.centre += rate * offset
        self.variance += rate * ((1 - rate) * offset * offset - self.variance)
        self.roughness += rate * (
            min(move * move / 2, LARGEST_SQUARE * self.roughness) - self.roughness
        )
        # Through a long constant stretch both would otherwise decay to nothing.
        limit = self.resolution * self.resolution / SCALE_MEMORY
        self.variance = max(self.variance, limit)
        self.roughness = max(self.roughness, limit)

    cdef void _guess(self, double move) noexcept:
        cdef Py_ssize_t place = self.moves
        if move > 0:
            while place and self.move_sizes[place - 1] > move:
                self.move_sizes[place] = self.move_sizes[place - 1]
                place -= 1
            self.move_sizes[place] = move
            self.moves += 1
        # Gaussian noise has 5 times its lower-quartile move squared for a variance. The 50 rows
        # make a lone move a tenth of its own square, as on waking: a clear step, not yet noise.
        cdef double quartile = max(self.move_sizes[self.moves // 4], SMALLEST)
        self.variance = self.roughness = 5 * quartile * quartile * self.moves / (self.count + 50)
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
            "moves": (0, GUESSED_MOVES),
            "prepaid": None,
            "move_sizes": (0, np.inf),
        }
