"""Where the change lies in the stretch of rows around an alarm, and how sure it is."""

from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.volatility._stretch import Stretch

# Unrest is the log-likelihood that a needless cut gains: see `Stretch.unrest`. It is measured on
# pieces of a fifteenth of the stretch, which is 30 rows at the default windows.
PIECES = 15
SHORTEST_PIECE = 12
# Independent Gaussian noise has an unrest of 1, give or take 0.3.
CALM = 1.4  # Unrest above this discounts the evidence.
NOISE_LIKE = 1.8  # Up to this, a signal passes for independent noise.
# Chosen on accelerometer recordings; see docs/methods/volatility.md.
UNREST_PENALTY = 8.0
# With this much evidence, in nats, a second look at the whitened rows is not worth its time.
DECISIVE = 20.0
# A split after the alarm must beat all those before it by this many nats to be preferred.
LATER_MARGIN = 5.0


class Split(NamedTuple):
    """A stretch cut in two.

    Attributes:
        place: The first row of the second part.
        evidence: The gain in nats, discounted where the signal gains from being cut anywhere.
        unrest: The gain of an average cut within the parts.
    """

    place: int
    evidence: float
    unrest: float


def likelihood_split(stretch: Stretch, alarm: int, look_later: bool) -> Split:
    """The median of the posterior over splits up to the alarm.

    With `look_later`, a clearly better split after the alarm is returned in its place.

    >>> noise = np.random.default_rng(0).normal(size=(450, 1))
    >>> noise[280:] *= 10
    >>> likelihood_split(Stretch(noise), alarm=300, look_later=False).place
    280
    """
    place, gain = stretch.median_split(1, alarm + 1)
    if look_later and stretch.best_split(alarm, stretch.rows)[1] > gain + LATER_MARGIN:
        place, gain = stretch.median_split(1, stretch.rows)
    unrest = stretch.unrest(place, max(stretch.rows / PIECES, SHORTEST_PIECE))
    return Split(place, gain / max(1.0, UNREST_PENALTY * (unrest - CALM)), unrest)


def whitened_split(stretch: Stretch, alarm: int, look_later: bool) -> Split:
    """The likelihood split of the rows, or of their AR(1) residuals if only those are white."""
    plain = likelihood_split(stretch, alarm, look_later)
    if plain.unrest <= NOISE_LIKE or plain.evidence >= DECISIVE:
        return plain
    correlation = _autocorrelation(stretch.array(), plain.place)
    white = likelihood_split(residuals(stretch, correlation), alarm, look_later)
    return white if white.unrest <= NOISE_LIKE and white.evidence > plain.evidence else plain


def volatility_change_estimate(stretch: Stretch, alarm: int, window: int) -> int:
    """VCE: the place up to the alarm where the windows on either side differ most in volatility.

    Each column that varies gives an estimate, and these are averaged.

    >>> hum = np.resize([1.0, -1.0], (450, 1))
    >>> hum[280:] *= 10
    >>> volatility_change_estimate(Stretch(hum), alarm=299, window=150)
    280
    """
    values = stretch.array()
    squares, counts = (
        np.pad(terms.cumsum(axis=0), ((1, 0), (0, 0)))
        for terms in (_deviations(values) ** 2, ~np.isnan(values))
    )
    places = np.arange(max(alarm - window + 1, 1), alarm + 1)
    edges = np.clip([places - window, places, places + window], 0, stretch.rows)
    sizes = np.maximum(np.diff(counts[edges], axis=0), 1)
    before, after = np.sqrt(np.diff(squares[edges], axis=0) / sizes)
    estimates = places[np.abs(after - before).argmax(axis=0)][squares[-1] > 0]
    return round(float(estimates.mean())) if len(estimates) else alarm


def residuals(stretch: Stretch, correlation: Floats | float) -> Stretch:
    """Each row less `correlation` times the row before; the first row is missing."""
    values = stretch.array()
    values[1:] -= correlation * values[:-1]
    values[0] = np.nan
    return Stretch(values)


def _deviations(values: Floats) -> Floats:
    """Each value less the mean of its column, and 0 where it is missing."""
    present = ~np.isnan(values)
    # Shifting by one of the values first leaves a constant column at exactly 0.
    shifted = np.where(present, values - np.fmax.reduce(values), 0.0)
    means = shifted.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.where(present, shifted - means, 0.0)


def _autocorrelation(values: Floats, place: int) -> Floats:
    """The lag-1 autocorrelation of each column, about the means on either side of a split."""
    deviations = np.vstack([_deviations(values[:place]), _deviations(values[place:])])
    power = (deviations**2).sum(axis=0)
    lagged: Floats = (deviations[1:] * deviations[:-1]).sum(axis=0)
    return lagged / np.where(power > 0, power, 1.0)
