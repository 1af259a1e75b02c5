"""afcd, cafcd and glr in plain NumPy: every window summed afresh, one row at a time."""

import numpy as np


class Residuals:
    """The squared residuals of one column since its last change."""

    def __init__(self, values, prefilter, memory, robust):
        self.prefilter, self.memory, self.robust = prefilter, memory, robust
        self.squares = []
        self.variance = self.covariance = self.power = self.strikes = 0.0
        for value in values[~np.isnan(values)]:
            self.add(value)

    def add(self, value):
        if not self.squares:
            self.mean = self.previous = value
        settled = len(self.squares) >= 8
        correlation = float(self.prefilter == "difference")
        if self.prefilter == "whiten" and settled and self.variance > 0:
            correlation = self.covariance / self.variance
        lagged = self.previous - self.mean
        predicted = self.mean + correlation * lagged
        self.strikes = max(self.strikes - 1 / 50, 0)
        limit = 5 * self.power**0.5
        if self.robust and settled and abs(value - predicted) > limit:
            self.strikes = min(self.strikes + 1, 4)
            if self.strikes <= 3:
                value = np.clip(value, predicted - limit, predicted + limit)
        self.squares.append((value - predicted) ** 2)

        deviation, gain = value - self.mean, 1 / min(len(self.squares), self.memory)
        self.mean += gain * deviation
        self.variance += gain * ((deviation**2 + lagged**2) / 2 - self.variance)
        self.covariance += gain * (deviation * lagged - self.covariance)
        self.power += gain * (self.squares[-1] - self.power)
        self.previous = value


def log_likelihood(values, mean=None):
    mean = values.mean() if mean is None else mean
    return -len(values) / 2 * np.log(np.mean((values - mean) ** 2))


def present(values):
    return values[~np.isnan(values)]


def split_gains(stretch):
    gains = np.zeros(len(stretch))
    for column in stretch.T:
        for place in range(len(stretch)):
            left, right = present(column[:place]), present(column[place:])
            if min(len(left), len(right)) >= 5:
                gains[place] += log_likelihood(left) + log_likelihood(right)
                gains[place] -= log_likelihood(present(column))
    return gains


def median_split(stretch, alarm):
    gains = split_gains(stretch)[1 : alarm + 1]
    cumulative = np.exp(gains - gains.max()).cumsum()
    return 1 + int(np.searchsorted(cumulative, cumulative[-1] / 2))


def unrest(stretch, place, length):
    """For sides without gaps whose lengths are multiples of `length`."""
    gain = spread_gain = cuts = 0
    for side in (*stretch[:place].T, *stretch[place:].T):
        pieces = side.reshape(-1, length)
        gain += sum(map(log_likelihood, pieces)) - log_likelihood(side)
        spread_gain += sum(log_likelihood(p, side.mean()) for p in pieces) - log_likelihood(side)
        cuts += len(pieces) - 1
    return np.sqrt(gain * 2 * spread_gain) / cuts


def vce(column, alarm, window):
    """As in the paper: the peak of the difference of volatilities one window apart."""
    squares = (column - column.mean()) ** 2

    def volatility(row):
        return np.sqrt(squares[row - window + 1 : row + 1].mean())

    steps = [abs(volatility(t) - volatility(t - window)) for t in range(alarm, alarm + window)]
    return alarm + int(np.argmax(steps)) - window + 1


def cafcd(values, settings):
    """The weight at each row and each (index, detected_index), without confirmation."""
    slow_window, fast_window = settings.slow_window, settings.fast_window
    slow_weights, fast_weights = np.arange(slow_window, 0, -1), np.arange(1, fast_window + 1)
    if settings.weights == "square":
        slow_weights = fast_weights = None

    def restarted(rows):
        return [Residuals(c, settings.prefilter, slow_window, settings.robust) for c in rows.T]

    columns, weight, alarm, start = restarted(values[:0]), 0.0, -np.inf, 0
    weights, changes = [], []
    for t, row in enumerate(values):
        if t == alarm + settings.hold_off:
            weight = min(weight, 0.3)
        gradients = []
        for column, value in zip(columns, row, strict=True):
            if np.isnan(value):
                continue
            column.add(value)
            if len(column.squares) >= slow_window + settings.desired_window:
                older = column.squares[: -settings.desired_window]
                desired = np.mean(column.squares[-settings.desired_window :]) ** 0.5
                fast = np.average(older[-fast_window:], weights=fast_weights) ** 0.5
                slow = np.average(older[-slow_window:], weights=slow_weights) ** 0.5
                error = desired - weight * fast - (1 - weight) * slow
                gradients.append(error * (fast - slow) / slow**2)
        if gradients:
            step = np.sqrt(settings.sensitivity * len(gradients))
            weight = np.clip(weight + step * (weight + 0.001) * np.mean(gradients), 0, 1)
        weights.append(weight)
        if weight >= settings.threshold and t >= alarm + settings.hold_off:
            alarm = t
        if t == alarm + settings.locator_window - 1:
            first = max(alarm - settings.hold_off + 1, start)
            start = first + median_split(values[first : t + 1], alarm - first)
            changes.append((start, alarm))
            columns = restarted(values[start : t + 1])
    return np.array(weights), changes


def glr(values, settings, threshold):
    """The log-likelihood ratio at each row and each (index, detected_index)."""
    window = settings.window

    def restarted(rows):
        return [Residuals(c, settings.prefilter, window, settings.robust) for c in rows.T]

    columns, alarm, start = restarted(values[:0]), None, 0
    ratios, changes = np.zeros(len(values)), []
    for t, row in enumerate(values):
        for column, value in zip(columns, row, strict=True):
            if np.isnan(value):
                continue
            column.add(value)
            if len(column.squares) >= window + window // 5:
                residuals = np.sqrt(column.squares)
                ratios[t] += log_likelihood(residuals[:-window], 0)
                ratios[t] += log_likelihood(residuals[-window:], 0) - log_likelihood(residuals, 0)
        if alarm is None and ratios[t] > threshold:
            alarm = t
        elif alarm is not None and t == alarm + window // 10:
            first, tested = max(alarm - 2 * window + 1, start), alarm - window + 1
            gains = split_gains(values[first : t + 1])
            start = tested + int(gains[tested - first : alarm + 1 - first].argmax())
            changes.append((start, alarm))
            columns, alarm = restarted(values[start : t + 1]), None
    return ratios, changes
