"""What the past of a quiet sample says about its future: a fixed cycle, and short forecasts."""

import numpy as np

from cpdstream.core.arrays import Floats

# Values are clipped at this quantile, so that a spike does not swamp every sum of squares.
CLIPPED_SHARE = 0.001
# A forecast looks at most this share of the sample ahead: further, there is too little to learn.
HORIZON_SHARE = 0.01
LONGEST_HORIZON = 1024
# A forecast counts if it explains this many times the variance that chance would explain.
SIGNIFICANCE = 3
# A direction in which forecasts vary less than this, in squared errors, is not worth matching.
NEGLIGIBLE = 0.01
# Keeps noiseless and collinear series solvable; the series have unit variance.
RIDGE = 1e-6
FEWEST_CYCLES = 4
# The autocorrelation that a cycle must keep at all its multiples.
CYCLE_STRENGTH = 0.15
# The peak of the autocorrelation is flat; the period is sought within this share of it.
PERIOD_DOUBT = 0.02


def standardise(values: Floats) -> Floats:
    """The columns that vary, with mean 0 and variance 1. A missing cell repeats the last one."""
    columns = []
    for column in values.T:
        seen = ~np.isnan(column)
        known = column[seen]
        if len(known) < 2:
            continue
        low = np.quantile(known, CLIPPED_SHARE, method="higher")
        high = np.quantile(known, 1 - CLIPPED_SHARE, method="lower")
        if high > low:
            scaled = (np.clip(known, low, high) - low) / (high - low)
            columns.append(((scaled - scaled.mean()) / scaled.std())[(seen.cumsum() - 1).clip(0)])
    return np.column_stack(columns) if columns else np.empty((len(values), 0))


def cycle_length(series: Floats) -> int:
    """The period of a cycle that keeps its phase through a standardised sample, or else 1.

    >>> cycle_length(standardise(np.arange(700.0)[:, None] % 7))
    7
    """
    rows, columns = series.shape
    power = np.zeros(rows + 1)
    for column in series.T:
        power += np.abs(np.fft.rfft(column, 2 * rows)) ** 2
    products = np.fft.irfft(power)[:rows] / max(columns, 1)
    longest = rows // FEWEST_CYCLES
    falls = np.flatnonzero(products[:longest] < 0)
    if not len(falls):
        return 1
    peak = int(falls[0] + products[falls[0] : longest + 1].argmax())

    def strength(period: int) -> float:
        return float(products[period::period].sum() / np.arange(rows - period, 0, -period).sum())

    doubt = int(PERIOD_DOUBT * peak)
    best = max(range(peak - doubt, peak + doubt + 1), key=strength)
    return best if strength(best) > CYCLE_STRENGTH else 1


def forecasts(series: Floats, period: int) -> tuple[Floats, int]:
    """What is expected of the level and spread of a standardised sample, beyond its cycle.

    Returns:
        The forecasts made before each row and after the last, shape (rows + 1, k), in units of
        their own errors; and how many columns have any. Independent rows give k = 0.
    """
    rows = len(series)
    phases = np.arange(rows) % period
    parts = []
    for column in series.T:
        level = column - (np.bincount(phases, column) / np.bincount(phases))[phases]
        of_level, errors = _forecast(level)
        spread = np.sqrt(np.abs(errors))  # The root tames heavy tails.
        of_spread, _ = _forecast((spread - spread.mean()) / (spread.std() + RIDGE))
        parts.append(np.hstack([of_level, of_spread]))
    return np.hstack([np.empty((rows + 1, 0)), *parts]), sum(part.size > 0 for part in parts)


def _forecast(series: Floats) -> tuple[Floats, Floats]:
    """Regress the means of the next rows on those of the last; also give the one-step errors."""
    rows = len(series)
    horizon = min(max(HORIZON_SHARE * rows, 1), LONGEST_HORIZON)
    spans = 2 ** np.arange(int(np.log2(horizon)) + 1)
    sums, at = np.append(0, series.cumsum()), np.arange(rows + 1)
    past = np.column_stack([(sums - sums[(at - span).clip(0)]) / span for span in spans])
    ahead = spans[::2]
    known = at[spans[-1] : rows + 1 - ahead[-1]]
    future = np.column_stack([(sums[known + span] - sums[known]) / span for span in ahead])

    seen = past[known]
    weights = np.linalg.solve(_moments(seen), seen.T @ future / len(known))
    whiten = np.linalg.inv(np.linalg.cholesky(_moments(future - seen @ weights))).T
    expected = past @ weights @ whiten
    chance = len(spans) * ahead / rows
    expected = expected[:, expected.var(axis=0) > SIGNIFICANCE * chance]
    variances, directions = np.linalg.eigh(_moments(expected))
    return expected @ directions[:, variances > NEGLIGIBLE], series - past[:-1] @ weights[:, 0]


def _moments(table: Floats) -> Floats:
    moments: Floats = table.T @ table / len(table) + RIDGE * np.eye(table.shape[1])
    return moments
