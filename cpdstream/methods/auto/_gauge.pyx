"""Telling a gauge's fresh readings from the rows that only repeat them."""

from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.methods.auto._order cimport sort
from cpdstream.methods.auto._ring cimport Ring

cdef enum:
    LENGTH
    VALUE


@cython.final
cdef class Gauge:
    """Finds out for how many rows a column holds each value, and passes one row in that many.

    A gauge holds one value after another. Counts that are mostly zero hold only the zero, and a
    true staircase has few steps, or long and uneven ones. Every row of those is a reading.

    Attributes:
        runs: The length and the value of the last runs of equal values.
        long_runs: How many of those are longer than a row.
        value, length: The run that is still open.
        hold: The usual rows between refreshes, or 1.
        reading, waited: The last value that was passed, and the rows since.
    """

    def __init__(self):
        self.runs = Ring(2, c.RUNS_KEPT)
        self.value = self.reading = NAN
        self.hold = 1

    cpdef bint is_reading(self, double value) except -1:
        """Take the column's next value, and return whether it is a fresh reading."""
        if value != self.value:
            if self.length:
                self._end_run()
            self.value, self.length = value, 0
        self.length += 1
        self.waited += 1
        cdef bint due = self.hold == 1 or 2 * self.waited > 3 * self.hold
        cdef double move = fabs(value - self.reading)
        if not due and move != 0:
            # A leap is passed at once, so that a step is placed in the right row.
            due = 2 * self.waited >= self.hold or not move <= 2 * self._largest_move()
        if due:
            self.reading, self.waited = value, 0
        return due

    def rewind(self):
        """Keep the hold, but forget the rows that showed it, which are about to come again."""
        hold = self.hold
        self.__init__()
        self.hold, self.length, self.waited, self.long_runs = hold, 0, 0, 0

    cdef int _end_run(self) except -1:
        if self.runs.held == c.RUNS_KEPT:
            self.long_runs -= self.runs.back(c.RUNS_KEPT - 1)[<int> LENGTH] > 1
        cdef double* run = self.runs.append()
        run[<int> LENGTH], run[<int> VALUE] = self.length, self.value
        self.long_runs += self.length > 1
        if self.runs.held >= c.GAUGE_RUNS and (self.length > 1 or self.hold > 1):
            self.hold = self._measure_hold() if self.long_runs >= c.GAUGE_RUNS // 2 else 1
        return 0

    cdef int64_t _measure_hold(self) noexcept:
        cdef double[c.RUNS_KEPT] lengths
        cdef Py_ssize_t age, place = 0, count = self.runs.held, held = 0, fresh = 0
        cdef double rows = 0, last = NAN
        cdef double* run
        for age in range(count):
            lengths[age] = self.runs.back(age)[<int> LENGTH]
            rows += lengths[age]
        sort(lengths, count)
        # Half of the rows lie in runs this long or shorter.
        rows = rows / 2 - lengths[0]
        while rows > 0 and place < count - 1:
            place += 1
            rows -= lengths[place]
        cdef double hold = min(lengths[place], lengths[count - c.GAUGE_RUNS // 2 - 1])
        # The more runs there have been, the less they are the few steps of a staircase.
        if hold > c.LONGEST_HOLD * max(2.0 * count / c.RUNS_KEPT, 1):
            # Equal readings join runs, so evenness is judged by the shorter half.
            hold = lengths[count // 2]
            if hold > c.LONGEST_EVEN_HOLD or hold > c.EVEN * lengths[count // 8]:
                return 1
        elif lengths[place] > 8 * hold:
            return 1
        for age in range(count):
            run = self.runs.back(age)
            if run[<int> LENGTH] >= max(hold / 3, 2):
                held += 1
                fresh += run[<int> VALUE] != last
                last = run[<int> VALUE]
        return <int64_t> max(hold, 1) if 4 * fresh >= 3 * held and fresh > c.GAUGE_RUNS // 2 else 1

    cdef double _largest_move(self) noexcept:
        """Among the runs that have ended."""
        cdef Py_ssize_t age
        cdef double move, largest = 0
        for age in range(1, self.runs.held):
            move = self.runs.back(age)[<int> VALUE] - self.runs.back(age - 1)[<int> VALUE]
            largest = max(largest, fabs(move))
        return largest

    def saved_fields(self):
        fields = dict.fromkeys(("runs", "value", "length", "reading", "waited"))
        return {**fields, "hold": (1, c.LONGEST_EVEN_HOLD), "long_runs": (0, c.RUNS_KEPT)}
