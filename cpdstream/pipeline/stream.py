"""The rows of one key and their detector: rows in, findings out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector
from cpdstream.core.findings import Change, Trace
from cpdstream.errors import ConfigError
from cpdstream.io.layout import Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.records.jsonl import Column, json_lines
from cpdstream.pipeline.each_column import ColumnFindings, EachColumn
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.time_cells import UNREAD, Cells, Rows, StreamCells
from cpdstream.report.filters import Filters
from cpdstream.report.formats import Contents
from cpdstream.report.options import ReportOptions
from cpdstream.report.records import Finding, Record, alarm_record, change_record
from cpdstream.timeline.moments import CellReader, Moment

Event = tuple[int, Finding | Record]
"""A change or an alarm, with the position in the block of the row that made it known."""


class Found(NamedTuple):
    """What a block gave: trace lines for every row or for none, and the events."""

    traces: Sequence[bytes] = ()
    events: Sequence[Event] = ()


class Recorder(Protocol):
    """Is shown each stream's rows and the reported changes, to use them when the input ends."""

    @property
    def wants_trace(self) -> bool: ...

    def add_rows(
        self,
        key: str | None,
        columns: tuple[str, ...],
        first: int,
        rows: Rows,
        trace: Trace | None,
        /,
    ) -> None: ...

    def add_change(self, record: Record, /) -> None: ...


class Picture(Protocol):
    """Records what the streams take and report, to draw it afterwards."""

    @property
    def wants_trace(self) -> bool: ...

    def add_rows(
        self,
        key: str | None,
        columns: tuple[str, ...],
        first: int,
        values: Floats,
        cells: Cells | None,
        trace: Trace | None,
        /,
    ) -> None: ...

    def add_change(self, record: Record, /) -> None: ...


class _OfPicture:
    def __init__(self, picture: Picture) -> None:
        self.wants_trace, self.add_change = picture.wants_trace, picture.add_change
        self._picture = picture

    def add_rows(self, key: Any, columns: Any, first: int, rows: Rows, trace: Any) -> None:
        self._picture.add_rows(key, columns, first, rows.values, rows.cells, trace)


class StreamFactory:
    """Makes the streams of a run, and holds what they share.

    Args:
        template: A detector that has seen no rows.

    Attributes:
        shown: The columns of `--show`, by their real names once a block has given those.
        zoned: Whether the times have a known zone; None until a time cell has shown it.
    """

    def __init__(
        self,
        template: Detector[Any],
        reporter: Reporter | None = None,
        options: ReportOptions | None = None,
        *,
        trace: bool = False,
        alarms: bool = False,
        reading: InputOptions | None = None,
        recorder: Recorder | None = None,
        picture: Picture | None = None,
    ) -> None:
        self.options = options = options or ReportOptions()
        self.template, self.trace, self.alarms = template, trace, alarms
        self.recorder: Recorder | None = _OfPicture(picture) if picture else recorder
        self.show = tuple(options.show or ())
        self.shown: Sequence[str] = ()
        self.each_column = options.each_column
        self.filters = Filters(options)
        self.zoned: bool | None = None
        self.traced = trace or bool(self.recorder and self.recorder.wants_trace)
        self._reading = reading or InputOptions()
        self.start(Layout(()))
        if template.reads == "times" and (self.each_column or self.filters.needs_sizes):
            flag = "--each-column" if self.each_column else "--min-change, --direction or --only"
            raise ConfigError(
                f"{flag} does not apply to {template.name}: "
                "it reads one column of times, and its changes have no size"
            )

    @property
    def contents(self) -> Contents:
        """What a table needs to know of the records."""
        passing = self.filters.passed if self.filters.given else None
        return Contents(self.show, self.template.reads != "times", passing)

    def start(self, layout: Layout) -> None:
        """Learn the columns, before the first stream is made and again whenever they grow."""
        self.layout, self.columns = layout, layout.signals
        self.cell_reader = self.filters.cell_reader = CellReader(self._reading, layout)

    def new(self, key: str | None) -> "Stream":
        """A stream that has seen no rows."""
        if self.each_column:
            return Stream(EachColumn(self.template), key, self)
        detector = type(self.template)(self.template.settings)
        detector.start(self.columns)
        return Stream(detector, key, self)

    def key_fields(self, key: str | None) -> dict[str, object]:
        """The fields that say whose record it is."""
        if key is None:
            return {}
        if len(self.layout.keys) > 1:
            return {"key": key, "keys": self.layout.key_cells(key)}
        return {"key": key}


