"""Running state to JSON values and back, exactly, and without trusting what comes back.

An object lists the attributes that make up its state in `saved_fields`. `load` fills a freshly
built object, whose attributes say what type and shape each value must have, so a damaged state
cannot resize an array under compiled code. Integers that index anything declare their range.

>>> class Ring:
...     def __init__(self):
...         self.values, self.position = np.zeros(3), 0
...     def saved_fields(self):
...         return {"values": None, "position": (0, 2)}
>>> dump(Ring())
{'values': [0.0, 0.0, 0.0], 'position': 0}
>>> load(Ring(), {"values": [1.0, 2.0, 3.0], "position": 3})
Traceback (most recent call last):
cpdstream.errors.StateError: position is out of range

An attribute may be a bool, int or float, a numeric array or typed memoryview of fixed shape,
another object with saved fields, or a list of a fixed number of such objects. Any other type is a
mistake in the program, and raises TypeError.

An object may also define `after_load()`, to check rules that span fields (with `require`) and to
rebuild caches. One whose state has no fixed shape defines `dump_state()` and `load_state(data)` in
place of `saved_fields`.

An object whose saved fields have changed since a release defines `upgrade(data)`. It recognises an
earlier format by its fields and converts the data to today's. Other data is returned unchanged.
"""

import base64
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cpdstream.errors import StateError

Range = tuple[float, float]
Fields = Mapping[str, Range | None]
"""Attribute names with their inclusive range. None: any float, or an integer in `COUNT`."""

STATE_FORMAT = 3  # Of everything that is saved: detectors, models and state files.
COUNT: Range = (0, 2**53)
ROW_OR_NONE: Range = (-1, 2**53)
_READABLE_SIZE = 48  # Longer arrays are packed: little-endian bytes, deflated, in base64.


def dump(owner: Any) -> Any:
    """The state of an object, as values that strict JSON keeps exactly."""
    if hasattr(owner, "dump_state"):
        return owner.dump_state()
    return {name: _encode(owner, name) for name in owner.saved_fields()}


def check(owner: Any) -> None:
    """Raise TypeError if a freshly built object has a saved field that could not be restored."""
    if hasattr(owner, "dump_state"):
        return
    for name in owner.saved_fields():
        value = getattr(owner, name)
        kind = _kind(owner, name, value)
        if kind == "object":
            check(value)
        elif kind == "objects":
            if not value:  # It is meant to grow, but loading fills only the objects it finds.
                raise _unsupported(owner, name, "an empty list")
            for part in value:
                check(part)


def load(owner: Any, data: Any) -> None:
    """Fill an object, built with the same settings as the dumped one, or raise StateError."""
    with parsing():
        if hasattr(owner, "upgrade"):
            data = owner.upgrade(data)
        if hasattr(owner, "load_state"):
            owner.load_state(data)
            return
        fields = owner.saved_fields()
        require(isinstance(data, dict) and data.keys() == fields.keys(), "fields do not match")
        for name, limits in fields.items():
            _fill(owner, name, data[name], limits)
        if hasattr(owner, "after_load"):
            owner.after_load()


def encode_array(array: NDArray[Any]) -> Any:
    """An array as a JSON value: nested lists if it is short and finite, else packed text."""
    if array.size <= _READABLE_SIZE and np.isfinite(array).all():
        return array.tolist()
    raw = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return base64.b64encode(zlib.compress(raw, 1)).decode()


def decode_array(name: str, data: Any, like: NDArray[Any]) -> NDArray[Any]:
    """The reverse of `encode_array`, with the shape and type of `like`. It may be read-only."""
    if isinstance(data, str):
        raw = zlib.decompressobj().decompress(base64.b64decode(data), like.nbytes + 1)
        require(len(raw) == like.nbytes, f"{name} has the wrong size")
        return np.frombuffer(raw, like.dtype.newbyteorder("<")).reshape(like.shape)
    array = np.array(data, like.dtype)
    require(array.size == like.size, f"{name} has the wrong size")
    return array.reshape(like.shape)


