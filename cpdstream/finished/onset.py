"""An interval for the row at which a segment began.

Either side is a `Stretch` with autocorrelated Student noise. Every row between the neighbouring
changes is weighed as the start, and the interval holds the middle of that weight.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.finished.stretch import Stretch, autocorrelation, inflation, robust_std

TAIL = 0.025  # The weight left out at each end.
# Rows further than this from the start say no more about it.
REACH = 5000
# The sides are fitted again at the likeliest start and at the interval's ends, this many times.
REFITS = 2
FEWEST_ROWS = 3
# Values are counted in bins if one of them takes this share of the rows. An empty bin counts a bit.
TIED_SHARE, UNSEEN = 1 / 3, 0.1
FREEDOMS = (3.0, 8.0, 50.0)
TEMPERS = np.geomspace(0.01, 1, 30)


class Evidence(NamedTuple):
    """A column that moved: its values, and the heights of its cycle if it has one."""

    values: Floats
    heights: Floats | None = None


def start_range(columns: Sequence[Evidence], start: int) -> tuple[int, int]:
    """The first and last row of a 95% interval for a start. It always holds `start`.

    Args:
        columns: Over the rows of the two segments that meet at `start`.

    >>> steps = np.random.default_rng(1).normal(size=200) + np.repeat([0, 9], 100)
    >>> start_range([Evidence(steps)], 100)
    (100, 100)
    """
    rows = np.arange(max(0, start - REACH), min(len(columns[0].values), start + REACH))
    split = start - int(rows[0])
    parts = [
        Evidence(values[rows], None if heights is None else heights[rows])
        for values, heights in columns
    ]
    fits: dict[int, _Fit] = {}
    wanted = {split}
    for _ in range(REFITS + 1):
        fits |= {at: _Fit.at(parts, rows, at) for at in wanted - fits.keys()}
        likelihoods = np.max([fit.likelihoods for fit in fits.values()], axis=0)
        best = max(fits, key=lambda at: fits[at].likelihoods.max())
        weights = np.exp(fits[best].temper * (likelihoods - likelihoods.max()))
        low, high = np.searchsorted(weights.cumsum() / weights.sum(), [TAIL, 1 - TAIL]) + 1
        ends = (int(low), int(high), int(likelihoods.argmax()) + 1)
        wanted = {at for at in ends if FEWEST_ROWS <= at <= len(rows) - FEWEST_ROWS}
    return min(int(rows[low]), start), max(int(rows[high]), start)


class _Fit(NamedTuple):
    """What the models from one split say of every split.

    Attributes:
        likelihoods: The log likelihood of a start at each row but the first.
        temper: The share of that evidence which can be trusted.
    """

    likelihoods: Floats
    temper: float

    @classmethod
    def at(cls, columns: Sequence[Evidence], rows: Ints, split: int) -> "_Fit":
        old, new, first = sum(
            (_densities(column, rows, split) for column in columns), np.zeros((3, len(rows)))
        )
        likelihoods = old.cumsum()[:-1] + first[1:] + (new.sum() - new.cumsum()[1:])
        ratios = new - old
        return cls(likelihoods, min(_temper(ratios[:split]), _temper(-ratios[split + 1 :])))


def _densities(column: Evidence, rows: Ints, split: int) -> Floats:
    """Each row's log density in the old segment, in the new, and as the first row of the new."""
    values, heights = column
    sides, known = (slice(split), slice(split, None)), ~np.isnan(values)
    distinct, counts = np.unique(values[known], return_counts=True)
    if heights is None and counts.max(initial=0) > max(TIED_SHARE * known.sum(), 1):
        return _frequencies(values, distinct[counts.argmax()], sides)
    errors, widths = np.zeros((2, 2, len(rows)))
    for n, side in enumerate(sides):
        fit = Stretch.of(rows[side], values[side], None if heights is None else heights[side])
        if fit is None:
            return np.zeros((3, len(rows)))
        widths[n] = fit.widths(rows, heights)
        errors[n] = np.where(known, values - fit.centre(rows, heights), 0) / widths[n]
    own = [errors[n, side][known[side]] for n, side in enumerate(sides)]
    # A side without noise is still no surer than this, beside the other side and the step.
    least = 0.01 * math.sqrt(np.mean(errors[:, known] ** 2)) or 1.0
    densities = np.zeros((3, len(rows)))
    for n in (0, 1):
        noise = _Noise.of(own[n], np.concatenate(own), least)
        densities[n] = noise.log_density(errors[n], errors[n]) - np.log(widths[n])
    densities[2] = noise.log_density(errors[1], errors[0]) - np.log(widths[1])
    return np.where(known, densities, 0)


