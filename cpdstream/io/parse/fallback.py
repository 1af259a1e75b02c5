"""The fallback parser: reads one row of cells, or says what is wrong with it."""

import math
from collections.abc import Sequence

from cpdstream.errors import InputError, quoted
from cpdstream.io.dialect import Dialect
from cpdstream.io.parse.key_codes import key_fault
from cpdstream.io.parse.numbers import FLAGS, is_missing, read_number
from cpdstream.io.parse.positions import Plan
from cpdstream.io.parse.row_buffer import Batch
from cpdstream.io.parse.units import without_unit
from cpdstream.io.sniff.decimals import MARK_NAMES, AmbiguousNumber, is_ambiguous, proven_mark


class Fallback:
    """Adds rows to a batch, one at a time."""

    def __init__(self, dialect: Dialect, plan: Plan, batch: Batch) -> None:
        self._dialect = dialect
        self._plan = plan
        self._batch = batch

    def numbers(self, cells: Sequence[str]) -> list[float]:
        """The signals of a row, or an InputError with the cause."""
        return [self._number(cells[position], position) for position in self._plan.signals]

    def add(self, cells: Sequence[str], numbers: list[float], line: int) -> None:
        """Add a row whose signals could be read."""
        self._place(cells, line, numbers, None)

    def reject(self, cells: Sequence[str], line: int, cause: str) -> None:
        """Add a malformed row, given those of its first cells that can be trusted."""
        self._place(cells, line, [], cause)

    def _place(
        self, cells: Sequence[str], line: int, numbers: list[float], cause: str | None
    ) -> None:
        plan = self._plan
        key = cells[plan.key] if plan.key is not None and plan.key < len(cells) else ""
        fault = None if plan.key is None else key_fault(key)
        if problem := cause or fault:
            self._batch.add_fault(line, problem)
        if not fault:
            # Where the time is the value, a malformed row has none.
            time = "" if cause and not plan.signals else self._time(cells)
            self._batch.add_row(numbers or math.nan, time, key, line)

    def _time(self, cells: Sequence[str]) -> str:
        parts = [cells[at] if at < len(cells) else "" for at in self._plan.times]
        known = ["" if is_missing(part) and not self._plan.is_text else part for part in parts]
        return " ".join(known).lstrip() if known and known[-1] else ""

    def _number(self, cell: str, position: int) -> float:
        dialect = self._dialect
        unit = dialect.units.get(dialect.names[position])
        cell = without_unit(cell, unit)
        if dialect.decimal is None:
            if is_ambiguous(cell):
                raise AmbiguousNumber(cell)
            dialect.decimal = proven_mark(cell)
        decimal = dialect.decimal or "."
        number = read_number(cell, decimal)
        if number is not None:
            return number if math.isfinite(number) else math.nan
        if cell.lower() in FLAGS:
            return FLAGS[cell.lower()]
        has_other_mark = proven_mark(cell) is not None
        if is_missing(cell) or (position in self._plan.unproven and not has_other_mark):
            return math.nan
        hint = f" in {quoted(unit)}" if unit else ""
        hint += f" with a {MARK_NAMES[decimal]}" if has_other_mark else ""
        raise InputError(
            f"{quoted(cell)} in column {quoted(dialect.names[position])} is not a number{hint}"
        )
