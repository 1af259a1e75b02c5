"""What each hypothesis expects of one column: a level, a trend, a walk or an autoregression."""

from libc.math cimport M_PI, NAN, fabs, isnan, sqrt

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.methods.auto._constants cimport SLOTS
from cpdstream.methods.auto._models cimport (
    AUTOREGRESSION, LEVEL, TREND, WALK, Fit, Noise, SegmentModels
)
from cpdstream.methods.auto._scale cimport Scale

# Keeps every density positive, so that their ratios are finite.
cdef double LEAST_DENSITY = 1e-150


@cython.final
cdef class Column:
    """The segment models of one column, with priors taken from its scale.

    A segment that starts at a jump in a pattern keeps the pattern, so that it need not pay to
    learn it again.
    """

    def __init__(self):
        self.scale, self.models = Scale(), SegmentModels()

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
        missing value, a spike or a sleeping column has equal densities and no error, which is NaN.
        """
        cdef Fit mixed, pattern
        cdef Py_ssize_t k
        if self.scale.wakes(value):
            self._wake(ages)
        value = self.scale.standardise(value)
        if isnan(value) or not self.scale.unit or self.scale.is_spike(value):
            for k in range(SLOTS):
                densities[k] = 1
            self._open(newest, self.scale.previous)
            if not isnan(value):
                self.scale.learn(value)
            return NAN

        self._score(value, ages, &mixed, &pattern)
        for k in range(SLOTS):
            densities[k] = mixed.density[k]
        densities[newest] = self._opening_density(value)
        self._open(newest, value)

        cdef double surprise = NAN
        if leader != newest:
            surprise = mixed.error[leader] / sqrt(mixed.variance[leader])
            if self.models.learned.shares[<int> AUTOREGRESSION][leader] > 0.5 and (
                fabs(pattern.error[leader]) > c.SHIFT_SIZE * sqrt(pattern.variance[leader])
            ):
                self.models.carry_over(newest, leader, pattern.error[leader])
        self.scale.learn(value)
        return surprise

    cdef void _score(self, double value, const double* ages, Fit* mixed, Fit* pattern) noexcept:
        """Have every slot predict a standardised value, and then learn it."""
        cdef Noise noise
        cdef double roughness = self.scale.roughness
        # Equal values would otherwise go to whichever model expects the least noise.
        cdef bint moved = not self.scale.repeats
        noise.expected[<int> LEVEL] = noise.expected[<int> TREND] = roughness
        noise.expected[<int> WALK] = (c.WALK_NOISE if moved else 1) * roughness
        noise.expected[<int> AUTOREGRESSION] = (c.AUTOREGRESSION_NOISE if moved else 1) * roughness
        noise.added = min(c.VISIBLE_VARIANCE * self.scale.variance, c.VISIBLE_ROUGHNESS * roughness)
        noise.least = self.scale.rounding()
        noise.outlier_density = self._outlier_density(value)
        noise.moving = c.STILL_PENALTY if self.scale.stands_still(value) else 1
        self.models.observe(value, ages, &noise, mixed, pattern)

    cdef void _wake(self, const double* ages) noexcept:
        """Give every slot the constant values that the column slept through, up to a limit."""
        cdef Fit mixed, pattern
        cdef Py_ssize_t slot
        for slot in range(SLOTS):
            self._open(slot, self.scale.previous)
        for _ in range(min(self.scale.repeats, <Py_ssize_t> c.WARM_UP)):
            self._score(self.scale.previous, ages, &mixed, &pattern)

    cdef void _open(self, Py_ssize_t slot, double origin) noexcept:
        self.models.open(slot, origin, c.AUTOREGRESSION_NOISE * self.scale.roughness)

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
        return {"scale": None, "models": None}


cdef inline double _t2(double error, double variance) noexcept:
    """The density of Student's t with two degrees of freedom."""
    cdef double spread = 1 + error * error / (2 * variance)
    return 1 / (spread * sqrt(8 * variance * spread))
