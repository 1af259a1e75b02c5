"""Fitting one column's profile to its past turns, and telling whether it has a cycle at all.

A table has a row for each turn, oldest first, and a cell for each slot, with NaN for what was not
seen. Medians across turns keep spikes and holidays out of a profile.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.string cimport memcpy

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport log_all, vlog
from cpdstream.methods.auto._constants cimport DAYS_KEPT, POINTS, WEEK
from cpdstream.methods.auto._order cimport median

import numpy as np

TURNS_FITTED = c.TURNS_FITTED

cdef struct Table:
    double* cells
    Py_ssize_t turns
    Py_ssize_t slots


@cython.final
cdef class Fit:
    """The profile of a table of at most `DAYS_KEPT` turns.

    Args:
        has_week: Whether the turns are days, and whole weeks of them.
        in_use: The `period` of the last fit.
        forced: A period to take for granted, or 0 to find out.
        floor: That of the last fit. It is kept if it will do, so that departures stay comparable.

    Attributes:
        shape: About zero, over one turn, or over a week that begins as the table does.
        floor: As in `Profile`.
        period: In turns: 1, 7, or 0 if there is no cycle.
        turns: How many went into each slot of the shape.
    """

    cdef readonly object shape
    cdef readonly double floor, turns
    cdef readonly Py_ssize_t period
    cdef double* room
    cdef double* scratch
    cdef double* profile
    cdef Table values, rest
    cdef Py_ssize_t in_use, forced
    cdef bint has_week
    cdef double rounding

    def __init__(
        self, const double[:, ::1] table, bint has_week, Py_ssize_t in_use, Py_ssize_t forced,
        double floor=0,
    ):
        cdef Py_ssize_t i, turns = table.shape[0], slots = table.shape[1], size = turns * slots
        if not (0 < turns <= DAYS_KEPT and slots) or has_week and turns % WEEK:
            raise ValueError("the table has the wrong shape")
        self.has_week, self.in_use, self.forced = has_week, in_use, forced
        self.shape = np.zeros(slots * (WEEK if has_week else 1))
        cdef double[::1] shape = self.shape
        self.profile = &shape[0]
        self.room = <double*> PyMem_Malloc((2 * size + 2 * slots + DAYS_KEPT) * sizeof(double))
        if self.room == NULL:
            raise MemoryError
        self.values = Table(self.room, turns, slots)
        self.rest.cells, self.scratch = self.room + size, self.room + 2 * size
        memcpy(self.room, &table[0, 0], size * sizeof(double))
        self._drop_wild()

        cdef double height = _mean(self.room, size), least = INFINITY
        for i in range(size):
            least = self.room[i] if self.room[i] < least else least
        # A change of mind restarts the column's tests, so the last choice has the benefit.
        cdef double power = c.GROWTH_POWER
        if in_use:
            power *= c.LOYALTY if floor else 1 / c.LOYALTY
        if not 1 / c.FLOOR_SLACK < floor / (c.FLOOR_SHARE * height) < c.FLOOR_SLACK:
            floor = c.FLOOR_SHARE * height
        cdef bint may_grow = least >= 0 and floor > 0
        # So few slots cannot show whether the errors grow, and they usually do.
        if not (may_grow and shape.shape[0] <= WEEK):
            self._fit()
            may_grow = may_grow and not self._has_even_errors(height + floor, power)
        if may_grow:
            self.floor = floor
            for i in range(size):
                self.room[i] += floor
            log_all(self.room, size)
            self._fit()
        height = _mean(self.profile, shape.shape[0])
        for i in range(shape.shape[0]):
            shape[i] = shape[i] - height if not isnan(height) else 0
        if isnan(height):
            self.period = 0

    def __dealloc__(self):
        PyMem_Free(self.room)

    cdef double _median(self, const double* first, Py_ssize_t count, Py_ssize_t stride) noexcept:
        cdef Py_ssize_t i, present = 0
        for i in range(count):
            self.scratch[present] = first[i * stride]
            present += not isnan(first[i * stride])
        return median(self.scratch, present)

    cdef void _drop_wild(self) noexcept:
        """Blank timeouts and sentinels, which would spoil every mean."""
        cdef Py_ssize_t turn, slot, turns = self.values.turns, slots = self.values.slots
        cdef double* values = self.values.cells
        cdef double* offsets = self.rest.cells
        cdef double level, limit, height = 0
        if slots < 3:
            return
        for turn in range(turns):
            level = self._median(values + turn * slots, slots, 1)
            for slot in range(turn * slots, (turn + 1) * slots):
                offsets[slot] = values[slot] - level
        for slot in range(slots):
            level = fabs(self._median(offsets + slot, turns, slots))
            height = level if level > height else height
        for slot in range(turns * slots):
            offsets[slot] = fabs(offsets[slot])
        for turn in range(turns):
            limit = c.WILD_SPREADS * self._median(offsets + turn * slots, slots, 1)
            for slot in range(turn * slots, (turn + 1) * slots):
                if offsets[slot] > limit + c.WILD_HEIGHTS * height:
                    values[slot] = NAN

    cdef void _fit(self) noexcept:
        """Set `profile`, `period` and `turns`, and leave the errors in `rest`."""
        cdef Py_ssize_t turn, slot, first, count = 0, slots = self.values.slots
        cdef Py_ssize_t[DAYS_KEPT] seen
        for turn in range(self.values.turns):
            if not isnan(_mean(self.values.cells + turn * slots, slots)):
                seen[count] = turn
                count += 1
        if not count:
            self.profile[0], self.rest.turns, self.rest.slots = NAN, 0, slots
            return
        self.rounding = c.ROUNDING * fabs(_mean(self.values.cells + seen[count - 1] * slots, slots))
        first = max(count - 2 * c.TURNS_FITTED, 0)
        self.rest.turns, self.rest.slots = count - first, slots
        for turn in range(first, count):
            memcpy(
                self.rest.cells + (turn - first) * slots,
                self.values.cells + seen[turn] * slots,
                slots * sizeof(double),
            )
        self._fit_turn()
        self.period = self.forced > 0 or self._repeats(self.in_use > 0)
        self.turns = min(self.rest.turns, <Py_ssize_t> c.TURNS_FITTED)
        self._subtract(self.profile)
        if not self.has_week:
            return
        for slot in range(slots, WEEK * slots):
            self.profile[slot] = self.profile[slot - slots]
        if self.forced != 1 and self.values.turns - seen[0] >= (1 if self.forced else 2) * WEEK:
            self._fit_week(seen[0])

    cdef void _fit_turn(self) noexcept:
        """Take each turn's own level out of `rest`, and make the median of the last the profile.

        With one level for all, a drop would come back as a rise one period later.
        """
        cdef Py_ssize_t turn, slot, turns = self.rest.turns, slots = self.rest.slots
        cdef Py_ssize_t fitted = min(turns, <Py_ssize_t> c.TURNS_FITTED)
        cdef double[DAYS_KEPT] heights, rises
        cdef double* rest = self.rest.cells
        cdef double* cells = self.scratch + slots + DAYS_KEPT
        for turn in range(turns):
            heights[turn] = _mean(rest + turn * slots, slots)
        for slot in range(slots):
            for turn in range(turns):
                rises[turn] = rest[turn * slots + slot] - heights[turn]
            self.profile[slot] = _mean(rises, turns)
        for turn in range(turns):
            for slot in range(slots):
                cells[slot] = rest[turn * slots + slot] - self.profile[slot]
            heights[turn] = self._median(cells, slots, 1)
            rises[turn] = heights[turn] - heights[turn - 1] if turn else NAN
        # Without the trend, the shape of a steady rise would be a sawtooth.
        cdef double trend = _or_zero(self._median(rises, turns, 1))
        for turn in range(turns):
            for slot in range(slots):
                rest[turn * slots + slot] -= heights[turn] + trend * ((slot + 0.5) / slots - 0.5)
        for slot in range(slots):
            self.profile[slot] = self._median(rest + (turns - fitted) * slots + slot, fitted, slots)
        _fill_gaps(self.profile, slots)

    cdef void _fit_week(self, Py_ssize_t first) noexcept:
        """Add to the daily profile how the weeks all differ from it, if they do."""
        cdef Py_ssize_t day, slot, days = self.values.turns, slots = self.values.slots
        cdef Py_ssize_t week, count, skipped = first // WEEK * WEEK
        cdef double[DAYS_KEPT] heights
        cdef double* cells = self.scratch + slots + DAYS_KEPT
        cdef double level
        for day in range(days):
            for slot in range(slots):
                cells[slot] = self.values.cells[day * slots + slot] - self.profile[slot]
            heights[day] = self._median(cells, slots, 1)
        for day in range(skipped, days):
            # The running median over a whole week follows a step, but no weekend.
            level = self._median(heights + min(max(day - WEEK // 2, first), days - WEEK), WEEK, 1)
            for slot in range(slots):
                self.rest.cells[(day - skipped) * slots + slot] = (
                    self.values.cells[day * slots + slot] - level - self.profile[slot]
                )
        # An error of the daily profile comes back every week too, but is no sign of one.
        self.rest.turns, self.rest.slots = days - skipped, slots
        for slot in range(slots):
            cells[slot] = _or_zero(self._median(self.rest.cells + slot, days - skipped, slots))
        self._subtract(cells)
        self.rest.turns, self.rest.slots = (days - skipped) // WEEK, WEEK * slots
        if not (self.forced or self._repeats(self.in_use == WEEK)):
            return
        self.period, self.turns = WEEK, (days - first) / <double> WEEK
        for slot in range(self.rest.slots):
            count = 0
            for week in range(self.rest.turns):
                heights[count] = self.rest.cells[week * self.rest.slots + slot]
                count += not isnan(heights[count])
            # Two weeks cannot outvote a holiday in one of them, so the usual day breaks the tie.
            heights[count] = 0
            level = _or_zero(median(heights, count + (count == 2)))
            self.profile[slot] += level + cells[slot % slots]
            for week in range(self.rest.turns):
                self.rest.cells[week * self.rest.slots + slot] -= level

    cdef void _subtract(self, const double* shape) noexcept:
        cdef Py_ssize_t turn, slot
        for turn in range(self.rest.turns):
            for slot in range(self.rest.slots):
                self.rest.cells[turn * self.rest.slots + slot] -= shape[slot]

    cdef bint _repeats(self, bint in_use) noexcept:
        """Whether the turns in `rest` are more alike than chance would make them."""
        cdef Py_ssize_t pooled = max(self.rest.slots // POINTS, 1)
        cdef Py_ssize_t turn, i, present, used = 0, count = self.rest.slots // pooled
        cdef double[2 * POINTS] points, total
        cdef double centre, largest, squares
        for i in range(count):
            total[i] = 0
        for turn in range(self.rest.turns):
            for i in range(count):
                points[i] = _mean(self.rest.cells + turn * self.rest.slots + i * pooled, pooled)
            centre, largest, squares, present = _mean(points, count), 0, 0, 0
            for i in range(count):
                present += not isnan(points[i])
                points[i] = _or_zero(points[i] - centre)
                largest = max(largest, fabs(points[i]))
            if present < max(count / 4.0, 4) or not largest > self.rounding:
                continue
            # Dividing first keeps the squares from overflowing or vanishing.
            for i in range(count):
                points[i] /= largest
                squares += points[i] * points[i]
            for i in range(count):
                total[i] += points[i] / sqrt(squares)
            used += 1
        if used < 2:
            return False
        squares = 0
        for i in range(count):
            squares += total[i] * total[i]
        cdef double pairs = used * (used - 1) / 2.0
        cdef double least = c.LEAST_CORRELATION + c.CORRELATION_DOUBT / sqrt(pairs)
        return (squares - used) / (2 * pairs) > least * (c.LOYALTY if in_use else 1)

    cdef bint _has_even_errors(self, double height, double power) noexcept:
        """Whether the errors are about as large where the profile is high as where it is low."""
        cdef Py_ssize_t slot, slots = self.rest.slots
        cdef double[2] errors = [0, 0], levels = [0, 0], counts = [0, 0]
        cdef double error, low = INFINITY, high = -INFINITY
        cdef bint is_high
        height -= _mean(self.profile, slots)
        for slot in range(self.rest.turns * slots):
            self.rest.cells[slot] = fabs(self.rest.cells[slot])
        for slot in range(slots):
            low, high = min(low, self.profile[slot]), max(high, self.profile[slot])
        for slot in range(slots):
            error = self._median(self.rest.cells + slot, self.rest.turns, slots)
            if not isnan(error):
                is_high = self.profile[slot] > (low + high) / 2
                errors[is_high] += error
                levels[is_high] += self.profile[slot] + height
                counts[is_high] += 1
        cdef double more = counts[0] / counts[1]
        cdef double growth = vlog(more * levels[1] / levels[0])
        return fabs(vlog(more * errors[1] / errors[0])) < power * growth


cdef inline double _or_zero(double value) noexcept:
    return 0 if isnan(value) else value


cdef double _mean(const double* values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t i
    cdef double total = 0, present = 0
    for i in range(count):
        total += _or_zero(values[i])
        present += not isnan(values[i])
    return total / present


cdef void _fill_gaps(double* shape, Py_ssize_t slots) noexcept:
    """Join the known slots with straight lines, round the turn."""
    cdef Py_ssize_t slot, gap, i
    for slot in range(slots):
        if isnan(shape[slot]):
            continue
        gap = 1
        while isnan(shape[(slot + gap) % slots]):
            gap += 1
        for i in range(1, gap):
            shape[(slot + i) % slots] = (
                shape[slot] + (shape[(slot + gap) % slots] - shape[slot]) * i / gap
            )
