"""Bayesian linear regression with unknown noise, learned row by row and deaf to outliers."""

from libc.math cimport INFINITY, M_PI, fabs, sqrt
from libc.string cimport memcpy, memset

cimport cython

from cpdstream.core._vector_math cimport vectorised, vexp, vlog
from cpdstream.methods.auto._constants cimport LAGS, NOISE_PRIOR_ROWS, OUTLIER_SHARE, SLOTS
from cpdstream.methods.auto._lanes cimport GROUPS, Lanes

import numpy as np

cdef enum:
    LARGEST_SIZE = LAGS + 1

cdef struct Update:
    double gains[LARGEST_SIZE][SLOTS]  # The covariance times the regressors.
    double leverage[SLOTS]  # What doubt about the coefficients adds to the noise, as a share of it.
    double error[SLOTS]
    double step[SLOTS]  # How far to follow the error.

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

    cdef void inherit(self, Py_ssize_t slot, Py_ssize_t donor) noexcept:
        """Give a newly opened slot what another has learned of every coefficient but the first."""
        cdef Py_ssize_t i, j
        for i in range(1, self.coefficients.shape[0]):
            self.coefficients[i, slot] = self.coefficients[i, donor]
            for j in range(1, i + 1):
                self.covariance[_packed(i, j), slot] = self.covariance[_packed(i, j), donor]

    cdef void observe(
        self, const double* targets, const double* regressors, const Noise* noise, Fit* fit
    ) noexcept:
        """Predict each slot's target from regressors of shape (size, slots), then learn it."""
        cdef Py_ssize_t size = self.coefficients.shape[0]
        cdef Lanes* coefficients = <Lanes*> &self.coefficients[0, 0]
        cdef Lanes* covariance = <Lanes*> &self.covariance[0, 0]
        cdef Update update
        _predict(size, coefficients, covariance, <Lanes*> targets, <Lanes*> regressors, &update)
        _judge(&self.counts[0], &self.squares[0], noise[0], &update, fit)
        _learn(size, coefficients, covariance, &update)

    def saved_fields(self):
        return dict.fromkeys(("coefficients", "covariance", "counts", "squares"))


cdef inline Py_ssize_t _packed(Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return i * (i + 1) // 2 + j if j <= i else j * (j + 1) // 2 + i


cdef vectorised _predict(
    Py_ssize_t size,
    const Lanes* coefficients,
    const Lanes* covariance,
    const Lanes* targets,
    const Lanes* regressors,
    Update* update,
) noexcept nogil:
    cdef Lanes[GROUPS] gain, error, leverage
    cdef Py_ssize_t i, j, g
    memset(leverage, 0, sizeof(leverage))
    memcpy(error, targets, sizeof(error))
    for i in range(size):
        for g in range(GROUPS):
            gain[g] = covariance[_packed(i, 0) * GROUPS + g] * regressors[g]
        for j in range(1, size):
            for g in range(GROUPS):
                gain[g] += covariance[_packed(i, j) * GROUPS + g] * regressors[j * GROUPS + g]
        for g in range(GROUPS):
            (<Lanes*> update.gains[i])[g] = gain[g]
            leverage[g] += gain[g] * regressors[i * GROUPS + g]
            error[g] -= coefficients[i * GROUPS + g] * regressors[i * GROUPS + g]
    for g in range(GROUPS):
        (<Lanes*> update.error)[g], (<Lanes*> update.leverage)[g] = error[g], leverage[g]


cdef vectorised _judge(
    double* counts, double* squares, Noise noise, Update* update, Fit* fit
) noexcept nogil:
    """Fill in the fit and the step, and learn the noise."""
    cdef double[SLOTS] freedom, inverse, variance, precision, density
    cdef double value, error, total
    cdef Py_ssize_t k
    for k in range(SLOTS):
        freedom[k] = NOISE_PRIOR_ROWS + counts[k]
        inverse[k] = 1 / freedom[k]
        value = (NOISE_PRIOR_ROWS * noise.expected + squares[k]) * inverse[k] + noise.added
        variance[k] = (1 + fabs(update.leverage[k])) * max(value, noise.least)
        precision[k] = 1 / variance[k]
        density[k] = 1 + update.error[k] * update.error[k] * inverse[k] * precision[k]
    for k in range(SLOTS):
        # The t's constant is within 0.2% of the Gaussian's times exp(-1 / (4 freedom)).
        density[k] = -0.25 * inverse[k] - 0.5 * (freedom[k] + 1) * vlog(density[k])
    for k in range(SLOTS):
        value = (1 - OUTLIER_SHARE) * vexp(density[k]) * sqrt(precision[k] * (0.5 / M_PI))
        density[k] = value if density[k] > LEAST_LOG_DENSITY else 0
    for k in range(SLOTS):
        error, total = update.error[k], density[k] + noise.outlier_density
        value = density[k] / (total + density[k] * fabs(update.leverage[k]))
        update.step[k] = value
        counts[k] += density[k] / total
        squares[k] += value * error * error
    for k in range(SLOTS):
        # A regression that overflowed explains nothing, and must not spread NaN to the others.
        error = update.error[k]
        fit.error[k] = error if variance[k] < INFINITY else 0
        fit.variance[k] = variance[k] if variance[k] < INFINITY else 0
        fit.density[k] = density[k] + noise.outlier_density


cdef vectorised _learn(
    Py_ssize_t size, Lanes* coefficients, Lanes* covariance, const Update* update
) noexcept nogil:
    cdef Lanes[GROUPS] gain
    cdef Py_ssize_t i, j, g
    for i in range(size):
        for g in range(GROUPS):
            gain[g] = (<Lanes*> update.step)[g] * (<Lanes*> update.gains[i])[g]
            coefficients[i * GROUPS + g] += gain[g] * (<Lanes*> update.error)[g]
        for j in range(i + 1):
            for g in range(GROUPS):
                covariance[g] -= gain[g] * (<Lanes*> update.gains[j])[g]
            covariance += GROUPS
