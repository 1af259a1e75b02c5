from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Scale:
    cdef public double unit, previous, centre, variance, roughness, resolution, move, far_share
    cdef public int64_t count, repeats, moves, quick_moves, guesses, replayed
    cdef readonly double[::1] move_sizes

    cpdef double standardise(self, double value) noexcept
    cpdef bint wakes(self, double value) noexcept
    cpdef bint stands_still(self, double value) noexcept
    cpdef bint is_spike(self, double value) noexcept
    cdef bint _is_far(self, double value) noexcept
    cpdef void learn(self, double value) noexcept
    cpdef double rounding(self) noexcept
    cdef void _guess(self, double size) noexcept
