"""Plain NumPy versions of the compiled parts of MCPD."""

import numpy as np
from scipy.special import gammaln, logsumexp, softmax


def run_length_posteriors(counts, rarity, posteriors=None, carry_over=0, prior=1.0, memory=np.inf):
    """For each row, the probability of run lengths 1, 2, ..., with nothing pruned."""

    def normaliser(parameters):
        return gammaln(parameters).sum(axis=1) - gammaln(parameters.sum(axis=1))

    parameters, log_weights = np.zeros((0, counts.shape[1])), np.zeros(0)
    for t, row in enumerate(counts):
        newborn = np.full(len(row), prior)
        if t and carry_over:
            newborn += carry_over * row.sum() * posteriors[log_weights.argmax() : t].mean(axis=0)
        parameters = np.vstack([parameters, newborn])
        log_weights = np.append(log_weights, -rarity * np.log(10))
        log_weights += normaliser(parameters + row) - normaliser(parameters)
        log_weights -= logsumexp(log_weights)
        parameters += row
        if t % 8 == 7:
            parameters = prior + (parameters - prior) * np.exp(-8 / memory)
        yield np.exp(log_weights[::-1])


def changes(run_lengths, drop=20):
    """The paper's rule, without repeats: (first row of the segment, row of the alarm)."""
    found = []
    for t in np.flatnonzero(np.diff(run_lengths) < -drop) + 1:
        start = t - run_lengths[t] + 1
        if not found or start > found[-1][0] + drop:
            found.append((start, t))
    return found


def adaptive_weights(p, most=100):
    """What each row is worth, in draws."""
    rows = disagreement = scatter = slow_scatter = excursion = 0
    yield 1
    for t in range(1, len(p)):
        jump = ((p[t] - p[t - 1]) ** 2).sum() / 2
        rows, scatter = 0.99 * rows + 1, 0.99 * scatter + jump
        disagreement = 0.99 * disagreement + 1 - p[t] @ p[t - 1]
        draws = np.clip((disagreement + 1e-9) / (scatter + 1e-9), 1, most)

        middle = p[max(t - 14, 0)]
        other = middle - p[t - 28] if t >= 28 else (middle - p[t]) / 2
        slow_scatter = 0.998 * slow_scatter + jump
        excursion = 0.998 * excursion + other @ (middle - p[t])
        excess = max(excursion - 1.15 * slow_scatter, 0)
        rho = min(excess / (excursion + 1 / draws), 0.95)

        if jump > 4 * scatter / rows:
            draws = max(draws * 4 * scatter / rows / jump, 1)
        yield (1 + (draws - 1) * (1 - rho)) * (1 - rho) / (1 + rho)


def em_step(state, row, memory):
    """The posterior of a row that opens no class, and the counts, means and variances after it.

    `state` is the model before the row, but for `dispersion`, and its columns are all settled.
    """
    log, flag = state["types"] == 1, state["types"] == 2
    row = row / state["units"]
    cells = np.where(log, np.log1p(np.abs(row)) * np.sign(row), row)
    counts, means, variances = state["counts"], state["means"], state["variances"]
    uncertainty = 1 + 1 / np.maximum(counts, 1)

    def predictive(pooled):
        return (counts * variances + 20 * pooled) / (counts + 20) * uncertainty

    def residuals(pooled):
        limit = np.where(flag, np.inf, 6 * np.sqrt(predictive(pooled)))
        return np.nan_to_num(np.clip(cells - means, -limit, limit))

    pooled = state["pooled_variances"]
    rates = (counts * means + 0.15) / (counts + 0.3)
    costs = np.minimum((cells - means) ** 2 / predictive(pooled), 36) + np.log(predictive(pooled))
    costs[:, flag] = -2 * np.log(np.where(cells == 1, rates, 1 - rates)[:, flag])
    costs[:, np.isnan(cells)] = 0
    scores = np.log(state["weights"] + 1) - costs.sum(axis=1) / 2

    present, best = ~np.isnan(cells), scores.argmax()
    square = residuals(pooled)[best] ** 2 / uncertainty[best]
    pooled = pooled + present * (square - pooled) / np.minimum(state["pooled_counts"] + 1, memory)
    shares, residual = softmax(scores)[:, None] * present, residuals(pooled)
    new_counts = np.minimum(counts + shares, memory)
    gain = shares / new_counts
    return (
        softmax(scores / max(state["dispersion"], 1)),
        new_counts,
        means + gain * residual,
        (1 - gain) * (variances + gain * residual**2),
    )
