from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Discount:
    cdef public double factor, burst, burst_power, row_power
    cdef public int64_t rows
    cdef readonly double[::1] counts, mean_squares, skews

    cdef void learn(self, const double* surprises) noexcept
