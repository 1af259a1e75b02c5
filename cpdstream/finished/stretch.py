"""A model of one column within one segment, fitted so that spikes do not sway it."""

import math
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.robust import MOST_SPIKES

# In standard errors: a slope less clear than this is left out.
CLEAR_SLOPE = 4.0
FEWEST_FOR_SLOPE = 8
# In standard deviations: a value further from the fit than this counts as this far.
CLIPPED_AT = 3.0
# Under a cycle, noise may be even, or grow as in counts, or in proportion to the level.
NOISE_POWERS = (0.0, 0.5, 1.0)


class Stretch(NamedTuple):
    """A level, a slope if that is clear, and a multiple of the cycle's heights.

    Attributes:
        level: At the row `middle`.
        power: The noise grows with the centre to this power.
        floor: The least centre that counts towards that, as a share of the level.
    """

    level: float
    middle: float = 0.0
    slope: float = 0.0
    gain: float = 0.0
    power: float = 0.0
    floor: float = 1.0

    @classmethod
    def of(cls, rows: Ints, values: Floats, heights: Floats | None = None) -> "Stretch | None":
        """The fit to some rows, or None if all their values are missing.

        >>> rows = np.arange(20)
        >>> round(Stretch.of(rows, np.where(rows == 3, 900, 2.0 * rows)).slope, 2)
        2.0
        """
        known = ~np.isnan(values)
        rows, values = rows[known], values[known]
        if len(values) < FEWEST_FOR_SLOPE:
            return cls(median(values)) if len(values) else None
        middle, ones = float(rows.mean()), np.ones(len(rows))
        heights = 0 * ones if heights is None else heights[known]
        terms = np.c_[ones, heights, rows - middle]
        # Resistant first guesses: the cycle as it is, and a line between the two halves.
        half, flat = len(rows) // 2, values - heights
        slope = median((flat[-half:] - flat[:half]) / (rows[-half:] - rows[:half]))
        line, errors = _refined(terms, values, [median(flat - slope * terms[:, 2]), 1, slope])
        blur = errors @ errors / (len(rows) - 2) * inflation(autocorrelation(errors))
        if line[2] ** 2 * (terms[:, 2] @ terms[:, 2]) <= CLEAR_SLOPE**2 * blur:
            line = np.append(_refined(terms[:, :2], values, [median(flat), 1])[0], 0)
        fit = cls(float(line[0]), middle, float(line[2]), float(line[1]))
        if not heights.any() or values.min() < 0 or fit.level <= 0:
            return fit
        errors = np.abs(values - fit.centre(rows, heights))
        floor = max(float(np.quantile(values, 0.1)) / fit.level, 0.05)

        def misfit(trial: Stretch) -> float:
            widths = trial.widths(rows, heights)
            return float(np.mean(errors / widths) * np.exp(np.log(widths).mean()))

        return min((fit._replace(power=power, floor=floor) for power in NOISE_POWERS), key=misfit)

    def centre(self, rows: Ints, heights: Floats | None = None) -> Floats:
        """What the model expects of these rows."""
        line = self.level + self.slope * (rows - self.middle)
        return line if heights is None else line + self.gain * heights

    def widths(self, rows: Ints, heights: Floats | None = None) -> Floats:
        """The noise at these rows, as a multiple of that at the level."""
        if not self.power:
            return np.ones(len(rows))
        return np.maximum(self.centre(rows, heights) / self.level, self.floor) ** self.power


def median(values: Floats) -> float:
    """As NumPy's, in a tenth of the time on a few values."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def robust_std(errors: Floats) -> float:
    """The standard deviation of errors about zero, whatever a few of them are.

    Where most are equal but not all but a few, as in sparse counts, it is the plain one.
    """
    sizes = np.abs(errors)
    plain = math.sqrt(sizes @ sizes / len(sizes))
    spread = 1.4826 * median(np.abs(errors - median(errors)))
    is_sparse = spread <= 1e-9 * plain and np.count_nonzero(sizes > 1e-9 * plain) > MOST_SPIKES
    return plain if is_sparse else spread


def autocorrelation(errors: Floats) -> float:
    """Of neighbouring errors, from 0 up, and corrected for what fitting a level hides."""
    total = float(errors @ errors)
    found = float(errors[1:] @ errors[:-1]) / total if total else 0.0
    return min(max(found + (1 + 3 * found) / len(errors), 0), 0.98)


def inflation(correlation: float) -> float:
    """How many times more a mean varies than if the rows were independent."""
    return (1 + correlation) / (1 - correlation)


def _refined(terms: Floats, values: Floats, guess: list[float]) -> tuple[Floats, Floats]:
    """Least squares on clipped errors, from a guess. Gives the weights and those errors."""
    weights, inverse = np.array(guess), np.linalg.pinv(terms.T @ terms)
    for _ in range(3):
        errors = values - terms @ weights
        reach = CLIPPED_AT * robust_std(errors)
        errors = errors.clip(-reach, reach)
        step = inverse @ (terms.T @ errors)
        weights += step
    return weights, errors - terms @ step
