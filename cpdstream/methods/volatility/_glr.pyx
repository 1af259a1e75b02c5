"""The likelihood ratio of a sliding test window against the rest of the segment."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport isfinite
from libc.stdint cimport int64_t
from libc.string cimport memset

from cpdstream.methods.volatility._monitor cimport BATCH, Cells, VolatilityMonitor
from cpdstream.methods.volatility._prefilter cimport Prefilter
from cpdstream.core._vector_math cimport vectorised, vlog
from cpdstream.methods.volatility._windows cimport FLAT, Delay, WindowMean

# Added to a window's share of the variance, so that a flat window gives a finite ratio.
cdef double LEAST_SHARE = 1e-12


cdef vectorised log_ratios(
    double* gains, const double* test_means, const double* reference_sums,
    int count, double first_reference, double window,
) noexcept nogil:
    cdef int at  # Unlike a 64-bit integer, it converts to double in vector registers.
    cdef double older, pooled
    for at in range(count):
        older = first_reference + at
        pooled = (reference_sums[at] + window * test_means[at]) / (older + window)
        gains[at] = -0.5 * (
            older * vlog(reference_sums[at] / older / pooled + LEAST_SHARE)
            + window * vlog(test_means[at] / pooled + LEAST_SHARE)
        )


@cython.final
cdef class ColumnWindows:
    """One column since its last change. Values leave the test window for the reference."""

    cdef readonly Prefilter prefilter
    cdef readonly WindowMean test
    cdef readonly Delay lag
    cdef public double reference_sum
    cdef public int64_t count
    cdef Py_ssize_t window, warm_up

    def __init__(self, settings):
        self.window = settings.window
        self.warm_up = settings.warm_up
        self.prefilter = Prefilter(settings.prefilter, self.window, settings.robust)
        self.test = WindowMean(self.window, FLAT)
        self.lag = Delay(self.window)

    def saved_fields(self):
        parts = ("prefilter", "test", "lag", "count")
        return {**dict.fromkeys(parts), "reference_sum": (0, DBL_MAX)}

    cdef void restart(self) noexcept:
        self.prefilter.restart()
        self.count, self.reference_sum = 0, 0

    cdef void add_ratios(self, Cells* cells, double* statistics) noexcept:
        """Take a batch of values, and add what separate variances for the two windows gain."""
        cdef double[BATCH] test, reference, gains
        cdef Py_ssize_t at
        self.prefilter.square_residuals(cells.values, cells.count)
        self.test.slide(cells.values, test, cells.count)
        self.lag.shift(cells.values, cells.count)
        for at in range(cells.count):
            if self.count + at >= self.window:
                self.reference_sum += cells.values[at]
            reference[at] = self.reference_sum
        log_ratios(gains, test, reference, cells.count, self.count + 1 - self.window, self.window)
        for at in range(max(self.warm_up - self.count - 1, 0), cells.count):
            if isfinite(gains[at]):  # Not so while both windows are flat.
                statistics[cells.rows[at]] += gains[at]
        self.count += cells.count


@cython.final
cdef class LikelihoodRatio(VolatilityMonitor):
    """The statistic is the log-likelihood ratio, summed over the columns."""

    cdef readonly list channels

    def __init__(self, columns, settings):
        lookback, threshold = 2 * settings.window, settings.threshold_for(len(columns))
        super().__init__(columns, lookback, settings.lookahead, threshold, settings.robust)
        self.channels = [ColumnWindows(settings) for _ in columns]

    def saved_fields(self):
        return VolatilityMonitor.saved_fields(self) | {"channels": None}

    cdef void forget(self) noexcept:
        self.statistic = 0
        for channel in self.channels:
            (<ColumnWindows>channel).restart()

    cdef void refill(self, const double* rows, Py_ssize_t count) noexcept:
        cdef double[BATCH] unused
        self.advance(rows, count, unused)

    cdef Py_ssize_t advance(
        self, const double* rows, Py_ssize_t count, double* statistics
    ) noexcept:
        cdef Cells cells
        cdef Py_ssize_t row, column
        memset(statistics, 0, count * sizeof(double))
        for column in range(self.width):
            self.gather(rows, count, column, &cells)
            (<ColumnWindows>self.channels[column]).add_ratios(&cells, statistics)
        for row in range(count):
            if statistics[row] > self.threshold:
                return row
        return count
