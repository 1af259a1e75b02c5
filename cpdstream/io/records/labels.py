"""True changes: lists of rows, or a column that labels every row."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from cpdstream.errors import InputError
from cpdstream.io.records.reading import require_row

_UNMARKED = {"", "0", "0.0", "false", "no", "na", "nan", "null"}

Labels = Iterable[int] | Mapping[str, Iterable[int]]
"""The first row of each new segment, or such rows by annotator."""


def as_annotations(labels: Labels) -> list[list[int]]:
    """Each annotator's distinct rows in order, without row 0, which opens every stream."""
    lists = list(labels.values()) if isinstance(labels, Mapping) else [labels]
    if not lists or any(isinstance(a, str | Mapping) or not isinstance(a, Iterable) for a in lists):
        raise InputError("labels must be a list of rows, or an object of such lists by annotator")
    return [sorted({_label_row(row) for row in rows} - {0}) for rows in lists]


def _label_row(label: object) -> int:
    """Tools that write labels often put the numbers in quotes."""
    is_digits = isinstance(label, str) and re.fullmatch(r"\s*[0-9]{1,16}\s*", label)
    return require_row("a label", int(str(label)) if is_digits else label)


def labelled_changes(cells: Sequence[str | None]) -> list[int]:
    """The changes in a column that either marks single rows or names the segment of each.

    It marks rows if no two in a row hold anything but a blank, 0, false or no. In a column of
    names, a blank continues the segment.

    >>> labelled_changes(["0", "0", "1", "0", "1"])
    [2, 4]
    >>> labelled_changes(["sit", "sit", "", "walk", "walk", "sit"])
    [3, 5]
    """
    words = [" ".join((cell or "").split()).lower() for cell in cells]
    marked = [row for row, word in enumerate(words) if word not in _UNMARKED]
    if all(later - earlier > 1 for earlier, later in pairwise(marked)):
        return [row for row in marked if row]
    named = [row for row, word in enumerate(words) if word]
    return [row for before, row in pairwise(named) if words[row] != words[before]]
