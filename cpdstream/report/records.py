"""Changes and alarms as records. docs/records.md describes the fields."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cpdstream.core.findings import Alarm, Change
from cpdstream.report.summary import summarise
from cpdstream.timeline.moments import Moment

Record = dict[str, Any]

_OWN_FIELDS = ("index", "detected_index", "score", "before", "after", "column")
_TIME_FIELDS = ("time", "detected_time", "iso_time")
_ADDED_FIELDS = ("type", "method", "key", "keys", *_TIME_FIELDS, "size", "summary")


class Finding(NamedTuple):
    """A change that the filters have yet to judge.

    Attributes:
        moment: That of its first row; if this has no time, that of its alarm.
        step: The time from one row to the next, between those two; 0 if that is unknown.
    """

    record: Record
    moment: Moment
    step: float = 0.0


def change_record(
    head: Mapping[str, Any],
    change: Change,
    time: Any = None,
    detected_time: Any = None,
    iso_time: str | None = None,
) -> Record:
    """The record of a change. `head` has the fields that name its method and key."""
    record = {
        "type": "change",
        **head,
        "index": change.index,
        "detected_index": change.detected_index,
    }
    if time is not None:
        record["time"] = time
    if detected_time is not None:
        record["detected_time"] = detected_time
    if iso_time is not None:
        record["iso_time"] = iso_time
    if change.column is not None:
        record["column"] = change.column
    record["score"], record["before"], record["after"] = change.score, change.before, change.after
    record.update(change.details)
    if size := change.size:
        record["size"] = size
    record["summary"] = summarise(record)
    return record


def record_of(change: Change) -> Record:
    """The record of a change from the Python interface. Its time and key stay as they are."""
    return change_record({"key": change.key}, change, change.time)


def change_of(record: Record, time: Any, key: Any) -> Change:
    """The change that a record was made from, with a program's own time and key."""
    own = {name: record[name] for name in _OWN_FIELDS if name in record}
    details = {name: record[name] for name in record if name not in _OWN_FIELDS + _ADDED_FIELDS}
    return Change(**own, details=details, time=time, key=key)


def alarm_record(head: Mapping[str, Any], alarm: Alarm, time: str | None) -> Record:
    """The record of an alarm."""
    record = {"type": "alarm", **head, "detected_index": alarm.detected_index}
    if time is not None:
        record["detected_time"] = time
    if alarm.column is not None:
        record["column"] = alarm.column
    record["score"] = alarm.score
    return record
