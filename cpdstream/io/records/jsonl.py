"""Records as strict JSON lines, in ASCII, so that no text in them can steer a terminal.

Numbers keep six decimals or six significant digits, whichever is more. NaN and infinity are null.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Ints
from cpdstream.io.records._jsonl import Field, format_rows, format_value

Column = NDArray[Any] | tuple[NDArray[Any], Ints]
"""A value for each row: numbers, lists of numbers (2-D, perhaps with lengths) or UTF-8 text."""


def json_line(record: Mapping[str, Any]) -> bytes:
    r"""One record as a line.

    >>> json_line({"mean": 1000 / 3, "std": 1e-7 / 3, "gap": np.nan})
    b'{"mean":333.333333,"std":3.33333e-8,"gap":null}\n'
    """
    return format_value(record) + b"\n"


def json_lines(shared: Mapping[str, Any], columns: Mapping[str, Column], rows: int) -> list[bytes]:
    r"""A line for each row: the shared fields, then the row's own. Empty text is left out.

    >>> json_lines({"type": "trace"}, {"index": np.arange(2)}, 2)
    [b'{"type":"trace","index":0}\n', b'{"type":"trace","index":1}\n']
    """
    fields = [_field(name, column, rows) for name, column in columns.items()]
    return format_rows(format_value(shared)[:-1], fields, rows)


def _field(name: str, column: Column, rows: int) -> Field:
    values, lengths = column if isinstance(column, tuple) else (column, None)
    label = b",%b:" % format_value(name)
    if values.dtype.kind == "S":
        text = np.ascontiguousarray(values).view(np.uint8).reshape(rows, values.itemsize)
        return Field(label, text=text)
    if lengths is None and values.ndim == 2:
        lengths = np.full(rows, values.shape[1])
    return Field(
        label,
        numbers=np.ascontiguousarray(values if values.ndim == 2 else values[:, None], np.float64),
        whole=values.dtype.kind != "f",
        lengths=None if lengths is None else np.ascontiguousarray(lengths, np.int64),
    )
