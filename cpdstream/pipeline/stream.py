"""One detector with its key and time cells: rows in, JSON lines out."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector
from cpdstream.core.findings import Alarm, Change, Trace
from cpdstream.io.records.jsonl import Column, json_line, json_lines
from cpdstream.pipeline.time_cells import Cells, TimeCells

_OPTIONAL_FIELDS = ("key", "time", "detected_time", "column")

Event = tuple[int, bytes]
"""An alarm or change line, with the position in the block of the row that made it known."""


class Lines(NamedTuple):
    """What a block gave: a trace line for every row or for none, and the other lines."""

    traces: Sequence[bytes] = ()
    events: Sequence[Event] = ()

    def in_order(self) -> list[bytes]:
        """Row by row: the trace, then alarms, then changes. Any cut gives the same order."""
        events = sorted(self.events, key=itemgetter(0))
        lines: list[bytes] = []
        traced = 0
        for position, line in events:
            lines += self.traces[traced : position + 1]
            lines.append(line)
            traced = position + 1
        lines += self.traces[traced:]
        return lines


class Stream:
    """The rows of one key, or of the whole input.

    Attributes:
        detector: Started, so that its columns are known.
        changes: How many it has reported since it was built or loaded.
    """

    def __init__(
        self,
        detector: Detector[Any],
        key: str | None = None,
        *,
        trace: bool = False,
        alarms: bool = False,
    ) -> None:
        self.detector = detector
        self.changes = 0
        self._key = key
        self._trace = trace
        self._alarms = alarms
        self._times: TimeCells | None = None

    def feed(self, values: Floats, cells: Cells | None = None) -> Lines:
        """Take rows that have been through `mark_missing`, with their time cells if any."""
        first = self.detector.rows
        found = self.detector.feed(values, self._trace)
        if cells is not None:
            self._times = self._times or TimeCells()
            self._times.extend(cells)
        events: list[Event] = []
        if self._alarms:
            events += [(a.detected_index - first, self._alarm_line(a)) for a in found.alarms]
        for row, change in found.changes:
            events.append((row - first, self._change_line(change)))
        if self._times and self._times.crowded:
            self._times.trim(self.detector.open_rows())
        return Lines(self._trace_lines(first, found.trace, cells) if found.trace else (), events)

    def finish(self) -> list[bytes]:
        """End the stream, and give the unconfirmed changes for which the evidence suffices."""
        return [self._change_line(change) for change in self.detector.finish()]

    def dump_state(self) -> dict[str, Any]:
        if self._times:
            self._times.trim(self.detector.open_rows())
        times = self._times.dump_state() if self._times else None
        return {"detector": snapshot.dump(self.detector), "times": times}

    def load_state(self, data: Any) -> None:
        snapshot.load(self.detector, data["detector"])
        if data["times"] is not None:
            self._times = TimeCells()
            snapshot.load(self._times, data["times"])

    def _record(self, kind: str, **fields: object) -> dict[str, object]:
        record = {"type": kind, "method": self.detector.name, "key": self._key, **fields}
        for name in _OPTIONAL_FIELDS:
            if name in record and record[name] is None:
                del record[name]
        return record

    def _time(self, row: int) -> str | None:
        return self._times[row] if self._times else None

    def _change_line(self, change: Change) -> bytes:
        self.changes += 1
        record = self._record(
            "change",
            index=change.index,
            detected_index=change.detected_index,
            time=self._time(change.index),
            detected_time=self._time(change.detected_index),
            column=change.column,
            score=change.score,
            before=change.before,
            after=change.after,
        )
        record.update(change.details)
        return json_line(record)

    def _alarm_line(self, alarm: Alarm) -> bytes:
        row = alarm.detected_index
        return json_line(
            self._record(
                "alarm",
                detected_index=row,
                detected_time=self._time(row),
                column=alarm.column,
                score=alarm.score,
            )
        )

    def _trace_lines(self, first: int, trace: Trace, cells: Cells | None) -> list[bytes]:
        columns: dict[str, Column] = {"index": np.arange(first, self.detector.rows)}
        if cells is not None:
            columns["time"] = cells
        return json_lines(self._record("trace"), {**columns, **trace}, self.detector.rows - first)
