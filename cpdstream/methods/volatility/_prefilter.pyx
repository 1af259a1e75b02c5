"""Turns a real signal into what the volatility methods assume: independent noise about zero."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport copysign, sqrt

from cpdstream.core._vector_math cimport vectorised

# A residual of more than five standard deviations is a spike: one Gaussian value in 1.7 million.
cdef double SPIKE_POWER = 25
# Spikes are clipped only while they are rare. Each adds 1 to `strikes`, which falls by `LAPSE` at
# every value. Above `MAX_STRIKES`, large values are taken to be the signal and left as they are.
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
            "seen": (0, self.memory),
            "strikes": (0, MAX_STRIKES + 1),
            **dict.fromkeys(("mean", "previous", "covariance"), (-DBL_MAX, DBL_MAX)),
            **dict.fromkeys(("variance", "power"), (0, DBL_MAX)),
        }

    cdef void square_residuals(self, double* values, Py_ssize_t count) noexcept:
        """Replace each value with the square of its residual."""
        _square_residuals(self, values, count)

    cdef void restart(self) noexcept:
        """Forget the past, so that a level left behind does not pass for volatility."""
        self.seen = 0
        self.variance = self.covariance = self.power = self.strikes = 0


# The loop is serial, but the newer instruction sets run it with fewer moves between registers.
cdef vectorised _square_residuals(Prefilter state, double* values, Py_ssize_t count) noexcept:
    if count and not state.seen:
        state.mean = state.previous = values[0]
    # Local copies stay in registers. Attributes would be reloaded after each write to `values`.
    cdef double mean = state.mean, previous = state.previous, strikes = state.strikes
    cdef double variance = state.variance, covariance = state.covariance, power = state.power
    cdef double gain = 1.0 / state.memory, correlation, lagged, deviation, residual, square
    cdef bint settled
    cdef Py_ssize_t at, seen = state.seen
    for at in range(count):
        settled = seen >= SETTLING
        if seen < state.memory:
            seen += 1
            gain = 1.0 / seen
        correlation = state.fixed_correlation
        if state.whiten and settled and variance > 0:
            correlation = covariance / variance

        lagged, deviation, previous = previous - mean, values[at] - mean, values[at]
        residual = deviation - correlation * lagged
        square = residual * residual
        if strikes:
            strikes = max(strikes - LAPSE, 0.0)
        if square > SPIKE_POWER * power and state.clip_spikes and settled:
            strikes = min(strikes + 1, MAX_STRIKES + 1)
            if strikes <= MAX_STRIKES:
                square = SPIKE_POWER * power
                deviation = correlation * lagged + copysign(sqrt(square), residual)
                previous = mean + deviation
        values[at] = square

        mean += gain * deviation
        # Averaging both squares keeps the correlation within -1 and 1.
        variance += gain * (0.5 * (deviation * deviation + lagged * lagged) - variance)
        covariance += gain * (deviation * lagged - covariance)
        power += gain * (square - power)
    state.seen, state.mean, state.previous, state.strikes = seen, mean, previous, strikes
    state.variance, state.covariance, state.power = variance, covariance, power
