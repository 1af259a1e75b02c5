"""Cooperative adaptive filtering based change detection: afcd with one weight for all columns."""

from cpdstream.methods.volatility.afcd import Afcd


class Cafcd(Afcd):
    """Changes in spread that several columns share, such as the axes of one sensor.

    Every column has afcd's filters, and their steps move one shared weight. From the same paper.

    >>> import cpdstream, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(1000, 3))
    >>> noise[500:] *= 3
    >>> [change.index for change in cpdstream.detect(noise, "cafcd")]
    [500]
    """

    name = "cafcd"

    @property
    def _pools_columns(self) -> bool:
        return True
