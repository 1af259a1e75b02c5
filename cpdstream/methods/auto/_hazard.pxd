cimport cython


@cython.final
cdef class Hazard:
    cdef list scales
    cdef double log_sensitivity

    cpdef double expected_run(self, double rows) noexcept
    cpdef double log_odds(self, const double[::1] row, double run, double discount) noexcept
