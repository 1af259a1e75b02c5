"""Plain NumPy and SciPy versions of the compiled parts of the von Mises mixture."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e, logsumexp


def concentration(count, resultant):
    length = resultant / (count + 0.02 / max(count, 1))
    return brentq(lambda kappa: i1e(kappa) / i0e(kappa) - length, 0, 1e7, xtol=1e-13)


def weighted_log_densities(angles, weights, means, kappas):
    closeness = np.cos(angles[:, None] - means) - 1
    return kappas * closeness + np.log(weights / (2 * np.pi * i0e(kappas)))


def em_step(angles, sums):
    """The next sums, and the log-likelihood of these."""
    counts, cosines, sines = sums.T
    kappas = np.vectorize(concentration)(counts, np.hypot(cosines, sines))
    terms = weighted_log_densities(
        angles, counts / counts.sum(), np.arctan2(sines, cosines), kappas
    )
    total = logsumexp(terms, axis=1, keepdims=True)
    events = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    return np.exp(terms - total).T @ events, total.sum()


def trial(angles, log_densities, mean, kappa):
    """The likelihood that a trial component adds, and its sums."""
    ratios = np.exp(weighted_log_densities(angles, 1, mean, kappa)[:, 0] - log_densities)
    weight = 0.4 / kappa**0.3
    weight = np.mean(weight * ratios / (1 - weight + weight * ratios))
    mixed = 1 - weight + weight * ratios
    events = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    return np.log(mixed).sum(), weight * ratios / mixed @ events


def cusums(ratios, cycles, weight, most_a_cycle):
    """The evidence for each rival after each cycle, which is an array of cells."""
    evidence = [np.zeros(ratios.shape[1])]
    for cells in cycles:
        step = np.minimum(weight * ratios[cells].sum(axis=0), most_a_cycle)
        evidence.append(np.maximum(evidence[-1] + step, 0))
    return np.array(evidence)
