"""`--silent-after`: a record when the stream, a key or a column stops, and one when it returns."""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np

from cpdstream.core.arrays import mark_missing
from cpdstream.core.lengths import length_text
from cpdstream.errors import printable
from cpdstream.io.block import Block, TimeKind
from cpdstream.report.records import Record
from cpdstream.timeline.intervals import time_cells
from cpdstream.timeline.moments import Moment
from cpdstream.timeline.packing import plain_json
from cpdstream.timeline.progress import Progress

# A column that was this full has turned mostly empty once two stretches in a row are under half
# full. It is back after one that is well filled. Each lasts the length, and at least so many rows.
USUALLY_FULL, MOSTLY_EMPTY, WELL_FILLED = 0.8, 0.5, 0.7
STRETCH_ROWS = 10


@dataclass(slots=True)
class _Column:
    """A column of one key, from its first missing cell on.

    Attributes:
        last: The time of its last value.
        past_rows, past_values: Counted over its ordinary stretches.
        start, rows, values: The present stretch.
        thin_since: The start of the stretch before, if that was mostly empty.
        silent, thin: What has been told.
    """

    last: float
    past_rows: int
    past_values: int
    start: float
    rows: int = 0
    values: int = 0
    thin_since: float | None = None
    silent: bool = False
    thin: bool = False


@dataclass(slots=True)
class _Source:
    """The stream or a key.

    Attributes:
        last, before: The times of its last two values; -inf for none.
        offset: That of the wall clock at `last`.
        rows, width: How many rows and columns it has had.
    """

    last: float = -math.inf
    before: float = -math.inf
    offset: float = 0.0
    silent: bool = False
    rows: int = 0
    width: int = 0
    columns: dict[int, _Column] = field(default_factory=dict)

    @classmethod
    def of_saved(cls, data: Any) -> "_Source":
        *times, silent, rows, width, columns = data
        last, before, offset = map(float, times)
        own = {int(at): _Column(float(saved[0]), *saved[1:]) for at, saved in columns.items()}
        return cls(last, before, offset, bool(silent), int(rows), int(width), own)


