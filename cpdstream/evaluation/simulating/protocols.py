"""The streams on which the four papers test their methods, and harder relatives of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.settings import setting
from cpdstream.errors import ConfigError
from cpdstream.evaluation.simulating.scenarios import (
    Scenario,
    columns_setting,
    segment_setting,
    segments_setting,
)

VOLATILITY_ROWS = (5_000, 30_000)
VOLATILITY_SEGMENT = (300, 700)
VOLATILITY_FACTORS = ((0.5, 0.85), (1.2, 1.7))

# Table I of the OBKS paper. For each case and segment: mean, variances, covariance.
BINORMALS = {
    1: (((0, 0), (1.6, 1), -0.2), ((2, 2), (1, 0.5), 0), ((-1, 1), (1, 1), 0.3)),
    2: (((0, 0), (1, 1), 0.7), ((-1, 1), (1, 1), 0.7), ((2, -2), (1, 1.5), 0.9)),
    3: (((0, 0), (4, 4), -0.4), ((-1, 1), (3, 5), 0.3), ((2, -2), (5, 4), -0.4)),
    4: (((0, 0), (5, 5), 4.5), ((-1, 1), (5, 4), 3.6), ((2, -2), (3, 3), 2.3)),
}
BIMODAL_PEAK = 0.95
LATENT_DIMENSIONS = 8

# For each pattern and peak: weight, hour, concentration.
HABITS = {
    "three": ((0.4, 7.5, 40), (0.35, 19, 10), (0.25, 23.75, 25)),
    "background": ((0.3, 12, 150), (0.7, 12.1, 1.5)),
    "meals": ((0.25, 7.5, 30), (0.3, 12.5, 50), (0.3, 18.5, 25), (0.15, 15, 0.7)),
}
HOUR = 3600
DAY = 24 * HOUR
FIRST_MIDNIGHT = 1_577_836_800  # 2020-01-01


@dataclass(frozen=True, kw_only=True)
class Volatility(Scenario):
    """The spread jumps every 300 to 700 rows (afcd, cafcd, glr)."""

    # The spread is a random walk in its logarithm, so a longer stream would underflow.
    rows: int | None = setting(None, "Rows; null draws 5,000 to 30,000.", low=1, high=1_000_000)
    columns: int = columns_setting()
    correlation: float = setting(0.1, "Between every two columns.", low=0, high=1)

    @property
    def size(self) -> int:
        return (self.rows or VOLATILITY_ROWS[1]) * self.columns

    def draw(self, rng: Generator) -> list[Floats]:
        left = self.rows or int(rng.integers(*VOLATILITY_ROWS, endpoint=True))
        segments, spread = [], 1.0
        while left:
            rows = int(rng.integers(*VOLATILITY_SEGMENT, endpoint=True))
            if left - rows < VOLATILITY_SEGMENT[0]:
                rows = left
            shared = np.sqrt(self.correlation) * rng.normal(size=(rows, 1))
            own = np.sqrt(1 - self.correlation) * rng.normal(size=(rows, self.columns))
            segments.append(spread * (shared + own))
            spread *= rng.uniform(*VOLATILITY_FACTORS[rng.integers(2)])
            left -= rows
        return segments


@dataclass(frozen=True, kw_only=True)
class Binormal(Scenario):
    """Three bivariate normal segments (obks, bocpd)."""

    case: int = setting(1, "The row of the paper's Table I.", low=1, high=len(BINORMALS))
    segment: int = segment_setting(300)

    @property
    def size(self) -> int:
        return self.segment * len(BINORMALS[self.case]) * 2

    def draw(self, rng: Generator) -> list[Floats]:
        return [
            rng.multivariate_normal(
                mean, [[first, shared], [shared, second]], self.segment, method="cholesky"
            )
            for mean, (first, second), shared in BINORMALS[self.case]
        ]


@dataclass(frozen=True, kw_only=True)
class Shape(Scenario):
    """The distribution changes shape, at the same mean and variance (obks)."""

    kind: Literal["bimodal", "uniform"] = setting(
        "bimodal", "What the normal turns into: bimodal in the first column, or uniform in all."
    )
    segment: int = segment_setting(500)
    segments: int = segments_setting(2)
    columns: int = columns_setting()

    @property
    def size(self) -> int:
        return self.segment * self.segments * self.columns

    def draw(self, rng: Generator) -> list[Floats]:
        segments = rng.normal(size=(self.segments, self.segment, self.columns))
        changed = segments[1::2]
        if self.kind == "uniform":
            changed[...] = rng.uniform(-np.sqrt(3), np.sqrt(3), changed.shape)
        else:
            changed[..., 0] *= np.sqrt(1 - BIMODAL_PEAK**2)
            changed[..., 0] += rng.choice([-BIMODAL_PEAK, BIMODAL_PEAK], changed.shape[:2])
        return list(segments)


@dataclass(frozen=True, kw_only=True)
class _Classes(Scenario):
    """Rows of class probabilities, with a new mix of classes in each segment."""

    segment: int = segment_setting(100)
    segments: int = segments_setting(6)
    classes: int = setting(20, "Classes, a column each.", low=2, high=10_000)

    @property
    def size(self) -> int:
        return self.segment * self.segments * self.classes

    def column_names(self, count: int) -> tuple[str, ...]:
        return tuple(f"p{n + 1}" for n in range(count))

    def draw_classes(self, rng: Generator) -> Ints:
        """The class of each row of one segment, from a mix that is itself uniformly drawn."""
        return rng.choice(self.classes, self.segment, p=rng.dirichlet(np.ones(self.classes)))


@dataclass(frozen=True, kw_only=True)
class Posteriors(_Classes):
    """Flat class posteriors, from a new Dirichlet in each segment (mcpd, hcpd)."""

    eta: float = setting(4.0, "Largest Dirichlet parameter; higher is easier.", low=0.1, high=1e6)
    floor: float = setting(
        1.0, "Smallest one: 0 as the paper prints it, 1 to match its results.", low=0, high=1e6
    )

    def __post_init__(self) -> None:
        if self.eta < self.floor:
            raise ConfigError(f"eta ({self.eta:g}) must be at least floor ({self.floor:g})")

    def draw(self, rng: Generator) -> list[Floats]:
        parameters = rng.uniform(self.floor, self.eta, (self.segments, self.classes))
        return [rng.dirichlet(row, self.segment) for row in parameters]


@dataclass(frozen=True, kw_only=True)
class Peaked(_Classes):
    """Confident class posteriors, as a Gaussian mixture gives them (mcpd, hcpd)."""

    separation: float = setting(3.0, "Spread of the class means over the noise.", low=0, high=100)

    def draw(self, rng: Generator) -> list[Floats]:
        means = rng.normal(scale=self.separation, size=(self.classes, LATENT_DIMENSIONS))
        segments = []
        for _ in range(self.segments):
            points = rng.normal(means[self.draw_classes(rng)])
            log_odds = points @ means.T - (means**2).sum(axis=1) / 2
            odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
            segments.append(odds / odds.sum(axis=1, keepdims=True))
        return segments


@dataclass(frozen=True, kw_only=True)
class Persistent(_Classes):
    """One-hot classes that last for several rows (mcpd, hcpd)."""

    stay: float = setting(5.0, "Mean rows until the class is drawn again.", low=1, high=1e6)

    def draw(self, rng: Generator) -> list[Floats]:
        segments = []
        for _ in range(self.segments):
            drawn_again = rng.random(self.segment) < 1 / self.stay
            held = self.draw_classes(rng)[np.cumsum(drawn_again) - drawn_again[0]]
            segments.append((held[:, None] == np.arange(self.classes)).astype(np.float64))
        return segments


@dataclass(frozen=True, kw_only=True)
class Habits(Scenario):
    """Times of daily events, which move by some hours and back (ivmm)."""

    pattern: Literal["three", "background", "meals"] = setting(
        "three", "Three peaks, a sharp peak on a background, or three meals and snacks."
    )
    segment: int = segment_setting(800)
    segments: int = segments_setting(4)
    shift: float = setting(4.0, "Hours by which every second segment is later.", low=-24, high=24)
    daily: int = setting(10, "Events a day.", low=1, high=1_000_000)

    @property
    def size(self) -> int:
        return self.segment * self.segments

    def column_names(self, count: int) -> tuple[str, ...]:
        return ("time",)

    def draw(self, rng: Generator) -> list[Floats]:
        weights, hours, concentrations = np.transpose(HABITS[self.pattern])
        days = np.arange(self.segment) // self.daily
        segments = []
        for number in range(self.segments):
            peaks = rng.choice(len(weights), self.segment, p=weights)
            scatter = rng.vonmises(0, concentrations[peaks]) / (2 * np.pi) * DAY
            clock = np.floor((hours[peaks] + number % 2 * self.shift) * HOUR + scatter) % DAY
            # Each segment opens on a new day, so sorting moves no event across a change.
            midnights = FIRST_MIDNIGHT + (number * (days[-1] + 1) + days) * DAY
            segments.append(np.sort(midnights + clock)[:, None])
        return segments
