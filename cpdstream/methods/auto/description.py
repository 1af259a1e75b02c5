"""Which columns moved at a change, and how. This explains a change; it never decides one."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.core.robust import without_spikes

# In standard errors. High, because the change was placed where the two sides differ most.
CLEAR = 4.0
# Enough for the column that the models blame, when nothing is clear.
LIKELY = 2.0
# A longer stretch is told by its rows nearest the change.
LONGEST_SIDE = 1000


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
        times = np.flatnonzero(~np.isnan(values))
        values = without_spikes(values)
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

    @property
    def lasting_noise(self) -> float:
        """The white noise that would blur a mean or a slope as much as this noise does."""
        persistence = min(max(self.autocorrelation, 0), 0.95)
        return self.noise * math.sqrt((1 + persistence) / (1 - persistence))

    @property
    def slope_error(self) -> float:
        return self.lasting_noise / self.span * math.sqrt(12 / self.rows)

    @property
    def trends(self) -> bool:
        return abs(self.slope) > CLEAR * self.slope_error

    def height(self, end: int) -> tuple[float, float]:
        """The level at the start (-1) or end (1), and its error, to within a row of time."""
        error = self.lasting_noise / math.sqrt(self.rows)
        if self.trends:
            return self.mean + end * self.slope * self.span / 2, math.hypot(2 * error, self.slope)
        return self.mean, error


class Movement(NamedTuple):
    """What moved in one column: any of level, spread, trend and pattern."""

    aspects: list[str]
    before: Side
    after: Side


def movements(before: Floats, after: Floats, suspicion: Floats) -> dict[int, Movement]:
    """The columns that moved between two stretches of rows, by position.

    Args:
        before, after: Of shape (rows, columns).
        suspicion: For each column, the models' probability that it changed. If no column moved
            clearly, the most suspect one is named.

    >>> noise = np.random.default_rng(0).normal(size=(200, 2))
    >>> moved = movements(noise[:100], noise[100:] + [0, 3], np.ones(2))
    >>> {column: movement.aspects for column, movement in moved.items()}
    {1: ['level']}
    """
    sides = {}
    for column in range(before.shape[1]):
        old, new = Side.of(before[-LONGEST_SIDE:, column]), Side.of(after[:LONGEST_SIDE, column])
        if old and new:
            sides[column] = old, new
    contrasts = {column: _contrasts(*pair) for column, pair in sides.items()}
    moved = {
        column: Movement(aspects, *sides[column])
        for column, sizes in contrasts.items()
        if (aspects := [aspect for aspect, size in sizes.items() if size > CLEAR])
    }
    if moved or not sides:
        return moved
    column = max(sides, key=lambda column: suspicion[column])
    aspect, size = max(contrasts[column].items(), key=lambda item: item[1])
    return {column: Movement([aspect if size > LIKELY else "pattern"], *sides[column])}


def _contrasts(old: Side, new: Side) -> dict[str, float]:
    """How far each aspect moved, in standard errors."""
    (start, start_error), (end, end_error) = old.height(1), new.height(-1)
    shift = _ratio(end - start, math.hypot(start_error, end_error))
    # A wandering column has no steady level, but can still jump.
    jump = _ratio(new.first - old.last, max(old.move, new.move))
    bend = _ratio(new.slope - old.slope, math.hypot(old.slope_error, new.slope_error))
    error = math.sqrt(1 / old.rows + 1 / new.rows)
    persistence = max(old.autocorrelation**2, new.autocorrelation**2)
    widening = 2 * _ratio(new.noise - old.noise, new.noise + old.noise)
    return {
        "level": max(shift, jump),
        "spread": widening / error * math.sqrt(2 * (1 - persistence) / (1 + persistence)),
        "trend": bend if old.trends or new.trends else min(bend, CLEAR),
        "pattern": abs(math.atanh(new.autocorrelation) - math.atanh(old.autocorrelation)) / error,
    }


def _ratio(difference: float, error: float) -> float:
    return abs(difference) / error if error else math.inf if difference else 0.0
