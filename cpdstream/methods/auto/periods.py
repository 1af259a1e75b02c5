"""Finding the period, in rows, of a stream whose cycle is neither the day nor the week."""

import numpy as np

from cpdstream.core.arrays import Floats

SHORTEST_PERIOD = 5
# Rows a period apart must correlate by this much.
LEAST_CORRELATION = 0.7
# Every multiple of the period fits as well, so the first peak within this of the best is taken.
NEARLY_AS_GOOD = 0.05
# The trend may rise by this many standard deviations of the cycle in one period.
STEEPEST = 2.5


def find_period(values: Floats, most_rows: int) -> int | None:
    """The period that one of the columns repeats best, of those that have come round three times.

    Twice is enough for one so long that three turns would be more than `most_rows`.

    >>> rows = np.arange(200)
    >>> find_period(np.c_[np.sin(2 * np.pi * rows / 24) + rows / 100], 3000)
    24
    """
    rows = len(values)
    best, found = LEAST_CORRELATION, None
    for column in values.T:
        correlations, slope = _correlations(column)
        # A smooth series resembles itself at short lags, without repeating.
        unlike = np.flatnonzero(correlations < 0.2)
        first = max(int(unlike[0]), SHORTEST_PERIOD) if len(unlike) else rows
        later = correlations[first:]
        if len(later) < 2 or not later.max() > best:
            continue
        period = first + int(np.argmax(later >= later.max() - NEARLY_AS_GOOD))
        while period + 1 < len(correlations) and correlations[period + 1] > correlations[period]:
            period += 1
        # Even steps would pass for a sawtooth about a steep line.
        is_staircase = abs(slope) * period > STEEPEST
        is_proven = rows >= 3 * period or 3 * period > most_rows
        if period + 1 < len(correlations) and is_proven and not is_staircase:
            best, found = float(later.max()), period
    return found


def _correlations(column: Floats) -> tuple[Floats, float]:
    """Those at lags up to half the rows, about a straight line, and the slope of that line.

    The slope is in standard deviations about the line. Missing values lie on it.
    """
    rows, present = len(column), np.flatnonzero(column == column)
    if 2 * len(present) < max(rows, 2 * SHORTEST_PERIOD):
        return np.zeros(1), 0.0
    values, times = column[present], present - present.mean()
    values -= values.mean()
    values /= abs(values).max() or 1
    slope = float(values @ times / (times @ times))
    rest = np.zeros(-(-3 * rows // 1024) * 512)
    rest[present] = values - slope * times
    spectrum = np.fft.rfft(rest)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:rows]
    # The small term keeps the rounding errors of an exact line from being taken for a cycle.
    energy = np.cumsum(rest[:rows] ** 2 + 1e-18)
    # Each lag compares the first rows with the last, so this is the mean energy of the two.
    compared = (energy[::-1] + energy[-1] - np.concatenate([[0], energy[:-1]])) / 2
    lags = rows // 2 + 1
    return products[:lags] / compared[:lags], slope / float(np.sqrt(energy[-1] / rows))
