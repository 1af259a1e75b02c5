"""A stream's rows as arrays, and the times and cells of those that a record may still name."""

import base64
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats, Ints, mark_missing
from cpdstream.core.findings import OpenRows
from cpdstream.io.block import Block
from cpdstream.timeline.moments import Moment

if TYPE_CHECKING:
    import pyarrow as pa

Cells = NDArray[np.bytes_]
"""UTF-8 text of one width, empty where there is no time. It sorts and slices like the values."""

Shown = NDArray[np.void]
"""The `Cells` of several columns, as a structured array with a field for each."""

# Longer cells are cut, because every cell of a block takes the room of the longest.
MAX_TIME_BYTES, MAX_SHOWN_BYTES = 128, 512
_SLACK = 256  # Rows to gather before trimming is worth the call.
_LARGEST_SAVED = 1 << 28
UNREAD = Moment(math.inf, math.inf)
"""The moment of a row from a state of format 1 or 2, which kept only its cell."""


class Rows(NamedTuple):
    """Rows that have been through the timeline, in arrays that are quick to share out by key.

    Attributes:
        values: Shape (rows, columns), with NaN for a missing cell.
        cells, times: Present if the rows have a time column. `times` has a `Moment` for each row.
    """

    values: Floats
    cells: Cells | None = None
    times: Floats | None = None
    shown: Shown | None = None

    @classmethod
    def of(cls, block: Block) -> "Rows":
        values, shown = mark_missing(block.values), _shown_cells(block.shown)
        if block.times is None:
            return cls(values, shown=shown)
        times = np.empty((len(values), 2))
        for place, seconds in enumerate((block.clock, block.instants)):
            times[:, place] = np.nan if seconds is None else seconds
        return cls(values, as_cells(block.times), times, shown)

    @property
    def clock(self) -> Floats | None:
        return None if self.times is None else self.times[:, 0]

    @property
    def instants(self) -> Floats | None:
        return None if self.times is None else self.times[:, 1]

    def take(self, rows: Ints) -> "Rows":
        return Rows._make(None if part is None else part.take(rows, axis=0) for part in self)

    def cut(self, rows: slice) -> "Rows":
        values, cells, times, shown = self  # A loop would take twice as long, for every key.
        return Rows(
            values[rows],
            None if cells is None else cells[rows],
            None if times is None else times[rows],
            None if shown is None else shown[rows],
        )


def as_cells(strings: "pa.StringArray", limit: int = MAX_TIME_BYTES) -> Cells:
    """Arrow strings as `Cells`, cut to `limit` bytes."""
    rows, first = len(strings), strings.offset
    validity, offset_buffer, data_buffer = strings.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, rows + 1, 4 * first)
    data = np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    lengths = np.diff(offsets)
    width = int(lengths.max(initial=1))
    if width > limit:
        texts = [(text or "").encode() for text in strings.to_pylist()]
        return np.array(texts, f"S{limit}")
    if len(data) == rows * width:
        table = data.reshape(rows, width)
    else:
        table = np.zeros((rows, width), np.uint8)
        table[np.arange(width, dtype=np.int32) < lengths[:, None]] = data
    cells: Cells = table.view(f"S{width}")[:, 0]
    if strings.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
        cells = np.where(valid[first : first + rows], cells, b"")
    return cells


def cell_text(cell: bytes) -> str | None:
    """One of the `Cells` as text, without any character that was cut in two; None if empty."""
    return str(cell, "utf-8", "ignore") or None


def _shown_cells(columns: "Mapping[str, pa.StringArray] | None") -> Shown | None:
    """A block's shown cells as one array, which sorts and slices like its values."""
    if not columns:
        return None
    fields = {name: as_cells(strings, MAX_SHOWN_BYTES) for name, strings in columns.items()}
    rows = len(next(iter(fields.values())))
    shown = np.empty(rows, [(name, cells.dtype) for name, cells in fields.items()])
    for name, cells in fields.items():
        shown[name] = cells
    return shown


class KeptCells:
    """One column's cells by row: an unbroken run of recent ones, and single older ones."""

    __slots__ = ("_first", "_older", "_recent", "_trim_at")

    def __init__(self) -> None:
        self._first = 0
        self._recent: Cells = np.empty(0, "S1")
        self._older: dict[int, str | None] = {}
        self._trim_at = _SLACK

    def __getitem__(self, row: int) -> str | None:
        if 0 <= row - self._first < len(self._recent):
            return cell_text(self._recent[row - self._first])
        return self._older.get(row)

    @property
    def newest(self) -> bytes:
        """The cell of the last row, or nothing if it was not kept."""
        return (self[self._first + len(self._recent) - 1] or "").encode()

    @property
    def crowded(self) -> bool:
        """Whether it is time to trim."""
        return len(self._recent) > self._trim_at

    def extend(self, first: int, cells: Cells) -> None:
        """Add the cells of the rows from `first` on."""
        if first != self._first + len(self._recent):  # The rows in between had no cells.
            rows = range(self._first, self._first + len(self._recent))
            self._older |= {row: self[row] for row in rows}
            self._first, self._recent = first, self._recent[:0]
        self._recent = np.concatenate([self._recent, cells])

    def trim(self, needed: OpenRows) -> None:
        """Forget every row that the detector will not name."""
        kept = {row: text for row, text in self._older.items() if row >= needed.since}
        self._older = kept | {int(row): self[row] for row in needed.earlier if row < needed.since}
        dropped = min(max(needed.since - self._first, 0), len(self._recent))
        self._first += dropped
        self._recent = self._recent[dropped:].copy()
        self._trim_at = len(self._recent) * 3 // 2 + _SLACK

    def dump_state(self) -> dict[str, Any]:
        width = int(np.strings.str_len(self._recent).max(initial=1))
        packed = zlib.compress(self._recent.astype(f"S{width}").tobytes(), 1)
        return {
            "first": self._first,
            "width": width,
            "recent": base64.b64encode(packed).decode(),
            "older": [[row, text] for row, text in sorted(self._older.items())],
        }

    def load_state(self, data: Any) -> None:
        snapshot.require(data["width"] in range(1, MAX_SHOWN_BYTES + 1), "width is out of range")
        self._first = int(data["first"])
        self._recent = np.frombuffer(_inflated(data["recent"]), f"S{data['width']}")
        self._older = {int(row): text and str(text) for row, text in data["older"]}


