"""Summaries that spikes, timeouts and sentinels cannot spoil. No value may be missing."""

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._stretches import tamed


def ordered(values: Floats) -> Floats:
    """The values, sorted. For a few of them it takes half the time of `numpy.sort`."""
    copy = values.copy()
    copy.sort()
    return copy


def middle_value(values: Floats) -> float:
    """The median, or the upper of the middle two. It is several times faster than NumPy's."""
    return ordered(values).item(len(values) // 2)


def quartiles(values: Floats) -> tuple[float, float]:
    """The ends of the middle half of some sorted values."""
    quarter = len(values) // 4
    return values.item(quarter), values.item(-1 - quarter)


def tame(values: Floats) -> Floats:
    """The values with spikes clipped, and NaN for timeouts.

    >>> import numpy as np
    >>> tame(np.array([1, 2, -999, -999, 3, 2, 1, 2, 3, 1, 2, 20.0]))
    array([ 1.,  2., nan, nan,  3.,  2.,  1.,  2.,  3.,  1.,  2.,  7.])
    """
    return tamed(values, ordered(values))


def without_outliers(values: Floats) -> Floats:
    """`tame`, with the timeouts left out."""
    values = tame(values)
    kept: Floats = values[values == values]
    return kept
