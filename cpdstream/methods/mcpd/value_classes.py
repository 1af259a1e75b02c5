"""Which class each value of a text column belongs to."""

from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from cpdstream.core import snapshot

CLASSES = 32
POOL, MISSING = CLASSES - 1, CLASSES
# The rows that are kept: to rank the values, to scan again when classes change hands, and to find
# the exact start of a change.
RECENT_ROWS = 2048
# A pooled value takes the class of one that came less than half as often, by this many rows.
LEAD = 20


class ValueClasses:
    """A class for each of the commonest values, and a last one that pools the rest.

    Attributes:
        values: Those with a class of their own, by class.
        recent: The latest cells.
    """

    def __init__(self) -> None:
        self.values: list[bytes] = []
        self.recent: deque[bytes] = deque(maxlen=RECENT_ROWS)
        self._classes = {b"": MISSING}

    def take(self, cells: list[bytes]) -> list[int]:
        """The classes of the next cells. A new value opens one, while there is room."""
        if len(self.values) < POOL and not self._classes.keys() >= set(cells):
            for cell in cells:
                if cell not in self._classes and len(self.values) < POOL:
                    self._classes[cell] = len(self.values)
                    self.values.append(cell)
        classes = self.classes(cells)
        # Equal cells share one object, which takes a fifth of the room.
        pairs = zip(classes, cells, strict=True)
        self.recent.extend([self.values[n] if n < POOL else cell for n, cell in pairs])
        return classes

    def classes(self, cells: Iterable[bytes]) -> list[int]:
        """The classes that cells have now."""
        return [self._classes.get(cell, POOL) for cell in cells]

    def name(self, number: int) -> str | None:
        """A class's value; None for the pool."""
        return None if number == POOL else str(self.values[number], "utf-8", "ignore")

    def review(self) -> bool:
        """Give the rarest values' classes to pooled ones that have grown. Says if any moved."""
        if len(self.values) < POOL:
            return False
        counts = Counter(self.recent)
        grown = [cell for cell, n in counts.items() if n >= LEAD and cell not in self._classes]
        grown.sort(key=lambda cell: -counts[cell])
        rarest = sorted(self.values, key=counts.__getitem__)
        pairs = zip(grown, rarest, strict=False)
        swaps = [(new, old) for new, old in pairs if counts[new] >= 2 * counts[old] + LEAD]
        for new, old in swaps:
            self._classes[new] = self._classes.pop(old)
            self.values[self._classes[new]] = new
        return bool(swaps)

    def dump_state(self) -> dict[str, Any]:
        # Latin-1 keeps every byte, also of a long cell that was cut inside a character.
        codes = {cell: n for n, cell in enumerate(dict.fromkeys(self.recent))}
        return {
            "values": [cell.decode("latin-1") for cell in self.values],
            "recent_values": [cell.decode("latin-1") for cell in codes],
            "recent_rows": len(self.recent),
            "recent": snapshot.encode_array(np.array([codes[c] for c in self.recent], np.uint16)),
        }

    def load_state(self, data: Any) -> None:
        self.values = [text.encode("latin-1") for text in data["values"]]
        self._classes = {b"": MISSING} | {cell: n for n, cell in enumerate(self.values)}
        is_sound = len(self._classes) == len(self.values) + 1 <= CLASSES
        snapshot.require(is_sound, "the values of a category do not fit its classes")
        snapshot.require(0 <= data["recent_rows"] <= RECENT_ROWS, "recent_rows is out of range")
        cells = [text.encode("latin-1") for text in data["recent_values"]]
        like = np.empty(data["recent_rows"], np.uint16)
        self.recent.clear()
        self.recent.extend(cells[n] for n in snapshot.decode_array("recent", data["recent"], like))
