"""How much a class's rows clump together, as they do in visits and in bursts of errors."""

from collections.abc import Sequence

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats

BATCH_ROWS, BATCHES = 128, 32


class Clumping:
    """The running totals of each class at the ends of the latest batches of rows.

    Attributes:
        held: How many of the last rows of `totals` are in use.
    """

    def __init__(self, classes: int) -> None:
        self.totals: Floats = np.zeros((BATCHES + 1, classes))
        self.held = 0

    def mark(self, totals: Floats) -> None:
        """Take the totals after a whole number of `BATCH_ROWS`."""
        self.totals[:-1], self.totals[-1] = self.totals[1:], totals
        self.held = min(self.held + 1, len(self.totals))

    def factor(self, number: int, rows: int, starts: Sequence[int]) -> float:
        """How many times more a class's share varies than among independent rows.

        It is measured between neighbouring batches, leaving out those in which a segment starts.
        A class that is too rare to tell is taken to clump at least as all do together.
        """
        counts = np.diff(self.totals[len(self.totals) - self.held :], axis=0)
        sizes = counts.sum(axis=1, keepdims=True)
        batches = np.arange(-len(counts), 0) + rows // BATCH_ROWS
        usable = (sizes[:, 0] > 0) & ~np.isin(batches, np.array(starts) // BATCH_ROWS)
        old = np.flatnonzero(usable[:-1] & usable[1:])
        new = old + 1
        shares = (counts[old] + counts[new]) / (sizes[old] + sizes[new])
        steps = counts[new] / sizes[new] - counts[old] / sizes[old]
        seen = (steps**2 / (1 / sizes[old] + 1 / sizes[new])).sum(axis=0)
        chance = (shares * (1 - shares)).sum(axis=0)
        ratios = [(seen[number], chance[number]), (seen.sum(), chance.sum())]
        return max([1.0, *(float(found / expected) for found, expected in ratios if expected)])

    def saved_fields(self) -> snapshot.Fields:
        return {"totals": snapshot.COUNT, "held": (0, BATCHES + 1)}
