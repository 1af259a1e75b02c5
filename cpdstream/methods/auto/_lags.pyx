"""The steps before and after the Fourier transform in the search for a period."""

from libc.math cimport NAN, fabs, isnan, sqrt

cimport cpdstream.methods.auto._constants as c

import numpy as np

cdef enum:
    SHORTEST_PERIOD = 5

# A smooth series resembles itself at short lags without repeating, so it must first fall to this.
cdef double UNLIKE = 0.2
# Every multiple of the period fits as well, so the first peak within this of the best is taken.
cdef double NEARLY_AS_GOOD = 0.05
# It keeps the rounding errors of an exact line from being taken for a cycle.
cdef double LEAST_ENERGY = 1e-18


def detrended(const double[:] column, double[::1] rest):
    """Fill the start of `rest` with the column less its line. Missing values lie on that.

    Returns the line's slope in standard deviations about it. That is NaN if the column is constant,
    or if half its values are missing.
    """
    cdef Py_ssize_t i, present = 0, rows = column.shape[0]
    cdef double mean = 0, centre = 0, unit = 0, slope = 0, distances = 0, energy = 0
    if rest.shape[0] < rows:
        raise ValueError("there is no room for the result")
    for i in range(rows):
        if not isnan(column[i]):
            present, mean, centre = present + 1, mean + column[i], centre + i
    if 2 * present < max(rows, <Py_ssize_t> (2 * SHORTEST_PERIOD)):
        return NAN
    mean, centre = mean / present, centre / present
    for i in range(rows):
        if not isnan(column[i]):
            unit = max(unit, fabs(column[i] - mean))
            slope += (column[i] - mean) * (i - centre)
            distances += (i - centre) * (i - centre)
    if not unit > c.ROUNDING * fabs(mean):
        return NAN
    slope /= distances
    for i in range(rows):
        rest[i] = 0 if isnan(column[i]) else (column[i] - mean - slope * (i - centre)) / unit
        energy += rest[i] * rest[i] + LEAST_ENERGY
    return slope / unit / sqrt(energy / rows)


def best_lag(const double[::1] rest, const double[::1] products):
    """The first lag that repeats about as well as any, and the best correlation or else 0.

    `products` are the sums of the products of the values in `rest` at each lag.
    """
    cdef Py_ssize_t lag, first = 0, rows = rest.shape[0], lags = rows // 2 + 1
    cdef double[::1] correlations = np.empty(lags)
    cdef double energy = 0, best = 0
    if not lags <= min(rows, products.shape[0]):
        raise ValueError("expected a product for each lag")
    for lag in range(rows):
        energy += rest[lag] * rest[lag] + LEAST_ENERGY
    for lag in range(lags):
        correlations[lag] = products[lag] / energy
        # Each lag compares the first rows with the last, so this is the mean energy of the two.
        energy -= (rest[lag] * rest[lag] + rest[rows - 1 - lag] * rest[rows - 1 - lag]) / 2
        energy = max(energy - LEAST_ENERGY, LEAST_ENERGY)
        if not first and correlations[lag] < UNLIKE:
            first = max(lag, <Py_ssize_t> SHORTEST_PERIOD)
        if 0 < first <= lag:
            best = max(best, correlations[lag])
    if not best > 0:
        return 0, 0.0
    lag = first
    while correlations[lag] < best - NEARLY_AS_GOOD:
        lag += 1
    while lag + 1 < lags and correlations[lag + 1] > correlations[lag]:
        lag += 1
    return lag, best if lag + 1 < lags else 0.0
