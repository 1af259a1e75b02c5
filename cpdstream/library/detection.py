"""`cpdstream.detect`: the changes in a whole series or data frame."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain
from typing import Any, overload

from cpdstream.core.findings import Change
from cpdstream.errors import ConfigError
from cpdstream.io.options import InputOptions
from cpdstream.library.advice import in_keywords, worded
from cpdstream.library.columns import ColumnTimes
from cpdstream.library.results import Incident, Silence
from cpdstream.library.streams import FrameInput, warn_if_reversed
from cpdstream.methods.registry import DEFAULT_METHOD, create
from cpdstream.pipeline.detecting.driver import Driver
from cpdstream.pipeline.detecting.stream import Recorder, StreamFactory, method_for
from cpdstream.report.options import OutputOptions, ReportOptions
from cpdstream.report.records import Record, change_of
from cpdstream.timeline.options import TimelineOptions

_READING = ("time_format", "timezone", "categories")  # A frame has settled the other options.


@overload
def detect(data: Any, method: str = ..., *, incidents: object, **params: Any) -> list[Any]: ...


@overload
def detect(data: Any, method: str = ..., *, silent_after: object, **params: Any) -> list[Any]: ...


@overload
def detect(data: Any, method: str = ..., **params: Any) -> list[Change]: ...


def detect(
    data: Any,
    method: str = DEFAULT_METHOD,
    *,
    time: Any = None,
    key: Any = None,
    columns: Any = None,
    **params: Any,
) -> list[Any]:
    """The changes in an array, a list, or a pandas, polars or Arrow table.

    Args:
        data: Of shape (rows,) or (rows, columns).
        method: The method's name.
        time: The name of the column of times, or a time for each row. By default dates in the
            index, or else the first column of dates. False for no times.
        key: The name or names of the columns that split the rows into streams.
        columns: The name or names of the signals. By default every other column of numbers.
            As a mapping, it also gives each one's filters.
        **params: The method's parameters, and the command's options for times, for rows in time
            and for choosing changes, such as `every="5m"` or `min_change="10%"`.

    Returns:
        The changes in the order in which they became known. Rows count from 0 within each key, and
        from the oldest row if the rows are newest first. With `incidents` they come as `Incident`s,
        and `silent_after` adds `Silence`s.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> [change.index for change in detect(noise + np.repeat([0, 10], 500))]
    [500]
    """
    return FrameRun(data, method, time=time, key=key, columns=columns, **params).results()


class FrameRun:
    """A program's rows on their way through the driver. The arguments are those of `detect`."""

    def __init__(
        self,
        data: Any,
        method: str = DEFAULT_METHOD,
        *,
        time: Any = None,
        key: Any = None,
        columns: Any = None,
        recorder: Recorder | None = None,
        **options: Any,
    ) -> None:
        for name in options.keys() & OutputOptions.parameters().keys() - {"show"}:
            raise ConfigError(f"{name} is for the command; here the changes are returned")
        reading = InputOptions.parse({name: options.pop(name, None) for name in _READING})
        if isinstance(columns, Mapping) and all(isinstance(f, dict) for f in columns.values()):
            options["columns"] = {str(name): filters for name, filters in columns.items()}
            columns = [n for n in options["columns"] if n not in (reading.categories or ())] or None
        if columns is not None:  # Only whether any were named matters here.
            reading = replace(reading, columns=[str(columns)])
        self._converts = bool(reading.timezone)
        with in_keywords():
            self._timeline, report = TimelineOptions.take(options), ReportOptions.take(options)
            template = create(method_for(method, reading), **options)
            reads = self._timeline.reads(template.reads)
            factory = StreamFactory(template, options=report, reading=reading, recorder=recorder)
        self.factory = factory
        self._input = source = FrameInput(
            data, reads, reading, time=time, key=key, columns=columns, show=report.show
        )
        flags = self._timeline.flags_needing_times + report.flags_needing_times
        if not source.frame.times and flags:
            raise ConfigError(worded(f"{flags[0]} needs times; name their column with time"))
        self._driver = Driver(factory, source.advice, self._timeline, in_memory=True)

    def results(self) -> list[Any]:
        """Run to the end."""
        source, driver = self._input, self._driver
        if not len(source.frame.values):
            return []
        with in_keywords(source.frame.times):
            driver.start(source.layout)
            if (times := source.frame.times) and times.dated:  # The blocks' cells are positions.
                driver.learn_zone(str(times.first_date))
            batches = chain(*map(driver.take, source.blocks()), driver.end())
            records = [item for batch in batches for item in batch if isinstance(item, dict)]
        if self._timeline.order == "auto":
            warn_if_reversed(driver.timeline)
        return list(map(self._result, records))

    def key(self, text: str | None) -> Any:
        """The program's own key, for the `key` of a record."""
        return self._input.keys[text]

    def time(self, cell: str | None) -> Any:
        """The program's own time for a time cell. An interval's start is a datetime or a number."""
        times = self._input.frame.times
        if cell is None or times is None:
            return None
        if not self._timeline.every:
            return times.pick([int(cell)])[0]
        return self._written_time(cell, times, in_full=not self._timeline.drops_offsets)

    def _written_time(self, text: str, times: ColumnTimes, in_full: bool) -> Any:
        """A time that the stages wrote. If `in_full`, it has any offset other than zero."""
        if times.kind != "dates":
            return float(text) if times.kind == "numbers" else text
        start = datetime.fromisoformat(text)
        zone = None if self._converts else getattr(times.first_date, "tzinfo", None)
        if zone is None or not in_full:
            return start.replace(tzinfo=start.tzinfo or zone)
        return start.replace(tzinfo=start.tzinfo or UTC).astimezone(zone)

    def _result(self, record: Record) -> Change | Incident | Silence:
        if record["type"] == "change":
            return self._change(record)
        if record["type"] == "incident":
            own = {name: record[name] for name in ("id", "status", "index")}
            changes = list(map(self._change, record["changes"]))
            return Incident(**own, time=self.time(record.get("time")), changes=changes)
        assert self._input.frame.times
        return Silence(
            status=record["status"],
            key=self._input.keys.get(record.get("key")),
            column=record.get("column"),
            time=self._written_time(record["time"], self._input.frame.times, in_full=True),
            mostly_empty="mostly_empty" in record,
            summary=record["summary"],
        )

    def _change(self, record: Record) -> Change:
        return change_of(record, self.time(record.get("time")), self.key(record.get("key")))
