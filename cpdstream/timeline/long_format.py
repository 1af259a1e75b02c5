"""Noticing that the rows are several series, told apart by a column that is not a key.

Each watch gives the columns that would split the rows, at a row that does not depend on how they
are cut into blocks. Candidates are the columns of text or of whole numbers.
"""

import re
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.io.block import Block
from cpdstream.io.cells.column_words import is_series_name
from cpdstream.timeline.packing import pack_array, text_of, unpack_array

if TYPE_CHECKING:
    import pyarrow as pa

_SIGNALS = 8  # Only the first ones are looked at.
_SHORTEST_SERIES, _SHORTEST_QUICK_SERIES = 3, 30  # Rows.
_HOUR = 3600
_FIRST_LOOK, _USUAL_LAST_LOOK, _LAST_LOOK = 32, 512, 1 << 15  # Rows; the looks double.
_ENOUGH_TIMES = _ENOUGH_TURNS = 8
_MOST_KEY_COLUMNS = 3
_WHOLE = re.compile(r"-?[0-9]+")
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
        self._rows = self._net_rises = 0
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
                if self._restarts(block, row, times):
                    restarts.append((row, name not in labels, name))
        self._rows += len(block.values)
        self._net_rises += _net_rises(times)
        self._last = times[-1]
        # A key needs every column that changes where time first starts again. Text goes first.
        return [name for *place, name in restarts if place == [*min(restarts)[:2]]]

    def _restarts(self, block: Block, row: int, times: Floats) -> bool:
        """Whether the first key's time goes most of the way back to where it began, or by hours."""
        span, step = times[row] - self._first, times[row + 1] - times[row]
        if block.time_kind == "dates":
            span = np.clip(span, -2 * _HOUR, 2 * _HOUR)
        # A slow request in a log can step back by minutes, so a step that short counts only after
        # a series whose time moved on at nearly every row.
        rows, moves = self._rows + row, abs(self._net_rises + _net_rises(times[: row + 1]))
        is_long = abs(step) > _HOUR / 2 or block.time_kind == "numbers"
        return bool(
            rows >= (_SHORTEST_SERIES if is_long else _SHORTEST_QUICK_SERIES)
            and (is_long or moves >= 0.9 * rows)
            and _key_at(block, row) == self._first_key
            and step * span < -0.5 * span**2
        )


