"""Numbers, arrays and blocks as JSON values, for the rows that wait in a state."""

import math
from typing import Any

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import decode_array, encode_array, require
from cpdstream.io.block import Block, Keys
from cpdstream.io.parse.strings import from_strings

_LARGEST_ARRAY = 1 << 26  # Numbers. A damaged state must not ask for memory without end.


def plain_number(number: float) -> float | str:
    """A number that strict JSON keeps and `float` restores."""
    return number if math.isfinite(number) else str(number)


def pack_array(array: Floats) -> list[Any]:
    """An array of any shape."""
    return [list(array.shape), encode_array(array)]


def unpack_array(data: Any) -> Floats:
    shape, numbers = data
    require(0 <= math.prod(shape) <= _LARGEST_ARRAY, "an array is too large")
    return decode_array("an array", numbers, np.empty(shape)).astype(float)


def pack_block(block: Block) -> dict[str, Any]:
    """Everything of a block that a stream uses."""
    keys = block.keys and [block.keys.names[code] for code in block.keys.codes.tolist()]
    return {
        "values": pack_array(block.values),
        "times": None if block.times is None else block.times.to_pylist(),
        "keys": keys,
        "clock": None if block.clock is None else pack_array(block.clock),
        "instants": None if block.instants is None else pack_array(block.instants),
        "time_kind": block.time_kind,
        "shown": {name: cells.to_pylist() for name, cells in (block.shown or {}).items()},
    }


def unpack_block(data: Any) -> Block:
    values = unpack_array(data["values"])
    rows, _ = values.shape
    keys = None
    if data["keys"] is not None:
        names: dict[str, int] = {}
        codes = [names.setdefault(str(name), len(names)) for name in data["keys"]]
        keys = Keys(list(names), np.array(codes, np.int64).reshape(rows))
    texts = [cells for cells in (data["times"], *data["shown"].values()) if cells is not None]
    require(all(len(cells) == rows for cells in texts), "the held rows differ in number")
    return Block(
        values=values,
        times=data["times"] and from_strings(data["times"]),
        keys=keys,
        clock=data["clock"] and unpack_array(data["clock"]).reshape(rows),
        instants=data["instants"] and unpack_array(data["instants"]).reshape(rows),
        time_kind=data["time_kind"],
        shown={name: from_strings(cells) for name, cells in data["shown"].items()} or None,
    )
