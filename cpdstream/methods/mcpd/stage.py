"""The stages of MCPD and HCPD: they hold the first rows until they can tell what the rows are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.warm_up import WarmUp
from cpdstream.methods.mcpd._class_mix import SUM_TOLERANCE, MixScan

# Four weeks of daily rows show each kind of day several times.
WARM_UP_ROWS = 28


def look_like_posteriors(rows: Floats) -> bool:
    """Whether most rows are probability vectors.

    A row is left out of the count if its missing cells could make it one.

    >>> look_like_posteriors(np.array([[0.2, 0.8], [0.5, np.nan], [0.9, 0.1], [7, 3]]))
    True
    """
    totals, signed = np.nansum(rows, axis=1), (rows < -SUM_TOLERANCE).any(axis=1)
    vectors = (np.abs(totals - 1) <= SUM_TOLERANCE) & ~signed
    undecided = np.isnan(rows).any(axis=1) & (totals < 1) & ~signed
    return rows.shape[1] > 1 and bool(vectors.sum() > (~vectors & ~undecided).sum())


class Stage:
    """The stage that a stream is in: "opening" (the warm-up), "posteriors" or "raw".

    Args:
        name: The first stage.
        build: Makes the object of each stage, by name.
    """

    def __init__(self, name: str, build: Callable[[str], WarmUp | MixScan]) -> None:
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
        stuck = isinstance(self.current, WarmUp) and self.current.full
        snapshot.require(not stuck, "a full warm-up was not replayed")
