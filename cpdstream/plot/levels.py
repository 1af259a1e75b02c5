"""The black lines of a picture: how high each segment is."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.plot.results import ReportedChange

LevelKind = Literal["median", "mean", "90% of rows"]
# Whole segments tell the same story as a change's size if they differ by it, within this factor.
AGREEMENT = 1.5
# Where they do not, its own two levels are drawn, each over at least this share of the rows.
LOCAL_SHARE = 0.03


def segment_levels(values: Floats, starts: Sequence[int], kind: LevelKind) -> Floats:
    """Shape (rows, 1 or 2): for each row, the level of its segment, or the ends of its range."""
    quantiles = (0.05, 0.95) if kind == "90% of rows" else (0.5,)
    levels = np.full((len(values), len(quantiles)), np.nan)
    for start, stop in pairwise(np.unique([0, *starts, len(values)]).clip(0)):
        segment = values[start:stop]
        if len(known := segment[np.isfinite(segment)]):
            levels[start:stop] = known.mean() if kind == "mean" else np.quantile(known, quantiles)
    return levels


def agree_with_sizes(
    levels: Floats, changes: Sequence[ReportedChange], column: str, first_row: int, unit: float = 1
) -> bool:
    """Redraw the levels beside each change whose size they belie. Says whether any did.

    A size is measured on the rows near its change. In a column that wanders, or has changes that
    were filtered out, whole segments may differ by far more, or the other way.
    """
    whole, redrawn = levels.mean(axis=1), False
    edges = np.unique([0, *(change.index - first_row for change in changes), len(levels)]).clip(0)
    for change in changes:
        size, row = change.size.get(column), change.index - first_row
        is_step = not change.is_spread(column) and column not in change.bends
        if not size or not is_step or row <= 0 or size["to"] == size["from"]:
            continue
        old, new = unit * size["from"], unit * size["to"]
        if 1 / AGREEMENT <= (whole[row] - whole[row - 1]) / (new - old) <= AGREEMENT:
            continue
        reach = max(change.detected_index + 1 - change.index, round(LOCAL_SHARE * len(levels)))
        place = np.searchsorted(edges, row)
        before, after = (min(reach, (gap + 1) // 2) for gap in np.diff(edges[place - 1 :][:3]))
        levels[row - before : row], levels[row : row + after], redrawn = old, new, True
    return redrawn
