"""How many of a stream's first rows `auto` must see before it can judge each column."""

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._row_loop import GAUGE_RUNS, LONGEST_HOLD, WARM_UP

# Columns that settle within the same stretch of so many rows are started together.
STRIDE = 10
LONGEST_WARM_UP = (GAUGE_RUNS + 1) * (LONGEST_HOLD + 1) + STRIDE
# A value that is repeated this often is being held.
HELD_ROWS = 4


def warm_up_lengths(values: Floats) -> list[int]:
    """For each column `WARM_UP` rows, or more while it may be either a gauge or a staircase.

    That is settled once it has shown its pace, or has stood still for long. A length that is
    more than the rows given means that they do not settle it.

    >>> rows = np.arange(100.0)
    >>> warm_up_lengths(np.c_[rows, rows // 10, rows // 30])
    [30, 70, 101]
    """
    count, columns = values.shape
    if count < WARM_UP:
        return [WARM_UP] * columns
    values = values[:LONGEST_WARM_UP]
    moved = abs(values[1:] - values[:-1]) > 0
    if 2 * moved[: WARM_UP - 1].sum(axis=0).min() >= WARM_UP:
        return [WARM_UP] * columns
    rows = np.arange(1, len(values))[:, None]
    moves, still = moved.cumsum(axis=0), rows - np.maximum.accumulate(rows * moved)
    is_measured = (2 * moves > rows) | ((still == HELD_ROWS).cumsum(axis=0) > GAUGE_RUNS)
    settled = (moves >= GAUGE_RUNS) & (is_measured | (rows >= 2 * LONGEST_HOLD))
    settled = (settled & (rows >= WARM_UP - 1)) | (still >= LONGEST_HOLD)
    settled |= np.isnan(values[:WARM_UP]).all(axis=0)
    lengths = np.maximum(-(-(settled.argmax(axis=0) + 2) // STRIDE) * STRIDE, WARM_UP)
    return [int(length) for length in np.where(settled.any(axis=0), lengths, count + 1)]
