"""The arithmetic of `Period` that is done for every event."""

from libc.math cimport fabs, floor, fmod
from libc.stdint cimport uint8_t

from cpdstream.core._vector_math cimport vectorised

import numpy as np

cdef double EXACT = 2.0**52  # Whole numbers and their differences are exact up to here.


def offsets(const double[::1] times, double length):
    """`times % length`, to the last bit. With a whole length, the slow `fmod` is not needed."""
    cdef double[::1] result = np.empty(len(times))
    cdef double time, rest
    cdef bint whole = length == floor(length)
    cdef Py_ssize_t i
    for i in range(len(times)):
        time = times[i]
        if whole and 0 <= time < EXACT:
            rest = time - <long long>(time / length) * length
        else:
            rest = fmod(time, length) + 0.0  # Adding 0 turns -0.0 into 0.0.
        result[i] = rest + length if rest < 0 else rest
    return np.asarray(result)


def cycle_starts(const double[::1] times, const double[::1] unwound, double length):
    """For each time but the first: see `Period.cycle_starts`."""
    if len(unwound) != len(times):
        raise ValueError("the times do not match")
    starts = np.empty(len(times) - 1, np.uint8)
    cdef uint8_t[::1] view = starts
    if len(view):
        _mark_starts(&times[0], &unwound[0], length, len(view), &view[0])
    return starts.view(np.bool_)


cdef vectorised _mark_starts(
    const double* times, const double* unwound, double length, Py_ssize_t count, uint8_t* starts
) noexcept nogil:
    cdef bint steps_back
    cdef Py_ssize_t i
    for i in range(count):
        steps_back = (times[i + 1] < times[i]) & (fabs(times[i]) <= length)
        starts[i] = (floor(unwound[i + 1] / length) != floor(unwound[i] / length)) | steps_back
