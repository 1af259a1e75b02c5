from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Shapes:
    cdef readonly float[::1] past, distances
    cdef public double height
    cdef public int64_t rows

    cpdef void observe(self, double move)
    cdef void weigh(
        self, const double* ages, double incumbent_age, double* evidence
    ) noexcept
