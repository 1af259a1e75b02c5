"""Changes and labels in the forms that users hold them, checked and brought to one form."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from cpdstream.detectors.findings import Change
from cpdstream.errors import InputError, quoted

Marks = Iterable[Change | Mapping[str, Any] | int]
"""Changes as objects, as records (of which other types are passed over) or as bare rows."""
Labels = Iterable[int] | Mapping[str, Iterable[int]]
"""The first row of each new segment, or such rows by annotator."""

_LAST_ROW = 2**53


class Mark(NamedTuple):
    """Where a change was placed, when it was noticed, and in which column if in one alone."""

    index: int  # type: ignore[assignment]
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


def as_marks(changes: Marks) -> list[Mark]:
    """The changes, in the order given."""
    marks = []
    for change in changes:
        fields = vars(change) if isinstance(change, Change) else change
        if not isinstance(fields, Mapping):
            fields = {"index": fields}
        if fields.get("type", "change") == "change":
            index = require_row("index", fields.get("index"))
            detected = require_row("detected_index", fields.get("detected_index", index))
            marks.append(Mark(index, detected, fields.get("column")))
    return marks


def as_annotations(labels: Labels) -> list[list[int]]:
    """Each annotator's distinct rows in order, without row 0, which opens every stream."""
    lists = list(labels.values()) if isinstance(labels, Mapping) else [labels]
    if not lists or any(isinstance(a, str | Mapping) or not isinstance(a, Iterable) for a in lists):
        raise InputError("labels must be a list of rows, or an object of such lists by annotator")
    return [sorted({require_row("a label", row) for row in rows} - {0}) for rows in lists]
