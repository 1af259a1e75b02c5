"""Records sorted for drawing: changes by key, models, and the trace of one key."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpdstream.core.arrays import Floats, Ints, mark_missing
from cpdstream.errors import InputError
from cpdstream.io.records.reading import Mark, Record, as_mark, text_field

Key = str | None
# Posteriors are large, and a picture has no room for more; every second one goes beyond this.
MOST_POSTERIORS = 8192
BATCH = 4096


class Beliefs(NamedTuple):
    """Run-length posteriors: one entry for each hypothesis of each kept row."""

    rows: Ints
    run_lengths: Floats
    probabilities: Floats


class Trace(NamedTuple):
    """A method's view of each row.

    Attributes:
        rows: In order.
        series: `run_length`; and for a filter, its statistic and then `threshold`. Each has shape
            (rows, k).
        beliefs: For a Bayesian method.
    """

    rows: Ints
    series: dict[str, Floats]
    beliefs: Beliefs | None


class Report:
    """What some records say.

    Args:
        records: Single records, and tables of trace records.
        rows: Traces outside this range are passed over.
        keys: Traces are kept for the first key that has any, among these if any are named.

    Attributes:
        changes: By key; None stands for no key.
        method: The first one named.
    """

    def __init__(
        self, records: Iterable[Record | pa.Table], rows: range, keys: Iterable[str] = ()
    ) -> None:
        self.changes: dict[Key, list[Mark]] = defaultdict(list)
        self.models: list[Record] = []
        self.method: str | None = None
        self._rows, self._keys = rows, set(keys)
        self._traced: dict[Key, _TraceBuilder] = {}
        single_traces: list[Record] = []
        for record in records:
            if isinstance(record, pa.Table):
                self._add_traces(record)
                continue
            self.method = self.method or text_field(record, "method")
            match record.get("type"):
                case "change":
                    self.changes[text_field(record, "key")].append(as_mark(record))
                case "model":
                    self.models.append(record)
                case "trace":
                    single_traces.append(record)
            if len(single_traces) == BATCH:
                self._add_traces(single_traces)
                single_traces = []
        if single_traces:
            self._add_traces(single_traces)

    @property
    def keys(self) -> list[Key]:
        """The keys that have changes, and the one that is traced."""
        return list({**self.changes, **self._traced})

    def trace(self, key: Key) -> Trace | None:
        """The trace of a key, if it was kept."""
        return self._traced[key].build() if key in self._traced else None

    def _add_traces(self, traces: "pa.Table | list[Record]") -> None:
        try:
            table = pa.Table.from_pylist(traces) if isinstance(traces, list) else traces
            first = table.slice(0, 1).to_pylist()[0]
            self.method = self.method or text_field(first, "method")
            key = None
            if first.get("key") is not None:
                wanted = pa.array(list(self._traced or self._keys), pa.string())
                if len(wanted):
                    table = table.filter(pc.is_in(table["key"], wanted))
                if not len(table):
                    return
                key = table["key"][0].as_py()
                table = table.filter(pc.equal(table["key"], key))
            self._traced.setdefault(key, _TraceBuilder(self._rows)).add(table)
        except (pa.ArrowException, LookupError, TypeError, ValueError, OverflowError) as error:
            raise InputError("the trace records are not as detect writes them") from error


class _TraceBuilder:
    def __init__(self, rows: range) -> None:
        self._range, self._stride = rows, 1
        self._rows: list[Ints] = []
        self._series: list[dict[str, Floats]] = []
        self._beliefs = Beliefs(np.empty(0, np.int64), np.empty(0), np.empty(0))

    def add(self, table: pa.Table) -> None:
        rows = table["index"].cast(pa.int64()).fill_null(-1).to_numpy()
        inside = (self._range.start <= rows) & (rows < self._range.stop)
        if not inside.any():
            return
        table, rows = table.filter(inside), rows[inside]
        names = ["run_length"]
        if "threshold" in table.column_names:
            names += [table.column_names[table.column_names.index("threshold") - 1], "threshold"]
        self._rows.append(rows)
        self._series.append({name: _numbers(table[name]) for name in names})
        if "posterior" in table.column_names:
            while sum(map(len, self._rows)) > MOST_POSTERIORS * self._stride:
                self._stride *= 2
            self._add_beliefs(table.filter(rows % self._stride == 0))

    def _add_beliefs(self, table: pa.Table) -> None:
        run_lengths, posterior = (_numbers(table[name]) for name in ("run_lengths", "posterior"))
        held = np.isfinite(run_lengths + posterior)
        rows = np.repeat(table["index"].to_numpy(), held.sum(axis=1))
        kept = self._beliefs.rows % self._stride == 0
        new = zip(self._beliefs, (rows, run_lengths[held], posterior[held]), strict=True)
        self._beliefs = Beliefs._make(np.append(old[kept], part) for old, part in new)

    def build(self) -> Trace | None:
        if not self._rows:
            return None
        if len({tuple(part) for part in self._series}) > 1:
            raise InputError("the trace records come from different methods")
        rows, order = np.unique(np.concatenate(self._rows), return_index=True)
        series = {name: _stack([p[name] for p in self._series])[order] for name in self._series[0]}
        return Trace(rows, series, self._beliefs if len(self._beliefs.rows) else None)


def _numbers(column: pa.ChunkedArray) -> Floats:
    """Numbers or lists of them as shape (rows, k), with NaN for null and after short lists."""
    if not pa.types.is_list(column.type):
        return mark_missing(np.reshape(column.cast(pa.float64()).to_numpy(), (-1, 1)))
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    table = np.full((len(lengths), lengths.max(initial=1)), np.nan)
    table[np.arange(table.shape[1]) < lengths[:, None]] = pc.list_flatten(column).cast(pa.float64())
    return mark_missing(table)


def _stack(parts: list[Floats]) -> Floats:
    """Join tables, of which those that held only nulls are narrower."""
    width = max(part.shape[1] for part in parts)
    return np.concatenate(
        [np.pad(p, [(0, 0), (0, width - p.shape[1])], constant_values=np.nan) for p in parts]
    )
