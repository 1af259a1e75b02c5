"""Arrow string arrays, for the cells that stay text.

They are built from buffers, because `pyarrow.array` imports pandas. pyarrow itself is imported on
first use, so that a table with no times starts without it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Ints

if TYPE_CHECKING:
    import pyarrow as pa


def string_array(bounds: NDArray[np.int32], text: bytes) -> "pa.StringArray":
    """The cells `text[bounds[i]:bounds[i + 1]]`, with null for an empty one.

    >>> string_array(np.array([0, 2, 2, 3], np.int32), b"abc").to_pylist()
    ['ab', None, 'c']
    """
    import pyarrow as pa

    filled = np.packbits(bounds[1:] > bounds[:-1], bitorder="little")
    buffers = [pa.py_buffer(part) for part in (filled, bounds, text)]
    return pa.Array.from_buffers(pa.string(), len(bounds) - 1, buffers)


def from_strings(cells: Sequence[str | None]) -> "pa.StringArray":
    """An array of these cells."""
    encoded = [(cell or "").encode() for cell in cells]
    return string_array(np.cumsum([0, *map(len, encoded)], dtype=np.int32), b"".join(encoded))


def take_strings(cells: "pa.StringArray", rows: Ints) -> "pa.StringArray":
    """The cells at these positions.

    >>> take_strings(from_strings(["a", None, "bc"]), np.array([2, 1, 0])).to_pylist()
    ['bc', None, 'a']
    """
    import pyarrow as pa

    positions = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    return cells.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, positions]))


def join_strings(
    parts: Sequence["pa.StringArray | None"], sizes: Sequence[int]
) -> "pa.StringArray":
    """Arrays end to end. A part that is None stands for as many nulls as its size."""
    import pyarrow as pa

    pairs = zip(parts, sizes, strict=True)
    return pa.concat_arrays(
        [pa.nulls(size, pa.string()) if part is None else part for part, size in pairs]
    )


def has_text(cells: "pa.StringArray") -> NDArray[np.bool_]:
    """Which cells are not empty."""
    bounds = np.frombuffer(cells.buffers()[1], np.int32, cells.offset + len(cells) + 1)
    return np.diff(bounds[cells.offset :]) > 0
