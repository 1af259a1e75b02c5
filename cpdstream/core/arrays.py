"""The arrays that cross module borders, and how a user's values become one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpdstream.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# No measurement is this large, sentinels for "no reading" often are, and its square is finite.
LARGEST_VALUE = 1e100


def as_table(block: ArrayLike) -> Floats:
    """Any array or data frame as floats of shape (rows, columns). Dates become clock seconds."""
    try:
        array = np.asarray(block)
        if array.dtype.kind == "M":
            array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        values = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"rows must hold numbers: {error}") from error
    # The first test spares a plain array the import of `np.ma`.
    if type(block) is not np.ndarray and np.ma.isMaskedArray(block):
        values = np.where(np.ma.getmaskarray(block), np.nan, values)
    if values.ndim not in (1, 2):
        raise InputError(f"expected shape (rows,) or (rows, columns), got {values.shape}")
    return values[:, None] if values.ndim == 1 else values


def mark_missing(values: Floats) -> Floats:
    """The values in C order, with NaN for those that are infinite or absurdly large."""
    unusable = (values >= LARGEST_VALUE) | (values <= -LARGEST_VALUE)
    return np.ascontiguousarray(np.where(unusable, np.nan, values) if unusable.any() else values)


def stack_padded(parts: Sequence[Floats], width: int = 0) -> Floats:
    """Join tables end to end, with NaN to make each as wide as the widest and as `width`."""
    width = max([width, *(part.shape[1] for part in parts)])
    table, row = np.full((sum(map(len, parts)), width), np.nan), 0
    for part in parts:
        table[row : row + len(part), : part.shape[1]] = part
        row += len(part)
    return table
