"""The adaptive blend of a fast and a slow volatility filter."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from cpdstream.methods.volatility._monitor cimport BATCH, Cells, VolatilityMonitor
from cpdstream.methods.volatility._prefilter cimport Prefilter
from cpdstream.core._vector_math cimport vectorised
from cpdstream.methods.volatility._windows cimport (
    FLAT, NEWEST_HEAVY, OLDEST_HEAVY, Delay, WindowMean
)

# The paper's rho. Steps are in proportion to the weight, which without it could never leave 0.
cdef double WEIGHT_FLOOR = 0.001
# A literal 0 would compile to a branch, which is often mispredicted since the weight stays near 0.
cdef double LEAST_WEIGHT = 0
# A flat stretch freezes the weight. Left high, it would fire at the end of every hold-off.
cdef double REARMED_WEIGHT = 0.3


cdef struct Gradients:
    # The gradient at each row of a batch is constant - weight * slope, summed over so many columns.
    double[BATCH] constant, slope, columns


cdef vectorised relative_volatilities(
    double* desired, double* fast, const double* slow, Py_ssize_t count
) noexcept nogil:
    """Replace each variance v with sqrt(v / slow) - 1."""
    cdef Py_ssize_t at
    cdef double scale
    for at in range(count):
        scale = 1 / slow[at]
        desired[at] = sqrt(desired[at] * scale) - 1
        fast[at] = sqrt(fast[at] * scale) - 1


cdef inline void add_one(
    Gradients* gradients, Py_ssize_t row, double desired, double fast
) noexcept nogil:
    cdef bint usable = desired + fast < INFINITY  # It is not, while the slow window is flat.
    gradients.constant[row] += desired * fast if usable else 0.0
    gradients.slope[row] += fast * fast if usable else 0.0
    gradients.columns[row] += 1.0 if usable else 0.0


cdef vectorised add_all(
    Gradients* gradients, const double* desired, const double* fast,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    for row in range(start, stop):
        add_one(gradients, row, desired[row], fast[row])


@cython.final
cdef class ColumnFilters:
    """One column's filters. The fast and slow windows end where the desired window begins."""

    cdef readonly Prefilter prefilter
    cdef readonly WindowMean desired, fast, slow
    cdef readonly Delay lag
    cdef public Py_ssize_t unfilled  # Values to come before the windows hold this segment only.
    cdef Py_ssize_t span

    def __init__(self, settings):
        triangular = settings.weights == "triangular"
        self.prefilter = Prefilter(settings.prefilter, settings.slow_window, settings.robust)
        self.desired = WindowMean(settings.desired_window, FLAT)
        self.fast = WindowMean(settings.fast_window, NEWEST_HEAVY if triangular else FLAT)
        self.slow = WindowMean(settings.slow_window, OLDEST_HEAVY if triangular else FLAT)
        self.lag = Delay(settings.desired_window)
        self.unfilled = self.span = settings.warm_up

    def saved_fields(self):
        parts = ("prefilter", "desired", "fast", "slow", "lag")
        return {**dict.fromkeys(parts), "unfilled": (0, self.span)}

    cdef void restart(self) noexcept:
        self.prefilter.restart()
        self.unfilled = self.span

    cdef void add_gradients(self, Cells* cells, Gradients* gradients) noexcept:
        """Take a batch of values, and add to the gradients of the rows that they are in."""
        cdef double[BATCH] desired, fast, slow
        cdef Py_ssize_t at, first = min(max(self.unfilled - 1, 0), cells.count)
        self.prefilter.square_residuals(cells.values, cells.count)
        self.desired.slide(cells.values, desired, cells.count)
        self.lag.shift(cells.values, cells.count)
        self.fast.slide(cells.values, fast, cells.count)
        self.slow.slide(cells.values, slow, cells.count)
        relative_volatilities(&desired[first], &fast[first], &slow[first], cells.count - first)
        if cells.count and cells.rows[cells.count - 1] == cells.count - 1:  # No value is missing.
            add_all(gradients, desired, fast, first, cells.count)
        else:
            for at in range(first, cells.count):
                add_one(gradients, cells.rows[at], desired[at], fast[at])
        self.unfilled = max(self.unfilled - cells.count, 0)


@cython.final
cdef class FilterBlend(VolatilityMonitor):
    """The statistic is the weight of the fast filters, which all the columns share."""

    cdef readonly list channels
    cdef public Py_ssize_t resting  # Rows until the end of the hold-off.
    cdef Py_ssize_t hold_off
    cdef double step_size

    def __init__(self, columns, settings):
        lookback, lookahead = settings.hold_off, settings.locator_window - 1
        super().__init__(columns, lookback, lookahead, settings.threshold, settings.robust)
        self.hold_off = settings.hold_off
        self.step_size = sqrt(settings.sensitivity)
        self.channels = [ColumnFilters(settings) for _ in columns]

    def saved_fields(self):
        own = {"statistic": (0, 1), "channels": None, "resting": (0, self.hold_off)}
        return VolatilityMonitor.saved_fields(self) | own

    def end_hold_off(self):
        """Allow an alarm from the next row on."""
        self.resting = 1

    def renew_alarm(self):
        """Raise an alarm on the newest row."""
        self.wait, self.resting = self.lookahead, self.hold_off
        self.alarm_statistic = self.statistic

    cdef void forget(self) noexcept:
        for channel in self.channels:
            (<ColumnFilters>channel).restart()

    cdef void refill(self, const double* rows, Py_ssize_t count) noexcept:
        cdef Gradients unused
        self.collect_gradients(rows, count, &unused)

    cdef void collect_gradients(
        self, const double* rows, Py_ssize_t count, Gradients* gradients
    ) noexcept:
        cdef Cells cells
        cdef Py_ssize_t column
        memset(gradients, 0, sizeof(Gradients))
        for column in range(self.width):
            self.gather(rows, count, column, &cells)
            (<ColumnFilters>self.channels[column]).add_gradients(&cells, gradients)

    cdef Py_ssize_t advance(
        self, const double* rows, Py_ssize_t count, double* statistics
    ) noexcept:
        cdef Gradients gradients
        self.collect_gradients(rows, count, &gradients)
        cdef double weight = self.statistic, columns = 0, step = 0, constant, slope
        cdef Py_ssize_t row, fired = count
        for row in range(count):
            if self.resting:
                self.resting -= 1
                if not self.resting:
                    weight = min(weight, REARMED_WEIGHT)
            if gradients.columns[row] != columns:
                # The mean gradient, with a step that grows as the root of the number of columns.
                columns = gradients.columns[row]
                step = self.step_size / sqrt(max(columns, 1.0))
            constant, slope = step * gradients.constant[row], step * gradients.slope[row]
            # This is weight += (weight + WEIGHT_FLOOR) * (constant - weight * slope), multiplied
            # out to shorten the chain of operations from one row's weight to the next.
            weight = (
                WEIGHT_FLOOR * constant + weight * (1 + constant - WEIGHT_FLOOR * slope)
                - weight * weight * slope
            )
            weight = min(max(LEAST_WEIGHT, weight), 1.0)
            statistics[row] = weight
            if weight >= self.threshold and not self.resting:
                fired, self.resting = min(fired, row), self.hold_off
        return fired
