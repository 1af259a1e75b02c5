"""What each key remembers of time, and the loop that takes a block's rows through that."""

cimport cython
from libc.math cimport INFINITY, NAN, fmax, fmin, isnan
from libc.stdint cimport int64_t, uint8_t

from cpdstream.timeline._disorder cimport SLIGHT_SECONDS, is_repeated_hour
from cpdstream.timeline._intervals cimport Binning, Intervals

import numpy as np

from cpdstream.core.snapshot import require
from cpdstream.timeline.packing import plain_number

# A key is steady if its time has risen at each of STEADY_ROWS rows. A run repeats the one before if
# it starts with OLD_ROWS rows from before that run's end. For a steady key one such row is enough,
# and so is a row with the same time as that run's last.
cdef double OLD_SECONDS = 60
cdef int64_t OLD_ROWS = 3, STEADY_ROWS = 20, UNSTEADY = -1
# A step this long, and this many times the one before, may be a wrong timestamp.
cdef double LEAP_SECONDS = 3600, LEAP_STEPS = 100
# So many rows at one time mean a stuck clock, if the key was steady; and the more, if it was not.
cdef int64_t STUCK_ROWS = 50, MANY_STUCK_ROWS = 1000
cdef double YEAR = 365 * 86400


@cython.final
cdef class Pass:
    """The settings for one block, and what its rows gave cause to warn of.

    Attributes:
        repeated: The first row that shows this run to repeat an earlier one, or -1.
        stranded: The first row that was dropped as seen only because time had leapt, or -1.
        stuck: A row that shows its key's clock to have stopped, or -1.
    """

    cdef bint skips_seen, keeps_ties
    cdef const int64_t[::1] counters
    cdef Binning binning
    cdef readonly Py_ssize_t repeated, stranded, stuck

    def __init__(self, bint skips_seen, bint keeps_ties, counters, Binning binning):
        self.skips_seen, self.keeps_ties = skips_seen, keeps_ties
        self.counters, self.binning = counters, binning
        self.repeated = self.stranded = self.stuck = -1

    def run(
        self,
        timeline_of,
        names,
        const int64_t[::1] codes,
        const double[::1] instants,
        const double[::1] clock,
        double[:, ::1] values,
        uint8_t[::1] kept,
    ):
        """Turn the counters in `values` into rates, and fill `kept` if seen rows are skipped.

        `codes` is None without keys, `clock` without dates, and `values` if none is needed.
        """
        cdef list timelines = [None] * len(names)
        cdef KeyTimeline timeline = None
        cdef Py_ssize_t row, code = 0, last_code = -1
        cdef double time, wall
        cdef double* cells = NULL
        cdef bint keyed = codes is not None, dated = clock is not None
        cdef bint has_values = values is not None and values.shape[1] > 0
        for row in range(instants.shape[0]):
            if keyed:
                code = codes[row]
            if code != last_code:
                if timelines[code] is None:
                    timelines[code] = timeline_of(names[code])
                timeline, last_code = timelines[code], code
            time, wall = instants[row], clock[row] if dated else NAN
            if self.skips_seen or self.binning is not None:
                timeline.count_still(self, row, time)
            if self.skips_seen:
                kept[row] = not isnan(time) and timeline.is_new(self, row, time)
                if not kept[row]:
                    continue
            elif not isnan(time):
                timeline.note(self, row, time, wall)
            if has_values:
                cells = &values[row, 0]
                timeline.take_rates(self, time, cells)
            if self.binning is not None and not isnan(time):
                if timeline.intervals is None:
                    timeline.intervals = Intervals()
                self.binning.row, self.binning.code = row, code
                timeline.intervals.add(self.binning, time, wall, cells)

    def finish(self, timelines):
        """Close the open intervals of each of these keys."""
        cdef KeyTimeline timeline
        for self.binning.code, timeline in enumerate(timelines):
            if timeline.intervals is not None:
                timeline.intervals.finish(self.binning)


