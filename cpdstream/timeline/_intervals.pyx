"""Gathers the rows of a key into intervals of the clock.

Intervals are numbered from 1970. A closed one is appended to `Binning.closed` as the numbers
(key code, start in wall-clock seconds, offset from UTC, how many intervals in a row are like it,
and a value for each column).
"""

cimport cython
from libc.math cimport NAN, floor, fmax, fmin, isnan

from cpdstream.timeline._disorder cimport SLIGHT_SECONDS, is_repeated_hour

import numpy as np

from cpdstream.core.snapshot import require
from cpdstream.timeline.aggregates import AGGREGATES
from cpdstream.timeline.packing import plain_number
from cpdstream.timeline.percentiles import EXACT_VALUES, Percentiles

cdef enum:
    TOTAL, LEAST, GREATEST, LAST, RANKS, ROWS

cdef dict KEEPS = {
    "total": TOTAL, "least": LEAST, "greatest": GREATEST, "last": LAST, "ranks": RANKS, "rows": ROWS
}
LONGEST_GAP = 100_000  # Intervals. A longer gap is left out, not filled with empty ones.
cdef double LONGEST_LAST_GAP = 1000  # Shorter, since no later row can confirm the gap.
cdef double LEAP_INTERVALS = 10, LEAP_SECONDS = 60
cdef Py_ssize_t ROWS_TO_CONFIRM_GAP = 2, ROWS_TO_CONFIRM_NEW_CLOCK = 10
cdef double LONE_GAP_RATIO = 3  # Of the gap after a wrong first row to the span of the next rows.
cdef double LONGEST_GRACE = 60
cdef double DAY = 86400, FIRST_MONDAY = 4 * DAY
cdef double ROUNDING = 5e-7  # So that 0.3 starts an interval of 0.1, though 0.3 / 0.1 < 3.
cdef Py_ssize_t BUFFER = EXACT_VALUES
cdef object THIS_ROW = object()  # Stands for the shown cells of the row in hand, made on demand.


@cython.final
cdef class Binning:
    """The settings for one block, and the intervals that it closes.

    Attributes:
        stray: The wall-clock time of a row that was left out as wrong, or NaN.
        gap: The number of intervals in a gap that was left out, or 0.
    """

    def __init__(self, options, Py_ssize_t columns, bint in_seconds, cells_of):
        self.length = options.every
        keeps, self.averaged, self.share, self.adds_up = AGGREGATES[options.aggregate]
        self.keeps = KEEPS[keeps]
        self.columns = 1 if self.keeps == ROWS else columns
        self.by_clock = options.drops_offsets
        self.far_ahead = fmax(LEAP_INTERVALS * self.length, LEAP_SECONDS * in_seconds)
        self.far_behind = fmax(2 * self.length, <double>SLIGHT_SECONDS * in_seconds)
        self.straggling = fmax(self.far_behind, DAY * in_seconds)
        self.closed, self.closed_cells = [], []
        self.stray = NAN
        self.cells_of = cells_of


@cython.final
cdef class Interval:
    """What an open interval holds so far. Sums are made row by row, so no cut changes them."""

    def __init__(self):
        self.totals, self.counts, self.percentiles = np.zeros(0), np.zeros(0), []

    cdef void widen(self, Binning binning):
        """Make room for columns that are new."""
        if self.totals.shape[0] < binning.columns:
            added = np.zeros(binning.columns - self.totals.shape[0])
            self.totals, self.counts = np.append(self.totals, added), np.append(self.counts, added)
        while binning.keeps == RANKS and len(self.percentiles) < binning.columns:
            self.percentiles.append(Percentiles())

    cdef void open(self, double number, double offset) noexcept:
        self.number, self.offset, self.rows = number, offset, 0

    cdef void add(self, Binning binning, const double* values):
        cdef Py_ssize_t column
        cdef double value
        cdef double* total
        self.rows += 1
        for column in range(0 if binning.keeps == ROWS else binning.columns):
            value, total = values[column], &self.totals[column]
            if isnan(value):
                continue
            self.counts[column] += 1
            if binning.keeps == RANKS:
                recent = <list>self.percentiles[column].recent
                recent.append(value)
                if len(recent) >= BUFFER:
                    self.percentiles[column].compact()
            elif binning.keeps == LAST or self.counts[column] == 1:
                total[0] = value
            elif binning.keeps == LEAST:
                total[0] = fmin(total[0], value)
            elif binning.keeps == GREATEST:
                total[0] = fmax(total[0], value)
            else:
                total[0] += value

    cdef void close(self, Binning binning):
        """Append the interval's values, and empty it."""
        cdef Py_ssize_t column
        cdef double value
        for column in range(binning.columns):
            value = self.totals[column]
            if binning.keeps == ROWS or (binning.adds_up and not self.rows):
                value = self.rows
            elif not self.counts[column]:
                value = NAN
            elif binning.averaged:
                value /= self.counts[column]
            elif binning.keeps == RANKS:
                value = self.percentiles[column].at(binning.share)
                self.percentiles[column] = Percentiles()
            binning.closed.append(value)
            self.totals[column] = self.counts[column] = 0
        binning.closed_cells.append(self.cells)
        self.rows, self.cells = 0, None

    def dump_state(self):
        return {
            "number": self.number,
            "offset": self.offset,
            "rows": self.rows,
            "totals": list(self.totals),
            "counts": list(self.counts),
            "percentiles": [each.dump_state() for each in self.percentiles],
            "cells": self.cells,
        }

    def load_state(self, data):
        self.number, self.offset, self.rows = data["number"], data["offset"], data["rows"]
        self.totals, self.counts = np.array([data["totals"], data["counts"]], float)
        self.percentiles = [Percentiles() for _ in data["percentiles"]]
        for percentiles, saved in zip(self.percentiles, data["percentiles"]):
            percentiles.load_state(saved)
        self.cells = data["cells"] and dict(data["cells"])


