from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Scale:
    cdef public double unit, previous, centre, variance, roughness, resolution
    cdef public int64_t count, repeats, moves, prepaid
    cdef readonly double[::1] move_sizes

    cpdef double standardise(self, double value) noexcept
    cpdef bint wakes(self, double value) noexcept
    cpdef void learn(self, double value) noexcept
    cdef void _guess(self, double move) noexcept
