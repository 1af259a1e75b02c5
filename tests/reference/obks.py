"""The parts of obks and bocpd around the kernel estimate, in plain NumPy. Rows have no gaps."""

import numpy as np
from scipy.stats import multivariate_t

from tests.reference import bocpd, online_kde


def moving_average(values, memory):
    """The running mean, which turns into an exponential average after `memory` values."""
    averages, average = [], 0
    for count, value in enumerate(values, 1):
        average = average + (value - average) / min(count, memory)
        averages.append(average)
    return np.array(averages)


def admitted(rows):
    """The numbers of the rows that thinning uses, when no column stands still."""
    near, far = (rows[16:] - rows[15:-1]) ** 2, (rows[16:] - rows[:-16]) ** 2
    counts = np.minimum(np.arange(1, len(near) + 1), 10_000)[:, None]
    roughness = moving_average(near / (near + far), 10_000) + 0.5 / np.sqrt(counts)
    strides = [1] * 16 + [int(min(2 / min(*columns, 1) - 3, 16)) for columns in roughness]
    used = [0]
    for row, stride in enumerate(strides):
        if row - used[-1] >= max(stride, 1):
            used.append(row)
    return used


def tempers(errors):
    """The power of the likelihood after each row of standardised errors."""
    errors, drift = np.clip(errors, -3, 3), np.zeros_like(errors)
    for t, error in enumerate(errors):
        drift[t] = 0.96 * (drift[t - 1] if t else 0) + 0.04 * error
    earlier = np.vstack([0 * errors[0], errors[:-1]])
    counts = np.minimum(np.arange(1, len(errors) + 1), 150)[:, None]
    variance = moving_average(errors**2, 150) + 1e-3
    correlation = moving_average(errors * earlier, 150) / variance - 1 / np.sqrt(counts)
    correlation = np.clip(correlation, 0, 0.95)
    by_drift = moving_average(drift**2, 150) / variance * 1.96 / 0.04
    rows_for_one = np.minimum(by_drift, (1 + correlation) / (1 - correlation))
    return 1 / np.maximum(rows_for_one.max(axis=1), 1)


class Scale:
    """The stream's mean, covariance and ridge."""

    def __init__(self, first_rows):
        rows, d = first_rows.shape
        low, high = np.sort(first_rows, axis=0)[[rows // 10, -1 - rows // 10]]
        clipped = np.clip(first_rows, 3 * low - 2 * high, 3 * high - 2 * low)
        self.weight = rows + d * (d - 1) // 2
        self.mean, self.previous = clipped.mean(axis=0), first_rows[0]
        self.covariance = np.atleast_2d(np.cov(clipped.T, bias=True))
        self.covariance *= np.where(np.eye(d), 1, rows / self.weight)
        steps = np.abs(np.diff(first_rows, axis=0))
        self.resolution = np.where(steps > 0, steps, np.inf).min(axis=0)
        self.too_far, self.too_fine = np.zeros((2, d), int)

    def take(self, row):
        steps, self.previous = np.abs(row - self.previous), row
        self.resolution = np.minimum(self.resolution, np.where(steps > 0, steps, np.inf))
        self._restart_misfits(row, steps)
        variances = np.diag(self.covariance)
        self.ridge = (0.01 + 1e-6) * variances + 1e-24 * self.mean**2 + self.resolution**2 / 6

        d, offset = len(row), row - self.mean
        spread = self.covariance + np.diag(self.ridge) * (1 + d / 2)
        offset = clipped_offset(offset, spread)
        self.weight = min(self.weight + 1, 2000)
        old, new = (self.weight - 1, self.mean, self.covariance), (1, self.mean + offset, 0)
        _, self.mean, self.covariance = online_kde.pool([old, new])

    def _restart_misfits(self, row, steps):
        variances = np.diag(self.covariance)
        reach = 25 * (variances + self.resolution**2 / 6)
        far = (row - self.mean) ** 2 > reach
        fine = ~far & (steps**2 < 1e-6 * variances)
        self.too_far, self.too_fine = far * (self.too_far + 1), fine * (self.too_fine + (steps > 0))
        for a in np.flatnonzero((self.too_far == 8) | (self.too_fine == 8)):
            self.mean[a] = row[a]
            if fine[a] or steps[a] ** 2 > reach[a]:
                self.covariance[a] = self.covariance[:, a] = 0
                self.covariance[a, a], self.weight = steps[a] ** 2, min(self.weight, 30)
            self.too_far[a] = self.too_fine[a] = 0


def clipped_offset(offset, covariance):
    """An offset, shortened to five standard deviations for each column."""
    distance = offset @ np.linalg.solve(covariance, offset)
    return offset * np.sqrt(25 * len(offset) / max(distance, 25 * len(offset)))


def learned_row(row, past, mean, covariance, ridge):
    """What the blended predictive adds to a hypothesis: the row, clipped if it is an outlier."""
    if len(past) < 16:
        return row
    centre, spread = bocpd.posterior(past, mean, covariance, ridge, len(row))
    return centre + clipped_offset(row - centre, spread)


def blend(row, past, estimate, trust, mean, covariance, ridge):
    """The blended density of a row and the new trust. `estimate` is a kernel density, or None."""
    student = np.exp(bocpd.log_predictive(row, past, mean, covariance, ridge))
    _, spread = bocpd.posterior(past[:0], mean, covariance, ridge, len(row))
    outlier, share = multivariate_t.pdf(row, mean, spread, df=1), 0.01 if len(past) else 0.25
    kernel = (
        student if estimate is None else (len(past) * estimate + 20 * student) / (len(past) + 20)
    )
    plain, kernel = ((1 - share) * density + share * outlier for density in (student, kernel))
    return (trust * kernel + plain) / (trust + 1), np.clip(trust * kernel / plain, 1 / 150, 150)
