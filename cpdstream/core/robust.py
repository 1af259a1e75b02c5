"""Keeping spikes out of summary statistics."""

import numpy as np

from cpdstream.core.arrays import Floats

# More departures than this from a constant are sparse counts, not spikes.
MOST_SPIKES = 3


def middle(values: Floats) -> tuple[float, float]:
    """The ends of the middle four fifths of some values, of which there must be at least one."""
    ordered, tail = np.sort(values), len(values) // 10
    return float(ordered[tail]), float(ordered[-1 - tail])


def without_spikes(values: Floats) -> Floats:
    """The values that are not missing, with any far outside their middle pulled in.

    Gaussian noise is untouched up to six standard deviations.

    >>> without_spikes(np.array([1, 2, 1, 2, np.nan, 1, 900, 2, 1, 2, 1]))
    array([1., 2., 1., 2., 1., 4., 2., 1., 2., 1.])
    """
    present: Floats = values[~np.isnan(values)]
    if not len(present):
        return present
    low, high = middle(present)
    if low == high and np.count_nonzero(present != low) > MOST_SPIKES:
        return present
    margin = 2 * (high - low)
    return np.minimum(np.maximum(present, low - margin), high + margin)
