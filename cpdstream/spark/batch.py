"""A batch job: Spark sorts the rows, spilling to disk, and each key streams past its detector.

Rows cross the shuffle singly, so memory does not depend on the length of a key.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from cpdstream.core.arrays import Floats
from cpdstream.pipeline.detecting.time_cells import as_cells
from cpdstream.spark import results
from cpdstream.spark.key_stream import KeyStream
from cpdstream.spark.late_rows import KeyRows
from cpdstream.spark.results import Result, warning
from cpdstream.spark.stream_setup import StreamSetup
from cpdstream.spark.timed_rows import ReadStage, TimedRows

# `values` holds the two `times` and then the signals, as doubles. A warning of the reading stage
# crosses the shuffle as a row without a key.
_SCHEMA = (
    "key string, instant double, source string, position long, time string, values binary, "
    "warning string"
)
_ARROW_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "instant": pa.float64(),
        "source": pa.string(),
        "position": pa.int64(),
        "time": pa.string(),
        "values": pa.binary(),
        "warning": pa.string(),
    }
)


def detect(frame: DataFrame, read: ReadStage, setup: StreamSetup) -> DataFrame:
    """The records of the rows that `read` makes of each partition."""
    return shuffled(frame, read, "instant", "source", "position").mapInArrow(
        lambda batches: results.in_batches(detect_sorted(batches, setup), *Result._fields),
        results.SCHEMA,
    )


def shuffled(frame: DataFrame, read: ReadStage, *order: str) -> DataFrame:
    """The rows with each key in one partition, sorted by key and then by these columns."""
    rows = frame.mapInArrow(lambda batches: map(encode, read(batches)), _SCHEMA)
    return rows.repartition("key").sortWithinPartitions("key", *order)


def encode(item: TimedRows | Result) -> pa.RecordBatch:
    """Rows, or a warning, as they cross the shuffle."""
    if isinstance(item, Result):
        return pa.RecordBatch.from_pylist([{"warning": item.record}], _ARROW_SCHEMA)
    count = len(item.instants)
    values = pa.py_buffer(np.column_stack([item.times, item.values]))
    columns = [
        pa.array(item.keys.names, pa.string()).take(item.keys.codes),
        item.instants,
        pa.repeat(item.source, count),
        item.first + np.arange(count),
        item.cells,
        pa.Array.from_buffers(pa.binary(values.size // count), count, [None, values]),
        pa.nulls(count),
    ]
    return pa.record_batch(columns, names=_ARROW_SCHEMA.names).cast(_ARROW_SCHEMA)


def by_key(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str, Iterator[KeyRows]] | Result]:
    """Each key of a sorted partition with its rows in pieces, and the warnings among them."""
    for key, pieces in groupby(_pieces(batches), itemgetter(0)):
        if key is None:
            yield from (Result(None, "warning", record) for _, record in pieces)
        else:
            yield key, map(itemgetter(1), pieces)


def detect_sorted(batches: Iterable[pa.RecordBatch], setup: StreamSetup) -> Iterator[Result]:
    """The records of a sorted partition."""
    short_keys, example = 0, ""
    for item in by_key(batches):
        if isinstance(item, Result):
            yield item
            continue
        key, pieces = item
        stream = KeyStream(setup, key)
        for rows in pieces:
            yield from stream.feed(rows)
        yield from stream.finish()
        if not stream.ready:
            short_keys += 1
            needed = setup.factory.template.warm_up_text
            example = example or f"key {key}, which lacks the {needed} needed"
        yield from stream.warnings()
    if short_keys:
        yield warning("warm_up", short_keys, example)


def _pieces(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str | None, Any]]:
    for batch in batches:
        batch = batch.cast(_ARROW_SCHEMA)
        keyless = batch["key"].null_count  # Null sorts first.
        yield from ((None, record) for record in batch["warning"][:keyless].to_pylist())
        batch = batch.slice(keyless)
        if not batch.num_rows:
            continue
        numbers = _values(batch["values"])
        times, values = numbers[:, :2], numbers[:, 2:].copy()
        rows = KeyRows(batch["instant"].to_numpy(), times, values, as_cells(batch["time"]))
        runs = pc.run_end_encode(batch["key"])
        spans = pairwise([0, *runs.run_ends.to_pylist()])
        for key, span in zip(runs.values.to_pylist(), spans, strict=True):
            yield key, rows.take(slice(*span))


def _values(packed: pa.BinaryArray) -> Floats:
    _, offsets, data = packed.buffers()
    start, stop = np.frombuffer(offsets, np.int32)[[packed.offset, packed.offset + len(packed)]]
    return np.frombuffer(data[start:stop].to_pybytes()).reshape(len(packed), -1)
