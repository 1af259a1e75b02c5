"""Percentiles of an interval's values in bounded memory."""

from typing import Any

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.timeline.packing import pack_array, unpack_array

EXACT_VALUES = 4096


class Percentiles:
    """Exact below `EXACT_VALUES` values; beyond that, a Munro-Paterson summary.

    A full buffer is sorted and every second value moves up a level, where it counts double. Each
    doubling of the values adds one level, so a billion values take 18 levels of 16 KB.

    Attributes:
        recent: Append values here, and call `compact` when there are `EXACT_VALUES`.

    >>> percentiles = Percentiles()
    >>> percentiles.recent += [4.0, 1.0, 2.0]
    >>> percentiles.at(0.5), percentiles.at(0.75)
    (2.0, 3.0)
    """

    def __init__(self) -> None:
        self.recent: list[float] = []
        self._levels: list[Floats] = []

    def compact(self) -> None:
        values = np.array(self.recent)
        self.recent.clear()
        for level in range(len(self._levels) + 1):
            # Levels take turns to keep the lower or the upper of each pair, to cancel the bias.
            values = np.sort(values)[level % 2 :: 2]
            if level == len(self._levels):
                self._levels.append(values)
            elif not len(self._levels[level]):
                self._levels[level] = values
                break
            else:
                values = np.concatenate([self._levels[level], values])
                self._levels[level] = np.empty(0)

    def at(self, share: float) -> float:
        """The value below which this share lies. There must be at least one."""
        if not self._levels:
            ranked = sorted(self.recent)
            below, fraction = divmod(share * (len(ranked) - 1), 1)
            low = ranked[int(below)]
            return low + fraction * (ranked[int(below) + 1] - low) if fraction else low
        parts = [np.array(self.recent), *self._levels]
        values = np.concatenate(parts)
        weights = np.repeat(2.0 ** np.arange(len(parts)), list(map(len, parts)))
        order = np.argsort(values, kind="stable")
        ranks = np.cumsum(weights[order])
        return float(values[order[np.searchsorted(ranks, share * ranks[-1])]])

    def dump_state(self) -> list[Any]:
        return [pack_array(part) for part in (np.array(self.recent), *self._levels)]

    def load_state(self, data: Any) -> None:
        recent, *self._levels = (unpack_array(part) for part in data)
        self.recent = recent.tolist()
