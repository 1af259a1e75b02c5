"""What the past of a quiet sample says about the next rows: short forecasts."""

import numpy as np

from cpdstream.core.arrays import Floats, Ints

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


def forecasts(series: Floats, phases: Ints) -> tuple[Floats, int]:
    """What is expected of the level and spread of a standardised sample, beyond its cycle.

    Args:
        series, phases: The sample, and the point of the cycle at each of its rows.

    Returns:
        The forecasts made before each row and after the last, shape (rows + 1, k), in units of
        their own errors; and how many columns have any. Independent rows give k = 0.
    """
    rows = len(series)
    counts = np.bincount(phases).clip(1)
    parts = []
    for column in series.T:
        level = column - (np.bincount(phases, column) / counts)[phases]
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
