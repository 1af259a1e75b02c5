"""The row loop that afcd, cafcd and glr share."""

from libc.float cimport DBL_MAX
from libc.math cimport isnan
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cpdstream.methods.volatility._stretch cimport Stretch

import numpy as np

from cpdstream.core.snapshot import require

# A spike among the first values is recognised only later, so the windows are rebuilt once this many
# rows have come. It is fewer than any warm-up.
cdef Py_ssize_t FIRST_ROWS = 20


cdef class VolatilityMonitor:
    """Watches neighbouring columns with one statistic, and keeps the rows that locate a change.

    Subclasses define `advance`, `refill` and `forget`. A row with no value in these columns is
    passed over, so windows and waits count rows with values. A place is a held row, counted from
    the oldest.

    Attributes:
        values, row_numbers: A ring of the last `held` rows; the next goes to `position`.
        wait: How many of the `lookahead` rows after an alarm are still to come.
    """

    def __init__(self, columns, lookback, lookahead, threshold, robust):
        self.robust = robust
        self.first_column = columns.start
        self.width = len(columns)
        self.lookahead = lookahead
        self.threshold = threshold
        self.values = np.zeros((lookback + lookahead, self.width))
        self.row_numbers = np.zeros(lookback + lookahead, np.int64)

    def saved_fields(self):
        capacity = len(self.row_numbers)
        return {
            "values": None,
            "row_numbers": None,
            "position": (0, capacity - 1),
            "held": (0, capacity),
            "wait": (0, self.lookahead),
            "statistic": (-DBL_MAX, DBL_MAX),
        }

    def after_load(self):
        require(not np.isinf(self.values).any(), "values is out of range")
        require(not self.wait or self.alarm_place > 0, "the alarm is not among the held rows")

    @property
    def alarm_place(self):
        """The place of the open alarm."""
        return self.held - 1 - (self.lookahead - self.wait)

    def scan(
        self, const double[:, ::1] block, Py_ssize_t at, int64_t first_row, double[::1] trace
    ):
        """Take the rows of a block from `at` on, until an alarm has fired or its wait has ended.

        Returns the last row taken in those cases, or else the length of the block.
        """
        cdef double[BATCH + 1] statistics  # Before the batch, then after each of its rows.
        cdef Py_ssize_t begin, slot, room, count, fired, capacity = self.values.shape[0]
        cdef bint starting
        while at < block.shape[0]:
            # A batch is contiguous in the ring, and cannot run past the end of a wait.
            begin, slot = at, self.position
            room = min(BATCH, capacity - slot, self.wait or self.lookahead)
            starting = self.robust and self.held < FIRST_ROWS
            if starting:
                room = min(room, FIRST_ROWS - self.held)
            count = 0
            while count < room and at < block.shape[0]:
                count += hold(self, &block[at, self.first_column], first_row + at, slot + count)
                at += 1
            self.position = (slot + count) % capacity
            self.held = min(self.held + count, capacity)

            statistics[0] = self.statistic
            fired = self.advance(&self.values[slot, 0], count, &statistics[1])
            self.statistic = statistics[count]
            if trace is not None:
                write_trace(statistics, &self.row_numbers[slot], count, first_row, trace, begin, at)
            if starting and self.held == FIRST_ROWS:
                self.restart(self.stretch(), 0)

            if self.wait:
                self.wait -= count
                if not self.wait:
                    return at - 1
            elif fired < count and self.held > count - fired:  # A change needs a row before it.
                self.alarm_statistic = statistics[fired + 1]
                self.wait = self.lookahead - (count - 1 - fired)
                return at - 1
        return at

    def row_number(self, Py_ssize_t place):
        """The stream's number for a held row."""
        return self.row_numbers[slot_of(self, place)]

    def held_rows(self):
        """The stream's numbers for all the held rows, oldest first."""
        return np.roll(self.row_numbers, -slot_of(self, 0))[:self.held]

    def stretch(self):
        """The held rows, oldest first. If `robust`, spikes are marked as missing."""
        cdef Stretch stretch = Stretch.__new__(Stretch)
        stretch.allocate(self.held, self.width)
        cdef Py_ssize_t oldest = slot_of(self, 0), row_size = self.width * sizeof(double)
        cdef Py_ssize_t unwrapped = min(self.held, self.values.shape[0] - oldest)
        cdef double* rest = &stretch.values[unwrapped * self.width]
        memcpy(stretch.values, &self.values[oldest, 0], unwrapped * row_size)
        memcpy(rest, &self.values[0, 0], (self.held - unwrapped) * row_size)
        stretch.analyse(self.robust)
        return stretch

    def restart(self, Stretch stretch, Py_ssize_t place):
        """Keep only the held rows from a place on, and rebuild the windows from them."""
        cdef Py_ssize_t row
        self.held -= place
        self.forget()
        for row in range(place, stretch.rows, BATCH):
            self.refill(&stretch.values[row * self.width], min(BATCH, stretch.rows - row))

    cdef void gather(
        self, const double* rows, Py_ssize_t count, Py_ssize_t column, Cells* cells
    ) noexcept:
        cdef Py_ssize_t row, found = 0, width = self.width
        for row in range(count):
            cells.values[found], cells.rows[found] = rows[row * width + column], row
            found += not isnan(rows[row * width + column])
        cells.count = found

    cdef Py_ssize_t advance(
        self, const double* rows, Py_ssize_t count, double* statistics
    ) noexcept:
        """Write the statistic after each row. Return the first that alarms, or else `count`."""
        return count

    cdef void refill(self, const double* rows, Py_ssize_t count) noexcept:
        """Put rows through the windows, and leave the statistic alone."""

    cdef void forget(self) noexcept:
        """Begin a new segment."""


cdef inline Py_ssize_t slot_of(VolatilityMonitor monitor, Py_ssize_t place) noexcept:
    cdef Py_ssize_t capacity = monitor.values.shape[0]
    return (monitor.position + capacity - monitor.held + place) % capacity


cdef inline bint hold(
    VolatilityMonitor monitor, const double* row, int64_t number, Py_ssize_t slot
) noexcept:
    """Put a row in the ring if it has any value, and return whether it had."""
    cdef Py_ssize_t column = 0
    while isnan(row[column]):
        column += 1
        if column == monitor.width:
            return False
    monitor.row_numbers[slot] = number
    monitor.values[slot, 0] = row[0]  # Outside the loop, which is slow to enter for one value.
    for column in range(1, monitor.width):
        monitor.values[slot, column] = row[column]
    return True


cdef void write_trace(
    const double* statistics, const int64_t* row_numbers, Py_ssize_t count,
    int64_t first_row, double[::1] trace, Py_ssize_t begin, Py_ssize_t end,
) noexcept:
    """Trace a batch. A row that was passed over repeats the statistic before it."""
    cdef Py_ssize_t at, taken = 0
    for at in range(begin, end):
        taken += taken < count and row_numbers[taken] == first_row + at
        trace[at] = statistics[taken]
