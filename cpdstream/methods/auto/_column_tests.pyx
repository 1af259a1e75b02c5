"""The tests that take each column alone: for steps, and for shifts at every scale."""

from libc.math cimport NAN, fabs, floor, isnan
from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vexp, vlog
from cpdstream.methods.auto._despiker cimport Despiker
from cpdstream.methods.auto._levels cimport LevelTest
from cpdstream.methods.auto._steps cimport Step, StepTest


@cython.final
cdef class ColumnTests:
    """Hands a column's readings to its step test and its three scale tests.

    Attributes:
        level: Watches the departures from the cycle, or the readings if there is none.
        spread: Watches the logarithms of the moves between those.
        turns: Watches the mean of each whole turn of the cycle, which no new profile can absorb.
        period: That of the cycle, in seconds or rows; 0 if there is none.
        is_tracked: Whether the tracker is given this column too.
        reading, departure: The last ones.
        usual_move, moves: The mean logarithm of the moves that were not zero, and their number.
        moving_share: The share of the recent moves that were not zero.
        turn, turn_row, turn_total, turn_count: The open turn: its number, first row and departures.
    """

    def __init__(self, double sensitivity, Py_ssize_t columns):
        self.sensitivity, self.columns = sensitivity, columns
        self.start(0, 1, True)

    def start(self, double period, double caution, bint is_tracked):
        """Forget every reading, and take those to come as having this cycle.

        A move in the departures must be `caution` times as unusual as it would otherwise.
        """
        cdef double wariness = vexp(-c.HASTE_POWER * vlog(self.sensitivity))
        cdef double bar = wariness * (c.SURPRISE + c.COLUMN_SURPRISE * vlog(self.columns))
        cdef double times = wariness * c.UNUSUAL
        cdef double least = c.LEAST_SPREAD if is_tracked else c.LEAST_UNTRACKED_SPREAD
        self.period, self.caution, self.is_tracked = period, wariness * caution, is_tracked
        self.steps, self.despiker = StepTest(self.sensitivity, period > 0), Despiker()
        self.level = LevelTest(
            bar * (c.CYCLIC_SURPRISE if period else 1), times * caution, 0, not period
        )
        self.spread = LevelTest(bar, times, least, not period)
        self.turns = LevelTest(bar, times, 0, True, c.TURN_SCALES)
        self.reading = self.departure = self.turn = NAN
        self.usual_move = self.moves = self.moving_share = self.turn_count = 0
        self.believe(1)

    cdef void believe(self, double trust) noexcept:
        """Say how far to believe a small move, given how rows and columns depend on each other.

        The usual moves allow for dependent rows already, but not for columns that move as one.
        """
        cdef double across = trust if self.columns > 1 else 1
        self.level.trust = self.spread.trust = self.turns.trust = across * across * across
        self.steps.trust = trust if self.is_tracked else across
        self.step_trust = across if self.period else trust

    cdef bint observe(self, double reading, double departure, int64_t row, double when) except -1:
        """Take a reading. Returns whether any test has found something."""
        cdef bint has_found = self._observe_move(reading, departure, row)
        if self.despiker.take(departure, row):
            has_found |= self.level.observe(self.despiker.value, self.despiker.row)
        if self.period:
            has_found |= self._observe_turn(departure, row, when)
        if self.steps.observe(departure, row):
            self.steps.found[:] = filter(self.stands_out, self.steps.found)
            has_found |= len(self.steps.found) > 0
        return has_found

    def stands_out(self, Step step):
        """Whether a step is plain and there is no cycle, or else large beside earlier moves."""
        cdef double times = c.CLEAR_UNUSUAL
        if step.is_plain and not self.period:
            return True
        if self.period:
            times = c.CYCLIC_UNUSUAL * (1 + <double> c.STEP_ROWS / step.length)
            times = c.CYCLIC_PLAIN_UNUSUAL if step.is_plain else times
        cdef double size = fabs(step.after - step.before) * self.step_trust
        return self.level.is_unusual(size / (times * self.caution), step.length)

    def replay(
        self,
        const double[:] readings,
        const double[:] departures,
        const double[:] rows,
        const double[:] when,
    ):
        """Take earlier readings, and pass over what they show."""
        cdef Py_ssize_t i
        if not len(readings) == len(departures) == len(rows) == len(when):
            raise ValueError("expected a departure, a row and a time for each reading")
        self.steps.is_replaying = True
        for i in range(rows.shape[0]):
            if not isnan(departures[i]):
                self.observe(readings[i], departures[i], <int64_t> rows[i], when[i])
        self.steps.is_replaying = False
        self.clear()

    def restart(self, int64_t row, double level=NAN, double error=0, double size=0):
        """Begin a new segment at a reported change, as `LevelTest.restart` does."""
        self.steps.restart(row)
        self.level.restart(row, level, error, size)
        self.spread.restart(row)
        self.turns.restart(row)

    def open_rows(self, Py_ssize_t named):
        """Arrays of the rows at which a change may yet be placed, but for the last `named`."""
        shifts = self.level.open_rows(named) + self.spread.open_rows(named)
        return [self.steps.open_rows(), *shifts, *self.turns.open_rows(0)]

    def clear(self):
        """Forget what the tests have found."""
        for test in self.steps, self.level, self.spread, self.turns:
            test.found.clear()

    cdef bint _observe_move(self, double reading, double departure, int64_t row) except -1:
        cdef double move = fabs(departure - self.departure) if reading != self.reading else 0
        self.reading, self.departure = reading, departure
        cdef double rate = 1 / min(self.steps.readings.count + 1.0, c.SCALE_MEMORY)
        self.moving_share += rate * ((move > 0) - self.moving_share)
        if move > 0:
            self.moves += 1
            move = vlog(move)
            self.usual_move += (move - self.usual_move) / min(self.moves, c.SCALE_MEMORY)
        elif move == 0 and self.moving_share > c.MOVING_SHARE:
            move = self.usual_move - c.STILL
        else:  # For flags and sparse counts, standing still is no news.
            return False
        return self.spread.observe(move, row)

    cdef bint _observe_turn(self, double departure, int64_t row, double when) except -1:
        cdef double turn = floor(when / self.period)
        cdef bint has_found = False
        if turn != self.turn:
            if self.turn_count:
                has_found = self.turns.observe(self.turn_total / self.turn_count, self.turn_row)
            self.turn, self.turn_row, self.turn_total, self.turn_count = turn, row, 0, 0
        self.turn_total += departure
        self.turn_count += 1
        return has_found

    def saved_fields(self):
        tests = ("steps", "despiker", "level", "spread", "turns")
        turn = ("turn", "turn_row", "turn_total", "turn_count")
        moves = ("reading", "departure", "usual_move", "moves", "moving_share")
        return dict.fromkeys((*tests, *moves, *turn))
