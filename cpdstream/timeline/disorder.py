"""Whether the rows of a run are further out of order than those of an ordinary log."""

import numpy as np

from cpdstream.io.block import Block
from cpdstream.timeline._disorder import LateRows

_MOST_KEYS = 1 << 18  # Keys may expire without end, so the watch starts afresh beyond this many.
_FEWEST_ROWS = 20


class DisorderWatch:
    """Follows the time of each key.

    Args:
        repeats: Whether rows may be sent again, as they are by overlapping polls.
    """

    def __init__(self, repeats: bool = False) -> None:
        self._repeats = repeats
        self._late_rows = LateRows(repeats)
        self._slots: dict[str, int] = {}

    @property
    def any_late(self) -> bool:
        """Whether any row was more than slightly late."""
        return self._late_rows.late > 0

    @property
    def is_shuffled(self) -> bool:
        """Whether many rows were late by a quarter of the whole span, however short that is.

        Ask at the end of the input: the first seconds of a busy log look shuffled too.
        """
        rows = self._late_rows
        return not self._repeats and rows.rows >= _FEWEST_ROWS and 2 * rows.scattered > rows.rows

    def find(self, block: Block) -> int | None:
        """The first row of the block at which the disorder is beyond doubt."""
        if block.instants is None:
            return None
        slots = None
        if block.keys:
            if len(self._slots) > _MOST_KEYS:
                self._late_rows, self._slots = LateRows(self._repeats), {}
            known = self._slots
            by_code = [known.setdefault(name, len(known)) for name in block.keys.names]
            slots = np.array(by_code, np.int64)[block.keys.codes]
        row = self._late_rows.scan(block.instants, block.clock, slots, len(self._slots))
        return row if row >= 0 else None
