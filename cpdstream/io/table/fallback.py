"""The fallback parser: rewrites one row of cells as a plain row, or says what is wrong with it."""

from collections.abc import Sequence

from cpdstream.errors import InputError, quoted
from cpdstream.io.table import limits
from cpdstream.io.table.batch import Batch
from cpdstream.io.table.decimals import AmbiguousNumber, is_ambiguous, proven_mark
from cpdstream.io.table.dialect import Dialect
from cpdstream.io.table.numbers import FLAGS, is_missing, plain_number
from cpdstream.io.table.plan import Plan


class Fallback:
    """Adds rows to a batch, one at a time."""

    def __init__(self, dialect: Dialect, plan: Plan, batch: Batch) -> None:
        self._dialect = dialect
        self._plan = plan
        self._batch = batch

    def numbers(self, cells: Sequence[str]) -> dict[int, str]:
        """The plain form of each signal, by position, or an InputError with the cause."""
        return {position: self._number(cells, position) for position in self._plan.signals}

    def add(self, cells: Sequence[str], numbers: dict[int, str], line: int) -> None:
        """Add a sound row."""
        self._place(cells, line, numbers, None)

    def reject(self, cells: Sequence[str], line: int, cause: str) -> None:
        """Add a malformed row, given those of its first cells that can be trusted."""
        self._place(cells, line, {}, cause)

    def _place(
        self, cells: Sequence[str], line: int, row: dict[int, str], cause: str | None
    ) -> None:
        plan = self._plan
        if plan.key is not None:
            key = row[plan.key] = cells[plan.key] if plan.key < len(cells) else ""
            if fault := _key_fault(key):
                self._batch.add_fault(line, cause or fault)
                return
        if cause:
            self._batch.add_fault(line, cause)
        if plan.signals or not cause:  # Where the time is the value, a malformed row has none.
            for at in plan.times:
                if at < len(cells) and (plan.is_text or not is_missing(cells[at])):
                    row[at] = cells[at]
        self._batch.add_cells(row, line)

    def _number(self, cells: Sequence[str], position: int) -> str:
        cell, dialect = cells[position], self._dialect
        if dialect.decimal is None:
            if is_ambiguous(cell):
                raise AmbiguousNumber(cell)
            dialect.decimal = proven_mark(cell)
        decimal = dialect.decimal or "."
        if number := plain_number(cell, decimal) or FLAGS.get(cell.lower()):
            return number.replace(".", decimal)
        if is_missing(cell) or (position in self._plan.unproven and not proven_mark(cell)):
            return ""
        hint = f" with a decimal {'point' if decimal == '.' else 'comma'}" * bool(proven_mark(cell))
        raise InputError(
            f"{quoted(cell)} in column {quoted(dialect.names[position])} is not a number{hint}"
        )


def _key_fault(key: str) -> str | None:
    if not key:
        return "the key is empty"
    if "\0" in key:
        return "the key holds a zero byte"
    if len(key.encode()) > limits.KEY_BYTES:
        return f"the key is longer than the limit of {limits.KEY_BYTES} bytes"
    return None
