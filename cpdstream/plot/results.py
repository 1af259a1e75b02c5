"""Records sorted for drawing: changes and expectations by key, models, and one key's trace."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpdstream.core.arrays import Floats, Ints, mark_missing, stack_padded
from cpdstream.core.size import size_of
from cpdstream.errors import InputError, printable
from cpdstream.io.records.reading import Record, as_location, require_row, text_field
from cpdstream.plot.names import shorten
from cpdstream.report.summary import amount, habit_shift

Key = str | None
ALL_ROWS = range(2**53 + 1)
# Posteriors are large. Whenever more than this many are held, every second one is dropped.
MOST_POSTERIORS = 8192
BATCH = 4096
VISIBLE_STEP = 0.3  # In standard deviations.
_ODD_TRACES = "the trace records are not as detect writes them"
_MISREAD = pa.ArrowException, AttributeError, LookupError, TypeError, ValueError, ArithmeticError


@dataclass(frozen=True)
class ReportedChange:
    """What a picture needs of a change record.

    Attributes:
        columns: Those that moved; none if the record does not say.
        size: The record's field of that name.
        shift: How far a habit moved, in words, which stands in for a size.
        shown: The cells of `--show`.
        earliest: For the start of a segment, the first row of its interval. `detected_index` is
            then the last.
        clock: Its date and time in seconds, if the record has one.
        bends: The columns that took a new trend without a step. Their size is where it has led.
    """

    index: int
    detected_index: int
    columns: tuple[str, ...]
    size: Mapping[str, Mapping[str, Any]]
    shift: str = ""
    shown: str = ""
    earliest: int | None = None
    clock: float | None = None
    bends: tuple[str, ...] = ()

    def is_spread(self, column: str) -> bool:
        """Whether the column's spread changed, rather than its level."""
        return self.size.get(column, {}).get("of") == "spread"

    def label(self, column: str | None) -> str:
        """The shown cells, after the size in one column or else in the only one that moved."""
        return " ".join(filter(None, (printable(self._amount(column)), self.shown)))

    def _amount(self, column: str | None) -> str:
        if column is not None and column in self.size:
            return "trend " * (column in self.bends) + amount(self.size[column])
        if len(self.size) != 1:
            return self.shift
        ((name, size),) = self.size.items()
        return f"{shorten(name)} {amount(size)}"


class Hypotheses(NamedTuple):
    """Run-length posteriors: one entry for each hypothesis of each kept row."""

    rows: Ints
    run_lengths: Floats
    probabilities: Floats


class Trace(NamedTuple):
    """A method's view of each row.

    Attributes:
        rows: In order.
        statistics: `run_length`; and for a filter, its statistic and then `threshold`. Each has
            shape (rows, k).
        hypotheses: For a Bayesian method.
        column: The one that it is about, if each column had its own detector.
    """

    rows: Ints
    statistics: dict[str, Floats]
    hypotheses: Hypotheses | None
    column: str | None


class Expectation(NamedTuple):
    """What a method that learns a cycle expected of some rows of one key.

    Attributes:
        values: Shape (rows, columns).
        column: The one that it is about, if each column had its own detector.
    """

    rows: Ints
    values: Floats
    column: str | None


