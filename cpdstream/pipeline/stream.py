"""The rows of one key and their detector: rows in, JSON lines out."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector
from cpdstream.core.findings import Change, Trace
from cpdstream.errors import ConfigError, listed, quoted
from cpdstream.io.layout import Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.records.jsonl import Column, json_line, json_lines
from cpdstream.pipeline.each_column import ColumnFindings, EachColumn
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.pipeline.time_cells import Cells, Shown, StreamCells
from cpdstream.report.filters import Filters
from cpdstream.report.formats import Contents
from cpdstream.report.options import ReportOptions
from cpdstream.report.records import Record, alarm_record, change_record
from cpdstream.report.since import CellReader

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


class StreamFactory:
    """Makes the streams of a run, and holds what they share.

    Args:
        template: A detector that has seen no rows.

    Attributes:
        changes: How many the streams have reported in this run.
        left_out: How many more they found, which did not pass the filters.
        longest: The most rows in any stream that was fed.
        times_unchecked: Whether `check_times` has yet to see a time cell.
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
        picture: Picture | None = None,
    ) -> None:
        options = options or ReportOptions()
        self.template, self.trace, self.alarms, self.picture = template, trace, alarms, picture
        self.show = tuple(options.show or ())
        self.each_column = options.each_column
        self.filters = Filters(options)
        self.columns: tuple[str, ...] = ()
        self.layout: Layout | None = None
        self.changes = self.left_out = self.longest = 0
        self.times_unchecked = any(since.row is None for since in self.filters.sinces)
        # Reading the clock also settles the order of day and month, which --since needs.
        self.wants_clock = template.uses_clock or self.times_unchecked
        self._reporter = reporter or Reporter()
        self._unseen_keys = set(self.filters.keys)
        self._reading = reading or InputOptions()
        if template.reads == "times" and (self.each_column or self.filters.needs_sizes):
            flag = "--each-column" if self.each_column else "--min-change, --direction or --only"
            raise ConfigError(
                f"{flag} does not apply to {template.name}: "
                "it reads one column of times, and its changes have no size"
            )

    @property
    def contents(self) -> Contents:
        """What a table needs to know of the records."""
        passing = partial(self.filters.passing, rows=0) if self.filters.given else None
        return Contents(self.show, self.template.reads != "times", passing)

    def start(self, layout: Layout) -> None:
        """Learn the columns, before the first stream is made and again whenever they grow."""
        if not self.layout and (unknown := self.filters.columns - set(layout.signals)):
            self._reporter.warn(
                f"the config has filters for {listed(map(quoted, sorted(unknown)))}, "
                f"but the columns watched are {listed(map(quoted, layout.signals))}"
            )
        self.layout, self.columns = layout, layout.signals
        self.filters.cell_reader = CellReader(self._reading, layout)

    def new(self, key: str | None) -> "Stream":
        """A stream that has seen no rows."""
        self._unseen_keys.discard(key)
        if self.each_column:
            return Stream(EachColumn(self.template), key, self)
        detector = type(self.template)(self.template.settings)
        detector.start(self.columns)
        return Stream(detector, key, self)

    def conclude(self, resumable: bool) -> None:
        """Say what the filters did, after the last row."""
        if self.left_out:
            self._reporter.summary(f"the filters left out {counted(self.left_out, 'other change')}")
        if resumable:  # The keys and rows that filters name may be yet to come.
            return
        if self._unseen_keys:
            names = listed(map(quoted, sorted(self._unseen_keys)))
            self._reporter.warn(f"the config has filters for keys that never came: {names}")
        for since in self.filters.sinces:
            if since.row is not None and 0 < self.longest <= since.row:
                self._reporter.warn(
                    f"--since {since.text} is taken as a row, and the last row is "
                    f"{self.longest - 1}; if it is a time, write {since.text}.0"
                )

    def check_times(self, cells: Cells | None) -> None:
        """Refuse a time in `--since` that the first time cell cannot be compared with."""
        sinces = [since for since in self.filters.sinces if since.row is None]
        if cells is None:
            raise ConfigError(
                f"--since {sinces[0].text} is a time, but the input has no time column; "
                "give a row, or name the column with --time-column"
            )
        if cell := next(filter(None, cells), None):
            self.times_unchecked = False
            for since in sinces:
                self.filters.cell_reader.require_comparable(str(cell, "utf-8", "ignore"), since)


