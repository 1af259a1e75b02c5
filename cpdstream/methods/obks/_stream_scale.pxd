from libc.stdint cimport int64_t

cimport cython


cdef enum:
    MAX_COLUMNS = 32
    # A row is clipped at five standard deviations, which is this squared distance per column.
    CLIP_DISTANCE = 25


@cython.final
cdef class StreamScale:
    cdef readonly Py_ssize_t columns
    cdef public double weight
    cdef readonly double[::1] mean, ridge, noted_ridge, resolution, previous
    cdef readonly double[:, ::1] covariance
    cdef readonly int64_t[::1] misfits

    cdef bint update_ridge(self, const double* row) noexcept
    cdef void learn(self, const double* row, const double* uncertainty, double distance) noexcept
    cdef double _rounding_variance(self, Py_ssize_t a) noexcept
    cdef void _restart_if_misfit(self, Py_ssize_t a, double value, double step) noexcept
