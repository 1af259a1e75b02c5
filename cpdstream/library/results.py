"""Incidents, silences and segments, as a program is given them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from cpdstream.core.findings import Change
from cpdstream.report import segments
from cpdstream.report.incidents import incident_summary
from cpdstream.report.records import Record, record_of


@dataclass(frozen=True, kw_only=True)
class Incident:
    """Changes that began together.

    Attributes:
        index, time: Those of the first change; once resolved, of what showed the last one back.
        changes: Earliest first.
    """

    type: ClassVar[str] = "incident"
    id: int
    status: Literal["firing", "resolved"]
    index: int
    time: Any
    changes: list[Change]

    @property
    def summary(self) -> str:
        """What happened, in one line for people."""
        return str(as_record(self)["summary"])


@dataclass(frozen=True, kw_only=True)
class Silence:
    """The stream, a key or a column has stopped, or is back.

    Attributes:
        time: That of its last value; once resolved, of its first new one.
    """

    type: ClassVar[str] = "silence"
    status: Literal["firing", "resolved"]
    key: Any
    column: str | None
    time: Any
    mostly_empty: bool
    summary: str


@dataclass(frozen=True, kw_only=True)
class Segment:
    """The rows between two changes.

    Attributes:
        start, end: Its first row, and the one after its last.
        start_range: The first and last row of a 95% interval for `start`.
        columns: By column, the `mean`, `median`, `std` and `slope`; for a category, its `shares`.
        time, end_time: Those of its first and last rows, if the data has times.
        key, column: Its stream; and its column, with `each_column`.
        cells: Those that `show` asks for, from its first row.
    """

    type: ClassVar[str] = "segment"
    start: int
    end: int
    start_range: tuple[int, int]
    columns: Mapping[str, Mapping[str, Any]]
    time: Any = None
    end_time: Any = None
    key: Any = None
    column: str | None = None
    cells: Mapping[str, str | None] = field(default_factory=dict)


def as_record(result: Change | Incident | Silence | Segment) -> Record:
    """A result as the command's record, but with the program's own times and keys."""
    if isinstance(result, Change):
        return record_of(result)
    record = {"type": result.type, **vars(result)}
    if isinstance(result, Incident):
        record["changes"] = list(map(record_of, result.changes))
        record["summary"] = incident_summary(record)
    elif isinstance(result, Segment):
        record["summary"] = segments.summarise({n: v for n, v in record.items() if v is not None})
    return record
