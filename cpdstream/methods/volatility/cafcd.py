"""Cooperative adaptive filtering based change detection: afcd with one weight for all columns."""

from cpdstream.methods.volatility.afcd import Afcd


class Cafcd(Afcd):
    """Changes in spread that several columns share, such as the axes of one sensor.

    Every column has afcd's filters, and they pull on a single weight. From the same paper.

    >>> import cpdstream, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(1000, 3))
    >>> noise[500:] *= 3
    >>> [change.index for change in cpdstream.detect(noise, "cafcd")]
    [500]
    """

    name = "cafcd"
    pools_columns = True
