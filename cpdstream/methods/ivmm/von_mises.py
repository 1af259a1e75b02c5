"""The two forms of a mixture: sums, which add up, and peaks, which give a density.

Sums are an array with the row (count, sum of cosines, sum of sines) for each group of events,
be it a single event, a cell of a histogram or a component.
"""

import math
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm._portable import cos_sin, directions, exp

GRID_SIZE = 1440  # One step is the standard deviation of the narrowest peak.


class Peaks(NamedTuple):
    """The weight, mean angle and concentration of each component."""

    weights: Floats
    means: Floats
    kappas: Floats

    @classmethod
    def of(cls, sums: Floats) -> "Peaks":
        """The peaks of components with positive counts, in order round the circle."""
        sums = sums[np.argsort(directions(sums), kind="stable")]
        return cls(sums[:, 0] / sums[:, 0].sum(), directions(sums), _von_mises.concentrations(sums))

    def sums(self, count: float) -> Floats:
        """The inverse of `of`, for so many events."""
        counts = count * self.weights
        lengths = np.vectorize(_von_mises.mean_resultant)(self.kappas)
        lengths = np.minimum(lengths * np.vectorize(_von_mises.padded_count)(counts), counts)
        return np.column_stack([counts, event_sums(self.means, lengths)[:, 1:]])

    @classmethod
    def flat(cls) -> "Peaks":
        """The model of events that are spread evenly."""
        return cls(np.ones(1), np.zeros(1), np.zeros(1))

    def log_density(self, angles: Floats) -> Floats:
        """In nats, per radian."""
        return _von_mises.log_density(np.ascontiguousarray(angles), *self)

    def masses(self, size: int = GRID_SIZE) -> Floats:
        """The probability of each cell of `grid(size)`."""
        steps = -(-GRID_SIZE // size)  # A coarser grid could miss a peak between two points.
        within = (np.arange(steps) - (steps - 1) / 2) * math.tau / (size * steps)
        density = exp(self.log_density((grid(size)[:, None] + within).ravel()))
        masses: Floats = density.reshape(size, steps).sum(axis=1) / density.sum()
        return masses


def grid(size: int = GRID_SIZE) -> Floats:
    """The centres of equal cells. The first is 0, so that round times do not lie on borders."""
    return np.linspace(0, math.tau, size, endpoint=False)


def cell_of(angles: Floats, size: int = GRID_SIZE) -> Ints:
    """The cell of `grid(size)` in which each angle lies."""
    return np.rint(angles * (size / math.tau)).astype(np.int64) % size


def event_sums(angles: Floats, weights: Floats) -> Floats:
    """A row of sums for each event."""
    cosines, sines = cos_sin(angles)
    return np.column_stack([weights, weights * cosines, weights * sines])


def resultants(sums: Floats) -> Floats:
    """The length of the sum of each group's unit vectors. It equals the count if all coincide."""
    lengths: Floats = np.sqrt(sums[..., 1] * sums[..., 1] + sums[..., 2] * sums[..., 2])
    return lengths


def histogram(sums: Floats, size: int) -> Floats:
    """The rows added up by cell of `grid(size)`. The sums lose no precision to the grid."""
    cells = cell_of(directions(sums), size)
    return np.column_stack([np.bincount(cells, column, size) for column in sums.T])


def weighted_median(values: Floats, weights: Floats) -> float:
    """The lowest value that has half of the weight at or below it."""
    order = np.argsort(values, kind="stable")
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])


def occupied(sums: Floats) -> Floats:
    """The rows that hold more than rounding errors or long forgotten events."""
    return sums.compress(sums[:, 0] > 1e-12 * sums[:, 0].sum(), axis=0)
