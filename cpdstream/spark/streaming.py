"""A streaming job: each key's state lives in Spark's store, and is loaded when it has new rows.

Spark hands a stateful processor its input one Python object at a time, in no order. So rows cross
the shuffle in bundles, one for each key of a block, and are sorted here.
"""

from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as sql
from pyspark.sql.streaming.stateful_processor import StatefulProcessor
from pyspark.sql.types import BinaryType, LongType, StructField, StructType

from cpdstream.pipeline.detecting.time_cells import as_cells
from cpdstream.pipeline.keys import group_rows
from cpdstream.spark import results
from cpdstream.spark.key_stream import KeyStream
from cpdstream.spark.late_rows import KeyRows
from cpdstream.spark.results import Result
from cpdstream.spark.stream_setup import StreamSetup
from cpdstream.spark.timed_rows import ReadStage, TimedRows

# `rows` holds packed structs whose time cell is `width` bytes. A warning of the reading stage
# crosses the shuffle as a bundle of width 0, with its record in `source`.
_SCHEMA = "key string, source string, first long, width long, rows binary"
_ARROW_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "source": pa.string(),
        "first": pa.int64(),
        "width": pa.int64(),
        "rows": pa.binary(),
    }
)
# Checkpoints hold this, so it cannot change. Times are Spark's, in milliseconds. `timer` is 0 for
# none, and release 1 left `last_fed` negative in a checkpoint without timers.
_STATE = StructType(
    [
        StructField("saved", BinaryType()),
        StructField("last_fed", LongType()),
        StructField("timer", LongType()),
    ]
)
_STORE_SETTING = "spark.sql.streaming.stateStore.providerClass"
_ROCKSDB = "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
_ResultRow = Row(*Result._fields)


def detect(frame: DataFrame, read: ReadStage, setup: StreamSetup, timers: bool) -> DataFrame:
    """The records of the rows that `read` makes of each partition of each micro-batch.

    Args:
        timers: Whether Spark keeps a timer for each key. A checkpoint's first run fixes this.
    """
    conf = frame.sparkSession.conf
    if conf.get(_STORE_SETTING).endswith("HDFSBackedStateStoreProvider"):
        conf.set(_STORE_SETTING, _ROCKSDB)  # The default store cannot serve this operator.
    bundles = frame.mapInArrow(lambda batches: map(encode, read(batches)), _SCHEMA)
    # This is the time of the micro-batch, which is the same if Spark runs it again after a crash.
    bundles = bundles.withColumn("now", sql.unix_millis(sql.current_timestamp()))
    return bundles.groupBy("key").transformWithState(
        KeyProcessor(setup, timers),
        results.SCHEMA,
        outputMode="Append",
        timeMode="ProcessingTime" if timers else "None",
    )


def encode(item: TimedRows | Result) -> pa.RecordBatch:
    """Rows, or a warning, as they cross the shuffle."""
    if isinstance(item, Result):
        bundle = {"key": "", "source": item.record, "first": 0, "width": 0}
        return pa.RecordBatch.from_pylist([bundle], _ARROW_SCHEMA)
    order, spans = group_rows(item.keys)
    cells = as_cells(item.cells)
    packed = np.empty(len(order), _packing(item.values.shape[1], cells.itemsize))
    packed["instants"], packed["times"] = item.instants, item.times
    packed["values"], packed["cells"] = item.values, cells
    packed = packed[order]
    columns = [
        [key for key, _, _ in spans],
        [item.source] * len(spans),
        [item.first] * len(spans),
        [cells.itemsize] * len(spans),
        [packed[start:stop].tobytes() for _, start, stop in spans],
    ]
    return pa.record_batch(columns, schema=_ARROW_SCHEMA)


def _packing(columns: int, width: int) -> np.dtype[Any]:
    times = [("instants", "<f8"), ("times", "<f8", (2,))]
    return np.dtype([*times, ("values", "<f8", (columns,)), ("cells", f"S{width}")])


def _sorted_rows(bundles: list[Row], columns: int) -> KeyRows:
    bundles.sort(key=attrgetter("source", "first"))
    parts = [np.frombuffer(bundle.rows, _packing(columns, bundle.width)) for bundle in bundles]
    rows = KeyRows(*(np.concatenate([part[name] for part in parts]) for name in KeyRows._fields))
    return rows.take(np.argsort(rows.instants, kind="stable"))


class KeyProcessor(StatefulProcessor):  # type: ignore[misc]
    """Feeds each key its rows of a micro-batch, and ends the keys that stay idle."""

    def __init__(self, setup: StreamSetup, timers: bool) -> None:
        self._setup, self._timers = setup, timers
        self._idle_ms = round(1000 * (setup.expire_after or 0))

    def init(self, handle: Any) -> None:
        self._handle = handle
        self._state = handle.getValueState("cpdstream", _STATE)

    def handleInputRows(
        self, key: tuple[str], rows: Iterable[Row], timerValues: Any
    ) -> Iterator[Row]:
        bundles = []
        for bundle in rows:
            if bundle.width:
                bundles.append(bundle)
            else:
                yield _ResultRow(None, "warning", bundle.source)
        if bundles:
            new_rows = _sorted_rows(bundles, len(self._setup.layout.signals))
            found = self._feed(key[0], new_rows, bundles[0].now)
            yield from (_ResultRow(*record) for record in found)

    def handleExpiredTimer(
        self, key: tuple[str], timerValues: Any, expiredTimerInfo: Any
    ) -> Iterator[Row]:
        # Moving a timer at every batch would cost two more calls to the JVM for each key. So it is
        # left to go off, and is set again if the key has had rows meanwhile.
        saved, last_fed, _ = self._state.get()
        due = last_fed + self._idle_ms
        if not self._idle_ms:  # An earlier run had an expiry, and this one has none.
            self._state.update((saved, last_fed, 0))
        elif due > timerValues.getCurrentProcessingTimeInMs():
            self._handle.registerTimer(due)
            self._state.update((saved, last_fed, due))
        else:
            self._state.clear()
            stream = KeyStream(self._setup, key[0], saved)
            for record in [*stream.finish(), *stream.warnings()]:
                yield _ResultRow(*record)

    def close(self) -> None:
        pass

    def _feed(self, key: str, rows: KeyRows, now: int) -> Iterator[Result]:
        saved, last_fed, timer = self._state.get() or (None, 0, 0)
        stream = KeyStream(self._setup, key, saved)
        yield from stream.feed(rows)
        # Dropped rows do not keep a key alive, so expiry frees one whose clock once leapt ahead.
        if stream.admitted or last_fed <= 0:
            self._save(stream, now, timer)
        elif self._idle_ms and not timer:
            # No timer will end this key: it was saved before the expiry was set, or without timers.
            if now - last_fed >= self._idle_ms:
                self._state.clear()
                yield from stream.finish()
            elif self._timers:
                self._save(stream, last_fed, timer)
        yield from stream.warnings()

    def _save(self, stream: KeyStream, last_fed: int, timer: int) -> None:
        if self._timers and self._idle_ms and not timer:
            timer = last_fed + self._idle_ms
            self._handle.registerTimer(timer)
        self._state.update((stream.saved(), last_fed, timer))
