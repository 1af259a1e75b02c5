"""The segments between a stream's changes: their statistics, and where each may have begun."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats
from cpdstream.finished.cycle import find_cycle
from cpdstream.finished.onset import Evidence, start_range

Texts = NDArray[np.bytes_]
Column = Floats | Texts
"""Numbers with NaN for a missing cell, or the UTF-8 cells of a category with b"" for one."""

# A start is placed by at most this many of the columns that moved.
MOST_EVIDENCE = 16
SHARES_LISTED = 10


class Span(NamedTuple):
    """One segment. `end` is exclusive, and both ends of `start_range` are inclusive."""

    start: int
    end: int
    start_range: tuple[int, int]
    columns: dict[str, dict[str, Any]]


def spans(
    columns: Mapping[str, Column],
    moved: Mapping[int, Sequence[str]],
    clock: Floats | None = None,
    period: str | int = "auto",
) -> Iterator[Span]:
    """The segments that tile some rows.

    Args:
        moved: By the first row of each new segment, the columns that changed; none if unknown.
        clock, period: As for `find_cycle`.

    >>> [span[:3] for span in spans({"x": np.repeat([1.0, 5.0], 10)}, {10: []})]
    [(0, 10, (0, 0)), (10, 20, (10, 10))]
    """
    rows = len(next(iter(columns.values())))
    edges = [0, *sorted(row for row in moved if 0 < row < rows), rows]

    @cache
    def heights(name: str) -> Floats | None:
        cycle = find_cycle(np.asarray(columns[name], np.float64), clock, edges, period)
        return cycle.heights if cycle else None

    def evidence(name: str, first: int, start: int, end: int) -> Evidence:
        cells = columns[name][first:end]
        if cells.dtype.kind == "S":
            return Evidence(_most_moved(np.asarray(cells, np.bytes_), start - first))
        cycle = heights(name)
        return Evidence(np.asarray(cells, np.float64), None if cycle is None else cycle[first:end])

    for first, start, end in zip([0, *edges], edges, edges[1:], strict=False):
        low = high = 0
        if start:
            names = [name for name in moved[start] if name in columns] or list(columns)
            found = [evidence(name, first, start, end) for name in names[:MOST_EVIDENCE]]
            low, high = start_range(found, start - first)
        described = {name: _describe(cells[start:end]) for name, cells in columns.items()}
        yield Span(start, end, (first + low, first + high), described)


def _describe(cells: Column) -> dict[str, Any]:
    if cells.dtype.kind == "S":
        values, counts = np.unique(cells[cells != b""], return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:SHARES_LISTED]
        shares = {str(values[n], "utf-8", "ignore"): counts[n] / counts.sum() for n in commonest}
        return {"shares": {value: float(share) for value, share in shares.items()}}
    rows = np.flatnonzero(cells == cells)
    numbers = np.asarray(cells[rows], np.float64)
    found: dict[str, Any] = dict.fromkeys(("mean", "median", "std", "slope"))
    if len(rows):
        middle = float(np.median(numbers))
        # About the median, so that a constant has exactly its value, and no spread.
        offsets = numbers - middle
        found |= {"mean": middle + float(offsets.mean()), "median": middle}
    if len(rows) > 1:
        offsets, distances = offsets - offsets.mean(), rows - rows.mean()
        found["std"] = math.sqrt(offsets @ offsets / (len(rows) - 1))
        found["slope"] = float(offsets @ distances / (distances @ distances))
    return found


def _most_moved(cells: Texts, split: int) -> Floats:
    """1 in the rows that have the value whose share changed most, and 0 in the others."""
    values, codes = np.unique(cells, return_inverse=True)
    old, new = (
        np.bincount(side, minlength=len(values)) * (values != b"") / len(side)
        for side in (codes[:split], codes[split:])
    )
    moved = np.argmax((new - old) ** 2 / np.maximum(new + old, 1e-12))
    return np.where(cells == b"", np.nan, codes == moved)
