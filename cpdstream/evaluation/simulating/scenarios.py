"""What a scenario is, and the plain ones: noise, steps, trends and seasons."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from cpdstream.core.arrays import Floats
from cpdstream.core.settings import Settings, setting

MAX_ROWS = 100_000_000
MAX_SCALE = 1e12


def segment_setting(default: int) -> Any:
    """Declare the length of a segment."""
    return setting(default, "Rows in each segment.", low=1, high=MAX_ROWS)


def segments_setting(default: int) -> Any:
    """Declare the number of segments."""
    return setting(default, "Segments: one more than the changes.", low=1, high=100_000)


def columns_setting() -> Any:
    """Declare the number of columns."""
    return setting(1, "Columns, which all change together.", low=1, high=10_000)


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings, ABC):
    """A recipe for a stream. The first line of its docstring is shown in the command's help."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The most values that `draw` can return."""

    @abstractmethod
    def draw(self, rng: Generator) -> list[Floats]:
        """The segments, each of shape (rows, columns)."""

    def column_names(self, count: int) -> tuple[str, ...]:
        """The header."""
        return ("x",) if count == 1 else tuple(f"x{n + 1}" for n in range(count))


@dataclass(frozen=True, kw_only=True)
class _Noisy(Scenario):
    columns: int = columns_setting()
    kind: Literal["gaussian", "t3", "ar", "poisson", "cycle", "lognormal"] = setting(
        "gaussian", "The noise: t3 has heavy tails, ar is autocorrelated, cycle is a noisy sine."
    )
    autocorrelation: float = setting(0.9, "For ar: the coefficient.", low=-0.9999, high=0.9999)
    rate: float = setting(0.2, "For poisson: the mean count.", low=0, high=MAX_SCALE)
    period: float = setting(24.0, "For cycle: rows in one cycle.", low=2, high=MAX_ROWS)

    def noise(self, rng: Generator, rows: int) -> Floats:
        shape = (rows, self.columns)
        match self.kind:
            case "gaussian":
                return rng.normal(size=shape)
            case "t3":
                return rng.standard_t(3, shape)
            case "ar":
                return _autoregress(rng.normal(size=shape), self.autocorrelation)
            case "poisson":
                return rng.poisson(self.rate, shape).astype(np.float64)
            case "cycle":
                return _sine(rows, self.period) + rng.normal(scale=0.3, size=shape)
            case "lognormal":
                return rng.lognormal(size=shape)


@dataclass(frozen=True, kw_only=True)
class Noise(_Noisy):
    """Stationary noise: every alarm on it is false."""

    rows: int = setting(10_000, "Rows.", low=1, high=MAX_ROWS)

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def draw(self, rng: Generator) -> list[Floats]:
        return [self.noise(rng, self.rows)]


@dataclass(frozen=True, kw_only=True)
class Steps(_Noisy):
    """Noise whose level and spread step up and back down."""

    segment: int = segment_setting(800)
    segments: int = segments_setting(4)
    shift: float = setting(4.0, "Added to every second segment.", low=-MAX_SCALE, high=MAX_SCALE)
    spread: float = setting(5.0, "Scales the noise of every second segment.", low=0, high=MAX_SCALE)

    @property
    def size(self) -> int:
        return self.segment * self.segments * self.columns

    def draw(self, rng: Generator) -> list[Floats]:
        parts = np.split(self.noise(rng, self.segment * self.segments), self.segments)
        parts[1::2] = [self.shift + self.spread * part for part in parts[1::2]]
        return parts


@dataclass(frozen=True, kw_only=True)
class _Short(Scenario):
    """One column of unit noise under a shape, about as long as a yearly or monthly statistic."""

    segment: int = segment_setting(60)
    segments: int = segments_setting(3)

    @property
    def size(self) -> int:
        return self.segment * self.segments

    def draw(self, rng: Generator) -> list[Floats]:
        return np.split(self.shape(rng, rng.normal(size=(self.size, 1))), self.segments)

    @abstractmethod
    def shape(self, rng: Generator, noise: Floats) -> Floats:
        """The whole series."""

    def zigzag(self, rng: Generator, size: float) -> Floats:
        """A level for each row that moves by half to 1.5 times `size`, up and down in turn."""
        signs = rng.choice([-1, 1]) * (-1) ** np.arange(self.segments)
        levels: Floats = signs * size * rng.uniform(0.25, 0.75, self.segments)
        return np.repeat(np.reshape(levels, (-1, 1)), self.segment, axis=0)


@dataclass(frozen=True, kw_only=True)
class Bends(_Short):
    """A short, noisy trend whose slope changes."""

    bend: float = setting(0.5, "Typical change of slope, a row.", low=0, high=MAX_SCALE)

    def shape(self, rng: Generator, noise: Floats) -> Floats:
        trend: Floats = self.zigzag(rng, self.bend).cumsum(axis=0)
        return trend + noise


@dataclass(frozen=True, kw_only=True)
class Walk(_Short):
    """A short random walk whose drift changes."""

    drift: float = setting(2.0, "Typical change of drift, a row.", low=0, high=MAX_SCALE)

    def shape(self, rng: Generator, noise: Floats) -> Floats:
        return (self.zigzag(rng, self.drift) + noise).cumsum(axis=0)


@dataclass(frozen=True, kw_only=True)
class Seasonal(_Short):
    """A short seasonal series whose level steps."""

    period: float = setting(12.0, "Rows in one cycle.", low=2, high=MAX_ROWS)
    amplitude: float = setting(3.0, "Height of the cycle.", low=0, high=MAX_SCALE)
    shift: float = setting(6.0, "Typical step.", low=0, high=MAX_SCALE)

    def shape(self, rng: Generator, noise: Floats) -> Floats:
        return self.amplitude * _sine(self.size, self.period) + self.zigzag(rng, self.shift) + noise


def _sine(rows: int, period: float) -> Floats:
    wave: Floats = np.sin(2 * np.pi / period * np.arange(rows))
    return wave[:, None]


def _autoregress(shocks: Floats, coefficient: float) -> Floats:
    """Turn shocks into a stationary AR(1) series in place. Each pass doubles the lags summed."""
    shocks[0] /= np.sqrt(1 - coefficient**2)
    lag = 1
    while lag < len(shocks) and abs(coefficient) ** lag > np.finfo(float).eps:
        shocks[lag:] += coefficient**lag * shocks[:-lag]
        lag *= 2
    return shocks
