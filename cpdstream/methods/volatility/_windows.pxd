cimport cython


cdef enum Weights:
    FLAT
    NEWEST_HEAVY
    OLDEST_HEAVY


@cython.final
cdef class WindowMean:
    cdef public double[::1] slots
    cdef public Py_ssize_t position
    cdef public double head, weighted_head
    cdef Weights weights
    cdef double scale

    cdef void slide(self, const double* values, double* means, Py_ssize_t count) noexcept


@cython.final
cdef class Delay:
    cdef public double[::1] slots
    cdef public Py_ssize_t position

    cdef void shift(self, double* values, Py_ssize_t count) noexcept
