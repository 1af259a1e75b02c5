"""The first rows of a stream, which MCPD and HCPD hold until they can tell what the rows are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import LARGEST_VALUE, Floats, Ints
from cpdstream.methods.mcpd._class_mix import SUM_TOLERANCE, MixScan

# Four weeks of daily rows show each kind of day several times.
OPENING_ROWS = 28


def look_like_posteriors(rows: Floats) -> bool:
    """Whether most rows are probability vectors. Those that missing cells might complete abstain.

    >>> look_like_posteriors(np.array([[0.2, 0.8], [0.5, np.nan], [0.9, 0.1], [7, 3]]))
    True
    """
    totals, signed = np.nansum(rows, axis=1), (rows < -SUM_TOLERANCE).any(axis=1)
    vectors = (np.abs(totals - 1) <= SUM_TOLERANCE) & ~signed
    undecided = np.isnan(rows).any(axis=1) & (totals < 1) & ~signed
    return rows.shape[1] > 1 and bool(vectors.sum() > (~vectors & ~undecided).sum())


class Opening:
    """Up to `OPENING_ROWS` rows with values, and their numbers."""

    def __init__(self, width: int) -> None:
        self.values = np.zeros((OPENING_ROWS, width))
        self.indexes: Ints = np.zeros(OPENING_ROWS, np.int64)
        self.count = 0

    def hold(self, block: Floats, first_row: int) -> int:
        """Take rows until full. Returns the position of the last one then, else the length."""
        positions = np.flatnonzero(~np.isnan(block).all(axis=1))[: OPENING_ROWS - self.count]
        free = slice(self.count, self.count + len(positions))
        self.values[free], self.indexes[free] = block[positions], first_row + positions
        self.count = free.stop
        return int(positions[-1]) if self.count == OPENING_ROWS else len(block)

    def open_starts(self) -> list[int]:
        """The held rows, at any of which a segment may turn out to start."""
        return [int(index) for index in self.indexes[: self.count]]

    def saved_fields(self) -> snapshot.Fields:
        """A full opening is never saved: it gives way to the scan at once."""
        return {"values": None, "indexes": None, "count": (0, OPENING_ROWS - 1)}

    def after_load(self) -> None:
        """Refuse rows that could not have been held."""
        starts = self.open_starts()
        snapshot.require(starts == sorted(set(starts)), "the held rows are unordered")
        snapshot.require(not (abs(self.values) >= LARGEST_VALUE).any(), "a held value is too large")


class Stage:
    """What a stream has come to: its opening, or a scan of posteriors or of raw rows.

    Args:
        name: The first stage.
        build: Makes the object of each stage, by name.
    """

    def __init__(self, name: str, build: Callable[[str], Opening | MixScan]) -> None:
        self._build = build
        self.enter(name)

    def enter(self, name: str) -> None:
        """Leave the current stage for a fresh one."""
        self.name, self.current = name, self._build(name)

    def dump_state(self) -> dict[str, Any]:
        """The current stage's state, under its name."""
        return {self.name: snapshot.dump(self.current)}

    def load_state(self, data: Any) -> None:
        """The reverse of `dump_state`."""
        [(name, state)] = data.items()
        later = ("posteriors", "raw") if self.name == "opening" else ()
        snapshot.require(name == self.name or name in later, "the stage is unknown")
        self.enter(name)
        snapshot.load(self.current, state)
