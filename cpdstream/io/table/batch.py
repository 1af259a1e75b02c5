"""The fast parser: plain rows are gathered as text, and pyarrow parses them in one call."""

from bisect import bisect_right

import numpy as np
import pyarrow as pa
from pyarrow import csv

from cpdstream.arrays import Floats
from cpdstream.io.block import BadRow, Block, Keys
from cpdstream.io.table.dialect import Dialect
from cpdstream.io.table.numbers import COMMON_MISSING
from cpdstream.io.table.plan import Plan
from cpdstream.io.table.strings import joined, trimmed

# Otherwise pyarrow swaps the handlers of SIGINT and SIGTERM during each call, and starts a thread.
pa.enable_signal_handlers(False)

# A short bad line can stand for a whole row of cells, so the bytes read do not bound a batch.
_MOST_REWRITTEN_CELLS = 1 << 18
_MOST_BAD_ROWS = 1 << 12


class Batch:
    """Rows on their way to a block.

    Attributes:
        rows: How many it holds.
    """

    def __init__(self, dialect: Dialect, plan: Plan) -> None:
        self._dialect = dialect
        self._plan = plan
        self._names = [str(position) for position in range(len(dialect.names))]
        self._parse = csv.ParseOptions(
            delimiter=dialect.separator, newlines_in_values=True, ignore_empty_lines=False
        )
        types = dict.fromkeys(plan.used, pa.string()) | dict.fromkeys(plan.signals, pa.float64())
        if plan.key is not None:
            types[plan.key] = pa.dictionary(pa.int32(), pa.string())
        self._convert = csv.ConvertOptions(
            column_types={str(position): kind for position, kind in types.items()},
            include_columns=[str(position) for position in types],
            null_values=COMMON_MISSING,
            check_utf8=False,
        )
        self.clear()

    def clear(self) -> None:
        """Forget every row."""
        self.rows = 0
        self._parts: list[bytes | memoryview] = []
        self._part_rows: list[int] = []
        self._part_lines: list[int] = []
        self._bad_rows: list[BadRow] = []
        self._rewritten_cells = 0

    @property
    def is_empty(self) -> bool:
        """Whether there is neither a row nor a fault to report."""
        return not (self.rows or self._bad_rows)

    @property
    def is_full(self) -> bool:
        """Whether to make a block before adding more."""
        return self._rewritten_cells > _MOST_REWRITTEN_CELLS or len(self._bad_rows) > _MOST_BAD_ROWS

    def add_plain(self, text: bytes | memoryview, rows: int, line: int) -> None:
        """Add rows that the scanner accepted, of which the first is on `line`."""
        self._parts.append(text)
        self._part_rows.append(self.rows)
        self._part_lines.append(line)
        self.rows += rows

    def add_cells(self, cells: dict[int, str], line: int) -> None:
        """Add a row from the cells that are not empty. Numbers are in the dialect's plain form."""
        row = ['""'] * len(self._names)
        for position, cell in cells.items():
            row[position] = '"{}"'.format(cell.replace('"', '""'))
        self.add_plain(f"{self._dialect.separator.join(row)}\n".encode(), 1, line)
        self._rewritten_cells += len(row) + 8  # A row costs about as much as eight cells.

    def add_fault(self, line: int, cause: str) -> None:
        """Report the row that comes next as malformed."""
        self._bad_rows.append(BadRow(self.rows, line, cause))

    def line_of(self, row: int) -> int:
        """The line on which a row of the batch starts."""
        part = bisect_right(self._part_rows, row) - 1
        return self._part_lines[part] + row - self._part_rows[part]

    def parse(self) -> Block:
        """The rows as a block."""
        plan = self._plan
        values = np.empty((self.rows, len(plan.signals)))
        if not self.rows:
            keys = None if plan.key is None else Keys([], np.empty(0, np.int64))
            times = None if plan.time is None else pa.nulls(0, pa.string())
            return Block(values, times, keys, self._bad_rows)
        # pyarrow gives the columns in the order of `Plan.used`.
        columns = (column.chunk(0) for column in self._read().columns)
        for position in range(len(plan.signals)):
            values[:, position] = _floats(next(columns))
        if np.isinf(values).any():  # Numbers too large for a float.
            values[np.isinf(values)] = np.nan
        texts = [trimmed(next(columns)) for _ in plan.times]
        times = joined(*texts) if len(texts) == 2 else texts[0] if texts else None
        keys = None if plan.key is None else _keys(next(columns))
        return Block(values, times, keys, self._bad_rows)

    def _read(self) -> pa.Table:
        text = self._parts[0] if len(self._parts) == 1 else b"".join(self._parts)
        self._convert.decimal_point = self._dialect.decimal or "."
        read = csv.ReadOptions(
            use_threads=False, block_size=len(text) + 1, column_names=self._names
        )
        return csv.read_csv(pa.py_buffer(text), read, self._parse, self._convert)


def _floats(column: pa.DoubleArray) -> Floats:
    validity, data = column.buffers()
    values = np.frombuffer(data, np.float64, len(column))
    if not column.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(column), bitorder="little")
    return np.where(valid, values, np.nan)


def _keys(column: pa.DictionaryArray) -> Keys:
    codes = np.frombuffer(column.buffers()[1], np.int32, len(column)).astype(np.int64)
    typed = column.dictionary.to_pylist()
    names = list(map(str.strip, typed))
    if names == typed:
        return Keys(names, codes)
    merged = {name: code for code, name in enumerate(dict.fromkeys(names))}
    return Keys(list(merged), np.array([merged[name] for name in names], np.int64)[codes])
