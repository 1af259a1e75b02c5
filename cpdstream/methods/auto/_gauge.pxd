from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.auto._ring cimport Ring


@cython.final
cdef class Gauge:
    cdef readonly Ring runs
    cdef public double value, reading
    cdef public int64_t length, waited, hold, long_runs

    cpdef bint is_reading(self, double value) except -1
    cdef int _end_run(self) except -1
    cdef int64_t _measure_hold(self) noexcept
    cdef double _largest_move(self) noexcept
