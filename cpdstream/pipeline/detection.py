"""The work of `detect`: a stream for each key, and their lines in the order of the input."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import mark_missing
from cpdstream.errors import InputError, listed, quoted
from cpdstream.io.block import Block, Keys, Layout
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.gaps import saved_count
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.pipeline.key_states import KeyStates
from cpdstream.pipeline.keys import Groups, KeyLimit, group_rows
from cpdstream.pipeline.outages import Outages
from cpdstream.pipeline.resume.state_file import DETECTOR, Entry
from cpdstream.pipeline.resume.store import Store
from cpdstream.pipeline.stream import Event, Lines, StreamFactory
from cpdstream.pipeline.time_cells import as_cells, shown_cells
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import Timeline

_TRACED_ROWS = 4096  # A trace is hundreds of times larger than its row, so it is made in pieces.


class Detection(Resumable):
    """Puts the rows in time, and gives each key's rows to a stream of its own.

    Args:
        max_keys: The most keys there may be. By default it depends on the number of columns.
        expire_keys: After each stretch of this many rows, end the streams that had none of them.
    """

    kind = DETECTOR

    def __init__(
        self,
        factory: StreamFactory,
        reporter: Reporter,
        timeline: TimelineOptions | None = None,
        *,
        max_keys: int | None = None,
        expire_keys: int | None = None,
    ) -> None:
        template, timeline = factory.template, timeline or TimelineOptions()
        self.method, self.settings = template.name, template.settings
        self.reads, self.needs_dates = timeline.reads(template.reads), template.needs_dates
        self.wants_clock = factory.wants_clock or timeline.wants_clock
        self.show, self.grows = factory.show, factory.each_column
        self._factory, self._reporter = factory, reporter
        self._max_keys, self._expire_keys = max_keys, expire_keys
        self._timeline = Timeline(timeline, reporter.warn)
        self._states = KeyStates(factory, self._timeline)
        # Keys that are meant to expire are not missed.
        self._outages = Outages(self._states, reporter, watch_keys=not expire_keys)
        self._columns: tuple[str, ...] = ()

    @property
    def holding(self) -> bool:
        return self._timeline.holding

    @property
    def crowded(self) -> bool:
        return self._states.crowded

    def start(self, layout: Layout) -> None:
        layout = self._timeline.start(layout)
        known = layout.signals[: len(self._columns)] if self.grows else layout.signals
        snapshot.require(self._columns in ((), known), "the saved columns do not match")
        self._columns, self._states.columns = layout.signals, len(layout.signals)
        self._factory.start(layout)
        self._outages.start(layout)

    def consume(self, block: Block) -> Iterator[bytes]:
        for ordered in self._timeline.order(block):
            yield from self._take(ordered)

    def drain(self) -> Iterator[bytes]:
        for ordered in self._timeline.release():
            self.unsaved = True
            yield from self._take(ordered)

    def caught_up(self) -> None:
        self.unsaved |= self._outages.review()

    def finish(self, resumable: bool) -> Iterator[bytes]:
        if resumable:
            self.unsaved |= self._outages.review(last=True)
        else:
            every_key = self._states.idle(since=self._states.rows)
            yield from self._close_intervals(every_key)
            if self._outages.found_no_value:
                columns = listed(map(quoted, self._columns))
                raise InputError(f"no usable column: every cell of {columns} is missing")
            self._outages.review()
            self._timeline.finish()
            self._warn_of_warm_up()
            yield b"".join(line for key in every_key for line in self._states[key].stream.finish())
        keyed = len(self._states) and None not in self._states
        keys = f" in {counted(len(self._states), 'key')}" if keyed else ""
        changes = counted(self._factory.changes, "change")
        self._reporter.summary(f"{self.method} found {changes}{keys}")

    def dump_state(self) -> dict[str, Any]:
        return {
            "columns": list(self._columns),
            "rows": self._states.rows,
            "each_column": self._factory.each_column,
            "timeline": self._timeline.dump_state(),
            "watch": self._outages.dump_state(),
        }

    def conflict(self, data: Any) -> tuple[str, object, object] | None:
        if data["each_column"] != self._factory.each_column:
            return "each_column", data["each_column"], self._factory.each_column
        return self._timeline.conflict(data["timeline"])

    def load_state(self, data: Any) -> None:
        self._columns = tuple(map(str, data["columns"]))
        self._states.rows = saved_count(data["rows"])
        self._timeline.load_state(data["timeline"])
        self._outages.load_state(data["watch"])

    def use_store(self, store: Store) -> None:
        self._states.use_store(store)

    def changed_entries(self) -> Iterable[Entry]:
        return self._states.changed_entries()

    def _take(self, block: Block) -> Iterator[bytes]:
        """Take ordered rows, in pieces that end wherever keys expire or reach their limit."""
        states, expiry = self._states, self._expire_keys if block.keys else None
        start, total = 0, len(block.values)
        while start < total:
            size = total - start
            if expiry:
                size = min(size, expiry - states.rows % expiry)
            if block.keys:
                size = self._rows_within_limit(block.keys.cut(slice(start, start + size)))
            piece = block if size == total else block.cut(slice(start, start + size))
            groups = group_rows(piece.keys) if piece.keys else None
            self._count_arrivals(size, groups)
            for shaped in self._timeline.shape(piece, lambda key: states[key].timeline):
                yield from self._feed(shaped, groups if shaped is piece else None)
            start += size
            if expiry and states.rows % expiry == 0:
                yield from self._expire(states.rows - expiry)

    def _rows_within_limit(self, keys: Keys) -> int:
        """How many rows come before the first key that has no room; an error if none do."""
        limit = KeyLimit.of(self._max_keys, len(self._columns))
        room = max(limit.keys - len(self._states), 0)
        if min(len(keys.names), len(keys.codes)) <= room:
            return len(keys.codes)
        order, spans = group_rows(keys)
        new = [(key, order.item(start)) for key, start, _ in spans if key not in self._states]
        if len(new) <= room:
            return len(order)
        key, first_row = new[room]
        if not first_row:
            raise limit.refusal(key)
        return first_row

    def _count_arrivals(self, rows: int, groups: Groups | None) -> None:
        """Count rows before the timeline drops any: a key whose rows are skipped is not idle."""
        states, now = self._states, self._states.rows
        if groups is None:
            states.arrive(None, now, now + rows - 1, rows)
        else:
            row = groups.order.item
            for key, start, stop in groups.spans:
                states.arrive(key, now + row(start), now + row(stop - 1), stop - start)
        states.rows += rows

    def _feed(self, block: Block, groups: Groups | None = None) -> Iterator[bytes]:
        """The lines for rows that have been through the timeline."""
        total = len(block.values)
        if self._factory.trace and total > _TRACED_ROWS:
            for start in range(0, total, _TRACED_ROWS):
                yield from self._feed(block.cut(slice(start, start + _TRACED_ROWS)))
            return
        values = mark_missing(block.values)
        cells = None if block.times is None else as_cells(block.times)
        clock = block.clock if self._factory.wants_clock else None
        parts = values, cells, clock, shown_cells(block.shown)
        self._outages.take(values)
        if block.keys:
            lines = self._feed_by_key(parts, groups or group_rows(block.keys))
        else:
            state = self._states[None]
            lines = state.stream.feed(*parts)
            self._outages.count(None, state, values)
        yield b"".join(lines.in_order())

    def _feed_by_key(self, parts: tuple[Any, ...], groups: Groups) -> Lines:
        """Feed each key its share of the arrays that `Stream.feed` takes."""
        order, spans = groups
        values = parts[0].take(order, axis=0)
        cells, clock, shown = (None if part is None else part[order] for part in parts[1:])
        trace = self._factory.trace
        traces: list[bytes] = [b""] * len(order) if trace else []
        events: list[Event] = []
        for key, start, stop in spans:
            state, rows = self._states[key], slice(start, stop)
            own_values = values[rows]
            lines = state.stream.feed(
                own_values,
                None if cells is None else cells[rows],
                None if clock is None else clock[rows],
                None if shown is None else shown[rows],
            )
            self._outages.count(key, state, own_values)
            if trace:
                traces[rows] = lines.traces
            for position, line in lines.events:
                events.append((order.item(start + position), line))
        if trace:
            traces = np.array(traces, object)[np.argsort(order)].tolist()
        return Lines(traces, events)

    def _close_intervals(self, keys: list[str | None]) -> Iterator[bytes]:
        for block in self._timeline.close({key: self._states[key].timeline for key in keys}):
            yield from self._feed(block)

    def _expire(self, since: int) -> Iterator[bytes]:
        lines: list[bytes] = []
        for key in self._states.idle(since):  # One at a time, since each may have to be loaded.
            lines += self._close_intervals([key])
            lines += self._states[key].stream.finish()
            self._states.remove(key)
        yield b"".join(lines)

    def _warn_of_warm_up(self) -> None:
        states = self._states.loaded
        short = sum(not state.stream.ready for state in states.values())
        if not self._states.rows:
            self._reporter.warn("the input has no data rows")
        elif short:
            what = (
                f"the input ended after {counted(states[None].stream.rows, 'row')},"
                if None in states
                else f"{short:,} of {counted(len(states), 'key')} ended"
            )
            self._reporter.warn(
                f"{what} inside the warm-up of {self.method}, which needs "
                f"{self._factory.template.warm_up_text} before it can find a change"
            )
