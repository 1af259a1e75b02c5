"""Measures of a stretch of readings, for the judges. No reading may be missing."""

from libc.math cimport NAN, fabs, sqrt

cimport cpdstream.methods.auto._constants as c

import numpy as np

from cpdstream.core.robust import MOST_SPIKES

ROUNDING, FAR = c.ROUNDING, c.FAR


def tamed(const double[::1] values, const double[::1] ordered):
    """The values with spikes clipped, and NaN for timeouts. `ordered` is the values, sorted.

    Timeouts are short runs far from the median. They may be too many to clip at the deciles.
    """
    cdef Py_ssize_t i, at, run, count = values.shape[0], first = 0, end = count, clipped = 0
    if ordered.shape[0] != count:
        raise ValueError("expected the same values in order")
    result = np.empty(count)
    if not count:
        return result
    cdef double[::1] kept = result
    cdef double middle = ordered[count // 2], limit = c.FAR * _median_distance(ordered)
    kept[:] = values
    if count >= 4 and limit > 0:
        i = 0
        while i < count:
            run = 0
            while i + run < count and fabs(values[i + run] - middle) > limit:
                run += 1
            for at in range(i, i + run if run <= c.LONGEST_TIMEOUT else i):
                kept[at] = NAN
                first, end = first + (values[at] < middle), end - (values[at] > middle)
            i += run + 1
    cdef double low = ordered[first + (end - first) // 10]
    cdef double high = ordered[end - 1 - (end - first) // 10]
    low, high = low - 2 * (high - low), high + 2 * (high - low)
    for i in range(count):
        clipped += kept[i] < low or kept[i] > high
    # In a constant stretch, many spikes are sparse counts.
    if clipped and (low < high or clipped <= MOST_SPIKES):
        for i in range(count):
            kept[i] = low if kept[i] < low else high if kept[i] > high else kept[i]
    return result


cdef double _median_distance(const double[::1] ordered) noexcept:
    """From the median, by walking outwards from it."""
    cdef Py_ssize_t count = ordered.shape[0], above = count // 2, below = above - 1
    cdef double distance = 0, middle = ordered[above]
    for _ in range(count // 2 + 1):
        if above < count and (below < 0 or ordered[above] - middle <= middle - ordered[below]):
            distance, above = ordered[above] - middle, above + 1
        else:
            distance, below = middle - ordered[below], below - 1
    return distance


def line_fit(const double[::1] values):
    """The fields of a `Side`, or None if fewer than two values are not NaN."""
    cdef Py_ssize_t i, rows = 0, first = -1, last = -1
    cdef double unit = 0, mean = 0, centre = 0
    for i in range(values.shape[0]):
        if values[i] == values[i]:
            first, last, rows, centre = first if rows else i, i, rows + 1, centre + i
            # Squares of raw values could overflow or vanish.
            unit = max(unit, fabs(values[i] - values[first]))
            mean += values[i] - values[first]
    if rows < 2:
        return None
    unit = unit or 1
    mean, centre = mean / rows, centre / rows
    cdef double offset, variation = 0, slope = 0, distances = 0
    for i in range(first, last + 1):
        if values[i] == values[i]:
            offset = (values[i] - values[first] - mean) / unit
            variation += offset * offset
            slope += offset * (i - centre)
            distances += (i - centre) * (i - centre)
    slope /= distances
    cdef double error, last_error = 0, last_offset = -mean / unit
    cdef double squares = 0, products = 0, moves = 0
    for i in range(first, last + 1):
        if values[i] == values[i]:
            offset = (values[i] - values[first] - mean) / unit
            error = offset - slope * (i - centre)
            squares, products = squares + error * error, products + error * last_error
            moves += (offset - last_offset) * (offset - last_offset)
            last_error, last_offset = error, offset
    cdef double noise = unit * sqrt(squares / max(rows - 2, 1))
    cdef bint is_exact = noise <= c.ROUNDING * max(fabs(values[first]), fabs(values[last]))
    return (
        rows,
        last - first + 1,
        values[first],
        values[last],
        values[first] + mean,
        unit * sqrt(variation / (rows - 1)),
        unit * slope,
        0.0 if is_exact else noise,
        0.0 if is_exact else products / squares,
        unit * sqrt(moves / (rows - 1)),
    )


def best_step(const double[::1] values, double old, double new, double limit):
    """The place of the step from one level to another that fits the values best.

    No value counts as further than `limit` beyond the two, so a spike says little.
    """
    cdef Py_ssize_t i, best = values.shape[0]
    cdef double total = 0, most = 0, way, furthest = 0.5 + limit / fabs(new - old)
    for i in range(values.shape[0] - 1, -1, -1):
        way = (values[i] - old) / (new - old) - 0.5
        total += min(max(way, -furthest), furthest)
        if total > most:
            most, best = total, i
    return best


def visits(const double[::1] values, double old, double new, Py_ssize_t arrival):
    """The lengths of the visits from one level to another that arrived within `arrival` values.

    A long stay after a moment at the first level is no visit, but the end of a spike.
    """
    cdef Py_ssize_t i, length = 0, near = 0, at_home = 0, since_home = arrival + 1
    cdef double way
    lengths = []
    for i in range(values.shape[0]):
        way = (values[i] - old) / (new - old)
        if way < -1.5:  # A spike the other way ends no visit.
            continue
        if way < 0.4:
            if length:
                if 4 * near >= 3 * length and length <= c.LONGEST_VISIT * at_home:
                    lengths.append(length)
                length = near = at_home = 0
            at_home += way > -0.5
            since_home = 1 if way > -0.5 else since_home + 1
        elif length or way > 0.6 and since_home <= arrival:
            length, near, since_home = length + 1, near + (way < c.FURTHEST_VISIT), arrival + 1
        else:
            since_home += 1
    return lengths
