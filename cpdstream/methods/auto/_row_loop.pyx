"""The loop over rows, which hands each one to the parts of `auto`."""

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._run_length cimport PosteriorTrace
from cpdstream.methods.auto._calendar cimport Calendar
from cpdstream.methods.auto._column_tests cimport ColumnTests
from cpdstream.methods.auto._gauge cimport Gauge
from cpdstream.methods.auto._profile cimport Profile
from cpdstream.methods.auto._ring cimport Ring
from cpdstream.methods.auto._tracker cimport Tracker

import numpy as np

from cpdstream.core.snapshot import require

# The columns of a row as `scan` takes it and `memory` keeps it. The values follow.
cdef enum:
    _ROW
    _TIME
    _VALUES

ROW, TIME, VALUES = _ROW, _TIME, _VALUES
WARM_UP, MEMORY, NAMED_ROWS, SLOTS = c.WARM_UP, c.MEMORY, c.NAMED_ROWS, c.SLOTS
SHORTEST_SEGMENT, GAUGE_RUNS, LONGEST_HOLD = c.SHORTEST_SEGMENT, c.GAUGE_RUNS, c.LONGEST_HOLD


@cython.final
cdef class RowLoop:
    """Scans rows until one needs a decision, which is left to Python.

    Attributes:
        memory: The last rows that had a reading. Other cells in them are NaN.
        calendar, profile: None until there is a clock, and a cycle.
        due: The scan stops when `memory` has had this many rows.
        day_due: From this many on, it also stops when a day begins.
        muted: The columns that are passed over, since they are still warming up.
        has_move, has_segment, is_new_day: Why it stopped, if not for that.
    """

    cdef readonly list gauges, tests
    cdef readonly Tracker tracker
    cdef readonly Ring memory
    cdef public Calendar calendar
    cdef public Profile profile
    cdef public int64_t due, day_due
    cdef readonly unsigned char[::1] muted
    cdef readonly bint has_move, has_segment, is_new_day
    cdef double[::1] readings, tracked

    def __init__(self, Py_ssize_t columns, double sensitivity, Py_ssize_t memory):
        self.gauges = [Gauge() for _ in range(columns)]
        self.tests = [ColumnTests(sensitivity, columns) for _ in range(columns)]
        self.tracker = Tracker(columns, sensitivity)
        self.memory = Ring(_VALUES + columns, memory)
        self.readings, self.tracked = np.zeros(columns), np.zeros(columns)
        self.muted = np.zeros(columns, np.uint8)

    def measure(self, const double[:, ::1] rows):
        """Learn each column's hold and scale from the first rows, which must then be scanned."""
        cdef Gauge gauge
        cdef Py_ssize_t column, at, count
        cdef double[::1] readings = np.empty(rows.shape[0])
        self._check(rows)
        for column, gauge in enumerate(self.gauges):
            # The first pass finds the hold, and the second the readings.
            for _ in range(2):
                count = 0
                for at in range(rows.shape[0]):
                    readings[count] = rows[at, _VALUES + column]
                    count += not isnan(readings[count]) and gauge.is_reading(readings[count])
                gauge.rewind()
            self.tracker.columns[column].scale.start(np.asarray(readings)[:count])

    def scan(
        self,
        const double[:, ::1] rows,
        Py_ssize_t start,
        PosteriorTrace posterior=None,
        double[:, ::1] expected=None,
    ):
        """Take rows from `start`. Returns the place of the one that needs a decision, or the end.

        The two traces, if given, have an entry for each of `rows`.
        """
        cdef Py_ssize_t at
        cdef int64_t row
        self._check(rows)
        for at in range(start, rows.shape[0]):
            row = <int64_t> rows[at, <int> _ROW]
            self._take(&rows[at, 0], row, NULL if expected is None else &expected[at, 0])
            if posterior is not None:
                posterior.record(at, self.tracker.runs, row)
            if self.has_move or self.has_segment or self.is_new_day:
                return at
            if self.memory.count >= self.due:
                return at
        return rows.shape[0]

    cdef int _check(self, const double[:, ::1] rows) except -1:
        if rows.shape[1] != self.memory.width:
            raise ValueError("the rows have the wrong number of columns")
        return 0

    cdef int _take(self, const double* cells, int64_t row, double* expected) except -1:
        cdef Py_ssize_t column, columns = self.readings.shape[0]
        cdef const double* values = cells + <int> _VALUES
        cdef double* readings = &self.readings[0]
        cdef bint has_value = False, has_reading = False, is_tracked = False
        cdef double value, shape, when = NAN, time = cells[<int> _TIME]
        cdef ColumnTests tests
        self.has_move = self.has_segment = self.is_new_day = False
        for column in range(columns):
            readings[column] = NAN
            if not (isnan(values[column]) or self.muted[column]):
                has_value = True
                if (<Gauge> self.gauges[column]).is_reading(values[column]):
                    readings[column], has_reading = values[column], True
        if self.calendar is not None and has_value:
            time = self.calendar.time_of(row, time)
            self.is_new_day = self.calendar.record(values, time)
            self.is_new_day &= self.memory.count >= self.day_due

        if self.profile is not None:
            when = time if self.profile.by_clock else row
        for column in range(columns):
            tests, value = <ColumnTests> self.tests[column], readings[column]
            self.tracked[column] = value if tests.is_tracked else NAN
            is_tracked |= not isnan(self.tracked[column])
            if tests.period:
                shape = self.profile.shape_at(column, when)
                value = self.profile.departure(column, value, shape)
                if expected != NULL:
                    expected[column] = self.profile.expected(column, tests.steps.level, shape)
            if not isnan(value):
                tests.believe(self._trust())
                self.has_move |= tests.observe(readings[column], value, row, when)
        if not has_reading:
            return 0
        cdef double* kept = self.memory.append()
        kept[<int> _ROW], kept[<int> _TIME] = row, time
        for column in range(columns):
            kept[_VALUES + column] = readings[column]
        self.has_segment = is_tracked and self.tracker.observe(&self.tracked[0], row)
        return 0

    def renew_trust(self):
        """Bring every column's up to date. It is not saved, but set anew with each reading."""
        cdef ColumnTests tests
        for tests in self.tests:
            tests.believe(self._trust())

    cdef inline double _trust(self) noexcept:
        # Independent rows get a discount of a half or more by chance.
        return min(2 * self.tracker.discount.factor, 1)

    def saved_fields(self):
        return dict.fromkeys(("gauges", "tests", "tracker", "memory", "due", "day_due", "muted"))

    def after_load(self):
        require(0 < self.tracker.runs.steps <= self.memory.count, "the rows kept do not add up")
