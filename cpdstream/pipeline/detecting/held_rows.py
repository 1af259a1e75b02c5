"""A run's rows and reported changes, held until the input ends for segments and pictures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, stack_padded
from cpdstream.core.findings import Trace
from cpdstream.io.layout import Layout
from cpdstream.pipeline.detecting.time_cells import Cells, Rows
from cpdstream.report.records import Record


class HeldStream(NamedTuple):
    """All rows of one key.

    Attributes:
        first: The number of the first row, which is not 0 in a resumed stream.
        values: Shape (rows, columns). A column that came late is missing before that.
        cells, clock, instants: As in `Rows`; empty or NaN where there is no time.
        shown: The cells of the `--show` columns and of the categories, by column.
        expected: Like `values`, what the method expected under a cycle; None if nothing.
    """

    key: str | None
    first: int
    values: Floats
    cells: Cells
    clock: Floats
    instants: Floats
    shown: dict[str, Cells]
    expected: Floats | None
    changes: list[Record]


class _Pieces:
    """The blocks of one key.

    Attributes:
        first, end: The numbers of the first row and of the one after the last.
        shift: What to add to the detector's row numbers. A key that expired and came back counts
            from 0 again, but is held as one series.
    """

    def __init__(self, first: int) -> None:
        self.first = self.end = first
        self.shift = 0
        self.rows: list[Rows] = []
        self.expected: list[Floats] = []
        self.changes: list[Record] = []


class HeldRows:
    """A `Recorder` that keeps everything.

    Attributes:
        wants_trace: Whether to keep what the method expected of each row.
    """

    def __init__(self, wants_trace: bool = False) -> None:
        self.wants_trace = wants_trace
        self.layout = Layout(())
        self.rows = 0
        self._pieces: dict[str | None, _Pieces] = {}

    def start(self, layout: Layout) -> None:
        """Learn the columns, and again whenever they grow."""
        self.layout = layout

    def add_rows(self, key: str | None, first: int, rows: Rows, trace: Trace | None) -> None:
        """Take a block of one key, whose first row has the number `first`."""
        if key not in self._pieces:
            self._pieces[key] = _Pieces(first)
        pieces, count = self._pieces[key], len(rows.values)
        pieces.shift = pieces.end - first
        pieces.end += count
        self.rows += count
        pieces.rows.append(rows._replace(values=rows.values.copy()))
        expected = trace.get("expected") if trace else None
        has_any = isinstance(expected, np.ndarray) and not np.isnan(expected).all()
        pieces.expected.append(np.array(expected, float) if has_any else np.empty((count, 0)))

    def add_change(self, record: Record) -> None:
        """Take a change record. One of a key that had no row in this run is passed over."""
        if pieces := self._pieces.get(record.get("key")):
            moved = {name: record[name] + pieces.shift for name in ("index", "detected_index")}
            pieces.changes.append({**record, **moved})

    def streams(self) -> Iterator[HeldStream]:
        """Each key's rows in one piece, in the order in which the keys came."""
        width = len(self.layout.signals)
        for key, pieces in self._pieces.items():
            blocks = pieces.rows
            sizes = [len(block.values) for block in blocks]
            times = [
                np.empty((size, 0)) if block.times is None else block.times
                for block, size in zip(blocks, sizes, strict=True)
            ]
            clock, instants = stack_padded(times, 2).T
            shown = list(map(_shown, blocks))
            names = dict.fromkeys(name for part in shown for name in part)
            has_expected = any(part.size for part in pieces.expected)
            yield HeldStream(
                key,
                pieces.first,
                stack_padded([block.values for block in blocks], width),
                _joined([block.cells for block in blocks], sizes),
                clock,
                instants,
                {name: _joined([part.get(name) for part in shown], sizes) for name in names},
                stack_padded(pieces.expected, width) if has_expected else None,
                pieces.changes,
            )


def _shown(rows: Rows) -> dict[str, Cells]:
    if rows.shown is None:
        return {}
    return {name: rows.shown[name] for name in rows.shown.dtype.names or ()}


def _joined(parts: Sequence[Cells | None], sizes: Sequence[int]) -> Cells:
    pairs = zip(parts, sizes, strict=True)
    return np.concatenate([np.zeros(size, "S1") if part is None else part for part, size in pairs])
