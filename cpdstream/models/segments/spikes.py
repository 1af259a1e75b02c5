"""Keeping spikes out of summary statistics."""

import numpy as np

from cpdstream.arrays import Floats


def without_spikes(values: Floats) -> Floats:
    """The values that are not missing, with any far outside the middle four fifths pulled in.

    Gaussian noise is untouched up to six standard deviations. So is a column whose middle is
    constant, such as sparse counts, since it gives no measure of "far".

    >>> without_spikes(np.array([1, 2, 1, 2, np.nan, 1, 900, 2, 1, 2, 1]))
    array([1., 2., 1., 2., 1., 4., 2., 1., 2., 1.])
    """
    values = values[values == values]
    if not len(values):
        return values
    ordered = np.sort(values)
    tail = len(values) // 10
    low, high = ordered[tail], ordered[-1 - tail]
    margin = 2 * (high - low)
    return np.minimum(np.maximum(values, low - margin), high + margin) if margin else values
