"""One key's detector on a worker, in a batch or a streaming job alike."""

import json
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from cpdstream.core import snapshot
from cpdstream.io.block import Block, Keys
from cpdstream.io.cells.strings import string_array
from cpdstream.pipeline.detecting.driver import Batch, as_lines
from cpdstream.pipeline.job import Reporter
from cpdstream.spark.late_rows import KeyRows, LateRowFilter
from cpdstream.spark.results import Result, warning
from cpdstream.spark.stream_setup import StreamSetup

_LARGEST_SECONDS = 1e11


class _Collector(Reporter):
    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)


class KeyStream:
    """Takes a key's rows through the filter of late rows, and then through a driver of its own.

    Args:
        saved: What `saved()` gave in an earlier micro-batch.

    Attributes:
        admitted: How many rows have passed the filter since this object was made.
    """

    def __init__(self, setup: StreamSetup, key: str, saved: bytes | None = None) -> None:
        self.admitted = 0
        self._setup, self._key, self._collector = setup, key, _Collector()
        self._driver = setup.new_driver(self._collector)
        self._collector.warnings.clear()  # Those about the options were given once, at the start.
        # Events that look alike still count as two in their interval.
        self._filter = LateRowFilter(setup.keep_repeats or bool(setup.timeline.every))
        if saved is not None:
            self._load(saved)

    @property
    def ready(self) -> bool:
        """Whether the method's warm-up was over, once the stream has finished."""
        return not self._driver.too_short

    def feed(self, rows: KeyRows) -> Iterator[Result]:
        """Take rows sorted by instant."""
        rows = self._filter.admit(rows)
        self.admitted += len(rows.instants)
        if len(rows.instants):
            yield from self._results(self._driver.take(self._as_block(rows)))

    def finish(self) -> Iterator[Result]:
        """End the stream, and give the unconfirmed changes for which the evidence suffices."""
        return self._results(self._driver.end())

    def warnings(self) -> list[Result]:
        """The counts of what has been left out since this object was made."""
        odd_times = [warning("odd_time", 1, text, self._key) for text in self._collector.warnings]
        return self._filter.warnings(self._key) + odd_times

    def saved(self) -> bytes:
        """The state, as deflated JSON. Checkpoints of earlier releases fix the names in it."""
        state = {"plan": self._setup.identity, "sequence": self._filter.dump_state()}
        state |= self._driver.dump_key(self._key)
        return zlib.compress(json.dumps(state, separators=(",", ":")).encode(), 1)

    def _load(self, saved: bytes) -> None:
        with snapshot.parsing():
            state = json.loads(zlib.decompress(saved))
            self._setup.check(state["plan"])
            self._filter.load_state(state["sequence"])
            # For `skip_seen` alone, format 2 kept an epoch number in its own unit, not in seconds.
            latest = (state.get("key_timeline") or {}).get("latest", 0)
            if latest > _LARGEST_SECONDS and not self._setup.timeline.reshapes:
                state["key_timeline"] = None
            self._driver.load_key(self._key, state)

    def _results(self, batches: Iterable[Batch]) -> Iterator[Result]:
        for batch in batches:
            yield from (Result.of(self._key, line) for line in as_lines(batch).splitlines(True))

    def _as_block(self, rows: KeyRows) -> Block:
        count, dated = len(rows.instants), ~np.isnan(rows.times[:, 0])
        lengths = np.strings.str_len(rows.cells)
        table = np.ascontiguousarray(rows.cells).view(np.uint8).reshape(count, -1)
        text = table[np.arange(table.shape[1]) < lengths[:, None]].tobytes()
        return Block(
            values=rows.values,
            times=string_array(np.cumsum(np.append(0, lengths), dtype=np.int32), text),
            keys=Keys([self._key], np.zeros(count, np.int64)),
            clock=rows.times[:, 0].copy() if dated.any() else None,
            instants=np.where(dated, rows.times[:, 1], rows.instants),
            time_kind="dates" if dated.any() else "numbers",
        )
