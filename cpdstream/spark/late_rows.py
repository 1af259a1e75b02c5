"""Dropping the rows of a key that come too late, or twice."""

from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.pipeline.detecting.time_cells import Cells
from cpdstream.spark.results import Result, warning

REMEMBERED_ROWS = 1000  # Of those that share the newest instant; it bounds the state.


class KeyRows(NamedTuple):
    """Rows of one key. The fields are those of `TimedRows`."""

    instants: Floats
    times: Floats
    values: Floats
    cells: Cells

    def take(self, chosen: Any) -> "KeyRows":
        """The rows that a slice, a mask or an array of positions picks."""
        return KeyRows(*(field[chosen] for field in self))


class LateRowFilter:
    """Keeps one key's rows in time order, whatever the cuts, and counts those that it drops.

    A row is late if it is older than one already admitted. It is repeated if an admitted row has
    the same time cell and values. Rows that share a time and differ in value are all admitted.
    """

    def __init__(self, keep_repeats: bool = False) -> None:
        self._keep_repeats = keep_repeats
        self._newest = -np.inf
        self._seen: dict[str, None] = {}  # Digests of the rows at `_newest`, oldest first.
        self._dropped: dict[str, tuple[int, str]] = {}

    def admit(self, rows: KeyRows) -> KeyRows:
        """Of rows sorted by instant, those that are neither late nor repeated."""
        if rows.instants[0] < self._newest:
            late = int(np.searchsorted(rows.instants, self._newest))
            self._count("late", late, rows.cells[0])
            rows = rows.take(slice(late, None))
            if not len(rows.instants):
                return rows
        if self._keep_repeats:
            self._newest = rows.instants.item(-1)
            return rows
        repeats = self._find_repeats(rows)
        if not repeats:
            return rows
        self._count("repeated", len(repeats), rows.cells[repeats[0]])
        return rows.take(np.delete(np.arange(len(rows.instants)), repeats))

    def warnings(self, key: str) -> list[Result]:
        """What has been dropped since this object was made."""
        return [warning(cause, *found, key) for cause, found in self._dropped.items()]

    def dump_state(self) -> dict[str, Any]:
        return {"newest": self._newest, "seen": list(self._seen)}

    def load_state(self, data: Any) -> None:
        self._newest, self._seen = float(data["newest"]), dict.fromkeys(data["seen"])

    def _find_repeats(self, rows: KeyRows) -> list[int]:
        # Only rows that share an instant can be repeats. The last row is remembered as well,
        # because the next micro-batch may repeat it.
        ties_next = rows.instants[:-1] == rows.instants[1:]
        suspect = np.ones(len(rows.instants), bool)
        suspect[:-1] = ties_next
        suspect[1:] |= ties_next
        suspect[0] |= rows.instants[0] == self._newest
        repeats = []
        for position in suspect.nonzero()[0].tolist():
            instant = rows.instants.item(position)
            if instant != self._newest:
                self._newest, self._seen = instant, {}
            content = rows.values[position].tobytes() + rows.cells.item(position)
            digest = blake2b(content, digest_size=8).hexdigest()
            if digest in self._seen:
                repeats.append(position)
                continue
            self._seen[digest] = None
            if len(self._seen) > REMEMBERED_ROWS:
                del self._seen[next(iter(self._seen))]
        return repeats

    def _count(self, cause: str, count: int, cell: bytes) -> None:
        before, example = self._dropped.get(cause, (0, cell.decode(errors="replace")))
        self._dropped[cause] = before + count, example
