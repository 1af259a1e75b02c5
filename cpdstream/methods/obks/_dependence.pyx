# cython: infer_types=True
"""Two corrections for a model that takes rows to be independent when they are not.

Thinning removes most of the dependence, and tempering discounts what is left. Each looks at the
columns one by one and follows the most dependent.
"""

from libc.math cimport copysign, fabs, sqrt

cimport cython

import numpy as np

cdef enum:
    # The longest stride, and the lag against which a step of one row is compared.
    LAG = 16
    HISTORY = LAG + 1

# Rows that each estimate averages over. Thinning depends on the sampling rate, which seldom
# changes. The dependence that is left differs from segment to segment.
cdef double THINNING_MEMORY = 10_000, TEMPERING_MEMORY = 150
# Drift is an average over about 25 rows, long enough for an oscillation to cancel.
cdef double DRIFT_RATE = 0.04
# Errors are clipped to this many standard deviations, so that an outlier counts for little.
cdef double LARGEST_ERROR = 3
cdef double LARGEST_CORRELATION = 0.95
# A column whose errors have a smaller mean square is as good as constant.
cdef double LEAST_SQUARE = 1e-3


@cython.final
cdef class Thinning:
    """Admits one row in every few: in `fixed_stride`, or if that is 0, in an estimated number.

    Attributes:
        roughness: The mean of near / (near + far), these being a column's squared steps over 1 and
            `LAG` rows. It is ½ for independent rows, and a change or an outlier hardly moves it.
    """

    def __init__(self, Py_ssize_t columns, int64_t fixed_stride):
        self.fixed_stride = fixed_stride
        self.recent = np.full((HISTORY, columns), np.nan)
        self.roughness, self.counts = np.zeros((2, columns))

    def saved_fields(self):
        return {
            "rows": None,
            "waited": None,
            "recent": None,
            "roughness": (0, 1),
            "counts": (0, THINNING_MEMORY),
        }

    cdef bint admits(self, const double* row) noexcept:
        cdef Py_ssize_t a
        cdef double near, far, least = 1
        self.rows += 1
        for a in range(self.counts.shape[0]):
            self.recent[self.rows % HISTORY, a] = row[a]
            near, far = self.step(a), row[a] - self.recent[(self.rows + 1) % HISTORY, a]
            near, far = near * near, far * far
            if near + far > 0:
                self.counts[a] = min(self.counts[a] + 1, THINNING_MEMORY)
                self.roughness[a] += (near / (near + far) - self.roughness[a]) / self.counts[a]
            elif near == 0 and far == 0:
                # A constant column loses its say. Otherwise one flip of a flag would look like
                # a smooth column, and keep the stride long for ever.
                self.counts[a] = max(self.counts[a] - 1, 0)
            if self.counts[a] > 0:
                # The margin is more than a standard error, so that independent rows stay unthinned.
                least = min(least, self.roughness[a] + 0.5 / sqrt(self.counts[a]))

        # This gives 1 at a roughness of ½, and 7 for a first-order autocorrelation of 0.9.
        cdef int64_t stride = self.fixed_stride or <int64_t>min(2 / least - 3, <double>LAG)
        self.waited += 1
        if self.waited < stride and self.rows > 1:
            return False
        self.waited = 0
        return True

    cdef double step(self, Py_ssize_t column) noexcept:
        """The latest value less the one before it."""
        cdef int64_t latest = self.rows % HISTORY, before = (self.rows + LAG) % HISTORY
        return self.recent[latest, column] - self.recent[before, column]


@cython.final
cdef class Tempering:
    """How much of an independent row each row is worth, from a model's standardised errors.

    Rows are discounted only as far as two estimates agree. The correlation of neighbours alone
    would discount an oscillation, which never misleads about the mean. Drift alone would discount
    a small change until it could not be seen.
    """

    def __init__(self, Py_ssize_t columns):
        self.counts, self.previous, self.drift = np.zeros((3, columns))
        self.squares, self.products, self.drift_squares = np.zeros((3, columns))

    def saved_fields(self):
        error, square = (-LARGEST_ERROR, LARGEST_ERROR), LARGEST_ERROR**2
        return {
            "counts": (0, TEMPERING_MEMORY),
            "previous": error,
            "drift": error,
            "squares": (0, square),
            "products": (-square, square),
            "drift_squares": (0, square),
        }

    cpdef void note(self, Py_ssize_t column, double error) noexcept:
        """Take a column's next prediction error, in standard deviations."""
        if not fabs(error) < LARGEST_ERROR:
            error = copysign(LARGEST_ERROR, error)
        self.counts[column] = min(self.counts[column] + 1, TEMPERING_MEMORY)
        cdef double share = 1 / self.counts[column]
        cdef double drift = self.drift[column] + DRIFT_RATE * (error - self.drift[column])
        self.squares[column] += share * (error * error - self.squares[column])
        self.products[column] += share * (error * self.previous[column] - self.products[column])
        self.drift_squares[column] += share * (drift * drift - self.drift_squares[column])
        self.previous[column], self.drift[column] = error, drift

    cpdef double temper(self) noexcept:
        """The power to which likelihoods should be raised: 1 for independent rows."""
        cdef Py_ssize_t a
        cdef double precision, correlation, by_drift, rows_for_one = 1
        for a in range(self.counts.shape[0]):
            precision = 1 / (self.squares[a] + LEAST_SQUARE)
            correlation = self.products[a] * precision - 1 / sqrt(self.counts[a])
            if correlation > 0:
                correlation = min(correlation, LARGEST_CORRELATION)
                by_drift = self.drift_squares[a] * precision * (2 - DRIFT_RATE) / DRIFT_RATE
                rows_for_one = max(
                    rows_for_one, min(by_drift, (1 + correlation) / (1 - correlation))
                )
        return 1 / rows_for_one
