"""Fitting von Mises mixtures: one for each partition, to be merged, or one for each key."""

import json
from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa
from pyspark.sql import DataFrame

from cpdstream.io.records.jsonl import json_line
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.pipeline.habits.models import labelled
from cpdstream.spark import batch, results
from cpdstream.spark.results import Record
from cpdstream.spark.row_order import Read

Params = Mapping[str, object]


def fit_and_merge(
    frame: DataFrame, read: Read, params: Params
) -> tuple[VonMisesMixture, list[str]]:
    """The model of all events, and lines on those left out. No event crosses the network."""

    def fit(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str | None, str | None]]:
        part = VonMisesMixture(**params)
        for item in read(batches):
            if isinstance(item, Record):
                yield item.record, None
            else:
                part.update(item.values)
        yield None, json.dumps(part.state())

    parts = frame.mapInArrow(
        lambda batches: results.in_batches(fit(batches), "warning", "state"),
        "warning string, state string",
    ).collect()
    model = VonMisesMixture(**params)
    for state in filter(None, (part.state for part in parts)):
        model.merge(VonMisesMixture.restore(json.loads(state)))
    return model, results.summed(part.warning for part in parts if part.warning)


def fit_each_key(frame: DataFrame, read: Read, params: Params) -> DataFrame:
    """A model for each key, from its events in the order of the input."""

    def fit(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str | None, ...]]:
        for item in batch.by_key(batches):
            if isinstance(item, Record):
                yield *item, None
                continue
            key, pieces = item
            model = VonMisesMixture(**params)
            for rows in pieces:
                model.update(rows.values)
            line = json_line(labelled("model", key, model.record()))
            yield *Record.of(key, line), json.dumps(model.state())

    return batch.shuffled(frame, read, "position").mapInArrow(
        lambda batches: results.in_batches(fit(batches), *Record._fields, "state"),
        f"{results.SCHEMA}, state string",
    )
