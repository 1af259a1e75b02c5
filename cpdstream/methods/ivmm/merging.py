"""The two rules by which a model takes in new components: least loss, and the published F-test."""

import math

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm._portable import directions
from cpdstream.methods.ivmm.von_mises import resultants

_FEWEST_IN_A_SPIKE = 4  # Fewer events often coincide by chance.
_SPIKE_REACH = 2.5 / math.sqrt(_von_mises.MAX_KAPPA)  # In radians: 2.5 minutes in a day.


def merge_least_loss(sums: Floats, budget: float) -> Floats:
    """Join the pair that loses the least log-likelihood, until the budget is met."""
    while len(sums) > budget:
        gains = _von_mises.gains(sums)
        pairs = (sums[:, None] + sums).reshape(-1, 3)
        losses = gains[:, None] + gains - _von_mises.gains(pairs).reshape(len(sums), -1)
        np.fill_diagonal(losses, np.inf)
        sums = _joined(sums, *divmod(int(np.argmin(losses)), len(sums)))
    return sums


def join_spikes(model: Floats, batch: Floats) -> tuple[Floats, Floats]:
    """Move the cells of a batch that lie at a spike of the model into that spike.

    A spike is a component of the narrowest width, as a scheduled job gives. A fit of a few more of
    its events would be too cautious to find it again, and would add a broad peak beside it.

    Returns:
        The model and the batch, afterwards.
    """
    narrowest = resultants(model) >= model[:, 0] * (1 - 0.5 / _von_mises.MAX_KAPPA)
    spikes = np.flatnonzero(narrowest & (model[:, 0] >= _FEWEST_IN_A_SPIKE))
    if not len(spikes):
        return model, batch
    apart = np.abs(directions(batch)[:, None] - directions(model[spikes]))
    apart = np.minimum(apart, math.tau - apart)
    near = (apart.min(axis=1) <= _SPIKE_REACH) & (batch[:, 0] > 0)
    model = model.copy()
    np.add.at(model, spikes[apart[near].argmin(axis=1)], batch[near])
    return model, batch[~near]


def merge_equal_means(model: Floats, new: Floats, alpha: float) -> Floats:
    """Add each new component to its best match, if any, and then join matching neighbours."""
    sums = np.vstack([model, new])
    if len(model):
        p_values = equal_means_p(new[:, None], model)
        matched = p_values.max(axis=1) >= alpha
        sums = np.vstack([model, new[~matched]])
        np.add.at(sums, p_values.argmax(axis=1)[matched], new[matched])
    while len(sums) > 1:
        sums = sums[np.argsort(directions(sums), kind="stable")]
        p_values = equal_means_p(sums, np.roll(sums, -1, axis=0))
        best = int(np.argmax(p_values))
        if p_values[best] < alpha:
            break
        sums = _joined(sums, best, (best + 1) % len(sums))
    return sums


def equal_means_p(first: Floats, second: Floats) -> Floats:
    """The p-values of the Watson-Williams test that two groups of events have the same mean."""
    from scipy.special import fdtrc

    count = first[..., 0] + second[..., 0]
    apart = resultants(first) + resultants(second)
    between = np.maximum(apart - resultants(first + second), 0)
    within = np.maximum(count - apart, count / (2 * _von_mises.MAX_KAPPA))
    freedom = np.maximum(count - 2, 1)
    p_values: Floats = fdtrc(1, freedom, freedom * between / within)
    return p_values


def _joined(sums: Floats, first: int, second: int) -> Floats:
    joined = sums.copy()
    joined[first] += joined[second]
    return np.delete(joined, second, axis=0)
