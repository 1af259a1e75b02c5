"""The rows of one key and their detector: rows in, findings out."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.detector import Detector
from cpdstream.core.findings import Change, Findings, OpenRows, Trace
from cpdstream.errors import ConfigError
from cpdstream.io.layout import Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.records.jsonl import Column, json_lines
from cpdstream.methods.registry import DEFAULT_METHOD
from cpdstream.pipeline.detecting.each_column import ColumnFindings, EachColumn
from cpdstream.pipeline.detecting.time_cells import UNREAD, Cells, Rows, StreamCells
from cpdstream.report.filters import Filters
from cpdstream.report.formats import Contents
from cpdstream.report.options import ReportOptions
from cpdstream.report.records import Finding, Record, alarm_record, change_record
from cpdstream.report.table import STATUS_COLUMNS
from cpdstream.timeline.moments import CellReader, Moment

if TYPE_CHECKING:
    from cpdstream.finished.newest import NewestRows
    from cpdstream.methods.mcpd.categories import Categories

CATEGORY_METHOD = "mcpd"

Event = tuple[int, Finding | Record]
"""A change or an alarm, with the position in the block of the row that made it known."""


class Harvest(NamedTuple):
    """What a block gave: trace lines for every row or for none, and the events."""

    traces: Sequence[bytes] = ()
    events: Sequence[Event] = ()


class Recorder(Protocol):
    """Is shown each stream's rows and the reported changes, to use them when the input ends."""

    @property
    def wants_trace(self) -> bool: ...

    def start(self, layout: Layout, /) -> None: ...

    def add_rows(self, key: str | None, first: int, rows: Rows, trace: Trace | None, /) -> None: ...

    def add_change(self, record: Record, /) -> None: ...


