"""What each hypothesis expects of one column: a level, a trend, a walk or an autoregression."""

from libc.math cimport M_PI, NAN, fabs, isnan, sqrt
from libc.string cimport memmove

cimport cython

from cpdstream.models._vector_math cimport vectorised
from cpdstream.models.segments cimport _constants as c
from cpdstream.models.segments._constants cimport LAGS, SLOTS
from cpdstream.models.segments._regression cimport Fit, Noise, Regression
from cpdstream.models.segments._scale cimport Scale

import numpy as np

cdef enum Model:
    LEVEL
    TREND
    WALK
    AUTOREGRESSION
    MODELS

# No model is ruled out for good: a few dozen telling rows bring it back.
cdef double LEAST_SHARE = 1e-12
# Keeps every density positive, so that their ratios are finite.
cdef double LEAST_DENSITY = 1e-150


@cython.final
cdef class Column:
    """For each slot, four regressions of the column since that slot's first row, and their mix.

    A walk or an autoregression would follow a step after one bad row, and so hide it. They are
    therefore told their own prediction in place of a value that jumped.

    Attributes:
        origins: Each slot's first value. Its regressions see values less this.
        shares: The posterior probability of each model, of shape (models, slots).
        regressors: Ones, then the last `LAGS` values as each slot believed them, newest first.
        disbelief: For how many rows in a row each slot has seen a jump.
        jump_size: The surprise, in standard deviations, that counts as a jump in this column.
    """

    def __init__(self):
        self.scale = Scale()
        self.level, self.trend = Regression(1), Regression(2)
        self.walk, self.autoregression = Regression(1), Regression(1 + LAGS)
        self.shares = np.ones((MODELS, SLOTS))
        self.regressors = np.zeros((1 + LAGS, SLOTS))
        self.regressors[0, :] = 1
        self.origins = np.zeros(SLOTS)
        self.disbelief = np.zeros(SLOTS)
        self.jump_size = c.JUMP_SIZE

    cdef double observe(
        self,
        double value,
        const double* ages,
        Py_ssize_t newest,
        Py_ssize_t leader,
        double* densities,
    ) noexcept:
        """Score and learn a value, and start a segment at it in the slot `newest`.

        Fills in each slot's density, and returns the leader's error in standard deviations. A
        missing value or a sleeping column has equal densities and no error, which is NaN.
        """
        cdef double surprise = NAN
        cdef Py_ssize_t k
        for k in range(SLOTS):
            densities[k] = 1
        if isnan(value):
            self._open(newest, self.scale.previous)
            return surprise
        if self.scale.wakes(value):
            self._wake(ages)
        value = self.scale.standardise(value)
        if self.scale.unit:
            surprise = self._score(value, ages, leader, densities)
            densities[newest] = self._opening_density(value)
            self._open(newest, value)
        self.scale.learn(value)
        return NAN if leader == newest else surprise

    cdef double _score(
        self, double value, const double* ages, Py_ssize_t leader, double* densities
    ) noexcept:
        cdef Fit[MODELS] fits
        cdef Fit mixed
        cdef Noise noise
        cdef double[SLOTS] targets, moves
        cdef double line[2][SLOTS]
        cdef double* regressors = &self.regressors[0, 0]
        cdef double roughness = self.scale.roughness
        cdef Py_ssize_t k
        for k in range(SLOTS):
            targets[k] = value - self.origins[k]
            moves[k] = targets[k] - regressors[SLOTS + k]
            line[0][k], line[1][k] = 1, ages[k]

        noise.added = min(
            c.VISIBLE_VARIANCE * self.scale.variance, c.VISIBLE_ROUGHNESS * roughness
        )
        noise.least = c.ROUNDING_VARIANCE * self.scale.resolution * self.scale.resolution
        noise.outlier_density = self._outlier_density(value)
        noise.expected = c.LINE_NOISE * roughness
        self.level.observe(targets, regressors, &noise, &fits[<int> LEVEL])
        self.trend.observe(targets, line[0], &noise, &fits[<int> TREND])
        noise.expected = c.WALK_NOISE * roughness
        self.walk.observe(moves, regressors, &noise, &fits[<int> WALK])
        noise.expected = c.AUTOREGRESSION_NOISE * roughness
        self.autoregression.observe(targets, regressors, &noise, &fits[<int> AUTOREGRESSION])

        cdef bint flat = value == self.scale.previous and self.scale.repeats + 1 >= c.FLAT_ROWS
        _mix(fits, &self.shares[0, 0], 0.5 if flat else 1, &mixed)
        for k in range(SLOTS):
            densities[k] = mixed.density[k]

        cdef double surprise = mixed.error[leader] / sqrt(mixed.variance[leader])
        cdef double jump_size = self.jump_size
        if not fabs(surprise) * c.JUMP_MARGIN > jump_size:
            self.jump_size += (c.JUMP_SIZE - jump_size) / c.JUMP_MEMORY
        elif not self.disbelief[leader]:
            self.jump_size *= c.JUMP_RAISE
        memmove(regressors + 2 * SLOTS, regressors + SLOTS, (LAGS - 1) * SLOTS * sizeof(double))
        _believe(targets, &mixed, jump_size, &self.disbelief[0], regressors + SLOTS)
        return surprise

    cdef void _wake(self, const double* ages) noexcept:
        """Give every slot the constant values that the column slept through, up to a limit."""
        cdef double[SLOTS] unused
        cdef Py_ssize_t slot
        for slot in range(SLOTS):
            self._open(slot, self.scale.previous)
        for _ in range(min(self.scale.repeats, <Py_ssize_t> c.WARM_UP)):
            self._score(self.scale.previous, ages, 0, unused)

    cdef void _open(self, Py_ssize_t slot, double origin) noexcept:
        cdef double[1 + LAGS] means, variances
        cdef double noise = c.AUTOREGRESSION_NOISE * self.scale.roughness
        cdef Py_ssize_t lag
        # The origin is one noisy look at a line's height, hence the variance of 1.
        means[0], variances[0], means[1], variances[1] = 0, 1, 0, c.SLOPE_VARIANCE
        self.level.open(slot, means, variances)
        self.trend.open(slot, means, variances)
        variances[0] = c.DRIFT_VARIANCE
        self.walk.open(slot, means, variances)
        for lag in range(1, 1 + LAGS):
            means[lag], variances[lag] = 0, c.LAG_VARIANCE / noise
            self.regressors[lag, slot] = 0
        variances[0] = c.INTERCEPT_VARIANCE
        means[1], variances[1] = c.FIRST_LAG_MEAN, c.FIRST_LAG_VARIANCE / noise
        self.autoregression.open(slot, means, variances)

        self.shares[<int> LEVEL, slot] = c.LEVEL_PRIOR
        self.shares[<int> TREND, slot] = c.TREND_PRIOR
        self.shares[<int> WALK, slot] = c.WALK_PRIOR
        self.shares[<int> AUTOREGRESSION, slot] = c.AUTOREGRESSION_PRIOR
        self.origins[slot] = origin
        self.disbelief[slot] = 0

    cdef double _opening_density(self, double value) noexcept:
        cdef double step = _t2(value - self.scale.centre, c.STEP_VARIANCE * self.scale.variance)
        cdef double bend = _t2(value - self.scale.previous, c.BEND_VARIANCE * self.scale.roughness)
        cdef double density = (1 - c.BEND_SHARE) * step + c.BEND_SHARE * bend
        return (1 - c.OUTLIER_SHARE) * density + self._outlier_density(value)

    cdef double _outlier_density(self, double value) noexcept:
        cdef double width = c.OUTLIER_WIDTH * sqrt(self.scale.variance)
        cdef double distance = (value - self.scale.centre) / width
        return c.OUTLIER_SHARE / (M_PI * width * (1 + distance * distance)) + LEAST_DENSITY

    def saved_fields(self):
        parts = ("scale", "level", "trend", "walk", "autoregression")
        return dict.fromkeys((*parts, "shares", "regressors", "origins", "disbelief", "jump_size"))


