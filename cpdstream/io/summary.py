"""What `--verbose` says of a file: the columns' roles, and what was passed over or missing."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.io.cells.units import AMOUNTS, SIZES
from cpdstream.io.column_names import shown
from cpdstream.io.layout import Layout

_EXAMPLES = 5


class PassedOver:
    """The lines that were neither rows nor blank, by what they were."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._lines: dict[str, list[int]] = {}

    def add(self, line: int, what: str, count: int = 1) -> None:
        if count and self._counts[what] < _EXAMPLES:
            self._lines.setdefault(what, []).extend(range(line, line + count)[:_EXAMPLES])
        self._counts[what] += count

    def describe(self) -> Iterator[str]:
        for what, first in self._lines.items():
            count, lines = self._counts[what], ", ".join(map(str, first[:_EXAMPLES]))
            more = f" and {count - _EXAMPLES:,} more, {count:,} in all" * (count > _EXAMPLES)
            yield f"passed over line{'s' * (count > 1)} {lines}{more} ({what})"


class MissingCounts:
    """How many cells of each signal were missing."""

    def __init__(self) -> None:
        self._rows = 0
        self._counts: Counter[str] = Counter()

    def add(self, values: Floats, layout: Layout) -> None:
        self._rows += len(values)
        if (missing := np.isnan(values)).any():
            counts = missing.sum(axis=0).tolist()
            self._counts.update(dict(zip(layout.signals, counts, strict=False)))

    def describe(self) -> Iterator[str]:
        counts = [f"{shown([name])} {count:,}" for name, count in self._counts.items() if count]
        if self._rows:
            yield f"missing cells in {self._rows:,} rows: {', '.join(counts) or 'none'}"


def roles_of(layout: Layout) -> dict[str, str]:
    """Every column with its role."""
    roles = {name: f"left out: {reason}" for name, reason in layout.left_out}
    roles |= dict.fromkeys(layout.signals, "signal") | dict.fromkeys(layout.keys, "key")
    roles |= dict.fromkeys(layout.categories, "categories")
    for name, unit in layout.units:
        roles[name] = f"signal, {'in ' * (unit not in (SIZES, AMOUNTS))}{unit}"
    parts = [part.column for part in layout.time_columns]
    roles |= dict.fromkeys(parts, "part of the time" if len(parts) > 1 else "time")
    roles |= dict.fromkeys(layout.absent, "gone")
    return {name: roles.get(name, "left out") for name in layout.columns}


def describe_roles(layout: Layout) -> str:
    """The roles in one line.

    >>> describe_roles(Layout(("x",), "t", columns=("t", "x"), units=(("x", "ms"),)))
    'columns: t (time), x (signal, in ms)'
    """
    listed = [f"{shown([name])} ({role})" for name, role in roles_of(layout).items()]
    return (
        f"columns: {', '.join(listed) or 'none'}{'; the time is that of arrival' * layout.stamped}"
    )
