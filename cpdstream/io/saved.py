"""What a state holds, back in the types that the annotations name."""

import math
from dataclasses import is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin

from cpdstream.core.snapshot import require


def restored(kind: Any, value: Any) -> Any:
    """A value from JSON as a `kind`, if it is one. Call it within `snapshot.parsing`.

    >>> restored(tuple[tuple[str, float | None], ...], [["x", 1], ["y", None]])
    (('x', 1.0), ('y', None))
    """
    if kind in (str, bool, int, float):
        is_valid = type(value) is kind or (kind, type(value)) == (float, int)
        require(is_valid and (kind is str or math.fabs(value) < 2**53), "a field is malformed")
        return kind(value)
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None else restored(parts[0], value)
    if origin is dict:
        return {name: restored(parts[1], part) for name, part in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: restored(kind.__annotations__[name], value[name]) for name in value})
    require(isinstance(value, list | tuple), "a field is malformed")
    if origin is list or ... in parts:
        return origin(restored(parts[0], part) for part in value)
    items = [
        restored(*pair) for pair in zip(parts or kind.__annotations__.values(), value, strict=True)
    ]
    return tuple(items) if origin else kind(*items)
