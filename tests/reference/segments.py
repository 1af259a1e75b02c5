"""The compiled parts of `auto`, one hypothesis at a time in plain NumPy."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import stats

import cpdstream.methods.auto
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
        lag_variances = [c.FIRST_LAG_VARIANCE] + [c.LAG_VARIANCE] * (c.LAGS - 1)
        self.models = [
            Regression([0], [1]),
            Regression([0, 0], [1, c.SLOPE_VARIANCE]),
            Regression([0], [c.DRIFT_VARIANCE]),
            Regression(
                [0, c.FIRST_LAG_MEAN] + [0] * (c.LAGS - 1),
                [c.INTERCEPT_VARIANCE, *np.divide(lag_variances, noise)],
            ),
        ]
        self.shares = np.array([c.LEVEL_PRIOR, c.TREND_PRIOR, c.WALK_PRIOR, c.AUTOREGRESSION_PRIOR])
        self.origin, self.lags, self.age, self.disbelief = origin, [0.0] * c.LAGS, 0, 0

    def observe(self, value, scale, jump_size):
        """The density of a value, and its error in standard deviations."""
        self.age += 1
        target = value - self.origin
        added = min(c.VISIBLE_VARIANCE * scale.variance, c.VISIBLE_ROUGHNESS * scale.roughness)
        floors = added, scale.rounding(), outlier_density(value, scale)
        moved = not scale.repeats
        problems = [
            (target, [1], c.LINE_NOISE),
            (target, [1, self.age], c.LINE_NOISE),
            (target - self.lags[0], [1], c.WALK_NOISE if moved else c.LINE_NOISE),
            (target, [1, *self.lags], c.AUTOREGRESSION_NOISE if moved else c.LINE_NOISE),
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
        self.disbelief = self.disbelief + 1 if abs(surprise) > jump_size else 0
        believed = target - error if 0 < self.disbelief <= c.DISBELIEF_ROWS else target
        self.lags = [believed, *self.lags[:-1]]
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

    `ratios` has shape (rows, columns): a rival's densities over the incumbent's.
    """
    columns = ratios.shape[1]
    sets = (np.arange(1, 2**columns)[:, None] >> np.arange(columns) & 1).astype(bool)
    priors = np.where(sets, 1 / columns, 1 - 1 / columns).prod(axis=1)
    return np.log(priors @ np.where(sets, ratios.prod(axis=0), 1).prod(axis=1) / priors.sum())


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
