"""Noticing that the rows are several series, told apart by a column that is not a key.

Each watch gives the columns that would split the rows, at a row that does not depend on how they
are cut into blocks. Candidates are the columns of text, and signals of whole numbers.
"""

import re
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.io.block import Block
from cpdstream.timeline.packing import pack_array, text_of, unpack_array

if TYPE_CHECKING:
    import pyarrow as pa

_SIGNALS = 8  # Only the first ones are looked at.
_SHORTEST_SERIES, _SHORTEST_QUICK_SERIES = 3, 30  # Rows.
_HALF_AN_HOUR = 1800
_FIRST_LOOK, _USUAL_LAST_LOOK, _LAST_LOOK = 32, 512, 1 << 15  # Rows; the looks double.
_ENOUGH_TIMES = 8
_MOST_KEY_COLUMNS = 3
_CALENDAR_WORD = re.compile(
    r"(?i)q[1-4]|(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?"
    r"|(?:jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])(?:[a-z]*(?:ry|er|ch|il|st)|.)?"
)
_SERIES_NAME = re.compile(
    r"(?i)_*(?:metric|series|sensor|entity|variable|parameter|measurement|field)"
    r"(?:[ _]?(?:name|id))?"
)


class StackedSeries:
    """Finds a column that keeps one value until time starts again."""

    def __init__(self) -> None:
        self._constants: dict[str, object] | None = None
        self._first_key: str | None = None
        self._rows = 0
        self._first = self._last = np.nan

    def find(self, block: Block, signals: Sequence[str]) -> list[str]:
        if self._constants == {} or block.instants is None or block.time_kind == "clock":
            return []
        numbers = dict(zip(signals[:_SIGNALS], block.values.T, strict=False))
        labels = block.labels
        if self._constants is None:
            self._constants = {name: cells[0].as_py() for name, cells in labels.items()}
            if len(signals) > 1:
                self._constants |= {name: v[0] for name, v in numbers.items() if v[0] % 1 == 0}
            self._first_key = _key_at(block, 0)
        times = np.concatenate([[self._last], block.instants])
        if np.isnan(self._first):
            self._first = times[np.isnan(times).argmin()]
        restarts = []
        for name, value in list(self._constants.items()):
            row = 0
            if name in labels:
                row = _first_other_text(labels[name], value)
            elif name in numbers:
                row = int(np.append(numbers[name] != value, True).argmax())
            if row < len(block.values):
                del self._constants[name]
                if self._restarts(block, row, times[row], times[row + 1]):
                    restarts.append((row, name not in labels, name))
        self._rows += len(block.values)
        self._last = times[-1]
        return [min(restarts, key=lambda restart: restart[:2])[2]] if restarts else []

    def _restarts(self, block: Block, row: int, before: float, after: float) -> bool:
        """Whether the first key's time goes most of the way back to where it began."""
        span, step = before - self._first, after - before
        # A few requests of a log can do that by chance, but only within minutes.
        is_long = abs(step) > _HALF_AN_HOUR or block.time_kind == "numbers"
        return bool(
            self._rows + row >= (_SHORTEST_SERIES if is_long else _SHORTEST_QUICK_SERIES)
            and _key_at(block, row) == self._first_key
            and step * span < -0.5 * span**2
        )


