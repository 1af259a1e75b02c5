"""Fitting von Mises mixtures: one for each partition, to be merged, or one for each key."""

import json
from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa
from pyspark.sql import DataFrame

from cpdstream.io.records.jsonl import json_line
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.pipeline.habits.models import labelled
from cpdstream.spark import batch, results
from cpdstream.spark.results import Result
from cpdstream.spark.timed_rows import ReadStage

Params = Mapping[str, object]


def fit_and_merge(
    frame: DataFrame, read: ReadStage, params: Params
) -> tuple[VonMisesMixture, list[str]]:
    """The model of all events, and lines on those left out. No event crosses the network."""

    def fit(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str | None, str | None]]:
        part = VonMisesMixture(**params)
        for item in read(batches):
            if isinstance(item, Result):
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


def fit_each_key(frame: DataFrame, read: ReadStage, params: Params) -> DataFrame:
    """A model for each key, from its events in the order of the input."""

    def fit(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str | None, ...]]:
        for item in batch.by_key(batches):
            if isinstance(item, Result):
                yield *item, None
                continue
            key, pieces = item
            model = VonMisesMixture(**params)
            for rows in pieces:
                model.update(rows.values)
            line = json_line(labelled("model", key, model.record()))
            yield *Result.of(key, line), json.dumps(model.state())

    return batch.shuffled(frame, read, "position").mapInArrow(
        lambda batches: results.in_batches(fit(batches), *Result._fields, "state"),
        f"{results.SCHEMA}, state string",
    )
