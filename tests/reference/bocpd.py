"""Unpruned Bayesian online change detection under a Normal-Inverse-Wishart prior."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_t


def posterior(past, mean, covariance, ridge, observed):
    """The mean and covariance for κ = 1, ν = d + 2 and Ψ = `covariance`, as for d ≤ 3."""
    n = len(past)
    centre = (mean + past.sum(0)) / (n + 1)
    scatter = covariance + (past - centre).T @ (past - centre) + np.outer(*[mean - centre] * 2)
    return centre, scatter / (n + 1) + np.diag(ridge * (1 + observed / 2 / (n + 1)))


def log_predictive(row, past, *prior):
    """The log Student density of a row. NaN cells are integrated out."""
    n, seen = len(past), ~np.isnan(row)
    centre, spread = posterior(past, *prior, seen.sum())
    shape = spread * (n + 2) / (n + 3)
    return multivariate_t.logpdf(row[seen], centre[seen], shape[np.ix_(seen, seen)], df=n + 3)


def advance(log_posterior, rows, hazard, *prior):
    """The log posterior of each start after the last of `rows`, from that before it."""
    log_prior = np.append(log_posterior + np.log(1 - hazard), np.log(hazard))
    joint = log_prior + [log_predictive(rows[-1], rows[s:-1], *prior) for s in range(len(rows))]
    return joint - logsumexp(joint)