class InterleavedSeries:
    """Looks at the first rows of a stream for series that take turns.

    The sample has a column for the key, the time, each label and each signal. Text is kept as a
    checksum, so that runs of a few rows each can add to one sample without saving users' text.
    """

    def __init__(self) -> None:
        self._sample: Floats | None = np.empty((0, 0))
        self._labels: list[str] = []
        self._look_at = _FIRST_LOOK

    def find(self, block: Block, signals: Sequence[str]) -> list[str]:
        start = 0
        while self._sample is not None and start < len(block.values):
            stop = start + self._look_at - len(self._sample)
            self._add(block.cut(slice(start, stop)), self._sample)
            start = stop
            if self._sample is not None and len(self._sample) == self._look_at:
                if found := self._look(self._sample, signals):
                    self._sample = None
                    return found
                self._look_at *= 2
        return []

    def dump_state(self) -> dict[str, Any] | None:
        if self._sample is None or self._look_at > _USUAL_LAST_LOOK:
            return None
        return {"labels": self._labels, "sample": pack_array(self._sample)}

    def load_state(self, data: Any) -> None:
        if data is None:
            self._sample = None
            return
        self._sample = unpack_array(data["sample"])
        rows, _ = self._sample.shape
        self._labels = list(map(str, data["labels"]))
        self._look_at = max(_FIRST_LOOK, 1 << rows.bit_length())

    def _add(self, block: Block, sample: Floats) -> None:
        labels, rows = block.labels, len(block.values)
        if not len(sample):
            self._labels = [
                name
                for name, cells in labels.items()
                if not _CALENDAR_WORD.fullmatch(cells[0].as_py() or "")
            ]
        keys = np.zeros(rows)
        if block.keys:
            keys = _checksums([block.keys.names[code] for code in block.keys.codes.tolist()])
        parts = [
            keys,
            np.full(rows, np.nan) if block.instants is None else block.instants,
            *(_checksums(labels[name].to_pylist()) for name in self._labels if name in labels),
            block.values[:, :_SIGNALS],
        ]
        added = np.column_stack(parts)
        has_candidates = self._labels or block.values.shape[1] > 1
        if not has_candidates or (len(sample) and added.shape[1] != sample.shape[1]):
            self._sample = None
        else:
            self._sample = np.concatenate([sample, added]) if len(sample) else added

    def _look(self, sample: Floats, signals: Sequence[str]) -> list[str]:
        keys, times = _codes(sample[:, 0]), sample[:, 1]
        labels = dict(zip(self._labels, sample[:, 2:].T, strict=False))
        values = sample[:, 2 + len(labels) :]
        numbers = dict(zip(signals, values.T, strict=False)) if len(signals) > 1 else {}
        columns = labels | {name: v for name, v in numbers.items() if (v == np.trunc(v)).all()}
        candidates = {
            name: codes
            for name, codes in ((name, _codes(cells)) for name, cells in columns.items())
            if 1 < _count(codes) <= len(sample) / _SHORTEST_SERIES
        }
        # A fleet of thousands of series needs a longer sample to show a few times of each.
        is_wide = not np.isnan(times).any() and _count(_codes(times)) < _ENOUGH_TIMES
        if not columns or self._look_at >= (_LAST_LOOK if is_wide else _USUAL_LAST_LOOK):
            self._sample = None
        if found := _columns_of_a_grid(keys, times, candidates):
            return found
        texts = (name for name in candidates if name in labels)
        return [name for name in texts if _takes_turns(name, keys, candidates[name], values)][:1]


def _columns_of_a_grid(keys: Ints, times: Floats, candidates: dict[str, Ints]) -> list[str]:
    """The columns by which rows that share their times form a grid of series and times."""
    rows = len(keys)
    moments = _codes(keys, times)
    if np.isnan(times).any() or _count(moments) > 0.7 * rows:
        return []
    chosen: list[str] = []
    series = keys
    while candidates and len(chosen) < _MOST_KEY_COLUMNS:
        chosen.append(max(candidates, key=lambda n: _count(_codes(moments, series, candidates[n]))))
        series = _codes(series, candidates[chosen[-1]])
        if _count(_codes(moments, series)) >= 0.98 * rows:
            # Events can be as unique, but they leave most of the grid empty.
            cells = int(_distinct_by_key(keys, moments) @ _distinct_by_key(keys, series))
            return chosen if rows >= max(0.7 * cells, _SHORTEST_SERIES * _count(series)) else []
    return []


def _takes_turns(name: str, keys: Ints, labels: Ints, values: Floats) -> bool:
    """Whether series with times of their own alternate, at levels that are far apart."""
    order = np.argsort(keys, kind="stable")
    in_key = keys[order][1:] == keys[order][:-1]
    period, turns = _count(labels), labels[order]
    rotates = np.mean(turns[period:] == turns[:-period]) >= 0.9
    if not (rotates or _SERIES_NAME.fullmatch(name)):
        return False
    series = _codes(keys, labels)
    by_series = np.argsort(series, kind="stable")
    in_series = series[by_series][1:] == series[by_series][:-1]
    return any(
        _usual_step(column[order], in_key) > 5 * _usual_step(column[by_series], in_series)
        for column in values.T
    )


def _usual_step(values: Floats, within: Any) -> float:
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values))[within]
    steps = np.sort(steps[np.isfinite(steps)])
    return float(steps[len(steps) // 2]) if len(steps) else np.nan


def _codes(*columns: Floats | Ints) -> Ints:
    """A number from 0 for each distinct combination of cells."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        combined = codes * len(codes) + np.unique(column, return_inverse=True)[1]
        codes = np.unique(combined, return_inverse=True)[1]
    return codes


def _count(codes: Ints) -> int:
    return int(codes.max()) + 1


def _distinct_by_key(keys: Ints, codes: Ints) -> Ints:
    """How many codes each key has. No two keys share a code."""
    return np.bincount(keys[np.unique(codes, return_index=True)[1]])


def _checksums(cells: Sequence[str | None]) -> Floats:
    return np.array([zlib.crc32((cell or "").encode()) for cell in cells], float)


def _key_at(block: Block, row: int) -> str | None:
    return block.keys.names[block.keys.codes[row]] if block.keys else None


def _first_other_text(cells: "pa.StringArray", value: object) -> int:
    """The first row that holds something else, or the number of rows."""
    expected = np.frombuffer(str(value or "").encode(), np.uint8)
    lengths, text = text_of(cells)
    rows = int(np.append(lengths != len(expected), True).argmax())
    differs = text[: rows * len(expected)] != np.tile(expected, rows)
    return int(differs.argmax()) // len(expected) if differs.any() else rows
