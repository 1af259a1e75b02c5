"""One key's detector on a worker, in a batch or a streaming job alike."""

import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats, mark_missing
from cpdstream.io.block import Block
from cpdstream.io.parse.strings import from_strings
from cpdstream.pipeline.time_cells import Cells, as_cells
from cpdstream.spark.late_rows import KeyRows, LateRowFilter
from cpdstream.spark.results import Result, warning
from cpdstream.spark.stream_setup import StreamSetup
from cpdstream.timeline.timeline import KeyTimeline

_FED_ROWS = 4096  # A trace is hundreds of times larger than its row, so it is made in pieces.


class KeyStream:
    """Takes a key's rows through the filter of late rows, the timeline and the detector.

    Args:
        saved: What `saved()` gave in an earlier micro-batch.

    Attributes:
        admitted: How many rows have passed the filter since this object was made.
    """

    def __init__(self, setup: StreamSetup, key: str, saved: bytes | None = None) -> None:
        self.admitted = 0
        self._setup, self._key = setup, key
        self._stream = setup.factory.new(key)
        # Events that look alike still count as two in their interval.
        self._filter = LateRowFilter(setup.keep_repeats or bool(setup.timeline.every))
        self._timeline_warnings: list[str] = []
        self._timeline = setup.new_timeline(self._timeline_warnings)
        self._key_timeline = KeyTimeline()
        if saved is not None:
            self._load(saved)

    @property
    def ready(self) -> bool:
        """Whether the method's warm-up is over."""
        return self._stream.ready

    def feed(self, rows: KeyRows) -> Iterator[Result]:
        """Take rows sorted by instant."""
        rows = self._filter.admit(rows)
        self.admitted += len(rows.instants)
        if self._timeline is None:
            yield from self._detect(rows.values, rows.cells, rows.clock)
        elif len(rows.instants):
            for block in self._timeline.order(_as_block(rows)):
                shaped = self._timeline.shape(block, lambda _: self._key_timeline)
                yield from self._detect_blocks(shaped)

    def finish(self) -> Iterator[Result]:
        """End the stream, and give the unconfirmed changes for which the evidence suffices."""
        if self._timeline:
            yield from self._detect_blocks(self._timeline.close({None: self._key_timeline}))
        yield from (Result.of(self._key, line) for line in self._stream.finish())

    def warnings(self) -> list[Result]:
        """The counts of what has been left out since this object was made."""
        odd_times = [warning("odd_time", 1, text, self._key) for text in self._timeline_warnings]
        return self._filter.warnings(self._key) + odd_times

    def saved(self) -> bytes:
        """The state, as deflated JSON. Checkpoints of earlier releases fix the names in it."""
        state: dict[str, Any] = {
            "plan": self._setup.identity,
            "stream": self._stream.dump_state(),
            "sequence": self._filter.dump_state(),
        }
        if self._timeline:
            state["timeline"] = self._timeline.dump_state()
            state["key_timeline"] = self._key_timeline.dump_state()
        return zlib.compress(json.dumps(state, separators=(",", ":")).encode(), 1)

    def _load(self, saved: bytes) -> None:
        with snapshot.parsing():
            state = json.loads(zlib.decompress(saved))
            self._setup.check(state["plan"])
            self._stream.load_state(state["stream"])
            self._filter.load_state(state["sequence"])
            if self._timeline:
                self._timeline.load_state(state.get("timeline"))
                self._key_timeline.load_state(state.get("key_timeline"))

    def _detect_blocks(self, blocks: Iterable[Block]) -> Iterator[Result]:
        for block in blocks:
            assert block.times is not None
            yield from self._detect(mark_missing(block.values), as_cells(block.times), block.clock)

    def _detect(self, values: Floats, cells: Cells, clock: Floats | None) -> Iterator[Result]:
        for start in range(0, len(values), _FED_ROWS):
            piece = slice(start, start + _FED_ROWS)
            wall_clock = None if clock is None else clock[piece]
            for line in self._stream.feed(values[piece], cells[piece], wall_clock).in_order():
                yield Result.of(self._key, line)


def _as_block(rows: KeyRows) -> Block:
    dated = not np.isnan(rows.clock).all()
    return Block(
        values=rows.values,
        times=from_strings([cell.decode(errors="ignore") for cell in rows.cells.tolist()]),
        clock=rows.clock if dated else None,
        instants=rows.instants,
        time_kind="dates" if dated else "numbers",
    )
