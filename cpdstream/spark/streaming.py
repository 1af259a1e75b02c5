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
from pyspark.sql.streaming.stateful_processor import StatefulProcessor
from pyspark.sql.types import BinaryType, LongType, StructField, StructType

from cpdstream.pipeline.keys import group_rows
from cpdstream.pipeline.time_cells import as_cells
from cpdstream.spark import results
from cpdstream.spark.keyed import KeyedStream, Plan
from cpdstream.spark.results import Record
from cpdstream.spark.row_order import Placed, Read
from cpdstream.spark.sequence import Rows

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
# Checkpoints hold this, so it cannot change. Times are Spark's, in milliseconds; 0 is no timer.
_STATE = StructType(
    [
        StructField("saved", BinaryType()),
        StructField("last_fed", LongType()),
        StructField("timer", LongType()),
    ]
)
_STORE_SETTING = "spark.sql.streaming.stateStore.providerClass"
_ROCKSDB = "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
_RecordRow = Row(*Record._fields)


def detect(frame: DataFrame, read: Read, plan: Plan) -> DataFrame:
    """The records of the rows that `read` makes of each partition of each micro-batch."""
    conf = frame.sparkSession.conf
    if conf.get(_STORE_SETTING).endswith("HDFSBackedStateStoreProvider"):
        conf.set(_STORE_SETTING, _ROCKSDB)  # The default store cannot serve this operator.
    bundles = frame.mapInArrow(lambda batches: map(encode, read(batches)), _SCHEMA)
    return bundles.groupBy("key").transformWithState(
        Processor(plan),
        results.SCHEMA,
        outputMode="Append",
        timeMode="ProcessingTime" if plan.expire_after else "None",
    )


def encode(item: Placed | Record) -> pa.RecordBatch:
    """Rows, or a warning, as they cross the shuffle."""
    if isinstance(item, Record):
        bundle = {"key": "", "source": item.record, "first": 0, "width": 0}
        return pa.RecordBatch.from_pylist([bundle], _ARROW_SCHEMA)
    order, spans = group_rows(item.keys)
    cells = as_cells(item.times)
    packed = np.empty(len(order), _packing(item.values.shape[1], cells.itemsize))
    packed["instants"], packed["values"], packed["cells"] = item.instants, item.values, cells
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
    return np.dtype([("instants", "<f8"), ("values", "<f8", (columns,)), ("cells", f"S{width}")])


def _sorted_rows(bundles: list[Row], columns: int) -> Rows:
    bundles.sort(key=attrgetter("source", "first"))
    parts = [np.frombuffer(bundle.rows, _packing(columns, bundle.width)) for bundle in bundles]
    rows = Rows(*(np.concatenate([part[name] for part in parts]) for name in Rows._fields))
    return rows.take(np.argsort(rows.instants, kind="stable"))


class Processor(StatefulProcessor):  # type: ignore[misc]
    """Feeds each key its rows of a micro-batch, and ends the keys that stay idle."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._idle_ms = round(1000 * (plan.expire_after or 0))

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
                yield _RecordRow(None, "warning", bundle.source)
        if bundles:
            new_rows = _sorted_rows(bundles, len(self._plan.columns))
            found = self._feed(key[0], new_rows, timerValues.getCurrentProcessingTimeInMs())
            yield from (_RecordRow(*record) for record in found)

    def handleExpiredTimer(
        self, key: tuple[str], timerValues: Any, expiredTimerInfo: Any
    ) -> Iterator[Row]:
        # Moving a timer at every batch would cost two more calls to the JVM for each key. It is
        # left to ring, and set again if the key has had rows meanwhile.
        saved, last_fed, _ = self._state.get()
        due = last_fed + self._idle_ms
        if due > timerValues.getCurrentProcessingTimeInMs():
            self._handle.registerTimer(due)
            self._state.update((saved, last_fed, due))
            return
        self._state.clear()
        for record in KeyedStream(self._plan, key[0], saved).finish():
            yield _RecordRow(*record)

    def close(self) -> None:
        pass

    def _feed(self, key: str, rows: Rows, now: int) -> Iterator[Record]:
        saved, _, timer = self._state.get() or (None, 0, 0)
        stream = KeyedStream(self._plan, key, saved)
        rows_before = stream.detector.rows
        yield from stream.feed(rows)
        yield from stream.warnings()
        # Dropped rows do not keep a key alive, so expiry frees one whose clock once leapt ahead.
        if stream.detector.rows > rows_before:
            if self._idle_ms and not timer:
                timer = now + self._idle_ms
                self._handle.registerTimer(timer)
            self._state.update((stream.saved(), now, timer))
