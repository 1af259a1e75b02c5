"""Whether a change could be seen on a plot of its column."""

import math

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto.outliers import middle_value, ordered, quartiles

# A move is visible if it is this share of the plot's height.
VISIBLE_SHARE = 1 / 6
# Noise that fills this share of the height shows changes of its pattern too.
FILLING_SHARE = 0.35
# A step of this many standard deviations is found by anyone who zooms in.
ZOOMED_STEP = 3.3
# A plot is cut off at this share of the values on either side, and at this many interquartile
# ranges: nobody scales a plot to its timeouts.
CUT_SHARE = 0.005
CUT_RANGES = 50.0
# A level has moved if its median has gone this share of the way that its mean has.
MEDIAN_SHARE = 1 / 3


def is_visible(before: Floats, after: Floats, history: Floats, sensitivity: float) -> bool:
    """Whether two sides would look different on a plot of `history`. No value may be missing.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=400)
    >>> before, after = noise[200:300], noise[300:] + 1
    >>> is_visible(before, after, np.r_[noise[:200], before, after], 1)
    True
    >>> is_visible(before, after, np.r_[noise[:200] + 40, before, after], 1)
    False
    """
    (old, old_spread, old_noise), (new, new_spread, new_noise) = _summary(before), _summary(after)
    if abs(new - old) >= ZOOMED_STEP * max(old_noise, new_noise) and new != old:
        return True
    # The tallest plot on which the change would show.
    tallest = math.sqrt(sensitivity) * max(
        max(abs(new - old), abs(new_spread - old_spread)) / VISIBLE_SHARE,
        max(old_spread, new_spread) / FILLING_SHARE,
    )
    if (whole := history.max() - history.min()) <= tallest:
        return bool(whole)
    return _height(history, max(old_spread, new_spread, abs(new - old))) <= tallest


def is_only_spikes(before: Floats, after: Floats, size: float) -> bool:
    """Whether a move of the mean leaves the median behind, in a column that is no count or flag."""
    repeats = int((before[1:] == before[:-1]).sum())
    move = middle_value(after) - middle_value(before)
    return 4 * repeats < len(before) and move / size < MEDIAN_SHARE


def _summary(values: Floats) -> tuple[float, float, float]:
    """The median, the width of the middle four fifths, and a robust standard deviation."""
    values, count = ordered(values), len(values)
    low, high = quartiles(values)
    return (
        values.item(count // 2),
        values.item(-1 - count // 10) - values.item(count // 10),
        (high - low) / 1.35,
    )


def _height(values: Floats, unit: float) -> float:
    """That of a plot. `unit` stands for the interquartile range of a mostly constant column."""
    values = ordered(values)
    low, high = quartiles(values)
    if margin := CUT_RANGES * (high - low or unit):
        first, end = values.searchsorted([low - margin, high + margin])
        values = values[first : max(end, first + 1)]
    cut = int(CUT_SHARE * len(values))
    return values.item(-1 - cut) - values.item(cut)
