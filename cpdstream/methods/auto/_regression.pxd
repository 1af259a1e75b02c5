cimport cython

from cpdstream.methods.auto._constants cimport SLOTS


cdef struct Noise:
    double expected  # The variance that a segment starts out with.
    double added  # Added to whatever variance it learns.
    double least  # The sum is at least this.
    double outlier_density  # Of this row's value, times the share of outliers.


cdef struct Fit:
    double error[SLOTS]
    double variance[SLOTS]
    double density[SLOTS]


@cython.final
cdef class Regression:
    cdef readonly double[:, ::1] coefficients, covariance
    cdef readonly double[::1] counts, squares

    cdef void open(self, Py_ssize_t slot, const double* means, const double* variances) noexcept
    cdef void inherit(self, Py_ssize_t slot, Py_ssize_t donor) noexcept
    cdef void observe(
        self, const double* targets, const double* regressors, const Noise* noise, Fit* fit
    ) noexcept
