"""A summary of the last weeks by time of day, whose size does not depend on the sampling rate."""

from libc.math cimport NAN, floor, isnan
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.methods.auto._order cimport median
from cpdstream.methods.auto._ring cimport Ring

import numpy as np

DAY = 86400
DAYS_KEPT, WEEK = c.DAYS_KEPT, c.WEEK
# The numbers of slots that a day may have. Each makes a whole number of minutes.
_SLOTS = (c.MOST_SLOTS, 144, 96, 72, 48, 24, 12, 8, 6, 4, 3, 2, 1)

cdef enum:
    # Rows, evenly spread, whose median stands for a slot.
    SAMPLES = 9


@cython.final
cdef class Calendar:
    """Cuts the day into slots no shorter than the interval between rows, and keeps their medians.

    Args:
        interval: The usual seconds between rows.
        phase: A usual row's time, modulo the interval. Slots begin halfway between rows, so that
            a row which comes a little early or late stays in its slot.

    Attributes:
        history: For each closed slot, its number since 1970 and then each column's median.
        slot, part, samples: The open slot, its part that was last sampled, and the samples.
    """

    def __init__(self, Py_ssize_t columns, double interval, double phase):
        self.interval, self.phase, self.origin = interval, phase, phase - interval / 2
        self.slots = next((slots for slots in _SLOTS if DAY / slots >= 0.9 * interval), 1)
        self.width = DAY / <double> self.slots
        self.history = Ring(1 + columns, (c.DAYS_KEPT + 1) * self.slots)
        self.samples = Ring(columns, SAMPLES)
        self.slot = self.part = self.last_time = NAN

    cpdef double time_of(self, int64_t row, double clock) noexcept:
        """A row's time. Where it has none, the clock is taken to have run on evenly."""
        if isnan(clock):
            return self.last_time + (row - self.last_row) * self.interval
        self.last_time, self.last_row = clock, row
        return clock

    cdef bint record(self, const double* values, double time) except -1:
        """Take a row, and return whether it is on another day than the one before."""
        cdef double place = (time - self.origin) / self.width
        cdef double slot = floor(place), part = floor(place * SAMPLES)
        cdef bint is_new_day = False
        if isnan(place) or part == self.part:
            return False
        if slot != self.slot:
            is_new_day = floor(slot / self.slots) != floor(self.slot / self.slots)
            self._close_slot()
        self.slot, self.part = slot, part
        memcpy(self.samples.append(), values, self.samples.width * sizeof(double))
        return is_new_day

    def record_all(self, const double[:, ::1] values, const double[:] times):
        """`record` for each of some earlier rows."""
        cdef Py_ssize_t i
        if values.shape[1] != self.samples.width or values.shape[0] != times.shape[0]:
            raise ValueError("the rows have the wrong shape")
        for i in range(values.shape[0]):
            self.record(&values[i, 0], times[i])

    def days(self, Py_ssize_t column):
        """A column's medians on the `DAYS_KEPT` days before the open slot's, a row for each day.

        A day that was hardly seen has no level of its own to speak of, and is left blank. None
        unless two days remain.
        """
        cdef Py_ssize_t[c.DAYS_KEPT] seen
        cdef Py_ssize_t age, day, most = 1, count = 0
        cdef double place, first = (floor(self.slot / self.slots) - c.DAYS_KEPT) * self.slots
        if not 0 <= column < self.samples.width:
            raise ValueError("expected a column")
        table = np.empty((c.DAYS_KEPT, self.slots))
        cdef double[:, ::1] cells = table
        cells[:, :] = NAN
        for day in range(c.DAYS_KEPT):
            seen[day] = 0
        for age in range(self.history.held - 1, -1, -1):
            place = self.history.back(age)[0] - first
            if 0 <= place < c.DAYS_KEPT * self.slots:
                day = <Py_ssize_t> place // self.slots
                (&cells[0, 0])[<Py_ssize_t> place] = self.history.back(age)[1 + column]
                seen[day] += not isnan(self.history.back(age)[1 + column])
                most = max(most, seen[day])
        for day in range(c.DAYS_KEPT):
            if 3 * seen[day] >= most:
                count += 1
            elif seen[day]:
                cells[day, :] = NAN
        return table if count >= 2 else None

    cdef int _close_slot(self) except -1:
        cdef double[SAMPLES] values
        cdef Py_ssize_t column, age, count
        if not self.samples.held:
            return 0
        cdef double* entry = self.history.append()
        entry[0] = self.slot
        for column in range(self.samples.width):
            count = 0
            for age in range(self.samples.held):
                values[count] = self.samples.back(age)[column]
                count += not isnan(values[count])
            entry[1 + column] = median(values, count)
        self.samples.clear()
        return 0

    def saved_fields(self):
        return dict.fromkeys(("history", "samples", "slot", "part", "last_time", "last_row"))