class KeptMoments:
    """The moments of the rows whose time cells are kept, in the same two parts."""

    __slots__ = ("_first", "_older", "_recent")

    def __init__(self) -> None:
        self._first = 0
        self._recent: Floats = np.empty((0, 2))
        self._older: dict[int, list[float]] = {}

    def __getitem__(self, row: int) -> Moment:
        return Moment(*self._pair(row))

    def extend(self, first: int, times: Floats) -> None:
        if first != self._first + len(self._recent):
            self._older.update(enumerate(self._recent.tolist(), self._first))
            self._first, self._recent = first, self._recent[:0]
        self._recent = np.concatenate([self._recent, times])

    def trim(self, needed: OpenRows) -> None:
        kept = {row: pair for row, pair in self._older.items() if row >= needed.since}
        self._older = kept | {row: self._pair(row) for row in map(int, needed.earlier)}
        dropped = min(max(needed.since - self._first, 0), len(self._recent))
        self._first += dropped
        self._recent = self._recent[dropped:].copy()

    def dump_state(self) -> dict[str, Any]:
        older = sorted(self._older)
        times = np.concatenate([np.reshape([self._older[r] for r in older], (-1, 2)), self._recent])
        packed = base64.b64encode(zlib.compress(times.astype("<f8").tobytes(), 1)).decode()
        return {"first": self._first, "older": older, "times": packed}

    def load_state(self, data: Any) -> None:
        times = np.frombuffer(_inflated(data["times"]), "<f8").reshape(-1, 2)
        older = list(map(int, data["older"]))
        self._first, self._recent = int(data["first"]), times[len(older) :]
        self._older = dict(zip(older, times[: len(older)].tolist(), strict=True))

    def _pair(self, row: int) -> Any:
        if 0 <= row - self._first < len(self._recent):
            return self._recent[row - self._first].tolist()
        return self._older.get(row, UNREAD)


class StreamCells:
    """The time cells, moments and shown cells of one stream."""

    __slots__ = ("_last_time", "_moments", "_shown", "_times")

    def __init__(self) -> None:
        self._last_time = b""
        self._times: KeptCells | None = None
        self._moments: KeptMoments | None = None
        self._shown: dict[str, KeptCells] = {}

    @property
    def last_time(self) -> str | None:
        """The last time cell that was not empty."""
        return cell_text(self._last_time)

    def time(self, row: int) -> str | None:
        return self._times[row] if self._times else None

    def moment(self, row: int) -> Moment:
        return self._moments[row] if self._moments else UNREAD

    def shown(self, row: int) -> dict[str, str | None]:
        return {name: kept[row] for name, kept in self._shown.items()}

    def extend(self, first: int, rows: Rows, show: Sequence[str]) -> bool:
        """Add the cells of the rows from `first` on. Returns whether it is time to trim."""
        _, times, moments, shown = rows
        crowded = False
        if times is not None and moments is not None:
            self._moments = self._moments or KeptMoments()
            self._moments.extend(first, moments)
            self._times = self._times or KeptCells()
            self._times.extend(first, times)
            self._last_time = times[-1] or next(filter(None, times[::-1]), self._last_time)
            crowded = self._times.crowded
        if shown is not None:
            self._shown = {name: self._shown.get(name) or KeptCells() for name in show}
            for name, kept in self._shown.items():
                kept.extend(first, shown[name])
                crowded |= kept.crowded
        return crowded

    def trim(self, open_rows: Callable[[], OpenRows]) -> None:
        """Forget every row that the detector will not name."""
        if columns := [
            kept for kept in (self._times, self._moments, *self._shown.values()) if kept
        ]:
            needed = open_rows()
            for kept in columns:
                kept.trim(needed)

    def dump_state(self) -> dict[str, Any]:
        state = {"times": self._times and self._times.dump_state(), "last_time": self.last_time}
        if self._moments:
            state["moments"] = self._moments.dump_state()
        shown = {name: kept.dump_state() for name, kept in self._shown.items()}
        return {**state, "shown": shown} if shown else state

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave. Format 1 has only `times`; 2 has no `moments`."""
        if "moments" in data:
            self._moments = KeptMoments()
            snapshot.load(self._moments, data["moments"])
        self._times = None if data["times"] is None else _loaded(data["times"])
        self._shown = {name: _loaded(saved) for name, saved in data.get("shown", {}).items()}
        self._last_time = (data.get("last_time") or "").encode()
        if "last_time" not in data and self._times:
            self._last_time = self._times.newest


def _inflated(packed: str) -> bytes:
    return zlib.decompressobj().decompress(base64.b64decode(packed), _LARGEST_SAVED)


def _loaded(saved: Any) -> KeptCells:
    kept = KeptCells()
    snapshot.load(kept, saved)
    return kept
