"""How many of a stream's first rows `auto` must see before it can judge any of them."""

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._row_loop import GAUGE_RUNS, LONGEST_HOLD, WARM_UP

LONGEST_WARM_UP = (GAUGE_RUNS + 1) * (LONGEST_HOLD + 1)
# A value that is repeated this often is being held.
HELD_ROWS = 4


def warm_up_length(values: Floats) -> int | None:
    """`WARM_UP` rows, or more while some column may be either a gauge or a staircase.

    That is settled once the column has shown its pace, or has stood still for long. None if these
    rows do not settle it.

    >>> warm_up_length(np.c_[np.arange(100.0)]), warm_up_length(np.c_[np.arange(100.0) // 10])
    (30, 65)
    """
    if len(values) < WARM_UP:
        return None
    values = values[:LONGEST_WARM_UP]
    moved = abs(np.diff(values, axis=0)) > 0
    if 2 * moved[: WARM_UP - 1].sum(axis=0).min() >= WARM_UP:
        return WARM_UP
    rows = np.arange(1, len(values))[:, None]
    moves, still = moved.cumsum(axis=0), rows - np.maximum.accumulate(rows * moved)
    is_measured = (2 * moves > rows) | ((still == HELD_ROWS).cumsum(axis=0) > GAUGE_RUNS)
    settled = (moves >= GAUGE_RUNS) & (is_measured | (rows >= 2 * LONGEST_HOLD))
    settled = np.logical_or.accumulate((settled & (rows >= WARM_UP - 1)) | (still >= LONGEST_HOLD))
    settled |= np.isnan(values[:WARM_UP]).all(axis=0)
    first = np.flatnonzero(settled.all(axis=1))
    return max(int(first[0]) + 2, WARM_UP) if len(first) else None
