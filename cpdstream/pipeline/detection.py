"""The work of `detect`: a stream for each key, and their lines in the order of the input."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import mark_missing
from cpdstream.errors import InputError, listed, quoted
from cpdstream.io.block import Block, Keys, Layout
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.pipeline.keys import KEY_LIMIT, group_rows, too_many_keys
from cpdstream.pipeline.stream import Event, Lines, Stream, StreamFactory
from cpdstream.pipeline.time_cells import as_cells, shown_cells

_TRACED_ROWS = 4096  # A trace is hundreds of times larger than its row, so it is made in pieces.
_OUTAGE_ROWS = 100  # A resumed run with fewer rows than this, all empty, is just a gap.


class Detection(Resumable):
    """Runs a copy of a detector for each key.

    Args:
        expire_keys: After each stretch of this many rows, end the streams that had none of them.
    """

    kind = "detector"

    def __init__(
        self,
        factory: StreamFactory,
        reporter: Reporter,
        *,
        max_keys: int = KEY_LIMIT,
        expire_keys: int | None = None,
    ) -> None:
        template = factory.template
        self.method, self.settings = template.name, template.settings
        self.reads = template.reads
        self.needs_dates = template.needs_dates
        self.wants_clock = factory.wants_clock
        self.show, self.grows = factory.show, factory.each_column
        self._factory = factory
        self._reporter = reporter
        self._trace = factory.trace
        self._max_keys, self._expire_keys = max_keys, expire_keys
        self._columns: tuple[str, ...] = ()
        self._rows = 0
        self._streams: dict[str | None, Stream] = {}
        self._last_rows: dict[str | None, int] = {}
        self._new_rows = 0
        self._any_value = False

    @property
    def changes(self) -> int:
        """How many this run has reported."""
        return self._factory.changes

    def start(self, layout: Layout) -> None:
        snapshot.require(self._columns in ((), layout.signals), "the saved columns do not match")
        self._columns = layout.signals
        self._factory.start(layout)

    def consume(self, block: Block) -> Iterator[bytes]:
        values = mark_missing(block.values)
        self._new_rows += len(values)
        self._any_value = self._any_value or not np.isnan(values).all()
        cells = None if block.times is None else as_cells(block.times)
        arrays = values, cells, block.clock, shown_cells(block.shown)
        expiry = self._expire_keys if block.keys else None
        start = 0
        while start < len(values):
            size = min(len(values) - start, _TRACED_ROWS if self._trace else len(values))
            if expiry:
                size = min(size, expiry - self._rows % expiry)
            if block.keys and len(self._streams) + len(block.keys.names) > self._max_keys:
                size = self._rows_within_limit(block.keys.cut(slice(start, start + size)))
            rows = slice(start, start + size)
            parts: list[Any] = [part if part is None else part[rows] for part in arrays]
            if block.keys:
                lines = self._feed_by_key(parts, block.keys.cut(rows))
            else:
                lines = self._stream(None).feed(*parts)
            yield b"".join(lines.in_order())
            start += size
            self._rows += size
            if expiry and self._rows % expiry == 0:
                yield b"".join(self._expire(self._rows - expiry))

    def finish(self, resumable: bool) -> Iterator[bytes]:
        if self._new_rows and not self._any_value:
            problem = f"every cell of {listed(map(quoted, self._columns))} is missing"
            if not resumable:
                raise InputError(f"no usable column: {problem}")
            if self._new_rows >= _OUTAGE_ROWS:
                self._reporter.warn(f"{problem} in the {self._new_rows:,} new rows")
        if not resumable:
            self._warn_of_warm_up()
            yield b"".join(line for stream in self._streams.values() for line in stream.finish())
        keyed = self._streams and None not in self._streams
        keys = f" in {counted(len(self._streams), 'key')}" if keyed else ""
        self._reporter.summary(f"{self.method} found {counted(self.changes, 'change')}{keys}")

    def dump_state(self) -> dict[str, Any]:
        streams = [
            {"key": key, "last_row": self._last_rows.get(key, 0), **stream.dump_state()}
            for key, stream in self._streams.items()
        ]
        return {"columns": list(self._columns), "rows": self._rows, "streams": streams}

    def load_state(self, data: Any) -> None:
        self._columns = tuple(map(str, data["columns"]))
        self._rows = int(data["rows"])
        self._factory.columns = self._columns
        for saved in data["streams"]:
            key = None if saved["key"] is None else str(saved["key"])
            self._streams[key] = self._factory.new(key)
            self._streams[key].load_state(saved)
            self._last_rows[key] = int(saved["last_row"])

    def _stream(self, key: str | None) -> Stream:
        if key not in self._streams:
            self._streams[key] = self._factory.new(key)
        return self._streams[key]

    def _rows_within_limit(self, keys: Keys) -> int:
        """How many rows come before the first key that has no room; an error if none do."""
        order, spans = group_rows(keys)
        new = [(key, order.item(start)) for key, start, _ in spans if key not in self._streams]
        room = max(self._max_keys - len(self._streams), 0)
        if len(new) <= room:
            return len(order)
        key, first_row = new[room]
        if not first_row:
            raise too_many_keys(key, self._max_keys)
        return first_row

    def _feed_by_key(self, parts: list[Any], keys: Keys) -> Lines:
        order, spans = group_rows(keys)
        parts = [part if part is None else part.take(order, axis=0) for part in parts]
        traces: list[bytes] = [b""] * len(order) if self._trace else []
        events: list[Event] = []
        for key, start, stop in spans:
            own: list[Any] = [part if part is None else part[start:stop] for part in parts]
            lines = self._stream(key).feed(*own)
            self._last_rows[key] = self._rows + order.item(stop - 1)
            if self._trace:
                traces[start:stop] = lines.traces
            for position, line in lines.events:
                events.append((order.item(start + position), line))
        if self._trace:
            traces = np.array(traces, object)[np.argsort(order)].tolist()
        return Lines(traces, events)

    def _expire(self, since: int) -> Iterator[bytes]:
        for key in [key for key, row in self._last_rows.items() if row < since]:
            stream = self._streams.pop(key)
            del self._last_rows[key]
            yield from stream.finish()

    def _warn_of_warm_up(self) -> None:
        detectors = [stream.detector for stream in self._streams.values()]
        short = [detector for detector in detectors if not detector.ready]
        if not self._rows:
            self._reporter.warn("the input has no data rows")
        elif short:
            what = (
                f"the input ended after {counted(self._rows, 'row')},"
                if None in self._streams
                else f"{len(short):,} of {counted(len(detectors), 'key')} ended"
            )
            self._reporter.warn(
                f"{what} inside the warm-up of {self.method}, which needs "
                f"{self._factory.template.warm_up_text} before it can find a change"
            )
