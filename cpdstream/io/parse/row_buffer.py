"""The arrays in which rows gather, from the fast parser and the fallback, to become a block."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from cpdstream.io import limits
from cpdstream.io.block import BadRow, Block, Keys
from cpdstream.io.dialect import Dialect
from cpdstream.io.parse._scanner import Role, Scanner
from cpdstream.io.parse.key_codes import KeyCodes
from cpdstream.io.parse.numbers import COMMON_MISSING
from cpdstream.io.parse.positions import Plan
from cpdstream.io.parse.strings import string_array

# A short bad line stands for a whole row of values, so the bytes read do not bound a block.
_MOST_ROWS, _MOST_VALUES, _MOST_BAD_ROWS = 1 << 18, 1 << 19, 1 << 12
_MOST_TIME_BYTES = 2 << 20


class Batch:
    """Rows on their way to a block. The scanner writes to the public attributes.

    Attributes:
        time_bounds: The time of row `i` is `time_text[time_bounds[i]:time_bounds[i + 1]]`.
    """

    def __init__(self, dialect: Dialect, plan: Plan) -> None:
        self._dialect = dialect
        self._plan = plan
        width = max(len(plan.signals), 1)
        capacity = min(_MOST_ROWS, _MOST_VALUES // width)
        self.values = np.empty((capacity, width))
        self.time_text = np.empty(_MOST_TIME_BYTES + limits.ROW_BYTES, np.uint8)
        self.time_bounds = np.zeros(capacity + 1, np.int32)
        self.key_codes = np.empty(capacity, np.int64)
        self.keys = KeyCodes()
        self._scanner = self._new_scanner()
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
        return (
            self._rows == len(self.values)
            or len(self._bad_rows) >= _MOST_BAD_ROWS
            or self.time_bounds.item(self._rows) >= _MOST_TIME_BYTES
        )

    def add_plain(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Add the plain rows that begin at `start`, on `line`; give their end and their number."""
        end, rows = self._scanner.scan(text, start, self._rows, self._dialect.decimal)
        if rows:
            self._count(rows, line)
        return end, rows

    def add_row(self, values: Sequence[float] | float, time: str, key: str, line: int) -> None:
        """Add one row. An empty time is none."""
        row = self._rows
        self.values[row] = values
        if self._plan.time is not None:
            start, typed = self.time_bounds.item(row), time.encode()
            self.time_text.data[start : start + len(typed)] = typed
            self.time_bounds[row + 1] = start + len(typed)
        if self._plan.key is not None:
            self.key_codes[row] = self.keys[key.encode()]
        self._count(1, line)

    def add_fault(self, line: int, cause: str) -> None:
        """Report the row that comes next as malformed."""
        self._bad_rows.append(BadRow(self._rows, line, cause))

    def line_of(self, row: int) -> int:
        """The line on which a row of the batch starts."""
        run = bisect_right(self._run_rows, row) - 1
        return self._run_lines[run] + row - self._run_rows[run]

    def block(self) -> Block:
        """A copy of the rows."""
        plan, rows = self._plan, self._rows
        times = keys = None
        if plan.time is not None:
            bounds = self.time_bounds[: rows + 1].copy()
            times = string_array(bounds, self.time_text[: bounds[-1]].tobytes())
        if plan.key is not None:
            keys = Keys(list(self.keys.names), self.key_codes[:rows].copy())
        return Block(self.values[:rows, : len(plan.signals)].copy(), times, keys, self._bad_rows)

    def _count(self, rows: int, line: int) -> None:
        self._run_rows.append(self._rows)
        self._run_lines.append(line)
        self._rows += rows

    def _new_scanner(self) -> Scanner:
        plan, width = self._plan, len(self._dialect.names)
        parts: dict[int | None, Role] = {
            **dict.fromkeys(plan.counters, Role.COUNTER),
            **dict.fromkeys(plan.signals, Role.NUMBER),
            plan.date: Role.DATE,
            plan.time: Role.TIME,
            plan.key: Role.KEY,
        }
        roles = bytes(parts.get(position, Role.IGNORED) for position in range(width))
        slots = np.zeros(width, np.int64)
        slots[plan.signals] = range(len(plan.signals))
        missing = frozenset(word.encode() for word in COMMON_MISSING)
        return Scanner(self, roles, slots, self._dialect.separator, missing, limits.ROW_BYTES)
