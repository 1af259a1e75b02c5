"""The adaptive blend of a fast and a slow volatility filter."""

cimport cython
from libc.math cimport isnan, sqrt

from cpdstream.detectors._monitor cimport Monitor
from cpdstream.models._prefilter cimport Prefilter
from cpdstream.models._windows cimport (
    FLAT, NEWEST_HEAVY, OLDEST_HEAVY, Delay, WindowMean, delay, slide
)

# The paper's rho. Steps are in proportion to the weight, which without it could never leave 0.
cdef double WEIGHT_FLOOR = 0.001
# A flat stretch freezes the weight. Left high, it would fire at the end of every hold-off.
cdef double REARMED_WEIGHT = 0.3


@cython.final
cdef class Channel:
    """One column's filters. The fast and slow windows end where the desired window begins."""

    cdef readonly Prefilter prefilter
    cdef readonly WindowMean desired, fast, slow
    cdef readonly Delay lag
    cdef public Py_ssize_t unfilled
    cdef Py_ssize_t span

    def __init__(self, settings):
        triangular = settings.weights == "triangular"
        self.prefilter = Prefilter(settings.prefilter, settings.slow_window, settings.robust)
        self.desired = WindowMean(settings.desired_window, FLAT)
        self.fast = WindowMean(settings.fast_window, NEWEST_HEAVY if triangular else FLAT)
        self.slow = WindowMean(settings.slow_window, OLDEST_HEAVY if triangular else FLAT)
        self.lag = Delay(settings.desired_window)
        self.unfilled = self.span = settings.slow_window + settings.desired_window

    def saved_fields(self):
        parts = ("prefilter", "desired", "fast", "slow", "lag")
        return {**dict.fromkeys(parts), "unfilled": (0, self.span)}

    cdef inline bint add_gradient(self, double value, double weight, double* total) noexcept:
        """Take a value. If the filters have a say, add their pull on the weight to `total`."""
        cdef double square = self.prefilter.squared_residual(value)
        cdef double desired = slide(self.desired, square)
        cdef double lagged = delay(self.lag, square)
        cdef double fast = slide(self.fast, lagged)
        cdef double slow = slide(self.slow, lagged)
        if self.unfilled:
            self.unfilled -= 1
        if self.unfilled or not slow > 0:
            return False
        # In units of the slow volatility, so that the signal's own units cancel.
        cdef double excess = sqrt(fast / slow) - 1
        total[0] += (sqrt(desired / slow) - 1 - weight * excess) * excess
        return True


@cython.final
cdef class FilterBlend(Monitor):
    """The statistic is the weight of the fast filters, which all the columns share."""

    cdef readonly list channels
    cdef public Py_ssize_t resting
    cdef Py_ssize_t hold_off
    cdef double step_size

    def __init__(self, columns, settings):
        self.hold_off = settings.hold_off
        self.step_size = sqrt(settings.sensitivity)
        self.channels = [Channel(settings) for _ in columns]
        super().__init__(columns, self.hold_off, settings.locator_window - 1, settings.threshold)

    def saved_fields(self):
        own = {"statistic": (0, 1), "channels": None, "resting": (0, self.hold_off)}
        return Monitor.saved_fields(self) | own

    @property
    def ready(self):
        return any(channel.unfilled == 0 for channel in self.channels)

    def dismiss_alarm(self):
        """Cut the hold-off short, since the slow filters have no change to catch up with."""
        self.resting = 1

    def renew_alarm(self):
        """Raise an alarm on the newest row."""
        self.wait = self.lookahead
        self.begin_hold_off()

    cdef bint step(self, const double* row) noexcept:
        cdef Py_ssize_t column, voters = 0
        cdef double weight = self.statistic, gradient = 0
        if self.resting:
            self.resting -= 1
            if not self.resting:
                weight = min(weight, REARMED_WEIGHT)
        for column in range(self.width):
            if not isnan(row[column]):
                voters += (<Channel>self.channels[column]).add_gradient(
                    row[column], weight, &gradient
                )
        if voters:
            # The mean gradient, with a step that grows as the root of the number of columns.
            weight += self.step_size / sqrt(voters) * (weight + WEIGHT_FLOOR) * gradient
        self.statistic = min(weight, 1.0) if weight > 0 else 0
        if self.resting or self.statistic < self.threshold:
            return False
        self.begin_hold_off()
        return True

    cdef void begin_hold_off(self) noexcept:
        self.resting = self.hold_off
        for channel in self.channels:
            (<Channel>channel).prefilter.restart()
