"""Leaving out timeouts and sentinels, which may be too many for clipping at the deciles."""

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats

# An outlier is further from the median than this many median absolute deviations.
FAR = 30.0
# A longer run of them is another level.
LONGEST_RUN = 3


def middle_value(values: Floats) -> float:
    """The median, or the upper of the middle two. It is several times faster than NumPy's."""
    half = len(values) // 2
    return float(np.partition(values, half)[half])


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
