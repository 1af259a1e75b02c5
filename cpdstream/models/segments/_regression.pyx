"""Bayesian linear regression with unknown noise, learned row by row and deaf to outliers."""

from libc.math cimport INFINITY, M_PI, sqrt

cimport cython

from cpdstream.models._vector_math cimport vectorised, vexp, vlog
from cpdstream.models.segments._constants cimport LAGS, NOISE_PRIOR_ROWS, OUTLIER_SHARE, SLOTS

import numpy as np

cdef enum:
    LARGEST_SIZE = LAGS + 1

# Smaller log densities count as impossible, which keeps slow subnormal numbers out of the loops.
cdef double LEAST_LOG_DENSITY = -400


@cython.final
cdef class Regression:
    """One regression for each slot, laid out so that every loop runs across the slots.

    The prior is normal-inverse-gamma, so predictions are Student's t. A row counts in proportion
    to the probability that it is no outlier.

    Attributes:
        coefficients: Their means, of shape (size, slots).
        covariance: Theirs, in units of the noise variance: the lower triangle, row after row.
        counts, squares: The rows learned, and the sum of their squared errors.
    """

    def __init__(self, Py_ssize_t size):
        if not 0 < size <= LARGEST_SIZE:
            raise ValueError(f"a regression has 1 to {LARGEST_SIZE} coefficients")
        self.coefficients = np.zeros((size, SLOTS))
        self.covariance = np.zeros((size * (size + 1) // 2, SLOTS))
        self.counts = np.zeros(SLOTS)
        self.squares = np.zeros(SLOTS)

    cdef void open(self, Py_ssize_t slot, const double* means, const double* variances) noexcept:
        """Start a slot afresh, with independent coefficients."""
        cdef Py_ssize_t i
        for i in range(self.covariance.shape[0]):
            self.covariance[i, slot] = 0
        for i in range(self.coefficients.shape[0]):
            self.coefficients[i, slot] = means[i]
            self.covariance[_packed(i, i), slot] = variances[i]
        self.counts[slot] = self.squares[slot] = 0

    cdef void observe(
        self, const double* targets, const double* regressors, const Noise* noise, Fit* fit
    ) noexcept:
        """Predict each slot's target from regressors of shape (size, slots), then learn it."""
        _observe(
            self.coefficients.shape[0],
            &self.coefficients[0, 0],
            &self.covariance[0, 0],
            &self.counts[0],
            &self.squares[0],
            targets,
            regressors,
            noise[0],
            fit,
        )

    def saved_fields(self):
        return dict.fromkeys(("coefficients", "covariance", "counts", "squares"))


cdef inline Py_ssize_t _packed(Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return i * (i + 1) // 2 + j if j <= i else j * (j + 1) // 2 + i


cdef vectorised _observe(
    Py_ssize_t size,
    double* coefficients,
    double* covariance,
    double* counts,
    double* squares,
    const double* targets,
    const double* regressors,
    Noise noise,
    Fit* fit,
) noexcept nogil:
    cdef double gains[LARGEST_SIZE][SLOTS]
    cdef double[SLOTS] error, leverage, gain, step, freedom, variance, density
    cdef double* cell
    cdef double value, trust
    cdef Py_ssize_t i, j, k

    for k in range(SLOTS):
        error[k], leverage[k] = targets[k], 0
    for i in range(size):
        for k in range(SLOTS):
            gain[k] = 0
        for j in range(size):
            cell = covariance + _packed(i, j) * SLOTS
            for k in range(SLOTS):
                gain[k] += cell[k] * regressors[j * SLOTS + k]
        for k in range(SLOTS):
            gains[i][k] = gain[k]
            leverage[k] += gain[k] * regressors[i * SLOTS + k]
            error[k] -= coefficients[i * SLOTS + k] * regressors[i * SLOTS + k]

    for k in range(SLOTS):
        leverage[k] = max(leverage[k], 0)
        freedom[k] = NOISE_PRIOR_ROWS + counts[k]
        value = (NOISE_PRIOR_ROWS * noise.expected + squares[k]) / freedom[k] + noise.added
        variance[k] = (1 + leverage[k]) * max(value, noise.least)
        density[k] = 1 + error[k] * error[k] / (freedom[k] * variance[k])
    for k in range(SLOTS):
        # The t's constant is within 0.1% of the Gaussian's times exp(-1 / (4 freedom)).
        density[k] = -0.25 / freedom[k] - 0.5 * (freedom[k] + 1) * vlog(density[k])
    for k in range(SLOTS):
        value = (1 - OUTLIER_SHARE) * vexp(density[k]) / sqrt(2 * M_PI * variance[k])
        density[k] = value if density[k] > LEAST_LOG_DENSITY else 0
    for k in range(SLOTS):
        # A regression that overflowed explains nothing, and must not spread NaN to the others.
        fit.error[k] = error[k] if variance[k] < INFINITY else 0
        fit.variance[k] = variance[k] if variance[k] < INFINITY else 0
        fit.density[k] = density[k] + noise.outlier_density

    for k in range(SLOTS):
        trust = density[k] / (density[k] + noise.outlier_density)
        step[k] = trust / (1 + trust * leverage[k])
        counts[k] += trust
    for k in range(SLOTS):
        squares[k] += step[k] * error[k] * error[k]
    cell = covariance
    for i in range(size):
        for k in range(SLOTS):
            gain[k] = step[k] * gains[i][k]
            coefficients[i * SLOTS + k] += gain[k] * error[k]
        for j in range(i + 1):
            for k in range(SLOTS):
                cell[k] -= gain[k] * gains[j][k]
            cell += SLOTS
