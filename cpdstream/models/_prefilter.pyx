"""Turns a real signal into what the volatility methods assume: independent noise about zero."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport copysign, sqrt

# A residual of more than five standard deviations is a spike: one Gaussian value in 1.7 million.
cdef double SPIKE_POWER = 25
# Spikes are clipped only while they are rare. Each is a strike, and one strike lapses every 50
# values; once they come faster than that, they are the signal.
cdef double MAX_STRIKES = 3
cdef double LAPSE = 1.0 / 50
# Fewer values than this say too little about the spread or the correlation to act on.
cdef Py_ssize_t SETTLING = 8


@cython.final
cdef class Prefilter:
    """Predicts each value as `mean + correlation * (previous - mean)`, and keeps what is left.

    The correlation is 0 to "centre", 1 to "difference", and the running lag-1 autocorrelation to
    "whiten". Estimates are plain means at first, and forget exponentially after `memory` values.
    """

    def __init__(self, str mode, Py_ssize_t memory, bint clip_spikes):
        self.whiten = mode == "whiten"
        self.fixed_correlation = mode == "difference"
        self.memory = max(memory, SETTLING)
        self.clip_spikes = clip_spikes

    def saved_fields(self):
        return {
            "count": (0, self.memory),
            "strikes": (0, MAX_STRIKES + 1),
            **dict.fromkeys(("mean", "previous", "covariance"), (-DBL_MAX, DBL_MAX)),
            **dict.fromkeys(("variance", "power"), (0, DBL_MAX)),
        }

    cdef double squared_residual(self, double value) noexcept:
        if self.count == 0:
            self.mean = self.previous = value
        cdef bint settled = self.count >= SETTLING
        cdef double correlation = self.fixed_correlation
        if self.whiten and settled and self.variance > 0:
            correlation = self.covariance / self.variance

        cdef double lagged = self.previous - self.mean
        cdef double deviation = value - self.mean
        cdef double residual = deviation - correlation * lagged
        cdef double square = residual * residual
        self.strikes = max(self.strikes - LAPSE, 0.0)
        if square > SPIKE_POWER * self.power and self.clip_spikes and settled:
            self.strikes = min(self.strikes + 1, MAX_STRIKES + 1)
            if self.strikes <= MAX_STRIKES:
                square = SPIKE_POWER * self.power
                deviation = correlation * lagged + copysign(sqrt(square), residual)
                value = self.mean + deviation

        self.count = min(self.count + 1, self.memory)
        cdef double gain = 1.0 / self.count
        self.mean += gain * deviation
        self.variance += gain * (0.5 * (deviation * deviation + lagged * lagged) - self.variance)
        self.covariance += gain * (deviation * lagged - self.covariance)
        self.power += gain * (square - self.power)
        self.previous = value
        return square

    cdef void restart(self) noexcept:
        """Forget the past, so that a level left behind does not pass for volatility."""
        self.count = 0
        self.variance = self.covariance = self.power = 0
