"""Changes and alarms as records. docs/records.md describes the fields."""

from collections.abc import Mapping
from typing import Any

from cpdstream.core.findings import Alarm, Change
from cpdstream.report.summary import summarise

Record = dict[str, Any]


def change_record(
    head: Mapping[str, Any], change: Change, time: Any = None, detected_time: Any = None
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
    if change.column is not None:
        record["column"] = change.column
    record["score"], record["before"], record["after"] = change.score, change.before, change.after
    record.update(change.details)
    if size := change.size:
        record["size"] = size
    record["summary"] = summarise(record)
    return record


def alarm_record(head: Mapping[str, Any], alarm: Alarm, time: str | None) -> Record:
    """The record of an alarm."""
    record = {"type": "alarm", **head, "detected_index": alarm.detected_index}
    if time is not None:
        record["detected_time"] = time
    if alarm.column is not None:
        record["column"] = alarm.column
    record["score"] = alarm.score
    return record
