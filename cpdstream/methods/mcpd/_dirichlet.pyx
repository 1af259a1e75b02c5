"""Adding a count to a Dirichlet parameter of every hypothesis, which is most of MCPD's work.

It takes a log-gamma for each class and hypothesis at each row. The one here is several times
faster than that of vector_math.h, because its arguments are always positive and finite, and it
may err by 1e-10. It too gives the same bits on every processor.
"""

from libc.stdint cimport uint64_t

from cpdstream.core._vector_math cimport vectorised

import numpy as np


cdef extern from "vector_math.h" nogil:
    uint64_t bits_of(double x)
    double double_of(uint64_t bits)
    double pick(bint condition, double yes, double no)

cdef enum:
    SERIES_FROM = 4  # Stirling's series is used from this argument up.


cdef inline double _log(double x) noexcept nogil:
    """Write x as 2^k m with m near 1. Then ln m = 2 artanh(s), where s = (m - 1) / (m + 1)."""
    cdef uint64_t root_half = bits_of(0.70710678118654752)
    cdef uint64_t bits = bits_of(x) + (bits_of(1.0) - root_half)
    cdef double k = double_of(bits >> 52 | bits_of(2.0**52)) - (2.0**52 + 1023)
    cdef double m = double_of((bits & ((1ULL << 52) - 1)) + root_half)
    cdef double s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2
    # A Chebyshev fit to (2 artanh(s) - 2 s) / s³.
    cdef double tail = (0.666666666673754 + s2 * 0.399999987968895) + s4 * (
        0.2857175462759181 + s2 * 0.22191395007123163 + s4 * 0.19362766869119089
    )
    return k * 0.69314718055994531 + s * (2 + s2 * tail)


cdef inline double _stirling(double z) noexcept nogil:
    """ln Γ(z) from `SERIES_FROM` up, with a Chebyshev fit for the remainder of the series."""
    cdef double u = 1 / z, u2 = u * u
    cdef double remainder = (0.08333333325536138 - u2 * 0.002777737696542548) + u2 * u2 * (
        0.0007903748843389735 - u2 * 0.0005066983349024667
    )
    return (z - 0.5) * _log(z) + (0.91893853320467274 - z + u * remainder)


cdef inline double _log_gamma(double x) noexcept nogil:
    """Exactly `_stirling` where that applies. Below, Γ(x) = Γ(x + 4) / (x (x+1) (x+2) (x+3))."""
    cdef double pair = x * (x + 3)
    cdef double rising = pick(x < SERIES_FROM, pair * (pair + 2), 1)
    return _stirling(x + pick(x < SERIES_FROM, SERIES_FROM, 0)) - _log(rising)


cdef vectorised _log_gamma_all(double* values, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        values[i] = _log_gamma(values[i])


cdef vectorised _add_count(
    double* parameters, double* log_gammas, double* log_likelihoods,
    Py_ssize_t slots, double count, double sign,
) noexcept nogil:
    cdef Py_ssize_t slot, small = 0
    cdef double new
    for slot in range(slots):
        parameters[slot] += count
        small += parameters[slot] < SERIES_FROM
    if small:
        for slot in range(slots):
            new = _log_gamma(parameters[slot])
            log_likelihoods[slot] += sign * (new - log_gammas[slot])
            log_gammas[slot] = new
    else:
        for slot in range(slots):
            new = _stirling(parameters[slot])
            log_likelihoods[slot] += sign * (new - log_gammas[slot])
            log_gammas[slot] = new


# Other modules call through pointers, whose type cannot be `vectorised`.
cdef void log_gamma_all(double* values, Py_ssize_t count) noexcept nogil:
    _log_gamma_all(values, count)


cdef void add_count(
    double* parameters, double* log_gammas, double* log_likelihoods,
    Py_ssize_t slots, double count, double sign,
) noexcept nogil:
    """Raise each slot's parameter by `count`, and its likelihood by `sign` times the rise of the
    parameter's log-gamma. `log_gammas` caches those of the parameters.
    """
    _add_count(parameters, log_gammas, log_likelihoods, slots, count, sign)


def log_gamma(const double[::1] values):
    """The log-gamma of positive values, for tests."""
    cdef double[::1] result = np.array(values)
    log_gamma_all(&result[0], len(result))
    return np.asarray(result)