class Silences:
    """Follows ordered rows, before any is dropped or pooled.

    Args:
        key_fields: Gives the fields that name a key in a record.
        is_known: Whether a key still has a stream. One that was forgotten is not missed.

    Attributes:
        columns: The names of the blocks' values.
        zoned: Whether the rows' zone is known. If not, they are taken to be in the computer's.
    """

    def __init__(
        self,
        length: float,
        key_fields: Callable[[str | None], Mapping[str, object]],
        is_known: Callable[[str], bool],
    ) -> None:
        self.columns: Sequence[str] = ()
        self.zoned = False
        self._length, self._key_fields, self._is_known = length, key_fields, is_known
        self._kind: TimeKind | None = None
        self._progress = Progress()
        self._stream = _Source()
        self._keys: dict[str, _Source] = defaultdict(_Source)
        self._waiting: list[tuple[float, str]] = []  # A heap. An entry may be older than its key.
        self._resumed = -math.inf  # When the stream last returned. Keys' silences count from then.
        self._stale = -math.inf  # By the computer's clock, rows up to here end no silence.
        self._watched_since = math.inf  # By that clock, for a stream that has had no value yet.

    @property
    def is_watching(self) -> bool:
        """Whether there is a time to count a silence from."""
        return self._stream.last > -math.inf or self._watched_since < math.inf

    def take(self, block: Block) -> list[tuple[int, Record]]:
        """The records that the rows give, each with the position of its row."""
        if block.instants is None:
            return []
        self._kind = block.time_kind or self._kind
        marks, stacked_from = self._progress.marks(block.keys, block.instants)
        missing = np.isnan(mark_missing(block.values))
        width, length, stream = missing.shape[1], self._length, self._stream
        offsets = 0 * block.instants if block.clock is None else block.clock - block.instants
        keys = map(block.keys.names.__getitem__, block.keys.codes.tolist()) if block.keys else None
        parts = (block.instants, offsets, marks, missing.sum(axis=1))
        events: list[tuple[int, Record]] = []
        rows = zip(keys or repeat(None), *(part.tolist() for part in parts), strict=False)
        for row, (key, now, offset, mark, gaps) in enumerate(rows):
            if math.isnan(now):
                continue
            source = stream if key is None else self._keys[key]
            found: list[Record] = []
            if stacked := row >= stacked_from:
                # Series come one after another, so the other keys are known only up to the time
                # at which this key's previous series ended.
                mark = min(mark, source.last)
            if (gaps or source.columns or source.width != width) and now >= source.last:
                found += self._take_cells(key, source, now, offset, missing[row].tolist())
            source.rows += 1
            if gaps < max(width, 2):  # A wide row with no value is one silence, and not many.
                if now > (stream.before if key is None else stream.last):
                    self._hear(None, stream, now, offset, stacked, found)
                if key is not None and now > source.before:
                    self._hear(key, source, now, offset, stacked, found)
            if mark - length > (self._waiting[0][0] if self._waiting else stream.last):
                found += self._overdue(mark)
            if found:
                events += ((row, record) for record in found)
        return events

    def at_pause(self) -> list[Record]:
        """Every row so far has come, so even stacked keys can be compared."""
        return self._overdue(self._progress.newest) if self._progress.stacked else []

    def by_wall_clock(self) -> list[Record]:
        """The silences that the computer's clock shows."""
        now, stream = time.time(), self._stream
        if stream.last == -math.inf:
            self._watched_since = min(self._watched_since, now)
            if stream.silent or now - self._watched_since <= self._length:
                return []
            stream.silent = True
            since = Moment(self._watched_since // 1, self._watched_since // 1).iso(zoned=True)
            return [self._record("firing", None, {"time": since, "iso_time": since})]
        if self._kind != "dates":
            return self._overdue(self._progress.newest + self._progress.idle)
        if not self.zoned:
            now = Moment.of(datetime.fromtimestamp(now)).clock
        if now - self._length > stream.last:
            self._stale = now - self._length
        return self._overdue(now)

    def forget(self, key: str | None) -> None:
        """A key has expired. If it is silent, its return is still worth telling."""
        if key in self._keys and not self._keys[key].silent:
            del self._keys[key]

    def dump_state(self) -> Any:
        return plain_json(
            {
                "kind": self._kind,
                "zoned": self.zoned,
                "times": [self._resumed, self._stale, self._watched_since],
                "progress": self._progress.dump_state(),
                "stream": astuple(self._stream),
                "keys": {key: astuple(source) for key, source in self._keys.items()},
            }
        )

    def load_state(self, data: Any) -> None:
        self._kind, self.zoned = data["kind"], bool(data["zoned"])
        self._resumed, self._stale, self._watched_since = map(float, data["times"])
        self._progress.load_state(data["progress"])
        self._stream = _Source.of_saved(data["stream"])
        self._keys.update((key, _Source.of_saved(saved)) for key, saved in data["keys"].items())
        heard = ((source.last, key) for key, source in self._keys.items() if not source.silent)
        self._waiting = sorted(entry for entry in heard if entry[0] > -math.inf)

    def _hear(
        self,
        key: str | None,
        source: _Source,
        now: float,
        offset: float,
        stacked: bool,
        found: list[Record],
    ) -> None:
        """Take a value that is later than the source's last but one."""
        last, length = source.last, self._length
        if last - length <= now <= last:
            return
        if now < last:  # Time has stepped far back, so the last value was dated too late.
            self._resumed = min(self._resumed, now)
            if self._stream.last == last:
                self._stream.last = max(self._stream.before, now)
        elif now - last > length and not source.silent and last > -math.inf:
            # One of several stacked keys cannot speak for the stream.
            is_own_gap = not stacked if key is None else now - self._resumed > length
            if is_own_gap:
                found.append(self._fall_silent(key, source))
        # A source that only lags must not fall silent and return at every row.
        stale = self._stale if key is None else -math.inf if stacked else self._stream.last - length
        returns = source.silent and now > stale
        if returns:
            source.silent = False
            found.append(self._record("resolved", key, self._times(now, offset)))
            self._resumed = now if key is None else self._resumed
        if key is not None and (returns or not -math.inf < last < now):
            heapq.heappush(self._waiting, (now, key))
        source.before, source.last = last if last < now else source.before, now
        source.offset = offset

    def _overdue(self, now: float) -> list[Record]:
        """The silences that have lasted long enough by this time."""
        stream, waiting = self._stream, self._waiting
        # Keys that stop along with the whole stream are told of as the stream.
        limit = min(now - self._length, stream.last - self._length / 2)
        due = set()
        while waiting and waiting[0][0] < limit:
            key = heapq.heappop(waiting)[1]
            if (source := self._keys.get(key)) and not source.silent:
                if (heard := max(source.last, self._resumed)) >= limit:
                    heapq.heappush(waiting, (heard, key))
                elif self._is_known(key):
                    due.add((source.last, key))
                else:
                    del self._keys[key]
        found = [self._fall_silent(key, self._keys[key]) for _, key in sorted(due)]
        if -math.inf < stream.last < now - self._length and not stream.silent:
            found.append(self._fall_silent(None, stream))
        return found

    def _fall_silent(self, key: str | None, source: _Source) -> Record:
        source.silent = True
        return self._record("firing", key, self._times(source.last, source.offset))

    def _take_cells(
        self, key: str | None, source: _Source, now: float, offset: float, missing: list[bool]
    ) -> Iterator[Record]:
        for at, is_missing in enumerate(missing):
            if (column := source.columns.get(at)) is None:
                if not is_missing:
                    continue
                last, rows = (source.last, source.rows) if at < source.width else (-math.inf, 0)
                column = source.columns[at] = _Column(last, rows, rows, now)
            name, was_told = self.columns[at], column.silent or column.thin
            if not is_missing:
                if now - column.last > self._length and not column.thin:  # That was a silence.
                    column.start, column.rows, column.values, column.thin_since = now, 0, 0, None
                column.last, column.silent = now, False
            elif -math.inf < column.last < now - self._length and not was_told:
                column.silent = len(missing) == 1 or not all(missing)
            self._count(column, now, not is_missing)
            if was_told and not (column.silent or column.thin):
                yield self._record("resolved", key, self._times(now, offset), name)
            elif column.silent and not was_told:
                yield self._record("firing", key, self._times(column.last, offset), name)
            elif column.thin and not was_told:
                times = self._times(column.thin_since or now, offset)
                yield self._record("firing", key, times | {"mostly_empty": True}, name)
        source.width = len(missing)

    def _count(self, column: _Column, now: float, has_value: bool) -> None:
        """Add a row to the column's stretch, and judge the stretch if that completes it."""
        column.rows += 1
        column.values += has_value
        if column.rows < STRETCH_ROWS or now - column.start < self._length:
            return
        share = column.values / column.rows
        was_full = column.past_values >= USUALLY_FULL * max(column.past_rows, STRETCH_ROWS)
        if column.thin:
            column.thin, column.thin_since = share < WELL_FILLED, None
        elif was_full and share < MOSTLY_EMPTY:
            if column.thin_since is None:
                column.thin_since = column.start
            elif now - column.last <= self._length:
                column.thin = True
        else:
            column.past_rows += column.rows
            column.past_values += column.values
            column.thin_since = None
        column.start, column.rows, column.values = now, 0, 0

    def _times(self, instant: float, offset: float) -> dict[str, Any]:
        if self._kind != "dates":
            return {"time": time_cells(np.array([instant]), np.zeros(1), self._kind, False)[0]}
        return dict.fromkeys(
            ("time", "iso_time"), Moment(instant + offset, instant).iso(self.zoned)
        )

    def _record(
        self, status: str, key: str | None, fields: Mapping[str, Any], column: str | None = None
    ) -> Record:
        whose = {**self._key_fields(key), **({"column": column} if column else {})}
        record = {"type": "silence", "status": status, **whose, **fields}
        what = f"has had no value for over {length_text(self._length)}, since"
        if status == "resolved":
            what = "is back at"
        elif "mostly_empty" in fields:
            what = "has been mostly empty since"
        who = ": ".join(name for name in (key, column) if name is not None) or "the stream"
        return record | {"summary": printable(f"{who} {what} {fields['time']}")}
