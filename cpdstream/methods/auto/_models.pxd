cimport cython

from cpdstream.methods.auto._constants cimport LAGS, SLOTS


cdef enum Model:
    LEVEL
    TREND
    WALK
    AUTOREGRESSION
    MODELS


cdef struct Noise:
    double expected[<int> MODELS]  # The variance that a segment starts out with.
    double added  # Added to whatever variance it learns.
    double least  # The sum is at least this.
    double outlier_density  # Of this row's value, times the share of outliers.
    double moving  # What the density of every model but the level is multiplied by.


cdef struct Fit:
    double error[SLOTS]
    double variance[SLOTS]
    double density[SLOTS]


cdef enum:
    # The four regressions have 1, 2, 1 and 1 + LAGS coefficients.
    COEFFICIENTS = 5 + LAGS
    COVARIANCES = 5 + (1 + LAGS) * (2 + LAGS) // 2


cdef struct Learned:
    double coefficients[COEFFICIENTS][SLOTS]  # Their means, model after model.
    double covariance[COVARIANCES][SLOTS]  # In units of the noise variance; lower triangles.
    double counts[<int> MODELS][SLOTS]  # The rows learned.
    double squares[<int> MODELS][SLOTS]  # The sum of their squared errors.
    double shares[<int> MODELS][SLOTS]  # The posterior probability of each model.
    double regressors[1 + LAGS][SLOTS]  # Ones, then the last values less the origin, newest first.
    double origins[SLOTS]  # Each slot's first value.


@cython.final
cdef class SegmentModels:
    cdef readonly double[:, ::1] table
    cdef Learned* learned

    cdef void open(self, Py_ssize_t slot, double origin, double noise) noexcept
    cdef void carry_over(self, Py_ssize_t slot, Py_ssize_t donor, double error) noexcept
    cdef void observe(
        self, double value, const double* ages, const Noise* noise, Fit* mixed, Fit* pattern
    ) noexcept
