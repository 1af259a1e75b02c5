"""What a detector reports: changes, alarms and traces. Rows count from 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.size import Size, size_of


@dataclass(frozen=True, kw_only=True)
class Change:
    """The start of a new segment.

    Attributes:
        index: The first row of the new segment.
        detected_index: The row at which the alarm fired.
        score: The strength of the evidence, on the method's own scale.
        before, after: What the segments on either side look like; for most methods, statistics
            by column name.
        column: The column that changed, for a method that watches each one separately.
        details: Further fields of the record that only this method has.
        time, key: The time of row `index` and the key of its stream, if the data has them.
    """

    index: int
    detected_index: int
    score: float
    before: Mapping[str, Any]
    after: Mapping[str, Any]
    column: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    time: Any = None
    key: Any = None

    @property
    def size(self) -> Size:
        """For each column that moved: `from`, `to` and `percent` of its level, or else its spread.

        A spread is marked by `"of": "spread"`. A change in the times of events has no size.
        """
        return size_of(self.before, self.after, self.details.get("moved"))

    @property
    def summary(self) -> str:
        """What happened, in one line for people."""
        from cpdstream.report.records import record_of  # Wording lies above the detectors.

        return str(record_of(self)["summary"])


class Alarm(NamedTuple):
    """The row at which a detector became sure of a change that it may not have located yet."""

    detected_index: int
    score: float
    column: str | None = None


class Ragged(NamedTuple):
    """A list of varying length for each row: row `i` holds `values[i, :lengths[i]]`."""

    values: Floats | Ints
    lengths: Ints


Trace = Mapping[str, Floats | Ints | Ragged | NDArray[np.bytes_]]
"""Statistics by name, with one entry for each row of the block; `run_length` comes first.

Shape (rows,) is written as a number, (rows, k) and `Ragged` as a list, NaN as null. Text is
UTF-8, and left out where it is empty.
"""


class Findings(NamedTuple):
    """What one block of rows revealed.

    Attributes:
        changes: Each change with the row that completed it, which is `detected_index` or later.
            Records are ordered by that row, so that their order does not depend on the blocks.
        alarms: In row order. Every change is preceded by an alarm with its `detected_index`.
        trace: Present if it was asked for.
    """

    changes: Sequence[tuple[int, Change]] = ()
    alarms: Sequence[Alarm] = ()
    trace: Trace | None = None

    @classmethod
    def immediate(cls, changes: Sequence[Change], trace: Trace | None) -> "Findings":
        """The findings of a method that locates each change on the row of its alarm."""
        return cls(
            [(change.detected_index, change) for change in changes],
            [Alarm(change.detected_index, change.score, change.column) for change in changes],
            trace,
        )


class OpenRows(NamedTuple):
    """The past rows that a future change or alarm may still name. Their number is bounded.

    Attributes:
        since: This row and every later one.
        earlier: Single rows before it, such as the starts of old hypotheses.
    """

    since: int
    earlier: Sequence[int] = ()

    @classmethod
    def union(cls, parts: Sequence["OpenRows"]) -> "OpenRows":
        """The rows that any of several detectors may name."""
        since = min(part.since for part in parts)
        return cls(since, sorted({int(r) for part in parts for r in part.earlier if r < since}))
