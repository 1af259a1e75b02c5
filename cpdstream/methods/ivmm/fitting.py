"""EM fits of a growing number of components, and the choice among them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from operator import itemgetter

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm._portable import directions, exp, log
from cpdstream.methods.ivmm.merging import merge_least_loss
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.methods.ivmm.von_mises import (
    Peaks,
    event_sums,
    grid,
    occupied,
    weighted_median,
)

_EVENTS_A_PEAK = 4  # The fewest, on average. BIC alone allows too many peaks for a few events.
# The search ends once it has added this share of the limit on components without improving BIC.
_PATIENCE = 0.35
_MAX_STEPS = 200
_TOLERANCE = 5e-5  # Nats an event: an EM step that gains less is the last.
_HARMLESS_LOSS = 0.003  # Nats an event that a shorter description of a model may cost.
_LARGE_COUNT = 1e9  # A count at which the prior no longer widens a peak.
# Times are scheduled if they hold this share of the events, and this many times any other's.
_SCHEDULED_SHARE, _SCHEDULED_CONTRAST = 0.75, 5

# A new component starts as the best of these trials, each centred on a random event.
_TRIAL_KAPPAS = np.tile([2.0, 12.0, 70.0, 400.0, 2500.0, 15000.0], 8)


def fit(cells: Floats, settings: MixtureSettings) -> Floats:
    """The components with the lowest BIC for a histogram of events."""
    count, limit = cells[:, 0].sum(), settings.fit_limit
    most = min(limit, len(cells), max(1, int(count / _EVENTS_A_PEAK)))
    patience = limit if settings.published else max(2, _PATIENCE * limit)
    scheduled = _scheduled_times(cells, limit)
    longest = _longest_resultant(cells) if scheduled is None else 1.0
    penalty = _penalty(count)
    best, best_value = cells, -math.inf
    for sums, likelihood in islice(_growing_fits(cells, longest, settings.seed), most):
        if (value := likelihood - penalty * len(sums)) > best_value:
            best, best_value = sums, value
        elif len(sums) >= len(best) + patience:
            break
    if scheduled is not None:
        # A component that starts small is too wide to tell exact times apart when they are close.
        # So EM also starts from the times themselves.
        start = scheduled
        for size in range(min(most, len(start)), 1, -1):
            start = merge_least_loss(start, size)
            sums, likelihood, _ = _refined(cells, start.copy(), longest)
            if (value := likelihood - penalty * len(sums)) > best_value:
                best, best_value = sums, value
    return best


def simplify(sums: Floats, seed: int) -> Peaks:
    """The fewest peaks that give nearly the density of these components, or else the best BIC."""
    best = Peaks.of(sums)
    cells = occupied(event_sums(grid(), _LARGE_COUNT * best.masses()))
    own = float((cells[:, 0] * best.log_density(directions(cells))).sum()) / _LARGE_COUNT
    penalty = _penalty(sums[:, 0].sum())
    best_cost = penalty * len(sums)
    grown = _growing_fits(cells, 1.0, seed)
    for size in range(1, len(sums)):
        # Growing finds a background under sharp peaks; merging keeps many like peaks apart.
        merged = merge_least_loss(sums, size) * (_LARGE_COUNT / sums[:, 0].sum())
        fewer, likelihood = max(next(grown), _refined(cells, merged, 1.0)[:2], key=itemgetter(1))
        if (cost := own - likelihood + penalty * size) < best_cost:
            best, best_cost = Peaks.of(fewer), cost
        if own - likelihood < _HARMLESS_LOSS or penalty * (size + 1) > best_cost:
            break
    return best


def is_flat(sums: Floats) -> bool:
    """Whether BIC prefers no peak at all to the one peak of these events."""
    total = sums.sum(axis=0, keepdims=True)
    return bool(_von_mises.gains(total)[0] < log(total[0, 0]))


def _penalty(count: float) -> float:
    """What BIC charges for the three parameters of a component, in nats an event."""
    return 1.5 * float(log(max(count, math.e))) / count


def _refined(cells: Floats, sums: Floats, longest: float) -> tuple[Floats, float, Floats]:
    """The components after EM, their log-likelihood an event, and their log density by cell."""
    count, log_densities = cells[:, 0].sum(), np.empty(len(cells))
    likelihood = _von_mises.refine(
        cells, sums, log_densities, longest, _TOLERANCE * count, _MAX_STEPS
    )
    return occupied(sums), likelihood / count, log_densities


def _growing_fits(cells: Floats, longest: float, seed: int) -> Iterator[tuple[Floats, float]]:
    """Fits of 1, 2, ... components, each with its log-likelihood an event."""
    sums = cells.sum(axis=0, keepdims=True)
    while True:
        sums, likelihood, log_densities = _refined(cells, sums, longest)
        yield sums, likelihood
        sums = _with_new_component(cells, sums, log_densities, _draws(seed, len(sums)))


@lru_cache(maxsize=128)
def _draws(seed: int, size: int) -> Floats:
    """A random quantile for each trial, one from each of equal strata."""
    trials = len(_TRIAL_KAPPAS)
    return (np.arange(trials) + np.random.default_rng([seed, size]).random(trials)) / trials


def _with_new_component(
    cells: Floats, sums: Floats, log_densities: Floats, draws: Floats
) -> Floats:
    """The components and the best trial, with the same total count as before."""
    running = np.cumsum(cells[:, 0])
    chosen = cells[np.searchsorted(running, draws * running[-1])]
    new = _von_mises.best_trial(cells, log_densities, chosen[:, 1:] / chosen[:, :1], _TRIAL_KAPPAS)
    return np.vstack([sums * max(1 - new[0] / running[-1], 1e-6), new])


def _scheduled_times(cells: Floats, limit: int) -> Floats | None:
    """If most events fall at up to `limit` exact times: their cells, and one sum for all others.

    Rounded times fill few cells too, but their counts fall off gradually.
    """
    if len(cells) <= limit:
        return cells
    cells = cells[np.argsort(-cells[:, 0], kind="stable")]
    counts = cells[: limit + 1, 0]
    most_events = np.cumsum(counts[:-1]) >= _SCHEDULED_SHARE * cells[:, 0].sum()
    ends = np.flatnonzero(most_events & (counts[:-1] >= _SCHEDULED_CONTRAST * counts[1:])) + 1
    return np.vstack([cells[: ends[-1]], cells[ends[-1] :].sum(axis=0)]) if len(ends) else None


def _longest_resultant(cells: Floats) -> float:
    """The mean resultant length of a peak half as wide as the usual step between the times.

    Times rounded to the hour would otherwise be fitted with a spike on each hour.
    """
    angles = directions(cells)
    gaps = (np.roll(angles, -1) - angles) % math.tau
    step = weighted_median(np.minimum(gaps, np.roll(gaps, 1)), cells[:, 0])
    return float(exp(-step * step / 8))
