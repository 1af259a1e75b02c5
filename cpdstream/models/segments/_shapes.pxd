from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Shapes:
    cdef readonly float[:, ::1] past
    cdef readonly float[::1] distances
    cdef public int64_t rows

    cdef void observe(self, const double* moves) noexcept
    cdef void weigh(self, const double* ages, double incumbent_age, double* evidence) noexcept