cdef void write(Binning binning, Interval interval, double phase, double repeats):
    cdef double start = interval.number * binning.length - phase
    if not binning.by_clock:
        start += interval.offset
    binning.closed += (binning.code, start, interval.offset, repeats)
    interval.close(binning)


@cython.final
cdef class Intervals:
    """The open intervals of one key.

    Late rows: the previous interval stays open for `grace` seconds into the current one. `grace` is
    the greatest lateness seen so far. A row that is later still goes into the oldest open interval.

    Wrong times: a row far from the `newest` time waits in `doubtful`, as [time, offset, shown
    cells, *values]. If the next rows are near it, the clock has moved. If they are near `newest`,
    its time was wrong and it is left out. A key's first row has nothing before it to be judged by,
    so it is left out if a long gap follows it and the rows after the gap are close together.
    """

    def __init__(self):
        self.current, self.previous = Interval(), Interval()
        self.newest = self.phase = NAN
        self.doubtful = []

    cdef void add(self, Binning binning, double instant, double clock, const double* values):
        cdef double offset = 0 if isnan(clock) else floor(clock - instant + 0.5)
        if isnan(self.phase):
            self.phase = 0 if binning.by_clock else offset
            if not isnan(clock) and binning.length % (7 * DAY) == 0:
                self.phase = -FIRST_MONDAY
        self.current.widen(binning)
        self.previous.widen(binning)
        if binning.by_clock:
            self.take(binning, instant + offset, 0, values, THIS_ROW)
            return
        if self.skips_repeated_hour(binning, instant, offset):
            self.dismiss_doubtful(binning)
            self.close_open(binning)
        self.take(binning, instant, offset, values, THIS_ROW)

    cdef bint skips_repeated_hour(self, Binning binning, double instant, double offset) noexcept:
        """Whether this row comes right after the hour that repeats when summer time ends.

        A time without an offset is read as the first pass of that hour. The second pass then seems
        to have no rows, and must not be filled with empty intervals.
        """
        cdef double set_back = self.current.offset - offset
        cdef double wall_step = instant - self.newest - set_back
        return (
            0 < wall_step < set_back
            and wall_step <= fmax(binning.length, <double>SLIGHT_SECONDS)
            and is_repeated_hour(set_back, instant + offset)
        )

    cdef void take(
        self, Binning binning, double time, double offset, const double* values, object cells
    ):
        cdef double leap, last
        if self.has_one_row and self.doubts_first_row(binning):
            if self.doubtful[len(self.doubtful) - 1][0] - time > binning.far_behind:
                self.follow_doubtful(binning)  # They confirm each other, so none is dismissed.
        leap = time - self.newest
        if not (leap > binning.far_ahead or -leap > binning.far_behind):
            if self.doubtful:
                self.dismiss_doubtful(binning)
            self.place(binning, time, offset, values, cells)
            return
        if self.doubtful:
            last = self.doubtful[len(self.doubtful) - 1][0]
            if (last > self.newest) != (leap > 0) or last - time > binning.far_behind:
                self.dismiss_doubtful(binning)
        if cells is THIS_ROW:
            cells = binning.cells_of(binning.row)
        numbers = [values[at] for at in range(0 if binning.keeps == ROWS else binning.columns)]
        self.doubtful.append([time, offset, cells, *numbers])
        leap = self.doubtful[0][0] - self.newest
        is_gap = 0 < leap <= LONGEST_GAP * binning.length
        if self.doubts_first_row(binning):
            if len(self.doubtful) >= ROWS_TO_CONFIRM_NEW_CLOCK:
                if isnan(binning.stray):
                    binning.stray = self.newest + self.current.offset
                self.current, self.newest = Interval(), NAN
                self.current.widen(binning)
                self.follow_doubtful(binning)
        elif len(self.doubtful) >= (ROWS_TO_CONFIRM_GAP if is_gap else ROWS_TO_CONFIRM_NEW_CLOCK):
            if not is_gap:
                binning.gap = fmax(binning.gap, floor(leap / binning.length))
                self.close_open(binning)
            self.follow_doubtful(binning)

    cdef bint doubts_first_row(self, Binning binning):
        """Whether the only row so far is long before doubtful rows that are close together."""
        if not self.has_one_row or len(self.doubtful) < ROWS_TO_CONFIRM_GAP:
            return False
        cdef double gap = self.doubtful[0][0] - self.newest
        cdef double span = self.doubtful[len(self.doubtful) - 1][0] - self.doubtful[0][0]
        return fmax(binning.straggling, LONE_GAP_RATIO * span) < gap <= LONGEST_GAP * binning.length

    cdef void take_again(self, Binning binning, list row, bint trusted):
        cdef double[::1] values = np.array(row[3:] + [NAN] * binning.columns, float)
        if trusted:
            self.place(binning, row[0], row[1], &values[0], row[2])
        else:
            self.take(binning, row[0], row[1], &values[0], row[2])

    cdef void follow_doubtful(self, Binning binning):
        """Move the clock to the first doubtful row, and judge the others from there."""
        rows, self.doubtful = self.doubtful, []
        for at, row in enumerate(rows):
            self.take_again(binning, row, at == 0)

    cdef void dismiss_doubtful(self, Binning binning):
        """Count the stragglers among the doubtful rows, and leave out the others."""
        rows, self.doubtful = self.doubtful, []
        for row in rows:
            if 0 < self.newest - row[0] <= binning.straggling:
                self.take_again(binning, row, True)
            elif isnan(binning.stray):
                binning.stray = row[0] + row[1]

    cdef void place(
        self, Binning binning, double time, double offset, const double* values, object cells
    ):
        cdef double number = floor((time + self.phase + ROUNDING) / binning.length)
        cdef Interval interval
        self.has_one_row = isnan(self.newest)
        if self.has_one_row:
            self.current.open(number, offset)
        elif number > self.current.number:
            self.advance(binning, number, offset)
        if time < self.newest:
            self.grace = fmax(self.grace, fmin(self.newest - time, LONGEST_GRACE))
        else:
            self.newest = time
        interval = self.current
        if self.has_previous and number < self.current.number:
            interval = self.previous
        if not interval.rows:
            interval.offset = offset
            interval.cells = binning.cells_of(binning.row) if cells is THIS_ROW else cells
        interval.add(binning, values)
        if self.has_previous and (
            self.newest + self.phase + ROUNDING - self.grace >= self.current.number * binning.length
        ):
            write(binning, self.previous, self.phase, 1)
            self.has_previous = False

    cdef void advance(self, Binning binning, double number, double offset):
        """Make this the current interval, and close all but the one before it."""
        cdef double skipped = number - self.current.number - 1
        if self.has_previous:
            write(binning, self.previous, self.phase, 1)
        self.previous, self.current = self.current, self.previous
        self.has_previous = True
        self.current.open(number, offset)
        if skipped:
            write(binning, self.previous, self.phase, 1)
            if skipped > 1:
                self.previous.number += 1
                write(binning, self.previous, self.phase, skipped - 1)
            self.previous.number = number - 1

    cdef void close_open(self, Binning binning):
        if self.has_previous:
            write(binning, self.previous, self.phase, 1)
        if not isnan(self.newest):
            write(binning, self.current, self.phase, 1)
        self.has_previous, self.has_one_row, self.newest = False, False, NAN

    cdef void finish(self, Binning binning):
        """Close every interval, at the end of the stream."""
        self.current.widen(binning)
        self.previous.widen(binning)
        while self.doubtful:
            if self.doubts_first_row(binning) or (
                0 < self.doubtful[0][0] - self.newest <= LONGEST_LAST_GAP * binning.length
            ):
                self.follow_doubtful(binning)
            else:
                self.dismiss_doubtful(binning)
        self.close_open(binning)

    def dump_state(self):
        return {
            "current": self.current.dump_state(),
            "previous": self.previous.dump_state() if self.has_previous else None,
            "newest": plain_number(self.newest),
            "has_one_row": self.has_one_row,
            "grace": self.grace,
            "phase": plain_number(self.phase),
            "doubtful": [[*row[:3], *map(plain_number, row[3:])] for row in self.doubtful],
        }

    def load_state(self, data):
        self.current.load_state(data["current"])
        self.has_previous = data["previous"] is not None
        if self.has_previous:
            self.previous.load_state(data["previous"])
        self.newest, self.grace = float(data["newest"]), data["grace"]
        self.phase, self.has_one_row = float(data["phase"]), data["has_one_row"]
        self.doubtful = [
            [float(time), float(offset), cells and dict(cells), *map(float, values)]
            for time, offset, cells, *values in data["doubtful"]
        ]
        behind = self.current.number - self.previous.number
        require(behind == 1 or not self.has_previous, "the open intervals are not neighbours")