class InterleavedSeries:
    """Looks at the first rows of a stream for series that take turns.

    The sample has a column for the key, the time, each label and each signal. Text is kept as a
    checksum, so that runs of a few rows each can add to one sample without saving users' text.
    A label that kept one value in the sample starts another when it first changes, since a second
    series may have joined.
    """

    def __init__(self) -> None:
        self._sample: Floats | None = np.empty((0, 0))
        self._labels: list[str] = []
        self._look_at = _FIRST_LOOK
        self._constants: dict[str, float] | None = None

    def find(self, block: Block, signals: Sequence[str]) -> list[str]:
        start = 0
        while start < len(block.values) and (self._sample is not None or self._constants):
            if self._sample is None:
                start += self._first_new_label(block.cut(slice(start, None)))
                if start < len(block.values):
                    self._sample, self._look_at = np.empty((0, 0)), _FIRST_LOOK
                continue
            stop = start + self._look_at - len(self._sample)
            self._add(block.cut(slice(start, stop)), self._sample)
            start = stop
            if self._sample is not None and len(self._sample) == self._look_at:
                cells = {name: cells[stop - 1].as_py() for name, cells in block.labels.items()}
                texts = {name for name, cell in cells.items() if not _WHOLE.fullmatch(cell or "0")}
                if found := self._look(self._sample, signals, texts):
                    self._sample = None
                    return found
                self._look_at *= 2
        return []

    def dump_state(self) -> dict[str, Any]:
        if self._sample is None or self._look_at > _USUAL_LAST_LOOK:
            return {"constants": self._constants}
        sample = pack_array(self._sample)
        return {"constants": self._constants, "labels": self._labels, "sample": sample}

    def load_state(self, data: Any) -> None:
        if data["constants"] is not None:
            self._constants = {name: float(value) for name, value in data["constants"].items()}
        if "sample" not in data:
            self._sample = None
            return
        self._sample = unpack_array(data["sample"])
        rows, _ = self._sample.shape
        self._labels = list(map(str, data["labels"]))
        self._look_at = max(_FIRST_LOOK, 1 << rows.bit_length())

    def _first_new_label(self, block: Block) -> int:
        """The row at which a label stops being constant, or the number of rows."""
        constants, rows = self._constants or {}, len(block.values)
        ends = {}
        for name in constants.keys() & block.labels.keys():
            first = block.labels[name][0].as_py()
            is_same = _checksums([first])[0] == constants[name]
            ends[name] = _first_other_text(block.labels[name], first) if is_same else 0
        row = min(ends.values(), default=rows)
        self._constants = {n: c for n, c in constants.items() if row == rows or ends.get(n) != row}
        return row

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

    def _look(self, sample: Floats, signals: Sequence[str], texts: set[str]) -> list[str]:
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
            if self._constants is None:
                self._constants = {n: c.item(0) for n, c in labels.items() if (c == c[0]).all()}
        if found := _columns_of_a_grid(keys, times, candidates):
            # Text that names the same series so far may tell later ones apart, as flow in project.
            series = _codes(keys, *(candidates[name] for name in found))
            return found + [
                name
                for name, codes in candidates.items()
                if name in texts.difference(found)
                and _count(codes) == _count(series) == _count(_codes(series, codes))
            ]
        # Hours and months take turns too, so a column of numbers needs a name that says more.
        for name, codes in candidates.items():
            others = values[:, [signal != name for signal in signals[: values.shape[1]]]]
            may_name = name in texts or is_series_name(name)
            if may_name and _takes_turns(name, keys, codes, times, others):
                return [name]
        return []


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
            # Events can be as unique, but they leave most of the grid empty. In a short sample
            # they may fill more of it by chance.
            share = 0.7 if rows < _USUAL_LAST_LOOK else 0.4
            cells = int(_distinct_by_key(keys, moments) @ _distinct_by_key(keys, series))
            return chosen if rows >= max(share * cells, _SHORTEST_SERIES * _count(series)) else []
    return []


def _takes_turns(name: str, keys: Ints, labels: Ints, times: Floats, values: Floats) -> bool:
    """Whether series with times of their own alternate, at levels that are far apart."""
    order = np.argsort(keys, kind="stable")
    period, turns = _count(labels), labels[order]
    at_turn = (keys[order][1:] == keys[order][:-1]) & (turns[1:] != turns[:-1])
    if at_turn.sum() < max(_ENOUGH_TURNS, len(turns) / 10):
        return False
    series = _codes(keys, labels)
    rotates = np.mean(turns[period:] == turns[:-period]) >= 0.9
    if not (rotates or _SERIES_NAME.fullmatch(name) or _keep_pace(series, times)):
        return False
    by_series = np.argsort(series, kind="stable")
    in_series = series[by_series][1:] == series[by_series][:-1]
    return any(
        _usual_step(column[order], at_turn) > 5 * _usual_step(column[by_series], in_series)
        for column in values.T
    )


def _keep_pace(series: Ints, times: Floats) -> bool:
    """Whether each series is sampled at a pace of its own, which events of one kind are not."""
    for code in range(_count(series)):
        steps = np.diff(times[series == code])
        if len(steps) < _ENOUGH_TIMES or not steps.std() < 0.45 * abs(steps.mean()):
            return False
    return True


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


def _net_rises(times: Floats) -> int:
    """How many more steps go forward than back."""
    before, after = times[:-1], times[1:]
    return int(np.count_nonzero(after > before) - np.count_nonzero(after < before))


def _key_at(block: Block, row: int) -> str | None:
    return block.keys.names[block.keys.codes[row]] if block.keys else None


def _first_other_text(cells: "pa.StringArray", value: object) -> int:
    """The first row that holds something else, or the number of rows."""
    expected = np.frombuffer(str(value or "").encode(), np.uint8)
    lengths, text = text_of(cells)
    rows = int(np.append(lengths != len(expected), True).argmax())
    differs = text[: rows * len(expected)] != np.tile(expected, rows)
    return int(differs.argmax()) // len(expected) if differs.any() else rows
