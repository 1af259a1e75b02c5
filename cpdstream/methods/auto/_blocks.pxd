from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.auto._constants cimport GAP, RECENT
from cpdstream.methods.auto._ring cimport Ring


cdef enum:
    MEAN
    ROW  # The block's first.
    SEGMENT  # The first row of its segment, or NaN if it lies across a change.

cdef enum:
    SKIPPED = RECENT + GAP


@cython.final
cdef class Blocks:
    cdef readonly Ring means, moves
    cdef public double largest
    cdef public int64_t own, resting

    cdef double mean(self, Py_ssize_t age, Py_ssize_t count) noexcept
    cdef double middle(self, Py_ssize_t age, Py_ssize_t count) noexcept
    cdef double move(self, Py_ssize_t earlier, double* before) noexcept
    cdef double scatter(self, Py_ssize_t age, Py_ssize_t count) noexcept
    cdef bint is_unusual(self, double size) noexcept
    cdef double surprise(self, double before, double move, double error) noexcept
    cdef void restart(self, double row, bint forgets) noexcept
