"""The row loop that afcd, cafcd and glr share."""

from libc.math cimport isnan
from libc.stdint cimport int64_t

import numpy as np

from cpdstream.snapshot import require


cdef class Monitor:
    """Watches neighbouring columns with one statistic, and keeps the rows that locate a change.

    Subclasses define `step`. A row with no value in these columns is passed over, so windows
    and waits count rows with values.

    Attributes:
        values, row_numbers: A ring of the last `held` rows; the next goes to `position`.
        wait: How many of the `lookahead` rows after an alarm are still to come.
    """

    def __init__(self, columns, Py_ssize_t lookback, Py_ssize_t lookahead, double threshold):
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
            "statistic": None,
        }

    def after_load(self):
        require(not self.wait or self.alarm_place > 0, "the alarm is not among the held rows")

    @property
    def alarm_place(self):
        """Which of the held rows raised the open alarm, counting from the oldest."""
        return self.held - 1 - (self.lookahead - self.wait)

    def scan(
        self, const double[:, ::1] block, Py_ssize_t start, int64_t first_row, double[::1] trace
    ):
        """Take rows from `start` until one raises an alarm or ends the wait after it.

        Returns that row's place in the block, or else the block's length.
        """
        cdef Py_ssize_t at
        cdef const double* row
        cdef bint fired, stop
        for at in range(start, block.shape[0]):
            row = &block[at, self.first_column]
            stop = False
            if remember(self, row, first_row + at):
                fired = self.step(row)
                if self.wait:
                    self.wait -= 1
                    stop = self.wait == 0
                elif fired and self.held > 1:  # A change needs a row before it.
                    self.wait = self.lookahead
                    stop = True
            if trace is not None:
                trace[at] = self.statistic
            if stop:
                return at
        return block.shape[0]

    def row_number(self, Py_ssize_t place):
        """The stream's number for a held row, counting from the oldest."""
        return self.row_numbers[slot_of(self, place)]

    def held_rows(self):
        """The stream's numbers for all the held rows, oldest first."""
        return np.roll(self.row_numbers, -slot_of(self, 0))[:self.held]

    def stretch(self):
        """A copy of the held rows, oldest first."""
        result = np.empty((self.held, self.width))
        cdef double[:, ::1] rows = result
        cdef Py_ssize_t oldest = slot_of(self, 0)
        cdef Py_ssize_t unwrapped = min(self.held, self.values.shape[0] - oldest)
        rows[:unwrapped] = self.values[oldest:oldest + unwrapped]
        rows[unwrapped:] = self.values[:self.held - unwrapped]
        return result

    cdef bint step(self, const double* row) noexcept:
        """Update the statistic, and return whether it calls for an alarm."""
        return False


cdef inline Py_ssize_t slot_of(Monitor monitor, Py_ssize_t place) noexcept:
    cdef Py_ssize_t capacity = monitor.values.shape[0]
    return (monitor.position + capacity - monitor.held + place) % capacity


cdef inline bint remember(Monitor monitor, const double* row, int64_t number) noexcept:
    """Hold a row if it has any value, and return whether it had."""
    cdef Py_ssize_t column = 0, capacity = monitor.values.shape[0]
    while isnan(row[column]):
        column += 1
        if column == monitor.width:
            return False
    for column in range(monitor.width):
        monitor.values[monitor.position, column] = row[column]
    monitor.row_numbers[monitor.position] = number
    monitor.position = monitor.position + 1 if monitor.position + 1 < capacity else 0
    monitor.held = min(monitor.held + 1, capacity)
    return True
