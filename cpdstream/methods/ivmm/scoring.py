"""Whether a sample of events, or a single one, is typical of a model."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import Floats, Ints
from cpdstream.errors import ConfigError, InputError, quoted
from cpdstream.methods.ivmm.fitting import fit
from cpdstream.methods.ivmm.merging import equal_means_p
from cpdstream.methods.ivmm.period import Period
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.methods.ivmm.von_mises import (
    GRID_SIZE,
    Peaks,
    cell_of,
    event_sums,
    grid,
    histogram,
    occupied,
    weighted_median,
)

DEFAULT_ALPHA = 0.01
# A fitted model has sampling error too: this share of that of a sample of its own size.
_MODEL_NOISE = 0.75
# For `typical`, several events count as one: at least 1.3, since real weeks differ, and at most 5.
# Between these it is 0.7 of the burst size, as rounding and a wrong model look like bursts too.
_CLUSTERS, _BURST_TRUST = (1.3, 5), 0.7
_MOST_EVENTS = 1000  # No sample counts as more events than this, or every large one would fail.
# A model's tails are half trusted when it has this many events for each peak. The value is from
# simulations with models of 20 to 200 events.
_DOUBT_A_PEAK = 4
_FINE_HARMONICS = np.arange(9, 41)
_SHARES = np.geomspace(1e-9, 1, 512)
_ROUNDING_ERROR = 1e-12  # Keeps every time typical of a flat density.
_FINE_SIZE = 8 * GRID_SIZE  # Resolves the flanks of the narrowest peak.
_ROUNDING = GRID_SIZE / 48  # Cells that rounding may have moved a time: half an hour in a day.


class Score(NamedTuple):
    """How well events agree with a model.

    Attributes:
        n: The number of events.
        log_likelihood: Their mean log density, in nats, per radian.
        p_value: The chance that independent events from the model's source agree as badly.
        typical: Whether they pass, allowing for the clustering of real events.
    """

    n: int
    log_likelihood: float
    p_value: float
    typical: bool


class Scorer:
    """The tests against one model, whose events have a total weight of `count`."""

    def __init__(
        self, peaks: Peaks, count: float, settings: MixtureSettings, alpha: float | None
    ) -> None:
        if alpha is not None and not 0 < alpha < 1:
            raise ConfigError(f"alpha must lie between 0 and 1, not {quoted(alpha)}")
        self.peaks, self.count, self.settings = peaks, count, settings
        self.period = Period.of(settings.period)
        self._alpha = alpha or DEFAULT_ALPHA
        self._ftest_alpha = alpha or settings.alpha

    def score_each(self, times: Floats) -> list[Score | None]:
        """The verdict on each event; None where the time is NaN."""
        log_densities = self.peaks.log_density(self.period.angles(np.nan_to_num(times)))
        columns = np.isnan(times), log_densities, self._event_p_values(log_densities)
        return [
            None if missing else Score(1, log_density, p_value, p_value >= self._alpha)
            for missing, log_density, p_value in zip(*(c.tolist() for c in columns), strict=True)
        ]

    def test(self, counts: Floats) -> tuple[float, bool]:
        """The p-value of a sample, given as counts by cell of the grid, and whether it passes."""
        if self.settings.merge == "ftest":
            p_value = self._equal_means_p(counts)
            return p_value, p_value >= self._ftest_alpha
        size = float(counts.sum())
        log_densities = self.peaks.log_density(grid()[counts > 0])
        if size == 1:  # One event has no shape.
            p_value = self._event_p_values(log_densities).item()
            return p_value, p_value >= self._alpha
        # No event counts as rarer than 1 in the model's count, so none fails the sample alone.
        rarities = (self.count * self._rarities(log_densities) + 1) / (self.count + 1)
        surprise = float(-np.log(rarities) @ counts[counts > 0] / size)
        shape = self._watson_statistic(counts)
        effective = 1 / (1 / size + _MODEL_NOISE / self.count)
        cluster = min(max(_BURST_TRUST * self._burst_size(counts), _CLUSTERS[0]), _CLUSTERS[1])
        lenient = 1 / (cluster / effective + 1 / _MOST_EVENTS)
        p_value, lenient_p = (
            _either(watson_tail(shape * events / size), _surprise_tail(surprise, events))
            for events in (effective, max(lenient, min(effective, 1)))
        )
        return p_value, lenient_p >= self._alpha

    @cached_property
    def _contours(self) -> Floats:
        """The log density below which each of `_SHARES` of the events fall."""
        levels = np.sort(self.peaks.log_density(grid(_FINE_SIZE)))
        mass = np.cumsum(np.exp(levels))
        return np.interp(_SHARES, mass / mass[-1], levels)

    def _rarities(self, log_densities: Floats) -> Floats:
        """The share of the model that lies at times which are no more likely than these."""
        return np.interp(log_densities + _ROUNDING_ERROR, self._contours, _SHARES)

    def _event_p_values(self, log_densities: Floats) -> Floats:
        """The rarities, raised because a model of few events is too sure of its tails."""
        trust = self.count / (self.count + _DOUBT_A_PEAK * len(self.peaks.weights))
        p_values: Floats = np.maximum(
            self._rarities(log_densities) ** trust, (self.count + 1) ** -2
        )
        return p_values

    def _burst_size(self, counts: Floats) -> float:
        """How many events come together, judged by detail too fine for Watson's test to weigh.

        Independent events have power 1 at every frequency, and bursts of m events have power m.
        """
        cells = np.flatnonzero(counts)
        waves = np.exp(1j * math.tau * np.outer(_FINE_HARMONICS, self._cdf(cells, 0)))
        power = np.median(np.abs(waves @ counts[cells]) ** 2) / math.log(2) / counts.sum()
        return float(power)

    def _equal_means_p(self, counts: Floats) -> float:
        """The paper's test: most events must lie in components that match one of the model."""
        cells = occupied(histogram(event_sums(grid(), counts), self.settings.cells))
        new = fit(cells, self.settings)
        p_values = equal_means_p(new[:, None], self.peaks.sums(self.count))
        return weighted_median(p_values.max(axis=1), new[:, 0])

    def _watson_statistic(self, counts: Floats) -> float:
        """Watson's U², with repeated times spread over the interval they were rounded from.

        Stephens's correction makes its distribution nearly the same for any size of sample.
        """
        cells = np.flatnonzero(counts)
        shares = counts[cells] / counts.sum()
        gaps = np.diff(cells, append=cells[0] + GRID_SIZE)
        narrowest = GRID_SIZE / math.tau / math.sqrt(max(self.peaks.kappas.max(), 1))
        reach = np.where(counts[cells] > 1, min(_ROUNDING, 3 * narrowest), 0.5)
        low = self._cdf(cells, -np.minimum(reach, np.roll(gaps, 1) / 2))
        high = self._cdf(cells, np.minimum(reach, gaps / 2))
        width = np.where(counts[cells] > 1, high - low, 0)
        # U² is n times the variance, over the events, of model CDF less sample CDF.
        apart = (low + high) / 2 - (np.cumsum(shares) - shares / 2)
        variance = shares @ ((apart - shares @ apart) ** 2 + (width - shares) ** 2 / 12)
        size = counts.sum()
        return float((size * variance - 0.1 / size + 0.1 / size**2) * (1 + 0.8 / size))

    def _cdf(self, cells: Ints, offsets: ArrayLike) -> Floats:
        turns, within = np.divmod(np.add(cells, offsets) + 0.5, GRID_SIZE)
        edges = np.concatenate([[0], np.cumsum(self.peaks.masses())])
        cdf: Floats = turns + np.interp(within, np.arange(GRID_SIZE + 1), edges)
        return cdf


