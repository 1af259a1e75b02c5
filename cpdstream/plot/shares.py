"""A category as columns of numbers: the share of each value that is worth drawing."""

from collections.abc import Sequence

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.mcpd.value_classes import POOL
from cpdstream.plot.results import ReportedChange
from cpdstream.plot.series import Series, Share

# The values that moved are drawn, up to the second number; then the commonest, up to the first.
FEWEST_VALUES, MOST_VALUES = 3, 6
# A share is taken over equal runs of rows: about this many, if they can have this many rows.
RUNS, FEWEST_ROWS = 150, 10


def with_shares(series: Series, changes: Sequence[ReportedChange], fewest: int) -> Series:
    """The series with a column for each such value, which is 100 in its rows and 0 in others."""
    columns, shares = [], {}
    for name, cells in series.categories.items():
        values, codes, counts = np.unique(cells, return_inverse=True, return_counts=True)
        ranked = [n for n in np.argsort(-counts, kind="stable") if values[n]]
        code_of = {str(values[n], "utf-8", "ignore"): n for n in ranked}
        moved = [c.size[name].get("value") for c in changes if name in c.size]
        chosen = [value for value in dict.fromkeys(moved) if value is None or value in code_of]
        usual = [value for value in list(code_of)[:FEWEST_VALUES] if value not in chosen]
        for value in (chosen + usual)[: min(max(len(chosen), fewest), MOST_VALUES)]:
            hits = ~np.isin(codes, ranked[:POOL]) if value is None else codes == code_of[value]
            columns.append(np.where(cells == b"", np.nan, 100.0 * hits))
            label = "rare values" if value is None else value
            shares[f"share of {label} in {name}, %"] = Share(name, value)
    if not columns:
        return series
    expected = series.expected
    if expected is not None:
        expected = np.pad(expected, [(0, 0), (0, len(columns))], constant_values=np.nan)
    return series._replace(
        values=np.column_stack([series.values, *columns]),
        columns=[*series.columns, *shares],
        captions=[*series.captions, *shares] if series.captions else (),
        expected=expected,
        shares=shares,
    )


def smoothed(hits: Floats, starts: Sequence[int]) -> Floats:
    """For each row, the mean of its run of rows. No run lies across one of `starts`."""
    rows, length = np.arange(len(hits)), max(len(hits) // RUNS, FEWEST_ROWS)
    edges = np.unique([0, *starts, len(hits)]).clip(0, len(hits))
    segment = np.searchsorted(edges, rows, "right") - 1
    first, size = edges[segment], edges[segment + 1] - edges[segment]
    runs = first + (rows - first) * np.maximum(size // length, 1) // size
    known = ~np.isnan(hits)
    counts = np.bincount(runs, known)[runs]
    sums = np.bincount(runs, np.where(known, hits, 0))[runs]
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
