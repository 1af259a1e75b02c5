"""Records read back: from the JSON lines that commands wrote, or from a program's own objects."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

from cpdstream.errors import InputError, quoted

_LAST_ROW = 2**53


class Located(Protocol):
    """A change as the Python interface returns it."""

    @property
    def detected_index(self) -> int:
        """The row of its alarm."""


Record = Mapping[str, Any]
Reports = Iterable[Located | Record | int]
"""Changes as objects, as records (among records of other types) or as bare rows."""


@dataclass(frozen=True)
class Location:
    """Where a change was placed, when it was noticed, and in which column if in one alone."""

    index: int
    detected_index: int
    column: str | None = None


def as_row(value: Any) -> int | None:
    """The value as a row number, or None if it is not one."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return int(value) if is_number and 0 <= value <= _LAST_ROW and value % 1 == 0 else None


def require_row(what: str, value: object) -> int:
    """The value as a row number, or an InputError."""
    row = as_row(value)
    if row is None:
        raise InputError(f"{what} must be a row number, 0 or more, not {quoted(value)}")
    return row


def as_record(report: Located | Record | int) -> Record:
    """A report in any of its forms as a record. One without a type is a change."""
    if isinstance(report, Mapping):
        return report if "type" in report else {"type": "change", **report}
    if not hasattr(report, "detected_index"):
        return {"type": "change", "index": report}
    key, size = key_text(getattr(report, "key", None)), getattr(report, "size", None)
    return {"type": "change", **vars(report), "key": key, "size": size}


def key_text(key: object) -> str | None:
    """A key from a program's data frame, which may be any value or a tuple, as in a record."""
    if isinstance(key, tuple):
        return ",".join("" if cell is None else str(cell) for cell in key)
    return None if key is None else str(key)


def as_location(change: Record) -> Location:
    """What a change record says about rows."""
    index = require_row("index", change.get("index"))
    detected = require_row("detected_index", change.get("detected_index", index))
    return Location(index, detected, text_field(change, "column"))


def as_locations(reports: Reports) -> list[Location]:
    """The changes among the reports of one stream, in the order given."""
    changes = [record for record in map(as_record, reports) if record["type"] == "change"]
    if len({text_field(change, "key") for change in changes}) > 1:
        raise InputError("the changes belong to several keys; take one key at a time")
    return [as_location(change) for change in changes]


def text_field(record: Record, name: str) -> str | None:
    """A field that is text if it is there."""
    value = record.get(name)
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be text, not {quoted(value)}")
    return value
