"""Finding the period, in rows, of a stream whose cycle is neither the day nor the week."""

import math

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._lags import best_lag, detrended

# Rows a period apart must correlate by this much.
LEAST_CORRELATION = 0.7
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
        # The padding keeps the lags up to half the rows from wrapping round.
        rest = np.zeros(-(-3 * rows // 256) * 128)
        if math.isnan(slope := detrended(column, rest)):
            continue
        spectrum = np.fft.rfft(rest)
        period, correlation = best_lag(rest[:rows], np.fft.irfft(spectrum * spectrum.conj()))
        # Even steps would pass for a sawtooth about a steep line.
        is_staircase = abs(slope) * period > STEEPEST
        is_proven = rows >= 3 * period or 3 * period > most_rows
        if correlation > best and is_proven and not is_staircase:
            best, found = correlation, period
    return found