class Results:
    """What some records say.

    Args:
        records: Single records, and tables of trace records.
        rows: Traces outside this range are passed over.
        keys: Traces are kept for the first key that has any, among these if any are named.
        method: The one that ran, if that is known even without records.

    Attributes:
        changes: By key; None stands for no key.
        method: The first one named.
        has_records: Whether anything shows that a method ran, so that changes can be counted.
        has_segments: Whether the changes are the starts of segment records.
    """

    def __init__(
        self,
        records: Iterable[Record | pa.Table],
        rows: range = ALL_ROWS,
        keys: Iterable[str] = (),
        method: str | None = None,
    ) -> None:
        self.changes: dict[Key, list[ReportedChange]] = defaultdict(list)
        self.models: list[Record] = []
        self.method, self.has_records = method, method is not None
        self.has_segments = False
        self._last_segments: dict[tuple[Key, str | None], Record] = {}
        self._rows, self._keys = rows, set(keys)
        self._traced: dict[Key, dict[str | None, _TraceBuilder]] = {}
        self._expected: list[pa.Table] = []
        single_traces: list[Record] = []
        for record in records:
            self.has_records = True
            if isinstance(record, pa.Table):
                self._add_traces(record)
                continue
            self.method = self.method or text_field(record, "method")
            match record.get("type"):
                case "change":
                    self.changes[text_field(record, "key")].append(_reported(record))
                case "incident":
                    self._add_members(record)
                case "segment":
                    self._add_segment(record)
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

    def traces(self, key: Key) -> list[Trace]:
        """The trace of a key if it was kept, or one for each column with its own detector."""
        built = (builder.build(name) for name, builder in self._traced.get(key, {}).items())
        return [trace for trace in built if trace]

    def expectations(self, key: Key) -> Iterator[Expectation]:
        """Those of a key, in pieces. Unlike the rest of a trace, they are kept for every key."""
        with _reading(_ODD_TRACES):
            for table in self._expected:
                own = table if key is None else table.filter(pc.equal(table["key"], key))
                for name, part in _by_column(own) if len(own) else ():
                    yield Expectation(_row_numbers(part), _numbers(part["expected"]), name)

    def _add_members(self, incident: Record) -> None:
        """An incident that fires again repeats its earlier members."""
        members = incident.get("changes")
        if not isinstance(members, list) or not all(isinstance(m, dict) for m in members):
            raise InputError("an incident is not as detect writes it")
        for member in members:
            self.method = self.method or text_field(member, "method")
            known = self.changes[text_field(member, "key")]
            if (change := _reported(member)) not in known:
                known.append(change)

    def _add_segment(self, record: Record) -> None:
        key, column = text_field(record, "key"), text_field(record, "column")
        changes, self.has_segments = self.changes[key], True
        if earlier := self._last_segments.get((key, column)):
            changes.append(_boundary(earlier, record))
        self._last_segments[key, column] = record

    def _add_traces(self, traces: "pa.Table | list[Record]") -> None:
        with _reading(_ODD_TRACES):
            table = pa.Table.from_pylist(traces) if isinstance(traces, list) else traces
            first = table.slice(0, 1).to_pylist()[0]
            self.method = self.method or text_field(first, "method")
            if "expected" in table.column_names:
                names = {"key", "column", "index", "expected"}.intersection(table.column_names)
                self._expected.append(table.select(list(names)))
            key = None
            if first.get("key") is not None:
                wanted = pa.array(list(self._traced or self._keys), pa.string())
                if len(wanted):
                    table = table.filter(pc.is_in(table["key"], wanted))
                if not len(table):
                    return
                key = table["key"][0].as_py()
                table = table.filter(pc.equal(table["key"], key))
            builders = self._traced.setdefault(key, {})
            for name, own in _by_column(table):
                builders.setdefault(name, _TraceBuilder(self._rows)).add(own)


class _TraceBuilder:
    def __init__(self, rows: range) -> None:
        self._range, self._stride = rows, 1
        self._rows: list[Ints] = []
        self._statistics: list[dict[str, Floats]] = []
        self._hypotheses = Hypotheses(np.empty(0, np.int64), np.empty(0), np.empty(0))

    def add(self, table: pa.Table) -> None:
        rows = _row_numbers(table)
        inside = (self._range.start <= rows) & (rows < self._range.stop)
        if not inside.any():
            return
        table, rows = table.filter(inside), rows[inside]
        names = ["run_length"]
        if "threshold" in table.column_names:
            names += [table.column_names[table.column_names.index("threshold") - 1], "threshold"]
        self._rows.append(rows)
        self._statistics.append({name: _numbers(table[name]) for name in names})
        if "posterior" in table.column_names:
            while sum(map(len, self._rows)) > MOST_POSTERIORS * self._stride:
                self._stride *= 2
            self._add_hypotheses(table.filter(rows % self._stride == 0))

    def _add_hypotheses(self, table: pa.Table) -> None:
        run_lengths, posterior = (_numbers(table[name]) for name in ("run_lengths", "posterior"))
        held = np.isfinite(run_lengths + posterior)
        rows = np.repeat(table["index"].to_numpy(), held.sum(axis=1))
        kept = self._hypotheses.rows % self._stride == 0
        new = zip(self._hypotheses, (rows, run_lengths[held], posterior[held]), strict=True)
        self._hypotheses = Hypotheses._make(np.append(old[kept], part) for old, part in new)

    def build(self, column: str | None) -> Trace | None:
        if not self._rows:
            return None
        if len({tuple(part) for part in self._statistics}) > 1:
            raise InputError("the trace records come from different methods")
        rows, order = np.unique(np.concatenate(self._rows), return_index=True)
        statistics = {
            name: stack_padded([part[name] for part in self._statistics])[order]
            for name in self._statistics[0]
        }
        hypotheses = self._hypotheses if len(self._hypotheses.rows) else None
        return Trace(rows, statistics, hypotheses, column)


