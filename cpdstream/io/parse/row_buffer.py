"""The arrays in which rows gather, from the fast parser and the fallback, to become a block."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from cpdstream.io import limits
from cpdstream.io.block import BadRow, Block, Keys
from cpdstream.io.cells.numbers import MissingCells
from cpdstream.io.cells.strings import from_strings, string_array
from cpdstream.io.cells.units import bare_scale, is_unit
from cpdstream.io.dialect import Dialect
from cpdstream.io.layout import Layout
from cpdstream.io.parse._scanner import Scanner
from cpdstream.io.parse._text_column import TextColumn
from cpdstream.io.parse.key_codes import KeyCodes
from cpdstream.io.parse.positions import ColumnPlaces
from cpdstream.io.request import Request

# A short bad line stands for a whole row of values, so the bytes read do not bound a block.
_MOST_ROWS, _MOST_VALUES, _MOST_BAD_ROWS = 1 << 18, 1 << 19, 1 << 12


class RowBuffer:
    """Rows on their way to a block. The scanner writes to the public arrays.

    Attributes:
        copies: The cells that are kept as text, by their position.
        units: Those of the layout, and of signals that were empty at first and show one now.
    """

    def __init__(self, dialect: Dialect, layout: Layout, request: Request) -> None:
        self.dialect, self.layout = dialect, layout
        names = dialect.names
        if not dialect.splitting.is_table:  # Only the cells that are wanted are taken from a line.
            names = list(
                dict.fromkeys((*layout.used, *request.show, *layout.labels * request.clock))
            )
        self.positions = positions = ColumnPlaces(layout, names, request, dialect.is_numbered)
        self.missing = MissingCells(request.options.missing)
        self.units = dict(layout.units)
        width = max(len(positions.signals), 1)
        capacity = min(_MOST_ROWS, _MOST_VALUES // width)
        self.values = np.empty((capacity, width))
        self.times = TextColumn(capacity)
        self.key_codes = np.empty(capacity, np.int64)
        self.keys = KeyCodes(layout.exact_keys)
        self.copies = {at: TextColumn(capacity) for at in positions.copied}
        self._absent = [slot for slot, at in enumerate(positions.signals) if at is None]
        # No row is plain if the key has gone, or if bare numbers need converting.
        is_slow = None in positions.keys or any(bare_scale(unit) != 1 for _, unit in layout.units)
        units = {name: unit.encode() for name, unit in layout.units if is_unit(unit)}
        self._scanner = None if is_slow else Scanner(self, units, limits.ROW_BYTES)
        self.clear()

    def clear(self) -> None:
        """Forget every row."""
        self.keys.clear()
        self._rows = 0
        self._run_rows: list[int] = []
        self._run_lines: list[int] = []
        self._bad_rows: list[BadRow] = []

    @property
    def is_empty(self) -> bool:
        """Whether there is neither a row nor a fault to report."""
        return not (self._rows or self._bad_rows)

    @property
    def is_full(self) -> bool:
        """Whether to make a block before adding more."""
        return self._rows == len(self.values) or len(self._bad_rows) >= _MOST_BAD_ROWS

    def add_plain(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Add the plain rows that begin at `start`, on `line`; give their end and their number."""
        if self._scanner is None:
            return start, 0
        end, rows = self._scanner.scan(text, start, self._rows, self.dialect.decimal)
        if rows:
            self._count(rows, line)
        return end, rows

    def add_row(
        self, values: Sequence[float] | float, time: str, key: str, cells: Sequence[str], line: int
    ) -> None:
        """Add one row, with as many of its cells as are known. An empty time is none."""
        row = self._rows
        self.values[row] = values
        self.times.put(row, time.encode())
        if self.positions.keys:
            self.key_codes[row] = self.keys.code(key)
        for at, copy in self.copies.items():
            copy.put(row, cells[at].encode() if at < len(cells) else b"")
        self._count(1, line)

    def add_fault(self, line: int, cause: str, kept: bool) -> None:
        """Report the row that comes next as malformed."""
        self._bad_rows.append(BadRow(self._rows, line, cause, kept))

    def line_of(self, row: int) -> int:
        """The line on which a row of the buffer starts."""
        run = bisect_right(self._run_rows, row) - 1
        return self._run_lines[run] + row - self._run_rows[run]

    def block(self) -> Block:
        """A copy of the rows."""
        positions, rows = self.positions, self._rows
        values = self.values[:rows, : len(positions.signals)].copy()
        values[:, self._absent] = np.nan
        if self.missing.numbers:
            values[np.isin(values, self.missing.numbers)] = np.nan
        times = keys = None
        if positions.times:
            times = string_array(*self.times.first(rows))
        elif self.layout.time is not None:
            times = from_strings([None] * rows)
        if positions.keys:
            keys = Keys(list(self.keys.names), self.key_codes[:rows].copy())
        copies = {at: string_array(*copy.first(rows)) for at, copy in self.copies.items()}
        shown, labels = (
            {n: from_strings([None] * rows) if at is None else copies[at] for n, at in each.items()}
            for each in (positions.shown, positions.labels)
        )
        return Block(values, times, keys, self._bad_rows, shown=shown or None, labels=labels)

    def _count(self, rows: int, line: int) -> None:
        self._run_rows.append(self._rows)
        self._run_lines.append(line)
        self._rows += rows
