"""The first cells of every column, and the questions that are asked about them."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

from cpdstream.io.cells.numbers import FLAGS, any_number
from cpdstream.io.cells.units import quantity
from cpdstream.io.column_names import is_unnamed
from cpdstream.io.sniff.kinds import CellKinds, Kind

WHOLE = re.compile(r"-?[0-9]{1,18}")


class FirstCells:
    """A sample by column.

    Attributes:
        typed: Every cell, without any unit.
        kinds: What each column mostly holds.
        cells: The cells that are of their column's kind.
        with_words: The columns that have any text.
        with_units: The columns whose numbers had a unit.
    """

    def __init__(
        self, typed: Mapping[str, Sequence[str]], kinds: CellKinds, with_units: Collection[str] = ()
    ) -> None:
        self.typed, self.with_units = typed, with_units
        self.names = list(typed)
        self.has_header = not all(map(is_unnamed, typed))
        self.kinds = {name: kinds.of_column(cells) for name, cells in typed.items()}
        self.with_words = {
            n for n, cells in typed.items() if Kind.TEXT in map(kinds.__getitem__, cells)
        }
        self.cells = {
            name: [cell for cell in cells if kinds[cell] is self.kinds[name] is not Kind.MISSING]
            for name, cells in typed.items()
        }

    def __len__(self) -> int:
        return max(map(len, self.typed.values()), default=0)

    def numbers(self, name: str) -> list[float]:
        return [any_number(cell) or 0.0 for cell in self.cells[name]]

    def steps(self, name: str) -> list[float]:
        return [after - before for before, after in pairwise(self.numbers(name))]

    def has_numbers(self, name: str) -> bool:
        """Whether any cell is a number, and not an address or a label such as `4G`."""
        return any(
            not found.may_be_label
            if (found := quantity(cell))
            else any_number(cell) is not None and cell.count(".") < 3
            for cell in self.typed[name]
        )

    def may_be_signal(self, name: str) -> bool:
        """Whether any cell is a number, or a word such as `yes` that is read as one if asked."""
        return self.has_numbers(name) or any(cell.lower() in FLAGS for cell in self.typed[name])

    def has_only_words(self, name: str) -> bool:
        return self.kinds[name] is Kind.TEXT and not self.may_be_signal(name)

    def is_whole(self, name: str) -> bool:
        return bool(self.cells[name]) and all(map(WHOLE.fullmatch, self.cells[name]))


def runs_one_way(values: Sequence[Any], steps_per_exception: int = 8) -> bool:
    """Whether values change, and nearly always in one direction: logs have late rows.

    >>> runs_one_way([3, 2, 2, 1]), runs_one_way([1, 3, 2]), runs_one_way([7, 7])
    (True, False, False)
    """
    rises = sum(after > before for before, after in pairwise(values))
    falls = sum(after < before for before, after in pairwise(values))
    return max(rises, falls) > steps_per_exception * min(rises, falls)
