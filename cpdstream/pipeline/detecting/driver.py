"""The one driver of the stages: timeline, detectors, filters and incidents.

The command, `cpdstream.detect` and Spark all hand it blocks of rows, and take records from it.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.errors import ConfigError
from cpdstream.io.block import Block, Keys, Layout
from cpdstream.io.records.jsonl import json_line
from cpdstream.pipeline.detecting.expired import ExpiredKeys
from cpdstream.pipeline.detecting.key_states import KeyStates
from cpdstream.pipeline.detecting.outages import Outages
from cpdstream.pipeline.detecting.selection import Selection
from cpdstream.pipeline.detecting.stream import Event, Harvest, StreamFactory
from cpdstream.pipeline.detecting.time_cells import Rows
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.keys import KEY_LIMIT, Groups, group_rows, too_many_keys
from cpdstream.report.records import Record
from cpdstream.report.silence import Silences
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import Timeline

_TRACED_ROWS = 4096  # A trace is hundreds of times larger than its row, so it is made in pieces.

Batch = list[Record | bytes]
"""Records in order. A trace is already a JSON line, since those are made many at a time."""


class Driver:
    """Puts rows in time, gives each key's rows to a stream of its own, and judges what they find.

    Call `start`, then `take` for each block, then `end`.

    Args:
        max_keys: The most keys there may be.
        expire_keys: After each stretch of this many rows, end the streams that had none of them.
        in_memory: The rows are all in memory already, so keys and held rows need no limit.

    Attributes:
        too_short: After `end`, how many keys were still inside their method's warm-up.
    """

    def __init__(
        self,
        factory: StreamFactory,
        reporter: Reporter,
        timeline: TimelineOptions | None = None,
        *,
        max_keys: int | None = None,
        expire_keys: int | None = None,
        in_memory: bool = False,
    ) -> None:
        options, timeline = factory.options, timeline or TimelineOptions()
        self.too_short = 0
        self.timeline = Timeline(timeline, reporter.warn, in_memory, options.flags_needing_times)
        self.selection = Selection(factory, reporter)
        self._factory, self._reporter = factory, reporter
        self._max_keys = sys.maxsize if in_memory else max_keys or KEY_LIMIT
        self._expire_keys = expire_keys
        self._states = KeyStates(factory, self.timeline)
        # Keys that are meant to expire are not missed, and a record of silence needs no warning.
        watch_keys = not (expire_keys or options.silent_after)
        self._outages = Outages(self._states, reporter, watch_keys)
        self._columns: tuple[str, ...] = ()
        self._started = False
        self._expired = ExpiredKeys()
        self._silences: Silences | None = None
        if options.silent_after:
            is_known = self._states.__contains__
            self._silences = Silences(options.silent_after, factory.key_fields, is_known)
        if timeline.reshapes and factory.reading.categories:
            flag = timeline.flags_needing_times[0]
            raise ConfigError(f"{flag} makes numbers, and --categories watches each row's text")

    def start(self, layout: Layout) -> None:
        if self._silences:
            self._silences.columns = layout.signals
        layout = self.timeline.start(layout)
        known = (
            layout.signals[: len(self._columns)] if self._factory.each_column else layout.signals
        )
        snapshot.require(self._columns in ((), known), "the saved columns do not match")
        self._columns, self._states.columns = layout.signals, len(layout.signals)
        self._factory.start(layout)
        self._outages.start(layout)
        if not self._started:
            self.selection.start((*layout.signals, *layout.categories))
        self._started = True

    def learn_zone(self, cell: str) -> None:
        """Learn from a date whether the times have a zone. By default the first row's is used."""
        factory = self._factory
        factory.zone_known = factory.cell_reader.is_zoned(cell)
        factory.zoned = factory.zone_known and not self.timeline.options.drops_offsets
        if self._silences:
            self._silences.zoned = factory.zone_known

    def take(self, block: Block) -> Iterator[Batch]:
        """The records that a block completes."""
        for ordered in self.timeline.order(block):
            yield from self._take_ordered(ordered)

    def release(self) -> Iterator[Batch]:
        """The records of the rows that were held back to be put in order."""
        for ordered in self.timeline.release():
            yield from self._take_ordered(ordered)

    def end(self) -> Iterator[Batch]:
        """End every stream for good."""
        yield from self.release()
        every_key = self._states.idle(since=self._states.rows)
        yield from self._close_intervals(every_key)
        self.timeline.finish()
        yield [*self._silences.at_pause()] if self._silences else []
        self.too_short = sum(not self._states[key].stream.ready for key in every_key)
        yield [record for key in every_key for record in self._end_stream(key)]
        yield [*self._check_last(), *self.selection.end()]

    def dump_key(self, key: str) -> dict[str, Any]:
        """The state of a run that has only this key. Spark's checkpoints fix the names."""
        state = self._states[key]
        timelines = {
            "timeline": self.timeline.dump_state(),
            "key_timeline": state.timeline.dump_state(),
        }
        return {"stream": state.stream.dump_state(), **timelines}

    def load_key(self, key: str, data: Any) -> None:
        """Take up what `dump_key` gave. Called after `start`."""
        self._states.arrive(key, 0, 0, 1)
        self._states.rows = 1
        self._states[key].stream.load_state(data["stream"])
        self._states[key].timeline.load_state(data.get("key_timeline"))
        self.timeline.load_state(data.get("timeline"))

    def _take_ordered(self, block: Block) -> Iterator[Batch]:
        """Take ordered rows, in pieces that end wherever keys expire or reach their limit."""
        self._see(block)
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
            done = 0
            for position, record in self._silences.take(piece) if self._silences else ():
                yield from self._shape(piece.cut(slice(done, position)))
                yield [record]
                done = position
            rest = piece.cut(slice(done, None)) if done else piece
            yield from self._shape(rest, None if done else groups)
            start += size
            if expiry and states.rows % expiry == 0:
                yield from self._expire(states.rows - expiry)

    def _shape(self, block: Block, groups: Groups | None = None) -> Iterator[Batch]:
        if len(block.values):
            for shaped in self.timeline.shape(block, lambda key: self._states[key].timeline):
                yield from self._feed(shaped, groups if shaped is block else None)

    def _see(self, block: Block) -> None:
        """Learn what only the cells can tell: the names of shown columns, and the times' zone."""
        factory = self._factory
        factory.shown = [name for name in block.shown or () if name not in factory.unshown]
        sample = None
        if block.times is not None and block.times.null_count < len(block.times):
            sample = next(filter(None, (cell.as_py() for cell in block.times)), None)
        if factory.zone_known is None and block.clock is not None and block.times is not None:
            for row in np.flatnonzero(~np.isnan(block.clock))[:1].tolist():
                self.learn_zone(block.times[row].as_py())
        self.selection.see(block, sample)

    def _rows_within_limit(self, keys: Keys) -> int:
        """How many rows come before the first key that has no room; an error if none do."""
        room = max(self._max_keys - len(self._states), 0)
        if min(len(keys.names), len(keys.codes)) <= room:
            return len(keys.codes)
        order, spans = group_rows(keys)
        new = [(key, order.item(start)) for key, start, _ in spans if key not in self._states]
        if len(new) <= room:
            return len(order)
        key, first_row = new[room]
        if not first_row:
            raise too_many_keys(key, self._max_keys)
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
                if self._expired:
                    self._expired.restore(key, states[key].timeline)
        states.rows += rows

    def _feed(self, block: Block, groups: Groups | None = None) -> Iterator[Batch]:
        """The records for rows that have been through the timeline."""
        total = len(block.values)
        if self._factory.trace and total > _TRACED_ROWS:
            for start in range(0, total, _TRACED_ROWS):
                yield from self._feed(block.cut(slice(start, start + _TRACED_ROWS)))
            return
        rows = Rows.of(block)
        self._outages.take(rows.values)
        groups = groups or (group_rows(block.keys) if block.keys else None)
        numbers = self._row_numbers(total, groups) if self.selection.window else None
        traces, events = self._feed_by_key(rows, groups) if groups else self._feed_key(None, rows)
        # Row by row: the trace, then alarms, then changes. Any cut gives the same order.
        batch: Batch = []
        traced = 0
        for position, record in self.selection.judge(events, block.keys, rows, numbers):
            batch += (*traces[traced : position + 1], record)
            traced = position + 1
        batch += traces[traced:]
        yield batch

    def _row_numbers(self, total: int, groups: Groups | None) -> Floats:
        """The number that each of the next rows will have within its key."""
        numbers = np.arange(total, dtype=np.float64)
        if groups is None:
            return numbers + self._states[None].stream.rows
        for key, start, stop in groups.spans:
            first = self._states[key].stream.rows
            numbers[groups.order[start:stop]] = np.arange(first, first + stop - start)
        return numbers

    def _feed_key(self, key: str | None, rows: Rows) -> Harvest:
        state = self._states[key]
        found = state.stream.feed(rows)
        self._outages.count(key, state, rows.values)
        return found

    def _feed_by_key(self, rows: Rows, groups: Groups) -> Harvest:
        order, spans = groups
        rows, trace = rows.take(order), self._factory.trace
        traces: list[bytes] = [b""] * len(order) if trace else []
        events: list[Event] = []
        for key, start, stop in spans:
            found = self._feed_key(key, rows.cut(slice(start, stop)))
            if trace:
                traces[start:stop] = found.traces
            for position, event in found.events:
                events.append((order.item(start + position), event))
        if trace:
            traces = np.array(traces, object)[np.argsort(order)].tolist()
        return Harvest(traces, events)

    def _close_intervals(self, keys: list[str | None]) -> Iterator[Batch]:
        for block in self.timeline.close({key: self._states[key].timeline for key in keys}):
            yield from self._feed(block)

    def _end_stream(self, key: str | None) -> list[Record]:
        stream = self._states[key].stream
        records = [record for each in stream.finish() for record in self.selection.take(each)]
        self.selection.end_stream(key, stream.rows)
        return records

    def _check_last(self) -> Iterator[Record]:
        if not (newest := self._factory.newest):
            return
        from cpdstream.finished.newest import doubts, judge

        verdicts = dict(zip(newest, judge(list(newest.values())), strict=True))
        for key, verdict in verdicts.items():
            for change in verdict.changes:
                yield from self.selection.take(self._states[key].stream.finding(change))
            self.selection.end_stream(key, newest[key].rows)
        for doubt in doubts(verdicts):
            self._reporter.warn(doubt)

    def _expire(self, since: int) -> Iterator[Batch]:
        batch: Batch = []
        for key in self._states.idle(since):  # One at a time, since each may have to be loaded.
            for closed in self._close_intervals([key]):
                batch += closed
            batch += self._end_stream(key)
            if self.timeline.options.skip_seen:
                self._expired.add(key, self._states[key].timeline)
            if self._silences:
                self._silences.forget(key)
            self._states.remove(key)
            self._factory.newest.pop(key, None)
        yield batch


def as_lines(batch: Batch) -> bytes:
    """Records as JSON lines."""
    return b"".join([item if isinstance(item, bytes) else json_line(item) for item in batch])