def require(condition: object, problem: str) -> None:
    """Refuse a state in which the condition fails."""
    if not condition:
        raise StateError(problem)


def require_known_format(version: object, what: str) -> None:
    """Refuse a state or model that a later release saved."""
    require(
        type(version) is int and 1 <= version <= STATE_FORMAT,
        f"the {what} has format {version}; this release reads formats up to {STATE_FORMAT}",
    )


@contextmanager
def parsing() -> Iterator[None]:
    """Turn what picking apart a wrongly shaped JSON value raises into a StateError."""
    try:
        yield
    except StateError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, zlib.error) as error:
        raise StateError(f"a field is missing or malformed ({error})") from error


def _is_stateful(value: object) -> bool:
    return hasattr(value, "saved_fields") or hasattr(value, "dump_state")


def _kind(
    owner: object, name: str, value: Any
) -> Literal["float", "integer", "array", "object", "objects"]:
    """How the value of a saved field is stored. A bool counts as an integer."""
    if isinstance(value, float):
        return "float"
    if isinstance(value, int | np.integer | np.bool_):
        return "integer"
    if _is_stateful(value):
        return "object"
    if isinstance(value, list):
        for part in value:
            if not _is_stateful(part):
                raise _unsupported(owner, name, f"a list of {type(part).__name__}")
        return "objects"
    if _can_be_filled(value):
        return "array"
    raise _unsupported(owner, name, f"of type {type(value).__name__}")


def _can_be_filled(value: Any) -> bool:
    """Whether the value holds numbers in memory that NumPy can overwrite in place."""
    if not isinstance(value, np.ndarray):
        try:
            value = np.asarray(memoryview(value))
        except (TypeError, ValueError):
            return False
    # A subclass, such as a masked array, holds more than its numbers.
    return type(value) is np.ndarray and value.dtype.kind in "biuf" and value.flags.writeable


def _unsupported(owner: object, name: str, what: str) -> TypeError:
    return TypeError(
        f"{type(owner).__name__}.{name} cannot be saved: it is {what}. Use a number, a numeric "
        "array of fixed shape, an object with saved_fields, or dump_state and load_state"
    )


def _plain(integer: Any) -> Any:
    return integer.item() if isinstance(integer, np.generic) else integer


def _encode(owner: object, name: str) -> Any:
    value = getattr(owner, name)
    kind = _kind(owner, name, value)
    if kind == "float":
        return float(value) if math.isfinite(value) else str(value)
    if kind == "integer":
        return _plain(value)
    if kind == "objects":
        return [dump(part) for part in value]
    if kind == "object":
        return dump(value)
    return encode_array(np.asarray(value))


def _fill(owner: object, name: str, data: Any, limits: Range | None) -> None:
    current = getattr(owner, name)
    kind = _kind(owner, name, current)
    if kind == "float":
        require(
            type(data) in (int, float) or data in ("nan", "inf", "-inf"), f"{name} is no number"
        )
        require(not limits or limits[0] <= float(data) <= limits[1], f"{name} is out of range")
        setattr(owner, name, float(data))
    elif kind == "integer":
        low, high = limits or COUNT
        require(type(data) is type(_plain(current)), f"{name} has the wrong type")
        require(low <= data <= high, f"{name} is out of range")
        setattr(owner, name, data)
    elif kind == "objects":
        for part, saved in zip(current, data, strict=True):
            load(part, saved)
    elif kind == "object":
        load(current, data)
    else:
        array = np.asarray(current)
        array[...] = decode_array(name, data, array)
        limits = limits or (COUNT if array.dtype.kind == "i" else None)
        in_range = not limits or ((limits[0] <= array) & (array <= limits[1])).all()
        require(in_range, f"{name} is out of range")
