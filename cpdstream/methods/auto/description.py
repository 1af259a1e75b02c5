"""What differs between the two sides of a change in one column, and how clearly."""

import math
from typing import NamedTuple

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._stretches import ROUNDING, line_fit
from cpdstream.methods.auto.outliers import tame

# In standard errors. High, because the change was placed where the two sides differ most.
CLEAR = 4.0
# Enough for the column that the models blame, when nothing is clear.
LIKELY = 3.0
# In standard deviations: a jump that anyone sees who zooms in, however steep the trend.
PLAIN = 6.0
# A longer stretch is told by its rows nearest the change.
LONGEST_SIDE = 1000
# Noise under this share of the standard deviation is within the thickness of a plotted line.
THINNEST = 0.02
# In n rows about their line, even a random walk may correlate by as little as 1 - this / n.
SMOOTH_ROWS = 15


class Side(NamedTuple):
    """One column on one side of a change, as a straight line plus autocorrelated noise.

    Attributes:
        rows, span: How many values there are, and how many rows they stretch over.
        noise: The standard deviation about the line.
        autocorrelation: Of neighbouring rows, about the line.
        move: The root mean square move from row to row.
    """

    rows: int
    span: int
    first: float
    last: float
    mean: float
    std: float
    slope: float
    noise: float
    autocorrelation: float
    move: float

    @classmethod
    def of(cls, values: Floats) -> "Side | None":
        """The summary of some values, or None if fewer than two are no timeouts."""
        fields = line_fit(tame(values))
        return cls._make(fields) if fields else None

    @property
    def statistics(self) -> dict[str, float]:
        """The values that a change record shows."""
        return {
            "mean": self.mean,
            "std": self.std,
            "slope": self.slope,
            "autocorrelation": self.autocorrelation,
        }

    @property
    def lasting_noise(self) -> float:
        """The white noise that would blur a mean or a slope as much as this noise does."""
        persistence = min(max(self.autocorrelation, 0), 0.95)
        return self.noise * math.sqrt((1 + persistence) / (1 - persistence))


class Line(NamedTuple):
    """A side's level at the change, to within a row of time, and its slope, with their errors."""

    height: float
    height_error: float
    slope_error: float
    trends: bool

    @classmethod
    def of(cls, side: Side, end: int) -> "Line":
        """That of a side whose start (-1) or end (1) is at the change."""
        largest = max(abs(side.first), abs(side.last))
        error = max(side.lasting_noise / math.sqrt(side.rows), ROUNDING * largest)
        slope_error = error * math.sqrt(12) / side.span
        if abs(side.slope) <= CLEAR * slope_error:
            return cls(side.mean, error, slope_error, False)
        height = side.mean + end * side.slope * side.span / 2
        return cls(height, math.hypot(2 * error, side.slope), slope_error, True)


class Movement(NamedTuple):
    """What moved in one column: any of level, spread, trend and pattern.

    Attributes:
        aspects: Those that moved clearly.
        likeliest: The one to name if the column is known to have changed, and none is clear.
        strength: How far that one moved, in standard errors.
        level: That of the old side at the change.
        size: The move of the level at the change itself, or 0 if that did not clearly move.
        is_stuck: Whether one side is frozen at an ordinary value, which is no new level.
    """

    aspects: list[str]
    likeliest: str
    strength: float
    before: Side
    after: Side
    level: float
    size: float
    is_stuck: bool

    @property
    def is_certain(self) -> bool:
        """Whether the column moved, though nothing else says so. A short side proves less."""
        return self.strength > CLEAR * (1 + 3 / min(self.before.rows, self.after.rows))

    @property
    def is_plain(self) -> bool:
        """Whether the level jumped by far more than either side strays from its line."""
        return abs(self.size) > PLAIN * max(self.before.lasting_noise, self.after.lasting_noise)

    @property
    def is_fine_detail(self) -> bool:
        """Whether only the noise about a line differs, and that is too thin to see beside it."""
        is_thin = all(side.noise < THINNEST * side.std for side in (self.before, self.after))
        return is_thin and "level" not in self.aspects and "trend" not in self.aspects


def describe(before: Floats, after: Floats) -> Movement | None:
    """What differs clearly between two stretches of a column. None if one has too few values.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=200)
    >>> describe(noise[:100], noise[100:] + 3).aspects, describe(noise[:100], noise[100:]).aspects
    (['level'], [])
    """
    before, after = before[-LONGEST_SIDE:], after[:LONGEST_SIDE]
    old, new = Side.of(before), Side.of(after)
    if not old or not new:
        return None
    start, end = Line.of(old, 1), Line.of(new, -1)
    contrasts = _contrasts(old, new, start, end)
    if is_stuck := _is_stuck(old, new, before) or _is_stuck(new, old, after):
        contrasts["level"] = 0
    aspects = [aspect for aspect, size in contrasts.items() if size > CLEAR]
    likeliest = max(contrasts, key=contrasts.__getitem__)
    strength = contrasts[likeliest]
    size = end.height - start.height if "level" in aspects else 0.0
    likeliest = likeliest if strength > LIKELY else "pattern"
    return Movement(aspects, likeliest, strength, old, new, start.height, size, is_stuck)


def _is_stuck(moving: Side, still: Side, values: Floats) -> bool:
    """Whether one side stands still at a value within the other's `values`."""
    is_still = (
        still.std < THINNEST * moving.noise and abs(still.mean - moving.mean) < 3 * moving.std
    )
    return is_still and values.min() < still.mean < values.max()


def _contrasts(old: Side, new: Side, start: Line, end: Line) -> dict[str, float]:
    """How far each aspect moved, in standard errors."""
    shift = _ratio(end.height - start.height, math.hypot(start.height_error, end.height_error))
    # A wandering column has no steady level, but can still jump.
    jump = _ratio(new.first - old.last, max(old.move, new.move, ROUNDING * abs(old.last)))
    bend = _ratio(new.slope - old.slope, math.hypot(start.slope_error, end.slope_error))
    error = math.sqrt(1 / old.rows + 1 / new.rows)
    persistence = max(old.autocorrelation**2, new.autocorrelation**2)
    # A few rows about their own line cannot show a high autocorrelation.
    highest = max(1 - SMOOTH_ROWS / min(old.rows, new.rows), 0)
    then, now = (math.atanh(min(side.autocorrelation, highest)) for side in (old, new))
    return {
        "level": max(shift, jump),
        "spread": _widening(old, new) * math.sqrt((1 - persistence) / (1 + persistence)),
        "trend": bend if start.trends or end.trends else min(bend, CLEAR),
        "pattern": abs(now - then) / error,
    }


def _widening(old: Side, new: Side) -> float:
    """The root of twice the log likelihood ratio for two variances against one."""
    unit = max(old.noise, new.noise)
    if not unit:
        return 0.0
    # A few equal values do not prove that there is no noise.
    sides = [(side.rows - 2, max(side.noise / unit, 0.05) ** 2) for side in (old, new)]
    rows = max(sum(count for count, _ in sides), 1)
    pooled = sum(count * variance for count, variance in sides) / rows or 1
    return math.sqrt(max(sum(count * math.log(pooled / variance) for count, variance in sides), 0))


def _ratio(difference: float, error: float) -> float:
    return abs(difference) / error if error else math.inf if difference else 0.0
