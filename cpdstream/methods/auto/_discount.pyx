"""How much a row of this stream is worth, given that its rows are not independent."""

from libc.math cimport isnan

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vexp, vlog

import numpy as np


@cython.final
cdef class Discount:
    """The power, at most 1, to which likelihoods are raised.

    Under the models, large errors fall independently. In real streams they come in bursts and in
    several columns at once, so each is counted many times over. The power of their sum over a
    burst, divided by their power one by one, says how many times.

    Attributes:
        factor: The discount for the next row.
        burst: The recent mean of the excess squared errors, summed over the columns.
        counts, mean_squares, skews: Of each column's errors.
    """

    def __init__(self, Py_ssize_t columns):
        self.factor = 1
        self.burst_power = self.row_power = columns
        self.counts = np.zeros(columns)
        self.mean_squares = np.zeros(columns)
        self.skews = np.zeros(columns)

    cdef void learn(self, const double* surprises) noexcept:
        """Take each column's error in standard deviations, or NaN if it has none."""
        cdef Py_ssize_t i, columns = self.counts.shape[0]
        cdef double error, square, excess, total = 0, power = 0, skew = 0
        for i in range(columns):
            error = surprises[i]
            if not isnan(error):
                self.counts[i] += 1
                square = min(error * error, c.LARGEST_SURPRISE)
                self.mean_squares[i] += _rate(self.counts[i]) * (square - self.mean_squares[i])
                excess = square - self.mean_squares[i]
                total += excess
                power += excess * excess
                error = min(max(error, -3), 3)
                self.skews[i] += _rate(self.counts[i] + c.TRUSTED_ROWS) * (
                    error * error * error - self.skews[i]
                )
            skew += self.skews[i] * self.skews[i] / columns

        self.rows += 1
        self.burst += (total - self.burst) / c.BURST_ROWS
        # Scaled so that, for independent errors, the two powers are equal.
        square = (2 * c.BURST_ROWS - 1) * self.burst * self.burst
        cdef double rate = _rate(self.rows + c.TRUSTED_ROWS)
        # The small terms let both recover from a stretch without any error.
        self.burst_power += rate * (
            min(square, c.LARGEST_BURST * self.burst_power) + 1e-9 - self.burst_power
        )
        self.row_power += rate * (power + 1e-9 - self.row_power)
        cdef double repeats = max(self.burst_power / self.row_power, 1 + c.SKEW_WEIGHT * skew)
        self.factor = vexp(-c.DISCOUNT_POWER * vlog(repeats))

    def saved_fields(self):
        sums = ("burst", "burst_power", "row_power", "rows", "counts", "mean_squares", "skews")
        return {"factor": (0, 1), **dict.fromkeys(sums)}


cdef inline double _rate(double count) noexcept:
    return 1 / min(count, c.DISCOUNT_MEMORY)
