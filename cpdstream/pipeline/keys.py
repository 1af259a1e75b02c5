"""Sorting a block's rows by key, and the limit on keys."""

from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Ints
from cpdstream.errors import InputError, quoted
from cpdstream.io.block import Keys

KEY_LIMIT = 100_000


class Groups(NamedTuple):
    """Rows by key: `order[start:stop]` are the rows of each `(name, start, stop)`, in order.

    Keys come in the order of their first rows.
    """

    order: Ints
    spans: list[tuple[str, int, int]]


def group_rows(keys: Keys) -> Groups:
    """The rows of each key that has any.

    >>> group_rows(Keys(["a", "b", "c"], np.array([2, 0, 2])))
    Groups(order=array([1, 0, 2]), spans=[('c', 1, 3), ('a', 0, 1)])
    """
    if len(keys.names) == 1 and (rows := len(keys.codes)):  # As for every block on Spark.
        return Groups(np.arange(rows), [(keys.names[0], 0, rows)])
    # NumPy sorts integers of up to 16 bits by radix, in linear time.
    order = np.argsort(keys.codes.astype(np.min_scalar_type(len(keys.names))), kind="stable")
    sizes = np.bincount(keys.codes)
    stops = np.cumsum(sizes)
    starts = stops - sizes
    present = np.flatnonzero(sizes)
    present = present[np.argsort(order[starts[present]])]
    names = [keys.names[code] for code in present.tolist()]
    spans = zip(names, starts[present].tolist(), stops[present].tolist(), strict=True)
    return Groups(order, list(spans))


def too_many_keys(name: str, limit: int) -> InputError:
    """The error for the first key past the limit."""
    return InputError(
        f"key {quoted(name)} is one more than the limit of {limit:,}; "
        "check that --key names the right column, or raise --max-keys"
    )
