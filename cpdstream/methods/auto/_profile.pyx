"""What is usual for each column at each point of its cycle."""

from libc.math cimport NAN, fabs, floor, isnan

cimport cython

from cpdstream.core._vector_math cimport log_all, vexp, vlog

import numpy as np


@cython.final
cdef class Profile:
    """A shape over the slots of a cycle. A value is that shape plus a level, its departure.

    Attributes:
        shapes: Of shape (columns, slots), each about zero.
        floors: For a column whose cycle grows with its level, what is added to a value before
            its logarithm is taken. The shape and the departure are then logarithms. Else 0.
        periods: Each column's period, in seconds or rows; 0 if it has no cycle.
        origin, width: Where slot 0 begins, and how long a slot is.
        by_clock: Whether those are seconds, and not rows.
    """

    def __init__(self, shapes, floors, periods, double origin, double width, bint by_clock):
        self.shapes, self.floors, self.periods = shapes, floors, periods
        if not len(shapes) == len(floors) == len(periods) or not shapes.size:
            raise ValueError("a profile needs a shape, a floor and a period for each column")
        self.origin, self.width, self.by_clock = origin, width, by_clock

    cdef double shape_at(self, Py_ssize_t column, double when) noexcept:
        cdef Py_ssize_t slots = self.shapes.shape[1]
        cdef double place = (when - self.origin) / self.width
        place -= floor(place / slots) * slots
        if not 0 <= place < slots:
            return NAN
        cdef Py_ssize_t slot = <Py_ssize_t> place
        cdef double* shape = &self.shapes[column, 0]
        cdef double left = shape[slot] - shape[slot - 1 if slot else slots - 1]
        cdef double right = shape[slot + 1 if slot + 1 < slots else 0] - shape[slot]
        # The gentler of the two slopes follows a curve, and yet keeps an edge sharp.
        cdef double slope = left if fabs(left) < fabs(right) else right
        return shape[slot] + (slope * (place - slot - 0.5) if (left > 0) == (right > 0) else 0)

    cdef double departure(self, Py_ssize_t column, double value, double shape) noexcept:
        cdef double added = self.floors[column]
        if isnan(value) or not added:
            return value - shape
        return vlog(max(value + added, added / 2)) - shape

    cdef double expected(self, Py_ssize_t column, double level, double shape) noexcept:
        cdef double added = self.floors[column]
        if isnan(level + shape) or not added:
            return level + shape
        return max(vexp(min(level + shape, 300)) - added, 0)

    def departures(self, Py_ssize_t column, const double[:] values, const double[:] when):
        """The levels that some values imply, given their times or row numbers."""
        cdef Py_ssize_t i
        cdef double[::1] levels = self._room(column, values, when)
        cdef double added = self.floors[column]
        # This is `departure`, with the logarithms taken together, which is several times faster.
        for i in range(levels.shape[0]):
            levels[i] = values[i]
            if added and not isnan(values[i]):
                levels[i] = max(values[i] + added, added / 2)
        if added and levels.shape[0]:
            log_all(&levels[0], levels.shape[0])
        for i in range(levels.shape[0]):
            levels[i] -= self.shape_at(column, when[i])
        return np.asarray(levels)

    def values(self, Py_ssize_t column, const double[:] levels, const double[:] when):
        """The inverse of `departures`."""
        cdef Py_ssize_t i
        cdef double[::1] values = self._room(column, levels, when)
        for i in range(values.shape[0]):
            values[i] = self.expected(column, levels[i], self.shape_at(column, when[i]))
        return np.asarray(values)

    def _room(self, Py_ssize_t column, numbers, when):
        if not 0 <= column < self.shapes.shape[0] or len(numbers) != len(when):
            raise ValueError("expected a column, and a time for each number")
        return np.empty(len(when))