class Sample:
    """A sample that is scored in constant memory, however it is cut into blocks."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._counts = np.zeros(GRID_SIZE, np.uint32)
        self._log_likelihood = 0.0
        self.n = 0

    def add(self, times: Floats) -> None:
        """Take events; NaN is missing."""
        angles = self._scorer.period.angles(times[~np.isnan(times)])
        np.add.at(self._counts, cell_of(angles), np.uint32(1))
        terms = np.concatenate([[self._log_likelihood], self._scorer.peaks.log_density(angles)])
        self._log_likelihood = float(np.cumsum(terms)[-1])  # Unlike `sum`, strictly in order.
        self.n += len(angles)

    def score(self) -> Score:
        """The verdict on the events so far."""
        if not self.n:
            raise InputError("there are no events to score")
        verdict = self._scorer.test(self._counts.astype(np.float64))
        return Score(self.n, self._log_likelihood / self.n, *verdict)


def watson_tail(statistic: float) -> float:
    """The chance that Watson's U² exceeds a value.

    >>> round(watson_tail(0.187), 3)
    0.05
    """
    if statistic < 0.005:
        return 1.0
    terms = np.arange(1, 25)
    series = (-1.0) ** (terms - 1) @ np.exp(-2 * (terms * math.pi) ** 2 * statistic)
    return min(1.0, 2 * float(series))


def _surprise_tail(mean: float, events: float) -> float:
    """The chance that the mean of unit exponentials exceeds a value (Wilson and Hilferty)."""
    variance = 1 / (9 * events)
    return math.erfc((math.cbrt(mean) - 1 + variance) / math.sqrt(2 * variance)) / 2


def _either(first: float, second: float) -> float:
    """The p-value of the smaller of two (Šidák)."""
    smaller = min(first, second)
    return smaller * (2 - smaller)
