"""The tracker of `auto`, one hypothesis at a time in plain NumPy."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import stats

import cpdstream.methods.auto
from cpdstream.core._run_length import RunLengths
from cpdstream.methods.auto._scale import Scale


def _read_constants():
    text = Path(cpdstream.methods.auto.__file__).with_name("_constants.pxd").read_text()
    counts = {name: int(value) for name, value in re.findall(r"(\w+) = (\d+)$", text, re.M)}
    numbers = {name: float(value) for name, value in re.findall(r'double (\w+) "(.+)"', text)}
    return SimpleNamespace(**counts, **numbers)


c = _read_constants()


def learned(values):
    """The compiled scale of some values, as a stream would have left it."""
    values, scale = np.asarray(values, float), Scale()
    scale.start(values[: c.WARM_UP])
    for value in values:
        scale.wakes(value)
        scale.learn(scale.standardise(value))
    return scale


class Regression:
    """Kept as a precision matrix and solved at each row, where the compiled one updates."""

    def __init__(self, means, variances):
        self.precision = np.diag(1 / np.array(variances, float))
        self.moment = self.precision @ means
        self.count = self.squares = 0.0

    def observe(self, target, regressors, expected, added, least, outlier_density):
        regressors = np.array(regressors, float)
        error = target - regressors @ np.linalg.solve(self.precision, self.moment)
        leverage = regressors @ np.linalg.solve(self.precision, regressors)
        freedom = c.NOISE_PRIOR_ROWS + self.count
        noise = (c.NOISE_PRIOR_ROWS * expected + self.squares) / freedom + added
        variance = (1 + leverage) * max(noise, least)
        density = (1 - c.OUTLIER_SHARE) * stats.t.pdf(error / variance**0.5, freedom)
        density /= variance**0.5
        trust = density / (density + outlier_density)
        self.precision += trust * np.outer(regressors, regressors)
        self.moment += trust * target * regressors
        self.count += trust
        self.squares += trust * error**2 / (1 + trust * leverage)
        return error, variance, density + outlier_density


class Segment:
    """One slot of a `Column`, opened at `origin`. It reads the scale and changes nothing in it."""

    def __init__(self, origin, scale):
        noise = c.AUTOREGRESSION_NOISE * scale.roughness
        self.models = [
            Regression([0], [1]),
            Regression([0, 0], [1, c.SLOPE_VARIANCE]),
            Regression([0], [c.DRIFT_VARIANCE]),
            Regression(
                [0, c.FIRST_LAG_MEAN] + [0] * (c.LAGS - 1),
                [c.INTERCEPT_VARIANCE, *[c.LAG_VARIANCE / noise] * c.LAGS],
            ),
        ]
        self.shares = np.array([c.LEVEL_PRIOR, c.TREND_PRIOR, c.WALK_PRIOR, c.AUTOREGRESSION_PRIOR])
        self.origin, self.lags, self.age = origin, [0.0] * c.LAGS, 0

    def observe(self, value, scale):
        """The density of a value, and its error in standard deviations."""
        self.age += 1
        target = value - self.origin
        added = min(c.VISIBLE_VARIANCE * scale.variance, c.VISIBLE_ROUGHNESS * scale.roughness)
        floors = added, scale.rounding(), outlier_density(value, scale)
        moved = not scale.repeats
        problems = [
            (target, [1], 1),
            (target, [1, self.age], 1),
            (target - self.lags[0], [1], c.WALK_NOISE if moved else 1),
            (target, [1, *self.lags], c.AUTOREGRESSION_NOISE if moved else 1),
        ]
        errors, variances, densities = np.transpose(
            [
                model.observe(y, regressors, noise * scale.roughness, *floors)
                for model, (y, regressors, noise) in zip(self.models, problems, strict=True)
            ]
        )
        error, density = self.shares @ errors, self.shares @ densities
        surprise = error / np.sqrt(self.shares @ variances)
        self.shares = self.shares * densities / density + 1e-12
        self.lags = [target, *self.lags[:-1]]
        return density, surprise


def outlier_density(value, scale):
    width = c.OUTLIER_WIDTH * scale.variance**0.5
    return c.OUTLIER_SHARE * stats.cauchy.pdf(value, scale.centre, width)


def opening_density(value, scale):
    step = stats.t.pdf(value, 2, scale.centre, (c.STEP_VARIANCE * scale.variance) ** 0.5)
    bend = stats.t.pdf(value, 2, scale.previous, (c.BEND_VARIANCE * scale.roughness) ** 0.5)
    inlier = (1 - c.BEND_SHARE) * step + c.BEND_SHARE * bend
    return (1 - c.OUTLIER_SHARE) * inlier + outlier_density(value, scale)


def involvement(ratios):
    """The log evidence for "some column changed", by listing every set of columns.

    `ratios` has each column's likelihood under a hypothesis over that under the incumbent.
    """
    columns = len(ratios)
    sets = (np.arange(1, 2**columns)[:, None] >> np.arange(columns) & 1).astype(bool)
    priors = np.where(sets, 1 / columns, 1 - 1 / columns).prod(axis=1)
    return np.log(priors @ np.where(sets, ratios, 1).prod(axis=1) / priors.sum())


class Discount:
    def __init__(self, columns):
        self.factor, self.rows, self.burst = 1.0, 0, 0.0
        self.burst_power = self.row_power = float(columns)
        self.mean_squares, self.skews = np.zeros((2, columns))

    def learn(self, errors):
        """Take an error for every column, or NaN for all of them."""
        self.rows += 1
        seen = max(self.rows - 1, 1)  # The first row has no error.
        excess = np.zeros(1)
        if not np.isnan(errors).any():
            squares = np.minimum(errors**2, c.LARGEST_SURPRISE)
            self.mean_squares += (squares - self.mean_squares) / seen
            self.skews += (np.clip(errors, -3, 3) ** 3 - self.skews) / (seen + c.TRUSTED_ROWS)
            excess = squares - self.mean_squares
        self.burst += (excess.sum() - self.burst) / c.BURST_ROWS
        square = min((2 * c.BURST_ROWS - 1) * self.burst**2, c.LARGEST_BURST * self.burst_power)
        self.burst_power += (square - self.burst_power) / (self.rows + c.TRUSTED_ROWS)
        self.row_power += (excess @ excess - self.row_power) / (self.rows + c.TRUSTED_ROWS)
        skew = 1 + c.SKEW_WEIGHT * np.mean(self.skews**2)
        self.factor = max(self.burst_power / self.row_power, skew) ** -c.DISCOUNT_POWER


def posteriors(rows):
    """After each row, the log weights by first row, for a short table with no gaps or repeats."""
    scales, runs = [Scale() for _ in rows.T], RunLengths(c.SLOTS, -600)
    discount, segments, ratios = Discount(len(scales)), {}, {}
    for scale, values in zip(scales, rows.T, strict=True):
        scale.start(values)
    for number, row in enumerate(rows):
        if runs.count == c.SLOTS:
            runs.merge_closest(1)
        smoothness = np.mean([np.log(min(each.roughness / each.variance, 1)) for each in scales])
        run = c.SHORTEST_SEGMENT + c.RUN_GROWTH * number
        run += c.EXPECTED_RUN * np.exp(c.SMOOTHNESS_POWER * smoothness)
        noisy = max(np.minimum(2 * discount.mean_squares, 1).sum(), 1)
        runs.open(number, -np.log(run) - c.COLUMN_PENALTY * discount.factor * (1 - 1 / noisy))
        slots = np.asarray(runs.order)[: runs.count]
        *older, _ = starts = np.asarray(runs.starts)[slots].tolist()
        pairs = [(each.standardise(value), each) for each, value in zip(scales, row, strict=True)]
        fits = {
            start: np.array([s.observe(*p) for s, p in zip(segments[start], pairs, strict=True)])
            for start in older
        }
        fits[number] = np.array([(opening_density(*pair), np.nan) for pair in pairs])
        segments[number], ratios[number] = [Segment(*pair) for pair in pairs], np.ones(len(pairs))
        evidence = np.zeros(c.SLOTS)
        for slot, start in zip(slots, starts, strict=True):
            evidence[slot] = -involvement(ratios[start])
            ratios[start] = ratios[start] * fits[start][:, 0] / fits[0][:, 0]
            evidence[slot] += involvement(ratios[start])
        errors = fits[runs.starts[runs.leader]][:, 1]
        runs.observe(evidence * discount.factor)
        discount.learn(errors)
        for value, scale in pairs:
            scale.learn(value)
        yield dict(zip(starts, np.asarray(runs.log_weights)[slots], strict=True))


def shape_distances(values):
    """The distance from the last shape of some values to the shape at each lag from 1 up."""
    heights, height = [], 0.0
    for move in np.diff(values, prepend=values[0]):
        height = (1 - 1 / c.SHAPE_MEAN_ROWS) * height + move
        heights.append(height)
    newest_first = np.array(heights[::-1])
    weights = (1 - 1 / c.SHAPE_ROWS) ** np.arange(len(values))
    return np.array(
        [
            weights[:-lag] @ (newest_first[:-lag] - newest_first[lag:]) ** 2
            for lag in range(1, min(len(values), c.SHAPE_REACH + 1))
        ]
    )
