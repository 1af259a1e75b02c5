"""Arrow string arrays, built from buffers: `pyarrow.array` and `.compute` are slow to import."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Bounds = NDArray[np.int32]
_SPACE = ord(" ")


def as_strings(cells: Sequence[str]) -> pa.StringArray:
    """A few cells as an array."""
    encoded = [cell.encode() for cell in cells]
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return _build(bounds, np.frombuffer(b"".join(encoded), np.uint8))


def trimmed(cells: pa.StringArray) -> pa.StringArray:
    """The cells without spaces around them, and null for an empty one. None may be all spaces.

    >>> trimmed(as_strings(["  7 May ", "", "8"])).to_pylist()
    ['7 May', None, '8']
    """
    bounds, text = _parts(cells)
    sizes = np.diff(bounds)
    filled = np.flatnonzero(sizes)
    padding = []
    for edge, step in ((bounds[filled], 1), (bounds[filled + 1] - 1, -1)):
        while len(edge := edge[text[edge] == _SPACE]):
            padding.append(edge)
            edge = edge + step
    if not padding:
        return _build(bounds, text)
    dropped = np.sort(np.concatenate(padding))
    return _build(
        (bounds - dropped.searchsorted(bounds)).astype(np.int32), np.delete(text, dropped)
    )


def joined(dates: pa.StringArray, clocks: pa.StringArray) -> pa.StringArray:
    """Each date, a space and its clock time; null where there is no clock time.

    >>> joined(as_strings(["1 May", "", "3 May"]), as_strings(["07:30", "08:00", ""])).to_pylist()
    ['1 May 07:30', '08:00', None]
    """
    (date_bounds, date_text), (clock_bounds, clock_text) = _parts(dates), _parts(clocks)
    date_sizes, clock_sizes = np.diff(date_bounds), np.diff(clock_bounds)
    timed = clock_sizes > 0
    sizes = np.column_stack([date_sizes * timed, timed & (date_sizes > 0), clock_sizes])
    source = np.repeat(np.tile(np.arange(3, dtype=np.uint8), len(sizes)), sizes.ravel())
    text = np.full(len(source), _SPACE, np.uint8)
    text[source == 0] = date_text[np.repeat(timed, date_sizes)]
    text[source == 2] = clock_text
    return _build(np.cumsum(np.append(0, sizes.sum(axis=1)), dtype=np.int32), text)


def _parts(cells: pa.StringArray) -> tuple[Bounds, Bytes]:
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1)
    return bounds, np.frombuffer(data or b"", np.uint8, bounds[-1])


def _build(bounds: Bounds, text: Bytes) -> pa.StringArray:
    filled = np.packbits(bounds[1:] > bounds[:-1], bitorder="little")
    buffers = [pa.py_buffer(part) for part in (filled, bounds, text)]
    return pa.Array.from_buffers(pa.string(), len(bounds) - 1, buffers)
