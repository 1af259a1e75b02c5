"""Numbers, arrays and blocks as JSON values, for the rows that wait in a state."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import decode_array, encode_array, require
from cpdstream.io.block import Block, Keys
from cpdstream.io.cells.strings import string_array

if TYPE_CHECKING:
    import pyarrow as pa

_LARGEST_ARRAY = 1 << 26  # Numbers. A damaged state must not ask for memory without end.


def plain_number(number: float) -> float | str:
    """A number that strict JSON keeps and `float` restores."""
    return number if math.isfinite(number) else str(number)


def plain_json(value: Any) -> Any:
    """Nested dicts, lists and tuples, with `plain_number` for every float."""
    if isinstance(value, dict):
        return {name: plain_json(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain_json, value))
    return plain_number(value) if isinstance(value, float) else value


def pack_array(array: Floats) -> list[Any]:
    """An array of any shape."""
    return [list(array.shape), encode_array(array)]


def unpack_array(data: Any) -> Floats:
    shape, numbers = data
    require(0 <= math.prod(shape) <= _LARGEST_ARRAY, "an array is too large")
    return decode_array("an array", numbers, np.empty(shape)).astype(float)


def pack_block(block: Block) -> dict[str, Any]:
    """Everything of a block that a stream uses."""
    return {
        "values": pack_array(block.values),
        "times": None if block.times is None else _pack_strings(block.times),
        "keys": block.keys and [list(block.keys.names), encode_array(block.keys.codes)],
        "clock": None if block.clock is None else pack_array(block.clock),
        "instants": None if block.instants is None else pack_array(block.instants),
        "time_kind": block.time_kind,
        "shown": {name: _pack_strings(cells) for name, cells in (block.shown or {}).items()},
    }


def unpack_block(data: Any) -> Block:
    values = unpack_array(data["values"])
    rows, _ = values.shape
    keys = None
    if data["keys"] is not None:
        names, packed = data["keys"]
        codes = decode_array("keys", packed, np.empty(rows, np.int64))
        require(((codes >= 0) & (codes < len(names))).all(), "a held row has no key")
        keys = Keys(list(map(str, names)), codes)
    return Block(
        values=values,
        times=data["times"] and _unpack_strings(data["times"], rows),
        keys=keys,
        clock=data["clock"] and unpack_array(data["clock"]).reshape(rows),
        instants=data["instants"] and unpack_array(data["instants"]).reshape(rows),
        time_kind=data["time_kind"],
        shown={name: _unpack_strings(cells, rows) for name, cells in data["shown"].items()} or None,
    )


def text_of(cells: "pa.StringArray") -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The length of each cell, and the bytes of all of them end to end."""
    _, offset_buffer, data = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.diff(offsets), np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def _pack_strings(cells: "pa.StringArray") -> list[Any]:
    return [encode_array(part) for part in text_of(cells)]


def _unpack_strings(data: Any, rows: int) -> "pa.StringArray":
    lengths = decode_array("cells", data[0], np.empty(rows, np.int32))
    bounds = np.append(0, np.cumsum(lengths, dtype=np.int64))
    require((lengths >= 0).all() and bounds[-1] < 2**31, "a held cell has a wrong length")
    text = decode_array("cells", data[1], np.empty(bounds[-1], np.uint8))
    return string_array(bounds.astype(np.int32), text.tobytes())