class Stream:
    """The rows of one key, or of the whole input.

    Attributes:
        detector: Started, so that its columns are known.
        last_change: The `index`, `time` and `summary` of the last change found, reported or not.
    """

    __slots__ = ("_cells", "_factory", "_key", "detector", "last_change")

    def __init__(
        self, detector: Detector[Any] | EachColumn, key: str | None, factory: StreamFactory
    ) -> None:
        self.detector = detector
        self.last_change: dict[str, Any] | None = None
        self._key, self._factory = key, factory
        self._cells = StreamCells()

    @property
    def rows(self) -> int:
        return self.detector.rows

    @property
    def ready(self) -> bool:
        """Whether the warm-up is over."""
        return self.detector.ready

    @property
    def last_time(self) -> str | None:
        """The time cell of the last row, or of an earlier one if that had none."""
        return self._cells.last_time

    def feed(self, rows: Rows) -> Found:
        """Take the key's next rows, of which there is at least one."""
        factory, detector = self._factory, self.detector
        first = detector.rows
        if isinstance(detector, EachColumn) and detector.columns != factory.columns:
            detector.grow(factory.columns)
        found = detector.feed(rows.values, factory.traced, rows.clock)
        crowded = self._cells.extend(first, rows, factory.shown)
        if factory.recorder:
            factory.recorder.add_rows(self._key, detector.columns, first, rows, found.trace)
        events: list[Event] = []
        if factory.alarms:
            for alarm in found.alarms:
                record = alarm_record(self._head(), alarm, self._cells.time(alarm.detected_index))
                events.append((alarm.detected_index - first, record))
        for row, change in found.changes:
            events.append((row - first, self._finding(change)))
        if crowded:
            self._cells.trim(detector.open_rows)
        if not factory.trace:
            return Found((), events)
        traces = found.traces if isinstance(found, ColumnFindings) else {None: found.trace}
        return Found(self._trace_lines(first, traces, rows.cells), events)

    def finish(self) -> list[Finding]:
        """End the stream, and give the unconfirmed changes for which the evidence suffices."""
        return list(map(self._finding, self.detector.finish()))

    def dump_state(self) -> dict[str, Any]:
        self._cells.trim(self.detector.open_rows)
        return {
            self._saved_as: snapshot.dump(self.detector),
            **self._cells.dump_state(),
            "last_change": self.last_change,
        }

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave. Format 1 has no `last_change`."""
        snapshot.load(self.detector, data[self._saved_as])
        self._cells.load_state(data if self._factory.show else {**data, "shown": {}})
        self.last_change = data.get("last_change") and dict(data["last_change"])

    @property
    def _saved_as(self) -> str:
        return "detectors" if self._factory.each_column else "detector"

    def _head(self) -> dict[str, object]:
        return {"method": self._factory.template.name, **self._factory.key_fields(self._key)}

    def _finding(self, change: Change) -> Finding:
        time, moment = self._cells.time(change.index), self._moment(change.index)
        iso_time = moment.iso(bool(self._factory.zoned)) if time else None
        detected_time = self._cells.time(change.detected_index)
        record = change_record(self._head(), change, time, detected_time, iso_time)
        if self._factory.show:
            record["cells"] = self._cells.shown(change.index)
        self.last_change = {"index": change.index, "time": time, "summary": record["summary"]}
        if math.isnan(moment.instant):
            moment = self._moment(change.detected_index)
        return Finding(record, moment)

    def _moment(self, row: int) -> Moment:
        if (moment := self._cells.moment(row)) != UNREAD:
            return moment
        cell = self._cells.time(row)
        return self._factory.cell_reader.moment(cell) if cell else Moment()

    def _trace_lines(
        self, first: int, traces: Mapping[Any, Trace | None], cells: Cells | None
    ) -> list[bytes]:
        """For each row, its trace line, or one for each column joined together."""
        rows: dict[str, Column] = {"index": np.arange(first, self.rows)}
        if cells is not None:
            rows["time"] = cells
        head = {"type": "trace", **self._head()}
        lines = [
            json_lines(
                head if column is None else {**head, "column": column},
                {**rows, **(trace or {})},
                self.rows - first,
            )
            for column, trace in traces.items()
        ]
        return lines[0] if len(lines) == 1 else list(map(b"".join, zip(*lines, strict=True)))


def overview(saved: Any) -> dict[str, Any]:
    """The `rows`, `last_time` and `last_change` of a saved stream, without building it."""
    rows = (saved.get("detectors") or saved["detector"])["rows"]
    cells = StreamCells()
    cells.load_state({**saved, "shown": {}})
    return {"rows": rows, "last_time": cells.last_time, "last_change": saved.get("last_change")}
