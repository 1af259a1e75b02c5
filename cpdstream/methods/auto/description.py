"""Which columns moved at a change, and how. This explains a change; it never decides one."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.core.robust import without_spikes
from cpdstream.methods.auto.outliers import is_inlier, is_tame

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


@dataclass(frozen=True)
class Side:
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
        """The summary of some values, or None if fewer than two are present."""
        times = np.arange(len(values), dtype=np.float64)
        if not is_tame(np.sort(values)):
            times = times[kept := is_inlier(values)]
            values = without_spikes(values[kept])
        rows = len(values)
        if rows < 2:
            return None
        offsets = values - values[0]
        # Squares of raw values could overflow or vanish.
        unit = float(np.abs(offsets).max()) or 1.0
        offsets /= unit
        mean = float(offsets.sum()) / rows
        offsets -= mean
        distances = times - times.sum() / rows
        slope = float(offsets @ distances / (distances @ distances))
        errors, moves = offsets - slope * distances, offsets[1:] - offsets[:-1]
        squares = float(errors @ errors)
        exact = squares < 1e-20  # What is left is rounding.
        return cls(
            rows=rows,
            span=int(times[-1] - times[0]) + 1,
            first=float(values[0]),
            last=float(values[-1]),
            mean=float(values[0]) + unit * mean,
            std=unit * math.sqrt(offsets @ offsets / (rows - 1)),
            slope=unit * slope,
            noise=0.0 if exact else unit * math.sqrt(squares / max(rows - 2, 1)),
            autocorrelation=0.0 if exact else float(errors[1:] @ errors[:-1]) / squares,
            move=unit * math.sqrt(moves @ moves / (rows - 1)),
        )

    @property
    def statistics(self) -> dict[str, float]:
        """The values that a change record shows."""
        names = ("mean", "std", "slope", "autocorrelation")
        return {name: getattr(self, name) for name in names}

    @cached_property
    def lasting_noise(self) -> float:
        """The white noise that would blur a mean or a slope as much as this noise does."""
        persistence = min(max(self.autocorrelation, 0), 0.95)
        return self.noise * math.sqrt((1 + persistence) / (1 - persistence))

    @property
    def slope_error(self) -> float:
        return self.lasting_noise / self.span * math.sqrt(12 / self.rows)

    @cached_property
    def trends(self) -> bool:
        return abs(self.slope) > CLEAR * self.slope_error

    def height(self, end: int) -> tuple[float, float]:
        """The level at the start (-1) or end (1), and its error, to within a row of time."""
        error = self.lasting_noise / math.sqrt(self.rows)
        if self.trends:
            return self.mean + end * self.slope * self.span / 2, math.hypot(2 * error, self.slope)
        return self.mean, error


class Movement(NamedTuple):
    """What moved in one column: any of level, spread, trend and pattern.

    Attributes:
        aspects: Those that moved clearly.
        likeliest: The one to name if the column is known to have changed, and none is clear.
        strength: How far that one moved, in standard errors.
        size: The move of the level at the change itself, or 0 if that did not clearly move.
    """

    aspects: list[str]
    likeliest: str
    strength: float
    before: Side
    after: Side
    size: float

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

    >>> noise = np.random.default_rng(0).normal(size=200)
    >>> describe(noise[:100], noise[100:] + 3).aspects, describe(noise[:100], noise[100:]).aspects
    (['level'], [])
    """
    before, after = before[-LONGEST_SIDE:], after[:LONGEST_SIDE]
    old, new = Side.of(before), Side.of(after)
    if not old or not new:
        return None
    contrasts = _contrasts(old, new)
    aspects = [aspect for aspect, size in contrasts.items() if size > CLEAR]
    likeliest = max(contrasts, key=contrasts.__getitem__)
    strength = contrasts[likeliest]
    size = new.height(-1)[0] - old.height(1)[0] if "level" in aspects else 0.0
    return Movement(
        aspects, likeliest if strength > LIKELY else "pattern", strength, old, new, size
    )


def beside_step(before: Floats, after: Floats, size: float) -> tuple[Side, Side] | None:
    """The longest sides whose means differ by about the size of the step between them.

    In a column that trends or wanders, distant rows could make a fall read as a rise.
    """
    before, after = before[before == before], after[after == after]
    if min(len(before), len(after)) < 2:
        return None
    longest, best, least = LONGEST_SIDE, None, math.inf
    while longest >= 2:
        old, new = Side.of(before[-longest:]), Side.of(after[:longest])
        if old and new and (error := abs(new.mean - old.mean - size)) < least:
            best, least = (old, new), error
        if least <= abs(size) / 4:
            break
        longest = min(longest, max(len(before), len(after))) // 2
    return best


def _contrasts(old: Side, new: Side) -> dict[str, float]:
    """How far each aspect moved, in standard errors."""
    (start, start_error), (end, end_error) = old.height(1), new.height(-1)
    shift = _ratio(end - start, math.hypot(start_error, end_error))
    # A wandering column has no steady level, but can still jump.
    jump = _ratio(new.first - old.last, max(old.move, new.move))
    bend = _ratio(new.slope - old.slope, math.hypot(old.slope_error, new.slope_error))
    error = math.sqrt(1 / old.rows + 1 / new.rows)
    persistence = max(old.autocorrelation**2, new.autocorrelation**2)
    # A few rows about their own line cannot show a high autocorrelation.
    highest = max(1 - SMOOTH_ROWS / min(old.rows, new.rows), 0)
    then, now = (math.atanh(min(side.autocorrelation, highest)) for side in (old, new))
    return {
        "level": max(shift, jump),
        "spread": _widening(old, new) * math.sqrt((1 - persistence) / (1 + persistence)),
        "trend": bend if old.trends or new.trends else min(bend, CLEAR),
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
