from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.auto._blocks cimport Blocks


cdef struct Shift:
    int64_t row  # The first row at the new level, to within a small block.
    int64_t left  # The first row after those that give `before`.
    int64_t settled  # The first row of those that give `after`.
    Py_ssize_t block  # Values in each block.
    double before
    double after
    double strength  # In standard errors.
    bint is_sequel  # Whether `before` is the level that the last report gave.


@cython.final
cdef class LevelTest:
    cdef readonly list scales, found
    cdef readonly double first_row, said, said_error, said_size, trust
    cdef double bar, times, least
    cdef bint forgets
    cdef Py_ssize_t most

    cpdef bint observe(self, double value, double row) except -1
    cpdef bint is_unusual(self, double size, Py_ssize_t length) noexcept
    cdef int _test(self, Blocks blocks, Py_ssize_t scale) except -1
    cdef bint _has_stayed(self, Blocks blocks, Py_ssize_t scale, Shift* shift) noexcept
    cdef bint _stands_out(self, Blocks blocks, Shift* shift) noexcept
    cdef int64_t _locate(self, Py_ssize_t scale, Py_ssize_t span, Shift* shift) noexcept
