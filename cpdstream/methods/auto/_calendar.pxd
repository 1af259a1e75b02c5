from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.auto._ring cimport Ring


@cython.final
cdef class Calendar:
    cdef readonly Ring history, samples
    cdef readonly double interval, phase, origin, width
    cdef readonly Py_ssize_t slots
    cdef public double slot, part, last_time
    cdef public int64_t last_row

    cpdef double time_of(self, int64_t row, double clock) noexcept
    cdef bint record(self, const double* values, double time) except -1
    cdef int _close_slot(self) except -1
