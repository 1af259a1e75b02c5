"""Noticing signals that only rise, as counters do. Their level means little; their rate does."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from cpdstream.core.snapshot import require
from cpdstream.io.block import Block

_ROWS = 200  # The first key is judged after so many rows.
_FEWEST_ROWS = 60  # If the input ends sooner, it must have had so many.
_FEWEST_RISES = 12  # A level that steps up a few times is no counter.


class CounterWatch:
    """Follows the first key of a stream, oldest row first, until every signal has fallen."""

    def __init__(self) -> None:
        self._key: str | None = None
        self._rows = 0
        self._latest = self._rises = np.empty(0)  # The rises are -inf for a signal that has fallen.

    def find(self, block: Block, signals: Sequence[str]) -> list[str]:
        """Take some rows, and give the signals that only rise once there are enough to tell."""
        if self._rows >= _ROWS or not len(block.values):
            return []
        values = block.values
        if not self._rows:
            self._key = block.keys.names[block.keys.codes[0]] if block.keys else None
            self._latest, self._rises = np.full(values.shape[1], np.nan), np.zeros(values.shape[1])
        if block.keys:
            names = list(block.keys.names)
            code = names.index(self._key) if self._key in names else -1
            values = values[block.keys.codes == code]
        values = values[: _ROWS - self._rows, : len(self._latest)]
        highest = np.fmax.accumulate(np.vstack([self._latest, values]), axis=0)
        self._rises += (values > highest[:-1]).sum(axis=0)
        self._rises[(values < highest[:-1]).any(axis=0)] = -np.inf
        self._latest, self._rows = highest[-1], self._rows + len(values)
        if self._rows < _ROWS and (self._rises >= 0).any():
            return []
        return self.finish(signals)

    def finish(self, signals: Sequence[str]) -> list[str]:
        """The signals that have only risen, if they have not been given yet."""
        rising = self._rises >= _FEWEST_RISES
        found = list(compress(signals, rising)) if self._rows >= _FEWEST_ROWS else []
        self._rows, self._rises = _ROWS, np.empty(0)
        return found

    def dump_state(self) -> dict[str, Any] | None:
        if self._rows >= _ROWS:
            return None
        pairs = zip(self._latest.tolist(), self._rises.tolist(), strict=True)
        columns = [
            [value if np.isfinite(value) else None, max(rises, -1)] for value, rises in pairs
        ]
        return {"key": self._key, "rows": self._rows, "columns": columns}

    def load_state(self, data: Any, signals: int) -> None:
        """Take up what `dump_state` gave. None ends the watch, as for a stream of release 2."""
        self._rows = _ROWS
        if data is not None:
            self._key, self._rows = data["key"], int(data["rows"])
            self._latest, rises = np.array(data["columns"], float).reshape(-1, 2).T.copy()
            self._rises = np.where(rises >= 0, rises, -np.inf)
            require(
                self._rows >= 0 and len(rises) <= signals, "the watch for counters is malformed"
            )