@cython.final
cdef class KeyTimeline:
    """The last time, counter readings and open intervals of one key."""

    cdef double latest, step
    cdef int64_t ties  # The rows so far whose time is `latest`.
    cdef int64_t ties_to_skip  # How many of those are still to come again.
    cdef int64_t steady_rows  # Up to STEADY_ROWS; UNSTEADY once time has failed to rise.
    cdef double leap_start, leap_end, wrong_time
    cdef double resumed_at  # Where the previous run ended, until this one has passed it.
    cdef bint was_steady  # When the previous run ended.
    cdef int64_t old_rows
    cdef int64_t still_rows  # In this run only, since every poll may repeat the last row.
    cdef bint stopped_steady  # Whether the key was steady when those rows began.
    cdef double[:, ::1] readings  # For each counter, its last value and the time of that.
    cdef bint has_readings
    cdef Intervals intervals

    def __init__(self):
        self.latest = self.resumed_at = NAN
        self.leap_start = self.leap_end = self.wrong_time = NAN

    cdef inline void note(self, Pass block, Py_ssize_t row, double time, double wall) noexcept:
        """Follow the time of a row that is used whatever its time."""
        if not isnan(self.resumed_at) and self.repeats_last_run(time, wall) and block.repeated < 0:
            block.repeated = row
        if not time <= self.latest:
            self.latest, self.ties = time, 1
            self.steady_rows += 0 <= self.steady_rows < STEADY_ROWS
            return
        self.steady_rows = UNSTEADY
        if time == self.latest:
            self.ties += 1
        elif self.latest - time > SLIGHT_SECONDS or isnan(wall):
            self.latest, self.ties = time, 1

    cdef inline void count_still(self, Pass block, Py_ssize_t row, double time) noexcept:
        """Count the rows in succession that have the latest time."""
        if time != self.latest:
            self.still_rows = 0
            return
        if not self.still_rows:
            self.stopped_steady = self.steady_rows == STEADY_ROWS
        self.still_rows += 1
        if self.stopped_steady and self.still_rows == STUCK_ROWS:
            block.stuck = row
        elif self.still_rows == MANY_STUCK_ROWS and not block.keeps_ties:
            block.stuck = row

    cdef bint repeats_last_run(self, double time, double wall) noexcept:
        cdef double step_back = self.resumed_at - time
        cdef bint is_old = step_back >= OLD_SECONDS or (step_back > 0 and isnan(wall))
        if step_back < 0 or is_repeated_hour(step_back, wall):
            self.resumed_at = NAN
            return False
        if self.was_steady:
            return is_old or step_back == 0
        self.old_rows += is_old
        if not is_old:
            self.resumed_at = NAN
        return self.old_rows >= OLD_ROWS

    cdef bint is_new(self, Pass block, Py_ssize_t row, double time) noexcept:
        """Whether a row has not been seen before."""
        if time == self.wrong_time:
            return False
        # A steady key has never had two rows at one time, so this is the last run's row again.
        if self.was_steady and time == self.resumed_at:
            self.ties_to_skip = self.ties
        self.resumed_at = NAN
        # Time leapt ahead, and this row goes on from before the leap. The leap was a wrong time.
        if self.leap_start < time and self.leap_end - time > fmin(time - self.leap_start, YEAR):
            if self.latest == self.leap_end:
                self.wrong_time, self.latest = self.leap_end, self.leap_start
                self.leap_start = self.leap_end = NAN
            elif block.stranded < 0:
                block.stranded = row
        if time < self.latest:
            self.ties_to_skip = self.ties
            return False
        if time == self.latest:
            if not block.keeps_ties or self.ties_to_skip > 0:
                self.ties_to_skip -= self.ties_to_skip > 0
                return False
            self.ties += 1
            self.steady_rows = UNSTEADY
            return True
        if isnan(self.latest):
            self.leap_start, self.leap_end = -INFINITY, time
        else:
            if self.step and time - self.latest > fmax(LEAP_SECONDS, LEAP_STEPS * self.step):
                self.leap_start, self.leap_end = self.latest, time
            if 0 <= self.steady_rows < STEADY_ROWS:
                # Rare events seldom share a time either, so steadiness also takes an even pace.
                keeps_pace = self.step / 2 < time - self.latest < 2 * self.step
                self.steady_rows = self.steady_rows + 1 if keeps_pace else 0
            self.step = time - self.latest
        self.latest, self.ties, self.ties_to_skip = time, 1, 0
        return True

    cdef void take_rates(self, Pass block, double time, double* values):
        """Replace each counter by its rise per second since its last reading."""
        cdef Py_ssize_t at
        cdef double value, rise, seconds
        if block.counters.shape[0] and not self.has_readings:
            self.readings, self.has_readings = np.full((block.counters.shape[0], 2), NAN), True
        if self.has_readings and self.readings.shape[0] != block.counters.shape[0]:
            require(False, "the saved counters do not match --rate")
        for at in range(block.counters.shape[0]):
            value = values[block.counters[at]]
            rise, seconds = value - self.readings[at, 0], time - self.readings[at, 1]
            # After a reset nobody knows when the counting began, so there is no rate.
            values[block.counters[at]] = rise / seconds if rise >= 0 and seconds > 0 else NAN
            if not (isnan(value) or isnan(time) or (seconds == 0 and rise >= 0)):
                self.readings[at, 0], self.readings[at, 1] = value, time

    def resume_after(self, double instant):
        """Give a key of state format 1, which saved no timeline, the time of its last row."""
        self.latest = self.resumed_at = instant
        self.ties = 1

    def dump_state(self):
        """What is worth saving: None for a key that has had no time."""
        if isnan(self.latest):
            return None
        data = {"latest": self.latest, "ties": self.ties, "steady_rows": self.steady_rows}
        if self.step or self.ties_to_skip or not isnan(self.leap_end):
            times = (self.step, self.leap_start, self.leap_end, self.wrong_time)
            data["seen"] = [self.ties_to_skip, *map(plain_number, times)]
        if self.has_readings:
            data["readings"] = [list(map(plain_number, pair)) for pair in self.readings]
        if self.intervals is not None:
            data["intervals"] = self.intervals.dump_state()
        return data

    def load_state(self, data):
        if data is None:
            return
        self.latest = self.resumed_at = data["latest"]
        self.ties, self.steady_rows = data["ties"], data["steady_rows"]
        self.was_steady = self.steady_rows == STEADY_ROWS
        if "seen" in data:
            self.ties_to_skip, *times = data["seen"]
            self.step, self.leap_start, self.leap_end, self.wrong_time = map(float, times)
        if "readings" in data:
            self.readings = np.array(data["readings"], float).reshape(-1, 2)
            self.has_readings = True
        if "intervals" in data:
            self.intervals = Intervals()
            self.intervals.load_state(data["intervals"])
