"""Four Bayesian regressions of a column for each slot, learned row by row and deaf to outliers."""

from libc.math cimport INFINITY, M_PI, fabs, sqrt
from libc.string cimport memcpy, memmove

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport unrolled, vectorised, vexp_coarse, vlog
from cpdstream.methods.auto._constants cimport LAGS, SLOTS
from cpdstream.methods.auto._lanes cimport GROUPS, Lanes

import numpy as np

cdef enum:
    # Every model's slots, end to end.
    ALL = <int> MODELS * SLOTS
    # Where each model's coefficients begin, and its covariances.
    TREND_FIRST = 1
    WALK_FIRST = 3
    PATTERN_FIRST = 4
    WALK_COVARIANCE = 4
    PATTERN_COVARIANCE = 5
    CACHE_LINE = 8  # In doubles.

cdef struct Update:
    double gains[COEFFICIENTS][SLOTS]  # The covariance times the regressors.
    double leverage[ALL]  # What doubt about the coefficients adds to the noise, as a share of it.
    double error[ALL]
    double variance[ALL]
    double density[ALL]
    double step[ALL]  # How far to follow the error.

# Smaller log densities count as impossible, which keeps slow subnormal numbers out of the loops.
cdef double LEAST_LOG_DENSITY = -400
# No model is ruled out for good: a few dozen telling rows bring it back.
cdef double LEAST_SHARE = 1e-12


