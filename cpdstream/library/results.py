"""Incidents and silences as `cpdstream.detect` returns them."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from cpdstream.core.findings import Change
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


def as_record(result: Change | Incident | Silence) -> Record:
    """A result as the command's record, but with the program's own times and keys."""
    if isinstance(result, Change):
        return record_of(result)
    record = {"type": result.type, **vars(result)}
    if isinstance(result, Incident):
        record["changes"] = list(map(record_of, result.changes))
        record["summary"] = incident_summary(record)
    return record
