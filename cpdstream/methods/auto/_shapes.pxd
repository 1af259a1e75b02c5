from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Shapes:
    cdef readonly float[::1] past, distances
    cdef public double height
    cdef public int64_t rows

    cpdef void observe(self, double move) noexcept
    cpdef void weigh(
        self, const double[::1] ages, double incumbent_age, double[::1] evidence
    ) noexcept
