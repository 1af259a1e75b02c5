"""Elementary functions that give the same bits on every processor.

Those of NumPy and of the C library do not, so nothing that goes into a state may use them. Nor may
it use complex or matrix products, which may fuse a multiplication with an addition.
"""

from libc.math cimport M_PI, fabs, sqrt

from cpdstream.core._vector_math cimport exp_all, log_all, vectorised

import numpy as np


cdef extern from "vector_math.h" nogil:
    double pick(bint condition, double yes, double no)


def exp(values):
    """Of an array of any shape, or of a number."""
    result = np.array(values, np.float64, order="C")
    cdef double[::1] flat = result.reshape(-1)
    if len(flat):
        exp_all(&flat[0], len(flat))
    return result


def log(values):
    """Of an array of any shape, or of a number."""
    result = np.array(values, np.float64, order="C")
    cdef double[::1] flat = result.reshape(-1)
    if len(flat):
        log_all(&flat[0], len(flat))
    return result


def cos_sin(angles):
    """The cosines and the sines of an array of any shape."""
    cdef const double[::1] flat = np.ascontiguousarray(angles, np.float64).reshape(-1)
    cdef double[:, ::1] result = np.empty((2, len(flat)))
    if len(flat):
        cos_and_sin_all(&flat[0], &result[0, 0], &result[1, 0], len(flat))
    cosines, sines = np.asarray(result).reshape(2, *np.shape(angles))
    return cosines, sines


def directions(const double[:, :] sums):
    """The mean angle, from 0 to 2π, of each row of (count, sum of cosines, sum of sines)."""
    cdef double[::1] result = np.empty(sums.shape[0])
    cdef double angle, x, y
    cdef Py_ssize_t i
    for i in range(sums.shape[0]):
        x, y = fabs(sums[i, 1]), fabs(sums[i, 2])
        angle = M_PI / 2 - _arctan(x / y) if y > x else _arctan(y / x) if x else 0
        if sums[i, 1] < 0:
            angle = M_PI - angle
        if sums[i, 2] < 0:
            angle = 2 * M_PI - angle
        result[i] = angle if angle < 2 * M_PI else 0
    return np.asarray(result)


cdef double _arctan(double tangent) noexcept nogil:
    """For a tangent from 0 to 1. Halving the angle twice makes the Taylor series short."""
    cdef double series = 0
    cdef int power
    for _ in range(2):
        tangent /= 1 + sqrt(1 + tangent * tangent)
    for power in range(23, 0, -2):
        series = 1.0 / power - tangent * tangent * series
    return 4 * tangent * series


cdef inline void _cos_and_sin(double angle, double* cosine, double* sine) noexcept nogil:
    """Good to 2e-16, for angles up to a million."""
    cdef double rounder = 1.5 * 2.0**52  # Adding and subtracting it rounds to a whole number.
    cdef double quarters = (angle * 0.63661977236758134 + rounder) - rounder
    # π/2 is split in two. The first part ends in zero bits, so that its product is exact.
    cdef double r = (angle - quarters * 1.57079632673412561417) - quarters * 6.0771005065061922e-11
    cdef double r2 = r * r, r4 = r2 * r2, r8 = r4 * r4
    cdef double c = 1 - r2 * (
        (1.0 / 2 - r2 * (1.0 / 24)) + r4 * (1.0 / 720 - r2 * (1.0 / 40320)) + r8 * (
            (1.0 / 3628800 - r2 * (1.0 / 479001600))
            + r4 * (1.0 / 87178291200.0 - r2 * (1.0 / 20922789888000.0))
        )
    )
    cdef double s = r - r * r2 * (
        (1.0 / 6 - r2 * (1.0 / 120)) + r4 * (1.0 / 5040 - r2 * (1.0 / 362880)) + r8 * (
            (1.0 / 39916800 - r2 * (1.0 / 6227020800.0)) + r4 * (1.0 / 1307674368000.0)
        )
    )
    # The quarter turns to add back, from -2 to 2, and their cosine and sine.
    cdef double turn = quarters - 4 * ((quarters / 4 + rounder) - rounder)
    cdef double turn_cos = 1 - pick(turn < 0, -turn, turn), turn_sin = turn * (1 + turn_cos)
    cosine[0] = c * turn_cos - s * turn_sin
    sine[0] = s * turn_cos + c * turn_sin


cdef vectorised _cos_and_sin_all(
    const double* angles, double* cosines, double* sines, Py_ssize_t count
) noexcept nogil:
    for i in range(count):
        _cos_and_sin(angles[i], &cosines[i], &sines[i])


# Other modules call through pointers, whose type cannot be `vectorised`.
cdef void cos_and_sin_all(
    const double* angles, double* cosines, double* sines, Py_ssize_t count
) noexcept nogil:
    _cos_and_sin_all(angles, cosines, sines, count)
