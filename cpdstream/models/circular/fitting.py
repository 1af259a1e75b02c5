"""EM fits of a growing number of components, and the choice among them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from cpdstream.arrays import Floats
from cpdstream.models.circular import _von_mises
from cpdstream.models.circular.von_mises import (
    Peaks,
    directions,
    event_sums,
    grid,
    occupied,
    weighted_median,
)

_EVENTS_A_PEAK = 4  # BIC is too lenient on a handful of events.
_PATIENCE = 2  # The search ends after so many further components have not improved BIC.
_MAX_STEPS = 200
_TOLERANCE = 5e-5  # Nats an event: an EM step that gains less is the last.
_HARMLESS_LOSS = 0.003  # Nats an event that a shorter description of a model may cost.
_PLENTY = 1e9  # A count at which the prior no longer widens a peak.

# A new component starts as the best of these trials, each centred on a random event.
_TRIAL_KAPPAS = np.tile([2.0, 12.0, 70.0, 500.0], 8)
_TRIAL_WEIGHTS = 0.4 / _TRIAL_KAPPAS**0.3  # Narrow peaks tend to hold fewer events.
_TRIAL_HEIGHTS = np.exp(
    [Peaks(np.ones(1), np.zeros(1), kappa).log_density(np.zeros(1))[0]
     for kappa in _TRIAL_KAPPAS[:, None]]
)  # fmt: skip
_LOWEST_LOG_DENSITY = -30  # Keeps the ratio of a trial's density to the model's finite.


def fit(cells: Floats, max_components: int, seed: int) -> Floats:
    """The components with the lowest BIC for a histogram of events."""
    count = cells[:, 0].sum()
    most = min(max_components, len(cells), max(1, int(count / _EVENTS_A_PEAK)))
    longest = _longest_resultant(cells) if len(cells) > max_components else 1.0
    return _lowest_bic(islice(_growing_fits(cells, longest, seed), most), count, math.inf)


def simplify(sums: Floats, seed: int) -> Peaks:
    """The fewest peaks that give nearly the density of these components."""
    peaks = Peaks.of(sums)
    if len(sums) == 1:
        return peaks
    cells = occupied(event_sums(grid(), _PLENTY * peaks.masses()))
    own = float(cells[:, 0] @ peaks.log_density(directions(cells))) / _PLENTY

    def candidates() -> Iterator[tuple[Floats, float]]:
        yield from islice(_growing_fits(cells, 1.0, seed), len(sums) - 1)
        yield sums, own

    return Peaks.of(_lowest_bic(candidates(), sums[:, 0].sum(), own - _HARMLESS_LOSS))


def is_flat(sums: Floats) -> bool:
    """Whether BIC prefers no peak at all to the one peak of these events."""
    total = sums.sum(axis=0, keepdims=True)
    return bool(_von_mises.gains(total)[0] < math.log(total[0, 0]))


def _lowest_bic(fits: Iterator[tuple[Floats, float]], count: float, enough: float) -> Floats:
    """Choose among fits of rising size, up to the first whose likelihood an event is enough."""
    penalty = 1.5 * math.log(max(count, math.e)) / count  # Three parameters, halved as in BIC.
    best, best_value, misses = np.empty((0, 3)), -math.inf, 0
    for sums, likelihood in fits:
        value = likelihood - penalty * len(sums)
        misses += 1
        if value > best_value:
            best, best_value, misses = sums, value, 0
        # Evenly spread peaks gain little until most have a component, so a flat fit is no reason
        # to give up.
        if likelihood >= enough or (misses >= _PATIENCE and len(best) > 1):
            break
    return best


def _growing_fits(cells: Floats, longest: float, seed: int) -> Iterator[tuple[Floats, float]]:
    """Fits of 1, 2, ... components, each with its log-likelihood an event."""
    count = cells[:, 0].sum()
    sums = cells.sum(axis=0, keepdims=True)
    log_densities = np.empty(len(cells))
    while True:
        likelihood = _von_mises.refine(
            cells, sums, log_densities, longest, _TOLERANCE * count, _MAX_STEPS
        )
        yield occupied(sums), likelihood / count
        sums = _with_new_component(cells, sums, log_densities, _draws(seed, len(sums)))


@lru_cache(maxsize=128)
def _draws(seed: int, size: int) -> Floats:
    """A random quantile for each trial, one from each of equal strata."""
    trials = len(_TRIAL_KAPPAS)
    return (np.arange(trials) + np.random.default_rng([seed, size]).random(trials)) / trials


def _with_new_component(
    cells: Floats, sums: Floats, log_densities: Floats, draws: Floats
) -> Floats:
    """The components and the best trial, after a step of EM on the trials alone."""
    counts = cells[:, 0]
    points = cells[:, 1:] / cells[:, :1]
    running = np.cumsum(counts)
    centres = points[np.searchsorted(running, draws * running[-1])]
    closeness = _TRIAL_KAPPAS[:, None] * (centres @ points.T - 1)
    lift = np.maximum(closeness - np.maximum(log_densities, _LOWEST_LOG_DENSITY), -50)
    ratios = _TRIAL_HEIGHTS[:, None] * np.exp(lift)
    weights = _TRIAL_WEIGHTS[:, None]
    weights = (weights * ratios / (1 - weights + weights * ratios)) @ counts[:, None] / running[-1]
    mixed = 1 - weights + weights * ratios
    best = np.argmax(np.log(mixed) @ counts)
    new = (weights[best] * ratios[best] / mixed[best]) @ cells
    return np.vstack([sums * max(1 - new[0] / running[-1], 1e-6), new])


def _longest_resultant(cells: Floats) -> float:
    """The mean resultant length of a peak half as wide as the usual step between the times.

    Times rounded to the hour would otherwise be fitted with a spike on each hour.
    """
    angles = directions(cells)
    gaps = (np.roll(angles, -1) - angles) % math.tau
    step = weighted_median(np.minimum(gaps, np.roll(gaps, 1)), cells[:, 0])
    return math.exp(-((step / 2) ** 2) / 2)
