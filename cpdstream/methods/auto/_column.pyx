"""What each hypothesis expects of one column: a level, a trend, a walk or an autoregression."""

from libc.math cimport M_PI, NAN, fabs, isnan, sqrt
from libc.string cimport memmove

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vectorised
from cpdstream.methods.auto._constants cimport LAGS, SLOTS
from cpdstream.methods.auto._lanes cimport GROUPS, Lanes
from cpdstream.methods.auto._regression cimport Fit, Noise, Regression
from cpdstream.methods.auto._scale cimport Scale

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
    therefore told their own prediction in place of a value that jumped. And a segment that starts
    at a jump in a pattern keeps the pattern, so that it need not pay to learn it again.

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

    cpdef double observe(
        self,
        double value,
        const double[::1] ages,
        Py_ssize_t newest,
        Py_ssize_t leader,
        double[::1] densities,
    ) noexcept:
        """Score and learn a value, and start a segment at it in the slot `newest`.

        Fills in each slot's density, and returns the leader's error in standard deviations. A
        missing value or a sleeping column has equal densities and no error, which is NaN.
        """
        cdef Fit[MODELS] fits
        cdef Fit mixed
        cdef Py_ssize_t k
        if self.scale.wakes(value):
            self._wake(&ages[0])
        if isnan(value) or not self.scale.unit:
            for k in range(SLOTS):
                densities[k] = 1
            self._open(newest, self.scale.previous)
            if not isnan(value):
                self.scale.learn(value)
            return NAN

        value = self.scale.standardise(value)
        cdef bint continued = self.disbelief[leader] > 0
        self._score(value, &ages[0], fits, &mixed)
        for k in range(SLOTS):
            densities[k] = mixed.density[k]
        densities[newest] = self._opening_density(value)
        self._open(newest, value)

        cdef double surprise = NAN
        cdef Fit* pattern = &fits[<int> AUTOREGRESSION]
        if leader != newest:
            surprise = mixed.error[leader] / sqrt(mixed.variance[leader])
            self._adapt_jump_size(surprise, continued)
            if self.shares[<int> AUTOREGRESSION, leader] > 0.5 and (
                fabs(pattern.error[leader]) > c.SHIFT_SIZE * sqrt(pattern.variance[leader])
            ):
                self._carry_over(newest, leader, pattern.error[leader])
        if continued and value == self.scale.previous:
            surprise = NAN  # It is the last row's over again.
        self.scale.learn(value)
        return surprise

    cdef void _score(self, double value, const double* ages, Fit* fits, Fit* mixed) noexcept:
        """Have every slot predict a standardised value, and then learn it."""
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
        noise.least = self.scale.rounding()
        noise.outlier_density = self._outlier_density(value)
        noise.expected = c.LINE_NOISE * roughness
        self.level.observe(targets, regressors, &noise, &fits[<int> LEVEL])
        self.trend.observe(targets, line[0], &noise, &fits[<int> TREND])
        # Equal values would otherwise go to whichever model expects the least noise.
        cdef bint moved = not self.scale.repeats
        noise.expected = (c.WALK_NOISE if moved else c.LINE_NOISE) * roughness
        self.walk.observe(moves, regressors, &noise, &fits[<int> WALK])
        noise.expected = (c.AUTOREGRESSION_NOISE if moved else c.LINE_NOISE) * roughness
        self.autoregression.observe(targets, regressors, &noise, &fits[<int> AUTOREGRESSION])

        cdef double moving = c.STILL_PENALTY if self.scale.stands_still(value) else 1
        _mix(fits, <Lanes*> &self.shares[0, 0], moving, mixed)
        memmove(regressors + 2 * SLOTS, regressors + SLOTS, (LAGS - 1) * SLOTS * sizeof(double))
        _believe(targets, mixed, self.jump_size, &self.disbelief[0], regressors + SLOTS)

    cdef void _adapt_jump_size(self, double surprise, bint continued) noexcept:
        if not fabs(surprise) * c.JUMP_MARGIN > self.jump_size:
            self.jump_size += (c.JUMP_SIZE - self.jump_size) / c.JUMP_MEMORY
        # A jump counts once, and not at all if it is a step from one constant to another.
        elif not continued and self.scale.repeats < c.FLAT_ROWS:
            self.jump_size *= c.JUMP_RAISE

    cdef void _carry_over(self, Py_ssize_t slot, Py_ssize_t donor, double error) noexcept:
        """Let a new slot continue the donor's autoregression, shifted by the donor's error."""
        cdef double predicted = self.origins[slot] - self.origins[donor] - error
        cdef double intercept = self.autoregression.coefficients[0, donor] - predicted
        cdef Py_ssize_t lag
        for lag in range(1, 1 + LAGS):
            intercept += self.autoregression.coefficients[lag, donor] * predicted
        for lag in range(2, 1 + LAGS):
            self.regressors[lag, slot] = self.regressors[lag, donor] - predicted
        self.autoregression.inherit(slot, donor)
        self.autoregression.coefficients[0, slot] = intercept

    cdef void _wake(self, const double* ages) noexcept:
        """Give every slot the constant values that the column slept through, up to a limit."""
        cdef Fit[MODELS] fits
        cdef Fit mixed
        cdef Py_ssize_t slot
        for slot in range(SLOTS):
            self._open(slot, self.scale.previous)
        for _ in range(min(self.scale.repeats, <Py_ssize_t> c.WARM_UP)):
            self._score(self.scale.previous, ages, fits, &mixed)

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


cdef vectorised _mix(const Fit* fits, Lanes* shares, double moving, Fit* mixed) noexcept nogil:
    """Average the fits, and update the shares. `moving` scales every density but the level's."""
    cdef Lanes[MODELS] weights
    cdef Lanes error, variance, density, share
    cdef Py_ssize_t model, g
    for g in range(GROUPS):
        share = shares[g]
        error = share * (<Lanes*> fits[0].error)[g]
        variance = share * (<Lanes*> fits[0].variance)[g]
        weights[0] = share * (<Lanes*> fits[0].density)[g]
        density = weights[0]
        for model in range(1, <Py_ssize_t> MODELS):
            share = shares[model * GROUPS + g]
            error += share * (<Lanes*> fits[model].error)[g]
            variance += share * (<Lanes*> fits[model].variance)[g]
            weights[model] = moving * share * (<Lanes*> fits[model].density)[g]
            density += weights[model]
        (<Lanes*> mixed.error)[g] = error
        (<Lanes*> mixed.variance)[g] = variance
        (<Lanes*> mixed.density)[g] = density
        for model in range(<Py_ssize_t> MODELS):
            shares[model * GROUPS + g] = weights[model] / density + LEAST_SHARE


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
