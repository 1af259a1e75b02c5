"""The panels of a picture, and how each is reduced to the dots that a screen has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm.period import Period

# A value is left off the scale if its distance from the middle is more than FAR_OUT times the
# range of the values. That range ignores the lowest and the highest EXTREME_SHARE of them.
FAR_OUT = 50
EXTREME_SHARE = 0.005
# A pause is a gap in the data if it takes this many usual steps, and this share of the axis.
GAP_STEPS, GAP_SHARE = 10, 0.005
# Noise does not reach this many standard deviations, even in a million rows.
SPIKE = 6
# A run length less probable than this is not drawn.
LEAST_PROBABILITY = 1e-4
# A heat map has room to name this many columns.
MOST_COLUMN_NAMES = 24


class Marker(NamedTuple):
    """A change on the axis: where it begins and was noticed, its size, and what moved.

    The start of a segment has an interval instead, from `earliest` to `noticed`.
    """

    start: float
    noticed: float
    text: str
    columns: Sequence[str]
    earliest: float | None = None

    @property
    def shaded(self) -> tuple[float, float]:
        return self.start if self.earliest is None else self.earliest, self.noticed


class Envelope(NamedTuple):
    """For each bin of the axis that has values: their mean place, least, mean and greatest.

    An entry of NaN marks a gap.
    """

    x: Floats
    low: Floats
    mean: Floats
    high: Floats


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Changes and labels along the axis. On its own, a timeline without data."""

    name: str
    markers: Sequence[Marker] = ()
    labels: Sequence[float] = ()


@dataclass(frozen=True, kw_only=True)
class Curve(Panel):
    """Series of shape (rows, k) on one scale.

    Attributes:
        levels: For each row, the level of its segment; or in two columns, its usual range.
        level_names: What the levels are, for the legend.
        expected: For each row, what the method expected under a cycle.
        threshold: For a filter's statistic.
    """

    x: Floats
    values: Floats
    levels: Floats | None = None
    level_names: Sequence[str] = ()
    expected: Floats | None = None
    threshold: Floats | None = None
    is_trace: bool = False

    def limits(self) -> tuple[float, float]:
        """The range to show: all values, unless a few would flatten the rest to a line.

        An expectation has no say, so that a wrong one cannot flatten the data either.
        """
        known = self.values[np.isfinite(self.values)]
        if self.threshold is not None:
            known = np.append(known, self.threshold[np.isfinite(self.threshold)])
        if not len(known):
            return 0, 1
        low = np.quantile(known, EXTREME_SHARE, method="higher")
        high = np.quantile(known, 1 - EXTREME_SHARE, method="lower")
        if high > low:
            known = known[np.abs(known - (low + high) / 2) <= FAR_OUT * (high - low)]
        return float(known.min()), float(known.max())


@dataclass(frozen=True, kw_only=True)
class Heat(Panel):
    """Too many columns for a panel each."""

    x: Floats
    values: Floats
    columns: Sequence[str]

    def image(self, edges: Floats) -> Floats:
        """Shape (columns, bins): standard deviations from each column's mean.

        A bin shows its mean, unless it holds a value too extreme to be noise.
        """
        image = np.full((len(self.columns), len(edges) - 1), np.nan)
        for row, column in zip(image, self.values.T, strict=True):
            known = column[np.isfinite(column)]
            if len(known):
                usual = np.clip(known, *np.quantile(known, [EXTREME_SHARE, 1 - EXTREME_SHARE]))
                bins = envelope(self.x, (column - usual.mean()) / (usual.std() or 1), edges)
                extreme = np.where(-bins.low > bins.high, bins.low, bins.high)
                shown = np.where(np.abs(extreme) > SPIKE, extreme, bins.mean)
                places = np.fmax.accumulate(bins.x)
                row[:] = shown[nearest_before(places, edges[1:])]
                row[(edges[1:] < places[0]) | (edges[:-1] > self.x[-1])] = np.nan
        return image


@dataclass(frozen=True, kw_only=True)
class EventDots(Panel):
    """Where in their period events fall."""

    x: Floats
    offsets: Floats
    period: Period


@dataclass(frozen=True, kw_only=True)
class Posterior(Curve):
    """The most probable run length, over the probability of each that was considered."""

    hypothesis_x: Floats
    run_lengths: Floats
    probabilities: Floats

    def image(self, edges: Floats, levels: int) -> tuple[Floats, float]:
        """Probabilities of shape (levels or fewer, bins), and the run length at the top."""
        top = (
            float(self.run_lengths.max(initial=0, where=self.probabilities > LEAST_PROBABILITY)) + 1
        )
        levels = min(levels, int(top))
        places, column = np.unique(self.hypothesis_x, return_inverse=True)
        level = (self.run_lengths * (levels / top)).clip(0, levels - 1).astype(np.int64)
        image = np.zeros((levels, len(places)))
        np.add.at(image, (level, column), self.probabilities)
        image /= image.sum(axis=0).clip(1)  # Several rows may share one time.
        return image[:, nearest_before(places, edges[1:])], top


def envelope(x: Floats, values: Floats, edges: Floats) -> Envelope:
    """Reduce a series in order of `x` to bins, keeping the extremes of each.

    >>> bins = envelope(np.arange(6.0), np.array([0, 9, 0, 1, 2, 3.0]), np.array([0, 3, 6.0]))
    >>> bins.low.tolist(), bins.mean.tolist(), bins.high.tolist()
    ([0.0, 1.0], [3.0, 2.0], [9.0, 3.0])
    """
    known = np.isfinite(values)
    x, values = x[known], values[known]
    if not len(x):
        return Envelope(x, x, x, x)
    starts = np.unique(np.append(0, np.searchsorted(x, edges[1:-1])))
    starts = starts[starts < len(x)]
    counts = np.diff(starts, append=len(x))
    places = np.add.reduceat(x, starts) / counts
    steps = np.diff(places)
    pause = max(GAP_STEPS * np.median(steps), GAP_SHARE * np.ptp(edges)) if len(steps) else 0
    gaps = np.flatnonzero(steps > pause) + 1
    parts = (
        places,
        np.minimum.reduceat(values, starts),
        np.add.reduceat(values, starts) / counts,
        np.maximum.reduceat(values, starts),
    )
    return Envelope._make(np.insert(part, gaps, np.nan) for part in parts)


def nearest_before(places: Floats, x: Floats) -> Ints:
    """For each of `x`, the last of the ordered places before it, or else the first."""
    return (np.searchsorted(places, x, "right") - 1).clip(0)
