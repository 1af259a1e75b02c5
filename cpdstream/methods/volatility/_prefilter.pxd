cimport cython


@cython.final
cdef class Prefilter:
    cdef public Py_ssize_t seen
    cdef public double mean, previous, variance, covariance, power, strikes
    cdef Py_ssize_t memory
    cdef double fixed_correlation
    cdef bint whiten, clip_spikes

    cdef void square_residuals(self, double* values, Py_ssize_t count) noexcept
    cdef void restart(self) noexcept
