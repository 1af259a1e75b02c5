"""`--each-column`: a detector for each column of a stream, used like a single one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector
from cpdstream.core.findings import Alarm, Change, OpenRows, Trace


class ColumnFindings(NamedTuple):
    """`Findings` of all the columns, with a trace for each if that was asked for."""

    changes: list[tuple[int, Change]]
    alarms: list[Alarm]
    traces: dict[str, Trace]

    @property
    def trace(self) -> Trace | None:
        """The one statistic that has a value for each column, as a single detector gives it."""
        expected = [
            np.asarray(t["expected"], float) for t in self.traces.values() if "expected" in t
        ]
        return {"expected": np.hstack(expected)} if expected else None


class EachColumn:
    """Detectors that share the stream's row numbers, though a column may have joined it late."""

    __slots__ = ("_detectors", "_first_rows", "_template", "columns", "rows")

    def __init__(self, template: Detector[Any]) -> None:
        self.columns: tuple[str, ...] = ()
        self.rows = 0
        self._template = template
        self._detectors: list[Detector[Any]] = []
        self._first_rows: list[int] = []

    @property
    def ready(self) -> bool:
        return any(detector.ready for detector in self._detectors)

    def grow(self, columns: tuple[str, ...]) -> None:
        """Start a detector for each new column. The earlier columns keep their places."""
        snapshot.require(columns[: len(self.columns)] == self.columns, "the columns do not match")
        for name in columns[len(self.columns) :]:
            self._add(name, self.rows)
        self.columns = columns

    def feed(self, values: Floats, trace: bool, clock: Floats | None) -> ColumnFindings:
        found = ColumnFindings([], [], {})
        for place, (name, first, detector) in enumerate(self._parts()):
            part = detector.feed(np.ascontiguousarray(values[:, place : place + 1]), trace, clock)
            for row, change in part.changes:
                found.changes.append((first + row, _in_stream(change, name, first)))
            for alarm in part.alarms:
                found.alarms.append(Alarm(first + alarm.detected_index, alarm.score, name))
            if part.trace:
                found.traces[name] = part.trace
        self.rows += len(values)
        return found

    def finish(self) -> list[Change]:
        return [
            _in_stream(change, name, first)
            for name, first, detector in self._parts()
            for change in detector.finish()
        ]

    def open_rows(self) -> OpenRows:
        parts = [OpenRows(self.rows)]
        for _, first, detector in self._parts():
            since, earlier = detector.open_rows()
            parts.append(OpenRows(first + since, [first + row for row in earlier]))
        return OpenRows.union(parts)

    def dump_state(self) -> dict[str, Any]:
        columns = [
            {"name": name, "first_row": first, "detector": snapshot.dump(detector)}
            for name, first, detector in self._parts()
        ]
        return {"rows": self.rows, "columns": columns}

    def load_state(self, data: Any) -> None:
        self.rows = int(data["rows"])
        self.columns = tuple(str(saved["name"]) for saved in data["columns"])
        self._detectors, self._first_rows = [], []
        for name, saved in zip(self.columns, data["columns"], strict=True):
            first = int(saved["first_row"])
            detector = self._add(name, first)
            snapshot.load(detector, saved["detector"])
            snapshot.require(0 <= first == self.rows - detector.rows, "a column is out of step")

    def _add(self, name: str, first_row: int) -> Detector[Any]:
        detector = type(self._template)(self._template.settings)
        detector.start([name])
        self._detectors.append(detector)
        self._first_rows.append(first_row)
        return detector

    def _parts(self) -> Sequence[tuple[str, int, Detector[Any]]]:
        return list(zip(self.columns, self._first_rows, self._detectors, strict=True))


def _in_stream(change: Change, column: str, first_row: int) -> Change:
    """A change of one column's detector, with the column's name and the stream's row numbers."""
    index, detected_index = first_row + change.index, first_row + change.detected_index
    return replace(change, index=index, detected_index=detected_index, column=column)