def _frequencies(values: Floats, commonest: float, sides: Sequence[slice]) -> Floats:
    """`_densities` for sparse counts and flags, which no smooth noise fits: shares of bins."""
    known = ~np.isnan(values)
    others = values[known & (values != commonest)]
    edges = np.quantile(others, [1 / 3, 2 / 3], method="lower") if len(others) else others
    edges = np.unique([*edges, commonest])
    bins = np.searchsorted(edges, values) + np.searchsorted(edges, values, "right")
    counts = [np.bincount(bins[side], known[side], bins.max() + 1) + UNSEEN for side in sides]
    old, new = (np.log(each / each.sum())[bins] for each in counts)
    return np.where(known, [old, new, new], 0)


class _Noise(NamedTuple):
    """Each error is `memory` times the one before, plus a draw from Student's distribution."""

    memory: float
    scale: float
    freedom: float

    @classmethod
    def of(cls, errors: Floats, pooled: Floats, least: float) -> "_Noise":
        """The fit to one side's errors. A side too short to tell uses those of both."""
        errors = errors if len(errors) > 2 * FEWEST_ROWS else pooled
        reach = 3 * robust_std(errors)
        memory = autocorrelation(errors.clip(-reach, reach))
        memory *= memory**2 * len(errors) > 4  # Under two standard errors, it may be chance.
        fresh = errors[1:] - memory * errors[:-1]
        trials, start = [], max(robust_std(fresh), least)
        for freedom in FREEDOMS:
            scale = start
            for _ in range(4):
                weights = (freedom + 1) / (freedom + (fresh / scale) ** 2)
                scale = max(math.sqrt(weights @ fresh**2 / len(fresh)), least)
            trials.append(cls(memory, scale, freedom))
        return max(trials, key=lambda noise: noise.log_density(errors, errors).sum())

    def log_density(self, errors: Floats, earlier: Floats) -> Floats:
        """That of each error, given the entry of `earlier` in the row before."""
        fresh = (errors - self.memory * np.append(0, earlier[:-1])) / self.scale
        half = self.freedom / 2
        norm = math.lgamma(half + 0.5) - math.lgamma(half) - math.log(self.scale * half**0.5)
        return np.asarray(norm - (half + 0.5) * np.log1p(fresh**2 / self.freedom))


def _temper(ratios: Floats) -> float:
    """How far to trust log likelihood ratios of the wrong segment against the right one.

    True ratios are independent, and their exponentials have a mean of 1. Columns that repeat each
    other, or a poor model, give more; the power that brings it back to 1 undoes that.
    """
    ratios = ratios[ratios != 0]  # Rows without a value.
    if len(ratios) < 2 * FEWEST_ROWS:
        return 1.0
    means = np.exp(np.minimum(TEMPERS[:, None] * ratios, 50)).mean(axis=1)
    power = float(TEMPERS[means <= 1].max(initial=TEMPERS[0]))
    # Where two lines part, the ratios drift with them. Ranks keep spikes from hiding dependence.
    places, ranks = np.linspace(-1, 1, len(ratios)), np.searchsorted(np.sort(ratios), ratios)
    correlation = autocorrelation(ranks - np.polyval(np.polyfit(places, ranks, 2), places))
    return power / inflation(correlation * (correlation**2 * len(ratios) > 4))
