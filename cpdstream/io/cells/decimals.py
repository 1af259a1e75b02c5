"""Which mark is the decimal one, and so which separates thousands."""

import re
from collections.abc import Sequence
from itertools import islice

from cpdstream.errors import InputError, quoted
from cpdstream.io.cells.numbers import read_number

MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
_ENOUGH_PROOFS = 51
_HUNDREDS = re.compile(r"-?[1-9]\d\d")


class AmbiguousNumber(InputError):
    """A cell such as 1,234 that nothing around it explains."""

    def __init__(self, cell: str) -> None:
        super().__init__(
            f"{quoted(cell)} may have decimals or thousands; "
            "give --decimal point or --decimal comma"
        )
        self.cell = cell


def proven_mark(cell: str) -> str | None:
    """The only decimal mark under which a cell is a number, if there is just one.

    >>> [proven_mark(cell) for cell in ("1,5", "1,234.5", "0.125", "1.125", "7")]
    [',', '.', '.', None, None]
    """
    marks = [mark for mark in ".," if read_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def is_ambiguous(cell: str) -> bool:
    """Whether a cell is one number with a decimal point and another with a decimal comma."""
    point, comma = read_number(cell, "."), read_number(cell, ",")
    return None not in (point, comma) and point != comma


def mark_by_proof(columns: Sequence[Sequence[str]]) -> str | None:
    """The mark that most of the first telling cells show."""
    marked = (
        cell for row in zip(*columns, strict=True) for cell in row if "." in cell or "," in cell
    )
    proofs = list(islice(filter(None, map(proven_mark, marked)), _ENOUGH_PROOFS))
    return max(".,", key=proofs.count) if proofs else None


def mark_by_custom(columns: Sequence[Sequence[str]], delimiter: str) -> str | None:
    """The mark for cells of which none proves it; None if they hold no mark at all.

    Semicolons go with decimal commas, and every other delimiter with decimal points.

    Raises:
        AmbiguousNumber: The cells go against custom, or look like thousands: 987 beside 1.234.
    """
    customary = "," if delimiter == ";" else "."
    mark = None
    for column in columns:
        mixed = delimiter != "," and any(map(_HUNDREDS.fullmatch, column))
        for cell in filter(is_ambiguous, column):
            if mixed or customary not in cell:
                raise AmbiguousNumber(cell)
            mark = customary
    return mark
