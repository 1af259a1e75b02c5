"""The likelihood ratio of a sliding test window against the rest of the segment."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport isnan, log
from libc.stdint cimport int64_t

from cpdstream.detectors._monitor cimport Monitor
from cpdstream.models._prefilter cimport Prefilter
from cpdstream.models._windows cimport FLAT, Delay, WindowMean, delay, slide

# Added to a window's share of the variance, so that a flat window gives a finite ratio.
cdef double LEAST_SHARE = 1e-12


@cython.final
cdef class Channel:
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

    cdef inline double log_ratio(self, double value) noexcept:
        """Take a value, and return the gain from giving the two windows their own variances."""
        cdef double square = self.prefilter.squared_residual(value)
        cdef double test = slide(self.test, square)
        self.reference_sum += delay(self.lag, square)
        self.count += 1
        cdef double pooled = (self.reference_sum + self.window * test) / self.count
        if self.count < self.warm_up or not pooled > 0:
            return 0
        cdef double older = self.count - self.window
        return -0.5 * (
            older * log(max(self.reference_sum / older / pooled, LEAST_SHARE))
            + self.window * log(max(test / pooled, LEAST_SHARE))
        )


@cython.final
cdef class LikelihoodRatio(Monitor):
    """The statistic is the log-likelihood ratio, summed over the columns."""

    cdef readonly list channels
    cdef public bint ready
    cdef object settings

    def __init__(self, columns, settings):
        threshold = settings.threshold_for(len(columns))
        super().__init__(columns, 2 * settings.window, settings.lookahead, threshold)
        self.settings = settings
        self.channels = [Channel(settings) for _ in columns]

    def saved_fields(self):
        return Monitor.saved_fields(self) | {"channels": None, "ready": None}

    def restart(self, const double[:, ::1] segment):
        """Start afresh with the rows that the new segment has so far."""
        cdef Py_ssize_t row
        self.channels = [Channel(self.settings) for _ in range(self.width)]
        for row in range(segment.shape[0]):
            self.step(&segment[row, 0])

    cdef bint step(self, const double* row) noexcept:
        cdef Py_ssize_t column
        cdef Channel channel
        self.statistic = 0
        for column in range(self.width):
            if not isnan(row[column]):
                channel = <Channel>self.channels[column]
                self.statistic += channel.log_ratio(row[column])
                self.ready |= channel.count >= channel.warm_up
        return self.statistic > self.threshold
