"""Figures for programs."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import as_table, mark_missing
from cpdstream.core.reads import Reads
from cpdstream.errors import InputError
from cpdstream.io.records.labels import Labels
from cpdstream.io.records.reading import Record, Reports, as_record, key_text
from cpdstream.library.columns import is_table, split_columns
from cpdstream.library.results import Incident, Segment, Silence
from cpdstream.library.streams import split_streams
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.period import Period
from cpdstream.plot.model_scene import compose_models
from cpdstream.plot.picture import figure_of
from cpdstream.plot.results import Results
from cpdstream.plot.scene import compose
from cpdstream.plot.series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_changes(
    data: Any,
    changes: Reports | Iterable[Incident | Silence | Segment] = (),
    *,
    labels: Labels = (),
    times: Any = None,
    key: Any = None,
    columns: Any = None,
    title: str = "",
) -> "Figure":
    """Draw rows with their changes.

    Args:
        data: Rows as `detect` takes them. A lone column of dates is drawn as daily events.
        changes: What `detect` or `segments` gave, bare rows, or records as the command writes them.
            Trace records are drawn under the data.
        labels: The true changes, or such rows by annotator. With `key`, a mapping of those by key.
        times: Like `time` of `detect`. The times make the axis.
        key, columns: As for `detect`.
        title: The heading.
    """
    are_events = columns is None and _has_only_dates(data, key)
    reads: Reads = "times" if are_events else "numbers"
    records = list(map(_as_record, changes))
    # Changes that were found without times count the rows as they were given.
    keep_order = bool(records) and all(record.get("time") is None for record in records)
    table, streams = split_streams(
        data, reads, time=times, key=key, columns=columns, keep_order=keep_order
    )
    whole = Series(table.values, table.columns, period=Period.of("day") if are_events else None)
    if table.columns == ("1",):
        whole = whole._replace(captions=[str(getattr(data, "name", None) or "")])
    if found := table.times:
        places = found.clock if found.dated else found.instants
        whole = whole._replace(times=places, time_name=found.column.name, dated=found.dated)
    series = {key_text(own_key): whole.take(rows) for own_key, (rows, _) in streams.items()}
    results = Results(records)
    if key is not None:
        if not isinstance(labels, Mapping) and list(labels):
            raise InputError("with key, give the labels as a mapping by key")
        by_key = labels.items() if isinstance(labels, Mapping) else ()
        return figure_of(compose(series, results, {key_text(k): v for k, v in by_key}, title=title))
    if len(results.keys) > 1:
        raise InputError("the changes belong to several keys; name their column with key")
    only = next(iter(results.keys), None)
    return figure_of(compose({only: series[None]}, results, {only: labels}, title=title))


def plot_model(
    model: VonMisesMixture, events: ArrayLike | None = None, *, title: str = ""
) -> "Figure":
    """Draw a model of times as a clock and a density, over a histogram of any events given."""
    times = {} if events is None else {None: mark_missing(as_table(events)).ravel()}
    return figure_of(compose_models([model.record()], dict(times.items()), title))


def _as_record(report: Any) -> Record:
    if isinstance(report, Incident):
        return {"type": report.type, **vars(report), "changes": [*map(as_record, report.changes)]}
    if isinstance(report, Segment | Silence):
        return {"type": report.type, **vars(report), "key": key_text(report.key)}
    return as_record(report)


def _has_only_dates(data: Any, key: Any) -> bool:
    if not is_table(data):
        return np.asarray(data).dtype.kind == "M"
    keys = set(map(str, np.ravel(key))) if key is not None else set()
    others = [column for column in split_columns(data)[0] if column.name not in keys]
    return any(c.has_dates for c in others) and all(c.numbers is None for c in others)
