"""The best way to cut a finished stretch into levels or straight lines, by least squares.

It is the optimal partitioning of B. Jackson and others (2005).
"""

from libc.math cimport INFINITY

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vectorised

import numpy as np

cdef enum:
    TOTALS  # Of the values before each place,
    MOMENTS  # and of those times their places.
    GAINS  # What the best cutting of the values before each place explains, less its penalties.
    TRIED  # For one end, the gain if the last segment starts at each place.
    LEVEL_WEIGHTS  # These two are by the length of a segment, the longest first.
    SLOPE_WEIGHTS
    TABLES


def partition(const double[::1] values, bint has_slopes, double penalty):
    """The cuts, and the sum of squares and the autocorrelation of what their fit leaves.

    Each cut must take `penalty` off that sum. The values should be about zero, and none missing.
    """
    cdef Py_ssize_t i, end, best, count = values.shape[0]
    cdef double[:, ::1] table = np.zeros((TABLES, count + 1))
    cdef Py_ssize_t[::1] starts = np.zeros(count + 1, np.intp)
    cdef double length, most
    for i in range(count):
        table[<int> TOTALS, i + 1] = table[<int> TOTALS, i] + values[i]
        table[<int> MOMENTS, i + 1] = table[<int> MOMENTS, i] + i * values[i]
        table[<int> GAINS, i + 1] = -INFINITY
        length = count - i
        table[<int> LEVEL_WEIGHTS, i] = 1 / length
        if has_slopes and length > 1:
            table[<int> SLOPE_WEIGHTS, i] = 12 / (length * (length * length - 1))
    for end in range(c.SHORTEST_SEGMENT, count + 1 if penalty < INFINITY else 0):
        _try_starts(&table[0, 0], count + 1, end)
        best = 0
        most = table[<int> TRIED, 0]
        for i in range(1, end - c.SHORTEST_SEGMENT + 1):
            if table[<int> TRIED, i] > most:
                best, most = i, table[<int> TRIED, i]
        starts[end], table[<int> GAINS, end] = best, most - penalty

    cdef double level, slope, centre, error, last = 0, squares = 0, products = 0
    cuts, end = [], count
    while end:
        best = starts[end]
        centre, level = (best + end - 1) / 2.0, table[<int> TOTALS, end] - table[<int> TOTALS, best]
        slope = table[<int> MOMENTS, end] - table[<int> MOMENTS, best] - centre * level
        slope *= table[<int> SLOPE_WEIGHTS, count - end + best]
        level /= end - best
        for i in range(end - 1, best - 1, -1):
            error = values[i] - level - slope * (i - centre)
            squares, products, last = squares + error * error, products + error * last, error
        if best:
            cuts.append(best)
        end = best
    return cuts[::-1], squares, products / squares if squares else 0.0


cdef vectorised _try_starts(double* table, Py_ssize_t width, int end) noexcept nogil:
    cdef const double* totals = table + <int> TOTALS * width
    cdef const double* moments = table + <int> MOMENTS * width
    cdef const double* gains = table + <int> GAINS * width
    cdef const double* levels = table + <int> LEVEL_WEIGHTS * width + width - 1 - end
    cdef const double* slopes = table + <int> SLOPE_WEIGHTS * width + width - 1 - end
    cdef double* tried = table + <int> TRIED * width
    cdef double total, tilt, last_total = totals[end], last_moment = moments[end]
    cdef int start
    for start in range(end):
        total = last_total - totals[start]
        tilt = last_moment - moments[start] - (start + end - 1) * 0.5 * total
        tried[start] = gains[start] + total * total * levels[start] + tilt * tilt * slopes[start]