cdef inline double _t2(double error, double variance) noexcept:
    """The density of Student's t with two degrees of freedom."""
    cdef double spread = 1 + error * error / (2 * variance)
    return 1 / (spread * sqrt(8 * variance * spread))


cdef vectorised _mix(const Fit* fits, double* shares, double moving, Fit* mixed) noexcept nogil:
    """Average the fits, and update the shares. All but the level's are scaled by `moving`."""
    cdef double[SLOTS] error, variance, density, total
    cdef double weights[MODELS][SLOTS]
    cdef Py_ssize_t model, k
    cdef double share, factor
    for k in range(SLOTS):
        error[k] = variance[k] = density[k] = total[k] = 0
    for model in range(<Py_ssize_t> MODELS):
        factor = 1 if model == LEVEL else moving
        for k in range(SLOTS):
            share = shares[model * SLOTS + k]
            error[k] += share * fits[model].error[k]
            variance[k] += share * fits[model].variance[k]
            density[k] += share * fits[model].density[k]
            weights[model][k] = factor * share * fits[model].density[k]
            total[k] += weights[model][k]
    for k in range(SLOTS):
        mixed.error[k], mixed.variance[k], mixed.density[k] = error[k], variance[k], density[k]
        total[k] = 1 / total[k]
    for model in range(<Py_ssize_t> MODELS):
        for k in range(SLOTS):
            shares[model * SLOTS + k] = weights[model][k] * total[k] + LEAST_SHARE


cdef vectorised _believe(
    const double* targets, const Fit* fit, double jump_size, double* disbelief, double* believed
) noexcept nogil:
    """Each slot's target, or its prediction if the target is among the first rows of a jump."""
    cdef Py_ssize_t k
    cdef double error, rows
    for k in range(SLOTS):
        error, rows = fit.error[k], disbelief[k] + 1
        rows = rows if error * error > jump_size * jump_size * fit.variance[k] else 0
        disbelief[k] = rows
        believed[k] = targets[k] - (error if (rows > 0) & (rows <= c.DISBELIEF_ROWS) else 0)
