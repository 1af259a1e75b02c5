"""Keeping spikes out of summary statistics."""

import numpy as np

from cpdstream.core.arrays import Floats

# When a series is constant but for more values than this, they are sparse counts and not spikes.
MOST_SPIKES = 3


def middle(values: Floats) -> tuple[float, float]:
    """The ends of the middle four fifths of some values, of which there must be at least one."""
    return _deciles(np.sort(values))


def clipping_limits(ordered: Floats) -> tuple[float, float]:
    """For sorted values, the bounds that lie twice the width of their `middle` outside it.

    Gaussian noise stays within them up to six standard deviations.
    """
    low, high = _deciles(ordered)
    margin = 2 * (high - low)
    return low - margin, high + margin


def clip_to_deciles(values: Floats) -> Floats:
    """The values, held within their `clipping_limits`. No value may be missing."""
    low, high = clipping_limits(np.sort(values))
    return np.minimum(np.maximum(values, low), high)


def without_spikes(values: Floats) -> Floats:
    """The values that are not missing, clipped to their deciles unless they are sparse counts.

    >>> without_spikes(np.array([1, 2, 1, 2, np.nan, 1, 900, 2, 1, 2, 1]))
    array([1., 2., 1., 2., 1., 4., 2., 1., 2., 1.])
    """
    present: Floats = values[~np.isnan(values)]
    if not len(present):
        return present
    clipped = clip_to_deciles(present)
    are_sparse = np.count_nonzero(clipped != present) > MOST_SPIKES and np.ptp(clipped) == 0
    return present if are_sparse else clipped


def _deciles(ordered: Floats) -> tuple[float, float]:
    tail = len(ordered) // 10
    return float(ordered[tail]), float(ordered[-1 - tail])
