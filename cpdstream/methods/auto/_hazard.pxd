cimport cython

from cpdstream.methods.auto._discount cimport Discount


@cython.final
cdef class Hazard:
    cdef list scales
    cdef double log_sensitivity

    cpdef double expected_run(self, double rows) noexcept
    cdef double log_odds(self, const double* row, double run, Discount discount) noexcept
