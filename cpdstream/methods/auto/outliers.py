"""Leaving out timeouts and sentinels, which may be too many for clipping at the deciles."""

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats
from cpdstream.core.robust import clipping_limits

# An outlier is further from the median than this many median absolute deviations.
FAR = 30.0
# A longer run of them is another level.
LONGEST_RUN = 3


def middle_value(values: Floats) -> float:
    """The median, or the upper of the middle two. It is several times faster than NumPy's."""
    half = len(values) // 2
    return float(np.partition(values, half)[half])


def quartiles(ordered: Floats) -> tuple[float, float]:
    """The ends of the middle half of some sorted values."""
    quarter = len(ordered) // 4
    return ordered.item(quarter), ordered.item(-1 - quarter)


def is_tame(ordered: Floats) -> bool:
    """Whether sorted values surely hold nothing that `is_inlier` or clipping would touch.

    Most stretches are tame, and one sort spares them those slower tests.
    """
    count = len(ordered)
    if count < 10:
        return False
    least, middle, most = ordered.item(0), ordered.item(count // 2), ordered.item(-1)
    # The median absolute deviation is at least this.
    near = min(middle - ordered.item(count // 4 + 1), ordered.item(-2 - count // 4) - middle)
    low, high = clipping_limits(ordered)
    return most - least <= FAR * near and low <= least and most <= high


def is_inlier(values: Floats) -> NDArray[np.bool_]:
    """Which values are neither missing nor, in a short run, far from the others.

    >>> is_inlier(np.array([1, 2, -999, -999, 3, np.nan, 2, 1])).tolist()
    [True, True, False, False, True, False, True, True]
    """
    kept: NDArray[np.bool_] = values == values
    present = values[kept]
    if len(present) < 4:
        return kept
    distances = abs(present - middle_value(present))
    limit = FAR * middle_value(distances)
    if 0 < limit < distances.max():
        far = distances > limit
        runs = np.cumsum(~far)
        kept[kept] = ~far | (np.bincount(runs, far)[runs] > LONGEST_RUN)
    return kept
