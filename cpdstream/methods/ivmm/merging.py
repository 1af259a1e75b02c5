"""The two rules by which a model takes in new components: least loss, and the published F-test."""

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm.von_mises import directions


def merge_least_loss(sums: Floats, budget: int) -> Floats:
    """Join the pair that loses the least log-likelihood, until the budget is met."""
    while len(sums) > budget:
        gains = _von_mises.gains(sums)
        pairs = (sums[:, None] + sums).reshape(-1, 3)
        losses = gains[:, None] + gains - _von_mises.gains(pairs).reshape(len(sums), -1)
        np.fill_diagonal(losses, np.inf)
        sums = _joined(sums, *divmod(int(np.argmin(losses)), len(sums)))
    return sums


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
    apart = _resultants(first) + _resultants(second)
    between = np.maximum(apart - _resultants(first + second), 0)
    within = np.maximum(count - apart, count / (2 * _von_mises.MAX_KAPPA))
    freedom = np.maximum(count - 2, 1)
    p_values: Floats = fdtrc(1, freedom, freedom * between / within)
    return p_values


def _resultants(sums: Floats) -> Floats:
    return np.hypot(sums[..., 1], sums[..., 2])


def _joined(sums: Floats, first: int, second: int) -> Floats:
    joined = sums.copy()
    joined[first] += joined[second]
    return np.delete(joined, second, axis=0)
