"""Where the change lies in the stretch of rows around an alarm, and how sure it is.

A stretch has shape (rows, columns), with NaN for a missing cell. A place is a row of the stretch.
"""

from typing import NamedTuple

import numpy as np

from cpdstream.arrays import Floats, Ints
from cpdstream.models._stretch import GaussianSegments, posterior_median

# Unrest is measured on pieces of a fifteenth of the stretch: 30 rows at the default windows.
PIECES = 15
SHORTEST_PIECE = 12
# Independent Gaussian noise has an unrest of 1, give or take 0.3.
CALM = 1.4
NOISE_LIKE = 1.8
# Chosen on accelerometer recordings; see docs/methods/volatility.md.
UNREST_PENALTY = 8.0
# A split after the alarm must beat all those before it by this many nats to be preferred.
LATER_MARGIN = 5.0


class Split(NamedTuple):
    """A stretch cut in two.

    Attributes:
        place: The first row of the second part.
        gain: The log-likelihood ratio of two Gaussian segments to one.
        unrest: The same ratio for an average cut within the parts.
    """

    place: int
    gain: float
    unrest: float

    @property
    def evidence(self) -> float:
        """The gain, discounted where the signal gains from being cut anywhere."""
        return self.gain / max(1.0, UNREST_PENALTY * (self.unrest - CALM))


def likelihood_split(stretch: Floats, alarm: int, look_later: bool) -> Split:
    """The median of the posterior over splits up to the alarm.

    With `look_later`, a clearly better split after the alarm is returned in its place.

    >>> noise = np.random.default_rng(0).normal(size=(450, 1))
    >>> noise[280:] *= 10
    >>> likelihood_split(noise, alarm=300, look_later=False).place
    280
    """
    segments = GaussianSegments(stretch)
    gains = segments.split_gains()
    place, gain = posterior_median(gains[1 : alarm + 1])
    if look_later:
        later_place, later_gain = posterior_median(gains[1:])
        if later_gain > gain + LATER_MARGIN:
            place, gain = later_place, later_gain
    piece = max(len(stretch) / PIECES, SHORTEST_PIECE)
    return Split(place + 1, gain, segments.unrest(place + 1, piece))


def whitened_split(stretch: Floats, alarm: int, look_later: bool) -> Split:
    """The likelihood split of the rows, or of their AR(1) residuals if only those are noise."""
    plain = likelihood_split(stretch, alarm, look_later)
    if plain.unrest <= NOISE_LIKE:
        return plain
    correlation = _autocorrelation(stretch, plain.place)
    white = likelihood_split(residuals(stretch, correlation), alarm, look_later)
    return white if white.unrest <= NOISE_LIKE and white.evidence > plain.evidence else plain


def volatility_change_estimate(stretch: Floats, alarm: int, window: int) -> int:
    """VCE: the place up to the alarm where the windows on either side differ most in volatility.

    Each column that varies gives an estimate, and these are averaged.

    >>> hum = np.resize([1.0, -1.0], (450, 1))
    >>> hum[280:] *= 10
    >>> volatility_change_estimate(hum, alarm=299, window=150)
    280
    """
    squares, counts = (
        np.pad(terms.cumsum(axis=0), ((1, 0), (0, 0)))
        for terms in (_deviations(stretch) ** 2, ~np.isnan(stretch))
    )

    def volatility(starts: Ints, stops: Ints) -> Floats:
        count = np.maximum(counts[stops] - counts[starts], 1)
        return np.sqrt((squares[stops] - squares[starts]) / count, dtype=np.float64)

    places = np.arange(max(alarm - window + 1, 1), alarm + 1)
    before = volatility(np.maximum(places - window, 0), places)
    after = volatility(places, np.minimum(places + window, len(stretch)))
    estimates = places[np.abs(after - before).argmax(axis=0)][squares[-1] > 0]
    return round(float(estimates.mean())) if len(estimates) else alarm


def residuals(stretch: Floats, correlation: Floats | float) -> Floats:
    """Each row less `correlation` times the row before; the first row is missing."""
    result = np.full_like(stretch, np.nan)
    result[1:] = stretch[1:] - correlation * stretch[:-1]
    return result


def _deviations(stretch: Floats) -> Floats:
    """Each value less the mean of its column, and 0 where it is missing."""
    present = ~np.isnan(stretch)
    # Shifting by one of the values first leaves a constant column at exactly 0.
    shifted = np.where(present, stretch - np.fmax.reduce(stretch), 0.0)
    means = shifted.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.where(present, shifted - means, 0.0)


def _autocorrelation(stretch: Floats, place: int) -> Floats:
    """The lag-1 autocorrelation of each column, about the means on either side of a split."""
    deviations = np.vstack([_deviations(stretch[:place]), _deviations(stretch[place:])])
    power = (deviations**2).sum(axis=0)
    lagged: Floats = (deviations[1:] * deviations[:-1]).sum(axis=0)
    return lagged / np.where(power > 0, power, 1.0)
