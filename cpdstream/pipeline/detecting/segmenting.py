"""The work of `segments`: the rows of a run of `detect`, cut at its reported changes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from cpdstream.core.detector import Detector
from cpdstream.core.findings import Trace
from cpdstream.errors import ConfigError, InputError
from cpdstream.finished.segments import Column, Span, spans
from cpdstream.pipeline.detecting.held_rows import HeldRows, HeldStream
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.detecting.time_cells import Rows, cell_text
from cpdstream.report.options import FilterOptions
from cpdstream.report.records import Record
from cpdstream.timeline.moments import Moment

# All rows are held, so these keep a run to about a gigabyte.
MOST_ROWS, MOST_VALUES = 5_000_000, 50_000_000
OPTIONS = (*FilterOptions.parameters(), "columns", "keys", "each_column", "show")
"""Those of `ReportOptions` that bear on segments."""


def require_rows(method: type[Detector[Any]]) -> None:
    """Refuse a method whose segments would have no columns to describe."""
    if method.reads == "times":
        raise ConfigError(
            f"segments describes columns of values, and {method.name} reads only times of events; "
            "use detect"
        )


class Segmenting(HeldRows):
    """Holds a run's rows, up to a limit, and gives its segment records afterwards."""

    def add_rows(self, key: str | None, first: int, rows: Rows, trace: Trace | None) -> None:
        columns = rows.values.shape[1]
        most = min(MOST_ROWS, MOST_VALUES // max(columns, 1))
        if self.rows + len(rows.values) > most:
            width = f" of {columns:,} columns" if most < MOST_ROWS else ""
            raise InputError(
                f"segments holds all rows in memory, and takes at most {most:,}{width}; "
                "make fewer with --every, or use detect, which has no limit"
            )
        super().add_rows(key, first, rows, trace)

    def records(self, factory: StreamFactory) -> Iterator[Record]:
        """Key by key, and under `--each-column` column by column."""
        period = getattr(factory.template.settings, "period", "auto")
        for stream in self.streams():
            columns: dict[str, Column] = dict(
                zip(self.layout.signals, stream.values.T, strict=True)
            )
            columns |= {name: stream.shown[name] for name in self.layout.categories}
            moved: dict[str | None, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
            for change in stream.changes:
                whose = change.get("column") if factory.each_column else None
                moved[whose][change["index"]] += change.get("size", ())
            for name in columns if factory.each_column else [None]:
                own = columns if name is None else {name: columns[name]}
                for span in spans(own, moved[name], stream.clock, period):
                    yield self._record(factory, stream, name, span)

    def _record(
        self, factory: StreamFactory, stream: HeldStream, column: str | None, span: Span
    ) -> Record:
        start, time = span.start, cell_text(stream.cells[span.start])
        moment = Moment(float(stream.clock[start]), float(stream.instants[start]))
        shown = {name: cell_text(stream.shown[name][start]) for name in factory.shown}
        record = {
            "type": "segment",
            **factory.key_fields(stream.key),
            "column": column,
            "start": start,
            "end": span.end,
            "start_range": list(span.start_range),
            "time": time,
            "end_time": cell_text(stream.cells[span.end - 1]),
            "iso_time": moment.iso(factory.zoned) if time else None,
            "cells": shown or None,
            "columns": span.columns,
        }
        return {name: value for name, value in record.items() if value is not None}
