"""The public functions, which take any DataFrame."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql import types as sql_types

from cpdstream.core.reads import Reads
from cpdstream.errors import ConfigError, quoted
from cpdstream.io.block import Block, Keys, Layout, join_key
from cpdstream.io.column_names import Names
from cpdstream.io.options import InputOptions
from cpdstream.io.times.parser import TimeParser
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.registry import DEFAULT_METHOD, create
from cpdstream.pipeline.job import Reporter
from cpdstream.report.options import ReportOptions
from cpdstream.spark import batch, mixtures, streaming
from cpdstream.spark.results import Result, warning
from cpdstream.spark.stream_setup import ONLY_SIGNALS, StreamSetup, refuse_unsupported
from cpdstream.spark.timed_rows import RowNumbering, TimedRows, looking_ahead
from cpdstream.timeline.options import TimelineOptions

_BETWEEN_KEY_CELLS = "\0"  # No key may hold one.
_ROWS_A_PARTITION = 1 << 40  # More than any holds, so that positions grow across partitions.


def detect(
    frame: DataFrame,
    method: str = DEFAULT_METHOD,
    *,
    key: str | Sequence[str],
    time: str,
    columns: Sequence[str] | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    trace: bool = False,
    alarms: bool = False,
    keep_repeats: bool = False,
    expire_after: float | None = None,
    timers: bool | None = None,
    **params: object,
) -> DataFrame:
    """Run one detector for each key of a batch or streaming frame, over its rows in time order.

    Args:
        key: The column or columns whose values, as text, name the streams.
        time: The column of timestamps, dates, numbers or text that orders each key's rows.
        columns: The signals. Default: every other numeric column.
        time_format, timezone, trace, alarms: As the flags of `cpdstream detect`.
        keep_repeats: Do not drop a row that has the key, time and values of an earlier one.
        expire_after: For a streaming frame, end a key after this many seconds without a row.
        timers: Whether Spark keeps a timer for each key, which a checkpoint's first run fixes.
            Default: only with `expire_after`. To add that to a checkpoint, pass False.
        params: The method's parameters, and the options of the timeline and the filters.

    Returns:
        A frame with the text columns `key`, `type` and `record`, which is one JSON line.
    """
    timeline, report = TimelineOptions.take(params), ReportOptions.take(params)
    refuse_unsupported(timeline, report, frame.isStreaming)
    if params.pop("categories", None):
        raise ConfigError(f"Spark has no categories: {ONLY_SIGNALS}")
    template = create(method, **params)
    reads = timeline.reads(template.reads)
    if expire_after is not None and not (frame.isStreaming and 0 < expire_after < math.inf):
        raise ConfigError("expire_after takes a positive number of seconds, and a streaming frame")
    keys = tuple(_choose(frame, name) for name in ([key] if isinstance(key, str) else key))
    if not keys:
        raise ConfigError("give a key: Spark shares out the work by key")
    time = _choose(frame, time)
    signals = _signals(frame, columns, besides=(*keys, time)) if reads == "numbers" else []
    reading = InputOptions(time_format=time_format, timezone=timezone)
    only_sorts = reads == "numbers" and not timeline.reshapes
    if time_format is None and only_sorts and _is_numeric(frame, time):
        time_format = "number"  # Their unit does not matter.
    setup = StreamSetup(
        method=method,
        settings=template.settings,
        layout=Layout(
            (time,) if reads == "times" else tuple(signals),
            time,
            keys,
            columns=tuple(frame.columns),
        ),
        reading=reading,
        timeline=timeline,
        report=report,
        trace=trace,
        alarms=alarms,
        keep_repeats=keep_repeats,
        expire_after=expire_after,
    )
    reader = _FrameReader(time_format, timezone, reads, template.needs_dates, reading)
    setup.rehearse(Reporter())
    rows = _select(frame, _key_cells(keys), time, signals)
    if not frame.isStreaming:
        return batch.detect(rows, reader.by_instant, setup)
    timers = bool(expire_after) if timers is None else timers
    return streaming.detect(rows, reader.by_instant, setup, timers)


@overload
def fit_ivmm(
    frame: DataFrame,
    *,
    time: str,
    key: None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **params: object,
) -> VonMisesMixture: ...


@overload
def fit_ivmm(
    frame: DataFrame,
    *,
    time: str,
    key: str,
    time_format: str | None = None,
    timezone: str | None = None,
    **params: object,
) -> DataFrame: ...


def fit_ivmm(
    frame: DataFrame,
    *,
    time: str,
    key: str | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **params: object,
) -> VonMisesMixture | DataFrame:
    """Learn when the events of a batch frame happen.

    Args:
        time, key, time_format, timezone: As for `detect`.
        params: Those of `VonMisesMixture`.

    Returns:
        Without a key, the merged models of the partitions. With one, a frame like that of
        `detect` with a `model` record for each key, and in the column `state` its JSON state.
    """
    model = VonMisesMixture(**params)
    if frame.isStreaming:
        raise ConfigError("fit_ivmm takes a batch frame; merge the models of micro-batches")
    reader = _FrameReader(time_format, timezone, "times", model.settings.needs_dates)
    keys = sql.lit("all") if key is None else _key_cells([_choose(frame, key)])
    events = _select(frame, keys, _choose(frame, time), signals=[])
    if key is not None:
        return mixtures.fit_each_key(events, reader.by_clock, params)
    model, complaints = mixtures.fit_and_merge(events, reader.by_clock, params)
    for complaint in complaints:
        warnings.warn(complaint, stacklevel=2)
    return model


def _key_cells(names: Sequence[str]) -> Column:
    """The cells of the key columns as one text, which is null if any is null or empty."""
    cells = [sql.nullif(_named(name).cast("string"), sql.lit("")) for name in names]
    return sql.concat(*[part for cell in cells for part in (sql.lit(_BETWEEN_KEY_CELLS), cell)][1:])


def _choose(frame: DataFrame, name: str) -> str:
    return Names(frame.columns).choose(name)


def _named(name: str) -> Column:
    """The column of exactly this name, in which a dot does not reach into a struct."""
    escaped = name.replace("`", "``")
    return sql.col(f"`{escaped}`")


def _is_numeric(frame: DataFrame, name: str) -> bool:
    return isinstance(frame.schema[name].dataType, sql_types.NumericType)


def _signals(frame: DataFrame, chosen: Sequence[str] | None, besides: Sequence[str]) -> list[str]:
    if chosen is None:
        names = [name for name in frame.columns if name not in besides and _is_numeric(frame, name)]
    else:
        names = [_choose(frame, name) for name in ([chosen] if isinstance(chosen, str) else chosen)]
    if not names:
        raise ConfigError("the frame has no numeric column besides the key and the time")
    for name in names:
        if not _is_numeric(frame, name):
            raise ConfigError(f"column {quoted(name)} is not numeric; cast it to double")
    return names


def _select(frame: DataFrame, keys: Column, time: str, signals: Sequence[str]) -> DataFrame:
    """The key and time as text, then the signals, under names that cannot clash."""
    times = _named(time).cast("string")
    if isinstance(frame.schema[time].dataType, sql_types.TimestampType):
        times = sql.concat(times, sql.date_format(_named(time), "XXX"))
    return frame.select(
        keys.alias("key"),
        times.alias("time"),
        *(_named(name).cast("double").alias(f"signal{at}") for at, name in enumerate(signals)),
    )


@dataclass(frozen=True)
class _FrameReader:
    """The first stage for a frame from `_select`.

    Attributes:
        reads, clock_needs_dates: What the method takes from the rows.
        wall_clock: As for `RowNumbering`.
    """

    time_format: str | None
    timezone: str | None
    reads: Reads
    clock_needs_dates: bool
    wall_clock: InputOptions | None = None

    def __post_init__(self) -> None:
        self._parser(needs_dates=False)  # Bad options fail here rather than on a worker.

    def by_instant(self, batches: Iterable[pa.RecordBatch]) -> Iterator[TimedRows | Result]:
        """Rows at their true instants."""
        return self._read(batches, by_clock=False)

    def by_clock(self, batches: Iterable[pa.RecordBatch]) -> Iterator[TimedRows | Result]:
        """Rows at their clock times, which need not have dates."""
        return self._read(batches, by_clock=True)

    def _parser(self, needs_dates: bool) -> TimeParser:
        return TimeParser(self.time_format, self.timezone, needs_dates)

    def _read(
        self, batches: Iterable[pa.RecordBatch], by_clock: bool
    ) -> Iterator[TimedRows | Result]:
        task = TaskContext.get()
        parser = self._parser(self.clock_needs_dates or not by_clock)
        first = task.partitionId() * _ROWS_A_PARTITION if task else 0
        numbering = RowNumbering(parser, self.wall_clock, first=first)
        keyless = 0

        def blocks() -> Iterator[Block]:
            nonlocal keyless
            for rows in batches:
                keyless += rows["key"].null_count
                yield _as_block(rows.filter(rows["key"].is_valid()))

        for block in looking_ahead(blocks(), parser):
            if self.reads == "times":
                block = Block(parser.clock(block.times).seconds[:, None], block.times, block.keys)
            instants = block.values[:, 0] if by_clock else parser.instants(block.times).seconds
            yield from numbering.number(block, instants)
        yield from numbering.warnings()
        if keyless:
            yield warning("no_key", keyless, "the key is null or empty")


def _as_block(rows: pa.RecordBatch) -> Block:
    keys, times, *signals = rows.columns
    values = np.empty((rows.num_rows, len(signals)))
    for at, signal in enumerate(signals):
        values[:, at] = signal.to_numpy(zero_copy_only=False)
    coded = keys.dictionary_encode()
    codes = coded.indices.to_numpy().astype(np.int64)
    names = [join_key(cells.split(_BETWEEN_KEY_CELLS)) for cells in coded.dictionary.to_pylist()]
    return Block(values, times.cast(pa.string()), Keys(names, codes))
