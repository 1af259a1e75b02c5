"""Clipping spikes, in a way that leaves steps, flags and sparse counts as they are."""

from libc.math cimport INFINITY, fabs

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.methods.auto._constants cimport DISTANCES_KEPT
from cpdstream.methods.auto._order cimport select, sort_eight
from cpdstream.methods.auto._ring cimport Ring

cdef enum:
    VALUE
    ROW

cdef enum:
    # The median of so many readings outvotes a run of three spikes.
    WINDOW = 7


@cython.final
cdef class Despiker:
    """Holds each reading within a limit of the median of those around it.

    The limit comes from the distances that are not zero, so a column of flags keeps its ones.

    Attributes:
        readings, distances: The last ones, the readings with their row numbers.
        value, row: The clipped reading, from the middle of the window.
    """

    def __init__(self):
        self.readings, self.distances = Ring(2, WINDOW), Ring(1, DISTANCES_KEPT)

    cpdef bint take(self, double value, double row) except -1:
        """Take a reading, and return whether an earlier one is ready in `value` and `row`."""
        cdef double[WINDOW + 1] window
        cdef int i
        cdef double* reading = self.readings.append()
        reading[<int> VALUE], reading[<int> ROW] = value, row
        if self.readings.held < WINDOW:
            return False
        for i in range(WINDOW):
            window[i] = self.readings.cells[2 * i + <int> VALUE]
        window[WINDOW] = INFINITY
        sort_eight(window)
        cdef double centre = window[WINDOW // 2]
        reading = self.readings.back(WINDOW // 2)
        value, self.row = reading[<int> VALUE], reading[<int> ROW]
        if value != centre:
            self._learn(fabs(value - centre))
        self.value = min(max(value, centre - self.limit), centre + self.limit)
        return True

    cdef int _learn(self, double distance) except -1:
        cdef double[DISTANCES_KEPT] distances
        cdef Py_ssize_t i
        self.distances.append()[0] = distance
        cdef Py_ssize_t count = self.distances.held
        if count > c.LIMIT_STRIDE and self.distances.count % c.LIMIT_STRIDE:
            return 0
        for i in range(count):
            distances[i] = self.distances.back(i)[0]
        self.limit = c.SPIKE_DISTANCES * select(distances, count, (count - 1) * 3 // 4)
        return 0

    def saved_fields(self):
        return dict.fromkeys(("readings", "distances", "limit"))