@cython.final
cdef class SegmentModels:
    """A level, a line, a walk with drift and an autoregression since each slot's first row.

    The prior is normal-inverse-gamma, so predictions are Student's t. A row counts in proportion
    to the probability that it is no outlier. Every loop runs across the slots.

    Attributes:
        table: The memory of the struct `Learned`, with a column for each slot.
    """

    def __init__(self):
        # A vector that straddles two cache lines takes twice as long to load.
        cdef double[::1] room = np.zeros(sizeof(Learned) // sizeof(double) + CACHE_LINE)
        cdef Py_ssize_t first = CACHE_LINE - <size_t> &room[0] // sizeof(double) % CACHE_LINE
        self.table = room.base[first:first + room.shape[0] - CACHE_LINE].reshape(-1, SLOTS)
        self.learned = <Learned*> &self.table[0, 0]
        for slot in range(SLOTS):
            self.learned.regressors[0][slot] = 1
            self.open(slot, 0, 1)

    cdef void open(self, Py_ssize_t slot, double origin, double noise) noexcept:
        """Start a slot afresh. `noise` is the variance that the autoregression expects."""
        cdef Learned* it = self.learned
        cdef Py_ssize_t i
        for i in range(COEFFICIENTS):
            it.coefficients[i][slot] = 0
        for i in range(COVARIANCES):
            it.covariance[i][slot] = 0
        for i in range(<int> MODELS):
            it.counts[i][slot] = it.squares[i][slot] = 0
        # The origin is one noisy look at a line's height, hence the variance of 1.
        it.covariance[0][slot] = it.covariance[TREND_FIRST][slot] = 1
        it.covariance[TREND_FIRST + _packed(1, 1)][slot] = c.SLOPE_VARIANCE
        it.covariance[WALK_COVARIANCE][slot] = c.DRIFT_VARIANCE
        it.covariance[PATTERN_COVARIANCE][slot] = c.INTERCEPT_VARIANCE
        for i in range(1, 1 + LAGS):
            it.covariance[PATTERN_COVARIANCE + _packed(i, i)][slot] = c.LAG_VARIANCE / noise
            it.regressors[i][slot] = 0
        it.coefficients[PATTERN_FIRST + 1][slot] = c.FIRST_LAG_MEAN
        it.shares[<int> LEVEL][slot] = c.LEVEL_PRIOR
        it.shares[<int> TREND][slot] = c.TREND_PRIOR
        it.shares[<int> WALK][slot] = c.WALK_PRIOR
        it.shares[<int> AUTOREGRESSION][slot] = c.AUTOREGRESSION_PRIOR
        it.origins[slot] = origin

    cdef void carry_over(self, Py_ssize_t slot, Py_ssize_t donor, double error) noexcept:
        """Let a new slot continue the donor's autoregression, shifted by the donor's error."""
        cdef Learned* it = self.learned
        cdef double predicted = it.origins[slot] - it.origins[donor] - error
        cdef double intercept = it.coefficients[PATTERN_FIRST][donor] - predicted
        cdef Py_ssize_t lag, other, entry
        for lag in range(1, 1 + LAGS):
            intercept += it.coefficients[PATTERN_FIRST + lag][donor] * predicted
            it.coefficients[PATTERN_FIRST + lag][slot] = it.coefficients[PATTERN_FIRST + lag][donor]
            for other in range(1, lag + 1):
                entry = PATTERN_COVARIANCE + _packed(lag, other)
                it.covariance[entry][slot] = it.covariance[entry][donor]
        for lag in range(2, 1 + LAGS):
            it.regressors[lag][slot] = it.regressors[lag][donor] - predicted
        it.coefficients[PATTERN_FIRST][slot] = intercept

    cdef void observe(
        self, double value, const double* ages, const Noise* noise, Fit* mixed, Fit* pattern
    ) noexcept:
        """Predict a value and then learn it. Gives the fits of the mix and the autoregression."""
        _observe(self.learned, value, ages, noise[0], mixed, pattern)

    def saved_fields(self):
        return {"table": None}


cdef inline Py_ssize_t _packed(Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return i * (i + 1) // 2 + j if j <= i else j * (j + 1) // 2 + i


cdef vectorised _observe(
    Learned* it, double value, const double* ages, Noise noise, Fit* mixed, Fit* pattern
) noexcept nogil:
    cdef Update update
    cdef double[SLOTS] targets, moves
    cdef double line[2][SLOTS]
    cdef double* lags = it.regressors[0]
    cdef Py_ssize_t k
    for k in range(SLOTS):
        targets[k] = value - it.origins[k]
        moves[k] = targets[k] - it.regressors[1][k]
        line[0][k], line[1][k] = 1, ages[k]
    _predict(it, LEVEL, 1, 0, 0, targets, lags, &update)
    _predict(it, TREND, 2, TREND_FIRST, TREND_FIRST, targets, line[0], &update)
    _predict(it, WALK, 1, WALK_FIRST, WALK_COVARIANCE, moves, lags, &update)
    _predict(
        it, AUTOREGRESSION, 1 + LAGS, PATTERN_FIRST, PATTERN_COVARIANCE, targets, lags, &update
    )
    _judge(it.counts[0], it.squares[0], &noise, &update)
    _mix(<Lanes*> it.shares[0], &update, noise.moving, mixed)
    _learn(it, LEVEL, 1, 0, 0, &update)
    _learn(it, TREND, 2, TREND_FIRST, TREND_FIRST, &update)
    _learn(it, WALK, 1, WALK_FIRST, WALK_COVARIANCE, &update)
    _learn(it, AUTOREGRESSION, 1 + LAGS, PATTERN_FIRST, PATTERN_COVARIANCE, &update)
    memmove(it.regressors[2], it.regressors[1], (LAGS - 1) * sizeof(targets))
    memcpy(it.regressors[1], targets, sizeof(targets))
    memcpy(pattern.error, &update.error[ALL - SLOTS], sizeof(targets))
    memcpy(pattern.variance, &update.variance[ALL - SLOTS], sizeof(targets))


cdef unrolled _predict(
    const Learned* it,
    Model model,
    Py_ssize_t size,
    Py_ssize_t first,
    Py_ssize_t first_covariance,
    const double* target_values,
    const double* regressor_values,
    Update* update,
) noexcept nogil:
    cdef const Lanes* coefficients = <const Lanes*> it.coefficients[first]
    cdef const Lanes* covariance = <const Lanes*> it.covariance[first_covariance]
    cdef const Lanes* regressors = <const Lanes*> regressor_values
    cdef Lanes[1 + LAGS] gains
    cdef Lanes error, leverage
    cdef Py_ssize_t i, j, g
    for g in range(GROUPS):
        # The first regressor is always one.
        for i in range(size):
            gains[i] = covariance[_packed(i, 0) * GROUPS + g]
            for j in range(1, size):
                gains[i] += covariance[_packed(i, j) * GROUPS + g] * regressors[j * GROUPS + g]
            (<Lanes*> update.gains[first + i])[g] = gains[i]
        leverage, error = gains[0], (<const Lanes*> target_values)[g] - coefficients[g]
        for i in range(1, size):
            leverage += gains[i] * regressors[i * GROUPS + g]
            error -= coefficients[i * GROUPS + g] * regressors[i * GROUPS + g]
        (<Lanes*> update.error)[model * GROUPS + g] = error
        (<Lanes*> update.leverage)[model * GROUPS + g] = leverage


cdef unrolled _judge(
    double* counts, double* squares, const Noise* noise, Update* update
) noexcept nogil:
    """Fill in the variance, the density and the step, and learn the noise."""
    cdef double[ALL] prior, freedom, inverse, precision, density
    cdef double value, error, total, outlier = noise.outlier_density
    cdef Py_ssize_t k, model
    for model in range(<int> MODELS):
        for k in range(SLOTS):
            prior[model * SLOTS + k] = c.NOISE_PRIOR_ROWS * noise.expected[model]
    for k in range(ALL):
        freedom[k] = c.NOISE_PRIOR_ROWS + counts[k]
        inverse[k] = 1 / freedom[k]
        value = (prior[k] + squares[k]) * inverse[k] + noise.added
        update.variance[k] = (1 + fabs(update.leverage[k])) * max(value, noise.least)
        precision[k] = 1 / update.variance[k]
        density[k] = 1 + update.error[k] * update.error[k] * inverse[k] * precision[k]
    for k in range(ALL):
        # The t's constant is within 0.2% of the Gaussian's times exp(-1 / (4 freedom)).
        density[k] = -0.25 * inverse[k] - 0.5 * (freedom[k] + 1) * vlog(density[k])
    for k in range(ALL):
        value = (1 - c.OUTLIER_SHARE) * vexp_coarse(density[k]) * sqrt(precision[k] * (0.5 / M_PI))
        density[k] = value if density[k] > LEAST_LOG_DENSITY else 0
    for k in range(ALL):
        error, total = update.error[k], density[k] + outlier
        update.step[k] = density[k] / (total + density[k] * fabs(update.leverage[k]))
        update.density[k] = total
        counts[k] += density[k] / total
        squares[k] += update.step[k] * error * error
    for k in range(ALL):
        # A regression that overflowed explains nothing, and must not spread NaN to the others.
        error, value = update.error[k], update.variance[k]
        update.error[k] = error if value < INFINITY else 0
        update.variance[k] = value if value < INFINITY else 0


cdef unrolled _mix(Lanes* shares, const Update* update, double moving, Fit* mixed) noexcept nogil:
    """Average the models' fits, and update their shares."""
    cdef Lanes[<int> MODELS] weights
    cdef Lanes error, variance, density, share
    cdef Py_ssize_t model, g, at
    for g in range(GROUPS):
        share = shares[g]
        error = share * (<Lanes*> update.error)[g]
        variance = share * (<Lanes*> update.variance)[g]
        density = weights[0] = share * (<Lanes*> update.density)[g]
        for model in range(1, <Py_ssize_t> MODELS):
            at = model * GROUPS + g
            error += shares[at] * (<Lanes*> update.error)[at]
            variance += shares[at] * (<Lanes*> update.variance)[at]
            weights[model] = moving * shares[at] * (<Lanes*> update.density)[at]
            density += weights[model]
        (<Lanes*> mixed.error)[g] = error
        (<Lanes*> mixed.variance)[g] = variance
        (<Lanes*> mixed.density)[g] = density
        for model in range(<Py_ssize_t> MODELS):
            shares[model * GROUPS + g] = weights[model] / density + LEAST_SHARE


cdef unrolled _learn(
    Learned* it,
    Model model,
    Py_ssize_t size,
    Py_ssize_t first,
    Py_ssize_t first_covariance,
    const Update* update,
) noexcept nogil:
    cdef Lanes* coefficients = <Lanes*> it.coefficients[first]
    cdef Lanes* covariance = <Lanes*> it.covariance[first_covariance]
    cdef const Lanes* gains = <const Lanes*> update.gains[first]
    cdef const Lanes* steps = <const Lanes*> update.step + model * GROUPS
    cdef const Lanes* errors = <const Lanes*> update.error + model * GROUPS
    cdef Lanes[GROUPS] gain
    cdef Py_ssize_t i, j, g
    for i in range(size):
        for g in range(GROUPS):
            gain[g] = steps[g] * gains[i * GROUPS + g]
            coefficients[i * GROUPS + g] += gain[g] * errors[g]
        # The triangle is packed row after row.
        for j in range(i + 1):
            for g in range(GROUPS):
                covariance[g] -= gain[g] * gains[j * GROUPS + g]
            covariance += GROUPS