def _by_column(traces: pa.Table) -> Iterator[tuple[str | None, pa.Table]]:
    """The traces of each column that had its own detector; or else all of them, under None."""
    has_names = "column" in traces.column_names
    for name in traces["column"].unique().to_pylist() if has_names else [None]:
        yield name, traces if name is None else traces.filter(pc.equal(traces["column"], name))


def _row_numbers(traces: pa.Table) -> Ints:
    """The rows that traces are about, with -1 where they do not say."""
    return np.asarray(traces["index"].cast(pa.int64()).fill_null(-1).to_numpy(), np.int64)


def _reported(record: Record) -> ReportedChange:
    location, size = as_location(record), record.get("size") or {}
    with _reading(f"the change at row {location.index} is not as detect writes it"):
        for entry in size.values():
            amount(entry)
        # Records of release 1 have no size.
        columns = [location.column] if location.column else [*size] or record.get("moved") or ()
        whole = {**record.get("details", {}), **record}
        moved = whole.get("moved") or {}
        return ReportedChange(
            location.index,
            location.detected_index,
            tuple(map(str, columns)),
            size,
            habit_shift(whole),
            _shown(whole),
            clock=_clock(record),
            bends=tuple(n for n in size if {"level", "trend"} & set(moved.get(n, ())) == {"trend"}),
        )


def _boundary(earlier: Record, later: Record) -> ReportedChange:
    """The change between two segment records, sized by their statistics."""
    start, column = require_row("start", later.get("start")), text_field(later, "column")
    with _reading(f"the segment from row {start} is not as segments writes it"):
        first, last = (require_row("start_range", row) for row in later["start_range"])
        before, after = dict(earlier["columns"]), dict(later["columns"])
        for name in before:
            if (old := before[name].get("shares")) and (new := after[name].get("shares")):
                pairs = {value: (old.get(value, 0), new.get(value, 0)) for value in old | new}
                value = max(pairs, key=lambda v: np.ptp(pairs[v]) ** 2 / sum(pairs[v]))
                before[name], after[name] = ({"value": value, "share": s} for s in pairs[value])
        # The means are what is drawn, so they are the size wherever they visibly differ.
        levels = {name: ["level"] for name in before if _is_step(before[name], after[name])}
        return ReportedChange(
            start,
            last,
            (column,) if column else (),
            size_of(before, after) | size_of(before, after, levels),
            shown=_shown(later),
            earliest=first,
            clock=_clock(later),
        )


def _is_step(old: Record, new: Record) -> bool:
    if old.get("mean") is None or new.get("mean") is None:
        return False
    return bool(
        abs(new["mean"] - old["mean"]) > VISIBLE_STEP * max(old["std"] or 0, new["std"] or 0)
    )


def _shown(record: Record) -> str:
    return " ".join(shorten(str(cell)) for cell in (record.get("cells") or {}).values() if cell)


def _clock(record: Record) -> float | None:
    text = record.get("iso_time")
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() if text else None


@contextmanager
def _reading(problem: str) -> Iterator[None]:
    try:
        yield
    except _MISREAD as error:
        raise InputError(problem) from error


def _numbers(column: pa.ChunkedArray) -> Floats:
    """Numbers or lists of them as shape (rows, k), with NaN for null and after short lists."""
    if not pa.types.is_list(column.type):
        return mark_missing(np.reshape(column.cast(pa.float64()).to_numpy(), (-1, 1)))
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    table = np.full((len(lengths), lengths.max(initial=1)), np.nan)
    table[np.arange(table.shape[1]) < lengths[:, None]] = pc.list_flatten(column).cast(pa.float64())
    return mark_missing(table)
