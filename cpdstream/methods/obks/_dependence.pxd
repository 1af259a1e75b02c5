from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Thinning:
    cdef int64_t fixed_stride
    cdef public int64_t rows, waited
    cdef readonly double[:, ::1] recent
    cdef readonly double[::1] roughness, counts

    cdef bint admits(self, const double* row) noexcept
    cdef double step(self, Py_ssize_t column) noexcept


@cython.final
cdef class Tempering:
    cdef readonly double[::1] counts, previous, drift, squares, products, drift_squares

    cpdef void note(self, Py_ssize_t column, double error) noexcept
    cpdef double temper(self) noexcept
