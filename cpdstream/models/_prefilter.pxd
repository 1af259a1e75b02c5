cimport cython


@cython.final
cdef class Prefilter:
    cdef public Py_ssize_t count
    cdef public double mean, previous, variance, covariance, power, strikes
    cdef Py_ssize_t memory
    cdef double fixed_correlation
    cdef bint whiten, clip_spikes

    cdef double squared_residual(self, double value) noexcept
    cdef void restart(self) noexcept
