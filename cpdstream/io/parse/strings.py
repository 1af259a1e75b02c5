"""Arrow string arrays, for time cells.

They are built from buffers, because `pyarrow.array` imports pandas. pyarrow itself is imported on
first use, so that a table with no times starts without it.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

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


def single_string(cell: str) -> "pa.StringArray":
    """An array of one cell."""
    text = cell.encode()
    return string_array(np.array([0, len(text)], np.int32), text)
