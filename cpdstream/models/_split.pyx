"""The loops that locate a change. Each takes a (rows, columns) stretch; NaN is a missing cell."""

from libc.math cimport INFINITY, NAN, exp, fabs, isnan, log, sqrt

import numpy as np

# A value is a spike if it alone holds this share of a column's squared deviations.
cdef double SPIKE_SHARE = 0.2
cdef int MAX_SPIKES = 3
# A split this many nats below the best has no weight worth computing.
cdef double NEGLIGIBLE = 20


cdef struct Moments:
    # Sums are taken about the first value, so that an offset costs no precision.
    double count, origin, total, squares


cdef inline void accumulate(Moments* moments, double value) noexcept:
    if isnan(value):
        return
    if moments.count == 0:
        moments.origin = value
    value -= moments.origin
    moments.count += 1
    moments.total += value
    moments.squares += value * value


cdef inline double mean(Moments* moments) noexcept:
    return moments.origin + moments.total / moments.count


cdef inline double variance(Moments* moments) noexcept:
    cdef double share = 1 / moments.count
    return max(moments.squares * share - (moments.total * share) ** 2, 0.0)


cdef inline Moments summed(const double[:] values) noexcept:
    cdef Moments moments = Moments(0, 0, 0, 0)
    cdef Py_ssize_t row
    for row in range(values.shape[0]):
        accumulate(&moments, values[row])
    return moments


cdef inline double log_likelihood(Moments* moments, double floor) noexcept:
    return -0.5 * moments.count * log(variance(moments) + floor) if moments.count else 0


cdef double rounding_variance(const double[:] values) noexcept:
    """What rounding to the smallest step between values adds; infinite for a constant."""
    cdef double step, smallest = INFINITY, previous = NAN
    cdef Py_ssize_t row
    for row in range(values.shape[0]):
        if not isnan(values[row]):
            step = fabs(values[row] - previous)
            smallest = step if 0 < step < smallest else smallest
            previous = values[row]
    return smallest * smallest / 12


def drop_spikes(double[:, :] stretch):
    """Mark as missing the few values that would outweigh all the others."""
    cdef Py_ssize_t row, column, farthest
    cdef Moments moments
    cdef double centre, largest
    for column in range(stretch.shape[1]):
        for _ in range(MAX_SPIKES):
            moments = summed(stretch[:, column])
            centre, largest, farthest = mean(&moments), 0, 0
            for row in range(stretch.shape[0]):
                if fabs(stretch[row, column] - centre) > largest:
                    largest, farthest = fabs(stretch[row, column] - centre), row
            if not largest * largest > SPIKE_SHARE * moments.count * variance(&moments):
                break
            stretch[farthest, column] = NAN


def split_gains(const double[:, :] stretch, Py_ssize_t first, Py_ssize_t last):
    """The log-likelihood gained by starting a new segment at each row from `first` to `last`."""
    result = np.zeros(last - first + 1)
    cdef double[::1] gains = result
    cdef Py_ssize_t row, column
    cdef Moments left, right
    cdef double floor, unsplit
    for column in range(stretch.shape[1]):
        floor = rounding_variance(stretch[:, column])
        if not 0 < floor < INFINITY:
            continue
        left = right = Moments(0, 0, 0, 0)
        for row in range(stretch.shape[0]):
            if first <= row <= last:
                gains[row - first] += log_likelihood(&left, floor)
            accumulate(&left, stretch[row, column])
        unsplit = log_likelihood(&left, floor)
        for row in range(stretch.shape[0] - 1, first - 1, -1):
            accumulate(&right, stretch[row, column])
            if row <= last:
                gains[row - first] += log_likelihood(&right, floor) - unsplit
    return result


def posterior_median(const double[::1] gains):
    """The position that halves the weights `exp(gains)`."""
    cdef Py_ssize_t position = 0
    cdef double best = -INFINITY, remaining = 0
    for position in range(gains.shape[0]):
        best = max(best, gains[position])
    for position in range(gains.shape[0]):
        if gains[position] > best - NEGLIGIBLE:
            remaining += 0.5 * exp(gains[position] - best)
    for position in range(gains.shape[0]):
        if gains[position] > best - NEGLIGIBLE:
            remaining -= exp(gains[position] - best)
            if remaining <= 0:
                break
    return position


def describe(const double[:, :] stretch, names):
    """The mean and standard deviation of each named column; None where it has no value."""
    cdef Py_ssize_t column
    cdef Moments moments
    described = {}
    for column in range(stretch.shape[1]):
        moments = summed(stretch[:, column])
        described[names[column]] = {
            "mean": mean(&moments) if moments.count else None,
            "std": sqrt(variance(&moments)) if moments.count else None,
        }
    return described
