"""The first cells of every column, and how they behave."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from cpdstream.io import limits
from cpdstream.io.cells import column_words as words
from cpdstream.io.cells.numbers import FLAGS, any_number, are_statuses
from cpdstream.io.cells.units import quantity, stopwatch_seconds
from cpdstream.io.column_names import is_unnamed, match_columns
from cpdstream.io.parse.fallback import masked
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.times.parser import are_likely_epochs, number_formats

WHOLE = re.compile(r"-?[0-9]{1,18}")
FEWEST_STEPS = 2


class Column:
    """One column of the sample.

    Attributes:
        at: Its position, from 0.
        typed: Every cell, without any unit.
        kind, cells: What it mostly holds, and the cells that are of that kind.
    """

    def __init__(
        self, name: str, at: int, typed: Sequence[str], kinds: CellKinds, has_unit: bool
    ) -> None:
        self.name, self.at, self.has_unit = name, at, has_unit
        self.typed = list(map(without_unit, typed)) if has_unit else typed
        self.kind = kinds.of_column(self.typed)
        self.cells = [cell for cell in self.typed if kinds[cell] is self.kind is not Kind.MISSING]
        self.has_words = any(kinds[cell] is Kind.TEXT for cell in self.typed)
        self.is_numeric, self.is_unnamed = self.kind is Kind.NUMBER, is_unnamed(name)
        self.is_whole = bool(self.cells) and all(map(WHOLE.fullmatch, self.cells))

    @cached_property
    def numbers(self) -> list[float]:
        return [any_number(cell) or 0.0 for cell in self.cells]

    @cached_property
    def steps(self) -> list[float]:
        return [after - before for before, after in pairwise(self.numbers)]

    @property
    def rises_evenly(self) -> bool:
        return len(self.steps) >= FEWEST_STEPS and 0 < max(self.steps) < min(self.steps) * (
            1 + 1e-6
        )

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number, and not an address or a label such as `4G`."""
        return any(
            not found.may_be_label
            if (found := quantity(cell))
            else any_number(cell) is not None and cell.count(".") < 3
            for cell in self.typed
        )

    @property
    def may_be_signal(self) -> bool:
        """Whether any cell is a number, or a word such as `yes` that is read as one if asked."""
        return self.has_numbers or any(cell.lower() in FLAGS for cell in self.typed)

    @property
    def has_only_words(self) -> bool:
        return self.kind is Kind.TEXT and not self.may_be_signal

    @property
    def holds_digit_dates(self) -> bool:
        """Whether every cell is like 2026030109."""
        return all(number_formats(cell, 0)[1] for cell in self.cells)

    @property
    def holds_epochs(self) -> bool:
        """Whether it has a fitting name or none, and epoch times of this century."""
        if (
            not self.is_numeric
            or self.has_unit
            or not (self.is_unnamed or words.is_epoch_name(self.name))
        ):
            return False
        least, most = min(self.numbers), max(self.numbers)
        is_narrow = least == most or (most < 1.02 * least and not self.is_unnamed)  # A year or so.
        return are_likely_epochs(least, most) and (is_narrow or runs_one_way(self.numbers))

    @property
    def may_hold_years(self) -> bool:
        return all(1700 <= number <= 2100 for number in self.numbers)

    @property
    def holds_years(self) -> bool:
        """Whether it runs through the years in regular steps: 1990, 1991 or 1990.04, 1990.13."""
        steps = sorted(abs(step) for step in self.steps if step)
        if len(steps) < FEWEST_STEPS or not (self.may_hold_years and runs_one_way(self.numbers)):
            return False
        usual = steps[len(steps) // 2]
        regular = sum(abs(step - usual) <= usual / 5 for step in steps)
        return usual <= 10 and 4 * regular >= 3 * len(steps)


class Sample(dict[str, Column]):
    """The columns by name, and how far the choices that were made on them can be trusted.

    Attributes:
        telling_rows, rows_wanted: How many rows count, and how many it takes to be sure.
        is_weak: Whether they leave numbers unread on evidence that more rows may overturn.
    """

    def __init__(
        self, typed: Mapping[str, Sequence[str]], kinds: CellKinds, units: Mapping[str, str]
    ) -> None:
        for at, (name, cells) in enumerate(typed.items()):
            self[name] = Column(name, at, cells, kinds, name in units)
        self.rows = self.telling_rows = max(map(len, typed.values()), default=0)
        self.has_header = not all(map(is_unnamed, typed))
        self.rows_wanted, self.is_weak = 1, False

    def doubt(
        self, if_so: object = True, rows: int = limits.SAMPLE_ROWS, is_weak: bool = False
    ) -> None:
        """Ask for more rows, if they might change a choice."""
        if if_so:
            self.rows_wanted, self.is_weak = max(self.rows_wanted, rows), self.is_weak or is_weak

    def is_identifier(self, column: Column) -> bool:
        """Whether its numbers name things. Further right than first, `id` may be percent idle."""
        name, numbers = column.name, column.numbers
        if not column.is_whole or column.has_unit:
            return False
        if words.folded(name) == "id":
            return column.at == 0 or name != "id" or max(numbers) > 100
        if are_statuses(numbers):  # Round or close ones may be amounts, except among a log's words.
            is_in_log = column.is_unnamed and sum(c.kind is Kind.TEXT for c in self.values()) > 2
            if is_in_log or any(number > 300 and number % 100 for number in numbers):
                return True
        before = self.get(f"column{column.at}") if column.is_unnamed else None
        if before and len(set(before.typed)) == 1:
            name = before.typed[0]  # As in `from 10.0.0.1 port 50412`.
        is_status = words.is_status_name(name) and all(100 <= number < 600 for number in numbers)
        return is_status or words.is_identifier_name(name)

    def matching(self, names: Iterable[str]) -> dict[str, Column]:
        """Those of a stream's columns that it has, however it spells them."""
        columns = list(self.values())
        return {name: columns[at] for name, at in match_columns(list(names), list(self)).items()}


def joined(parts: Mapping[Column, str]) -> list[str]:
    """The times that some columns make, each written by its mask."""
    cells = ([masked(cell, mask) for cell in column.typed] for column, mask in parts.items())
    return list(map("".join, zip(*cells, strict=True)))


def without_unit(cell: str) -> str:
    if (seconds := stopwatch_seconds(cell)) is not None:
        return f"{seconds:.0f}"
    return found.number if (found := quantity(cell)) else cell


def runs_one_way(values: Sequence[Any], steps_per_exception: int = 8) -> bool:
    """Whether values change, and nearly always in one direction: logs have late rows.

    >>> runs_one_way([3, 2, 2, 1]), runs_one_way([1, 3, 2]), runs_one_way([7, 7])
    (True, False, False)
    """
    rises = sum(after > before for before, after in pairwise(values))
    falls = sum(after < before for before, after in pairwise(values))
    return max(rises, falls) > steps_per_exception * min(rises, falls)