class StreamFactory:
    """Makes the streams of a run, and holds what they share.

    Args:
        template: A detector that has seen no rows.

    Attributes:
        shown: The columns of `--show`, by their real names once a block has given those.
        unshown: The categories that are not among them. Blocks carry their cells alike.
        zone_known: Whether the input's times have one; None until a time cell has shown it.
        zoned: Whether the streams' times have kept it.
        newest: For `--check-last`, the recent rows of each key.
    """

    def __init__(
        self,
        template: Detector[Any],
        *,
        options: ReportOptions | None = None,
        trace: bool = False,
        alarms: bool = False,
        reading: InputOptions | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        self.options = options = options or ReportOptions()
        self.template, self.trace, self.alarms = template, trace, alarms
        self.recorder = recorder
        self.show = tuple(options.show or ())
        self.shown: Sequence[str] = ()
        self.each_column = options.each_column
        self.filters = Filters(options)
        self.zone_known: bool | None = None
        self.zoned = False
        self.traced = trace or bool(self.recorder and self.recorder.wants_trace)
        self.newest: dict[str | None, NewestRows] = {}
        self.reading = reading or InputOptions()
        self.layout = Layout(())
        self._refuse_clashes()

    @property
    def contents(self) -> Contents:
        """What a table needs to know of the records."""
        passing = self.filters.passed if self.filters.given else None
        if self.options.incidents or self.options.silent_after:
            return Contents(self.show, False, passing, STATUS_COLUMNS)
        return Contents(self.show, self.template.reads != "times", passing)

    def start(self, layout: Layout) -> None:
        """Learn the columns, before the first stream is made and again whenever they grow."""
        self.layout = layout
        by_position = (name for at, name in enumerate(layout.columns, 1) if str(at) in self.show)
        self.unshown = set(layout.categories).difference(self.show, by_position)
        self.cell_reader = CellReader(self.reading, layout)
        if self.recorder:
            self.recorder.start(layout)

    def new(self, key: str | None) -> "Stream":
        """A stream that has seen no rows."""
        detector: Detector[Any] | EachColumn = EachColumn(self.template)
        if not self.each_column and (self.layout.signals or not self.layout.categories):
            detector = type(self.template)(self.template.settings)
            detector.start(self.layout.signals)
        mixes = None
        if self.layout.categories:
            from cpdstream.methods.mcpd.categories import Categories

            mixes = Categories(self.layout.categories, self.template.settings)
        if self.options.check_last and key not in self.newest:
            from cpdstream.finished.newest import NewestRows

            period = getattr(self.template.settings, "period", "auto")
            self.newest[key] = NewestRows(self.options.check_last, period, self.each_column)
        return Stream(detector, mixes, key, self)

    def key_fields(self, key: str | None) -> dict[str, object]:
        """The fields that say whose record it is."""
        if key is None:
            return {}
        if len(self.layout.keys) > 1:
            return {"key": key, "keys": self.layout.key_cells(key)}
        return {"key": key}

    def require_end(self, endless: str) -> None:
        """Refuse the options that act at the end of a stream that has none."""
        flags = [str(bound) for bound in self.filters.bounds if bound.from_end]
        for flag in flags + ["--check-last"] * bool(self.options.check_last):
            raise ConfigError(f"{flag} counts from the end of the input, and {endless} has no end")

    def _refuse_clashes(self) -> None:
        check_last, categories = self.options.check_last, self.reading.categories
        if self.template.reads == "times":
            for flag, given in {
                "--each-column": self.each_column,
                "--min-change, --direction or --only": self.filters.needs_sizes,
                "--check-last": check_last,
                "--categories": categories,
            }.items():
                if given:
                    raise ConfigError(
                        f"{flag} does not apply to {self.template.name}: "
                        "it reads one column of times, and its changes have no size"
                    )
        if categories and not self.reading.columns and (check_last or self.trace):
            flag = "--check-last" if check_last else "--trace"
            raise ConfigError(f"{flag} is for numbers; name some with --columns")


def method_for(method: str, reading: InputOptions) -> str:
    """The method of a run: that of the categories, if nothing else is watched."""
    if not reading.categories or reading.columns:
        return method
    if method not in (DEFAULT_METHOD, CATEGORY_METHOD):
        raise ConfigError(
            f"--categories go to {CATEGORY_METHOD}; name numbers for {method} with --columns"
        )
    return CATEGORY_METHOD


class Stream:
    """The rows of one key, or of the whole input.

    Attributes:
        detector: That of the numbers. With only categories it is an `EachColumn` of no columns.
        last_change: The `index`, `time` and `summary` of the latest change found, reported or not.
    """

    __slots__ = ("_cells", "_factory", "_key", "_mixes", "detector", "last_change")

    def __init__(
        self,
        detector: Detector[Any] | EachColumn,
        mixes: "Categories | None",
        key: str | None,
        factory: StreamFactory,
    ) -> None:
        self.detector, self._mixes = detector, mixes
        self.last_change: dict[str, Any] | None = None
        self._key, self._factory = key, factory
        self._cells = StreamCells()

    @property
    def rows(self) -> int:
        return self.detector.rows

    @property
    def ready(self) -> bool:
        """Whether the warm-up is over."""
        return self.detector.ready or bool(self._mixes and self._mixes.ready)

    @property
    def last_time(self) -> str | None:
        """The time cell of the last row, or of an earlier one if that had none."""
        return self._cells.last_time

    def feed(self, rows: Rows) -> Harvest:
        """Take the key's next rows, of which there is at least one."""
        factory, detector = self._factory, self.detector
        first = detector.rows
        if isinstance(detector, EachColumn) and detector.columns != factory.layout.signals:
            detector.grow(factory.layout.signals)
        found = detector.feed(rows.values, factory.traced, rows.clock)
        crowded = self._cells.extend(first, rows, factory.shown)
        if factory.recorder:
            factory.recorder.add_rows(self._key, first, rows, found.trace)
        if factory.newest:
            factory.newest[self._key].feed(detector.columns, rows.values, rows.clock)
        events = self._events(found, first) if found.changes or found.alarms else []
        if self._mixes and rows.shown is not None:
            cells = {name: rows.shown[name] for name in self._mixes.columns}
            events += self._events(self._mixes.feed(cells), first, of_numbers=False)
        if crowded:
            self._cells.trim(self._open_rows)
        if not factory.trace:
            return Harvest((), events)
        traces = found.traces if isinstance(found, ColumnFindings) else {None: found.trace}
        return Harvest(self._trace_lines(first, traces, rows.cells), events)

    def finish(self) -> list[Finding]:
        """End the stream, and give the unconfirmed changes for which the evidence suffices."""
        mixes = self._mixes.finish() if self._mixes else ()
        findings = list(map(self.finding, self.detector.finish()))
        return findings + [self.finding(change, of_numbers=False) for change in mixes]

    def dump_state(self) -> dict[str, Any]:
        self._cells.trim(self._open_rows)
        return {
            self._saved_as: snapshot.dump(self.detector),
            **({"categories": snapshot.dump(self._mixes)} if self._mixes else {}),
            **self._cells.dump_state(),
            "last_change": self.last_change,
        }

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave. Format 1 has no `last_change`."""
        snapshot.load(self.detector, data[self._saved_as])
        if self._mixes:
            snapshot.load(self._mixes, data["categories"])
        self._cells.load_state(data if self._factory.show else {**data, "shown": {}})
        self.last_change = data.get("last_change") and dict(data["last_change"])

    @property
    def _saved_as(self) -> str:
        return "detectors" if isinstance(self.detector, EachColumn) else "detector"

    def _head(self, of_numbers: bool = True) -> dict[str, object]:
        method = self._factory.template.name if of_numbers else CATEGORY_METHOD
        return {"method": method, **self._factory.key_fields(self._key)}

    def _open_rows(self) -> OpenRows:
        parts = [self.detector.open_rows()]
        if self._mixes:
            parts.append(self._mixes.open_rows())
        if newest := self._factory.options.check_last:
            parts.append(OpenRows(max(self.rows - newest, 0)))
        return OpenRows.union(parts) if len(parts) > 1 else parts[0]

    def _events(
        self, found: Findings | ColumnFindings, first: int, of_numbers: bool = True
    ) -> list[Event]:
        events: list[Event] = []
        for alarm in found.alarms if self._factory.alarms else ():
            time = self._cells.time(alarm.detected_index)
            record = alarm_record(self._head(of_numbers), alarm, time)
            events.append((alarm.detected_index - first, record))
        return events + [(row - first, self.finding(c, of_numbers)) for row, c in found.changes]

    def finding(self, change: Change, of_numbers: bool = True) -> Finding:
        """A change of this stream, with its times and cells."""
        if of_numbers and self._factory.newest:
            self._factory.newest[self._key].note(change)
        time, moment = self._cells.time(change.index), self._moment(change.index)
        iso_time = moment.iso(self._factory.zoned) if time else None
        detected_time = self._cells.time(change.detected_index)
        record = change_record(self._head(of_numbers), change, time, detected_time, iso_time)
        if self._factory.show:
            record["cells"] = self._cells.shown(change.index)
        if not self.last_change or change.index >= self.last_change["index"]:
            self.last_change = {"index": change.index, "time": time, "summary": record["summary"]}
        alarm = self._moment(change.detected_index)
        step = (alarm.instant - moment.instant) / max(change.detected_index - change.index, 1)
        return Finding(record, alarm if math.isnan(moment.instant) else moment, max(0.0, step))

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