class Stream:
    """The rows of one key, or of the whole input.

    Attributes:
        detector: Started, so that its columns are known.
        last_change: The `index`, `time` and `summary` of the last change found, reported or not.
    """

    __slots__ = ("_cells", "_factory", "_held", "_key", "detector", "last_change")

    def __init__(
        self, detector: Detector[Any] | EachColumn, key: str | None, factory: StreamFactory
    ) -> None:
        self.detector = detector
        self.last_change: dict[str, Any] | None = None
        self._key, self._factory = key, factory
        self._cells = StreamCells()
        self._held: deque[Record] | None = None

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

    def feed(
        self,
        values: Floats,
        cells: Cells | None = None,
        clock: Floats | None = None,
        shown: Shown | None = None,
    ) -> Lines:
        """Take rows that have been through `mark_missing`, with whatever else is known of them."""
        factory, detector, picture = self._factory, self.detector, self._factory.picture
        first = detector.rows
        if factory.times_unchecked:
            factory.check_times(cells)
        if isinstance(detector, EachColumn) and detector.columns != factory.columns:
            detector.grow(factory.columns)
        traced = factory.trace or bool(picture and picture.wants_trace)
        found = detector.feed(values, traced, clock)
        crowded = self._cells.extend(first, cells, shown)
        if detector.rows > factory.longest:
            factory.longest = detector.rows
        if picture:
            picture.add_rows(self._key, detector.columns, first, values, cells, found.trace)
        events: list[Event] = []
        if factory.alarms:
            for alarm in found.alarms:
                record = alarm_record(self._head(), alarm, self._cells.time(alarm.detected_index))
                events.append((alarm.detected_index - first, json_line(record)))
        for row, change in found.changes:
            if line := self._change_line(change):
                events.append((row - first, line))
        if crowded:
            self._cells.trim(detector.open_rows)
        if not factory.trace:
            return Lines((), events)
        traces = found.traces if isinstance(found, ColumnFindings) else {None: found.trace}
        return Lines(self._trace_lines(first, traces, cells), events)

    def finish(self) -> list[bytes]:
        """End the stream. Gives the changes that waited for its end, confirmed or not."""
        lines = [self._change_line(change) for change in self.detector.finish()]
        held, self._held = self._held or (), None
        lines += [self._line_if_passing(record) for record in held]
        return list(filter(None, lines))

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
        """The fields that say whose record it is."""
        head: dict[str, object] = {"method": self._factory.template.name}
        if self._key is not None:
            head["key"] = self._key
            if (layout := self._factory.layout) and len(layout.keys) > 1:
                head["keys"] = layout.key_cells(self._key)
        return head

    def _change_line(self, change: Change) -> bytes | None:
        """The line of a change, unless it is filtered out or must wait for the stream's end."""
        time = self._cells.time(change.index)
        record = change_record(self._head(), change, time, self._cells.time(change.detected_index))
        if self._factory.show:
            record["cells"] = self._cells.shown(change.index)
        self.last_change = {"index": change.index, "time": time, "summary": record["summary"]}
        if not self._factory.filters.counts_from_end:
            return self._line_if_passing(record)
        held = self._held = self._held or deque()
        held.append(record)
        while held and not self._factory.filters.passing(held[0], self.rows):
            held.popleft()  # More rows can only put it further from the end.
            self._factory.left_out += 1
        return None

    def _line_if_passing(self, record: Record) -> bytes | None:
        factory = self._factory
        if factory.filters.given and not factory.filters.passing(record, self.rows):
            factory.left_out += 1
            return None
        factory.changes += 1
        if factory.picture:
            factory.picture.add_change(record)
        return json_line(record)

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
