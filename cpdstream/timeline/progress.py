"""How far time has come for all keys together, judged by the rows alone."""

import math
import time
from typing import Any

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.io.block import Keys
from cpdstream.timeline.packing import plain_number


class Progress:
    """Gives each row a mark: a time up to which every key has had its chance to send.

    A mark is the earlier of two successive times, so that one row dated far ahead moves nothing.

    Attributes:
        stacked: Whether rows have come series by series, as Prometheus answers. One key's rows then
            say nothing of the others, and there is a mark only where the next key begins.
        newest: The latest time that two successive rows have reached.
    """

    def __init__(self) -> None:
        self.stacked = False
        self.newest = -math.inf
        self._arrived = math.nan  # When `newest` last rose, on the computer's clock.
        self._times = [math.nan, math.nan]  # Those of the last two rows.
        self._key: str | None = None
        self._began_turn = True  # Whether the last row's key differed from the one before.

    def marks(self, keys: Keys | None, times: Floats) -> tuple[Floats, int]:
        """The next rows' marks, NaN for none, and the position from which they are stacked."""
        marks, timed = np.full(len(times), np.nan), np.flatnonzero(~np.isnan(times))
        stacked_from = 0 if self.stacked else len(times)
        if not len(timed):
            return marks, stacked_from
        known = np.concatenate([self._times, times[timed]])
        earlier, previous, own = known[:-2], known[1:-1], known[2:]
        marks[timed] = reached = np.minimum(previous, own)
        self._times = known[-2:].tolist()
        if (newest := float(np.fmax.reduce(reached))) > self.newest:
            self.newest, self._arrived = newest, time.time()
        if keys:
            codes = keys.codes[timed]
            begins = np.r_[self._began_turn, keys.names[codes[0]] != self._key, np.diff(codes) != 0]
            self._key, self._began_turn = keys.names[codes[-1]], bool(begins[-1])
            restarts = begins[1:] & ~begins[:-1] & (own <= earlier) & (earlier < previous)
            if restarts.any() and not self.stacked:
                self.stacked, stacked_from = True, timed.item(restarts.argmax())
            marks[timed[~begins[1:] & (timed >= stacked_from)]] = np.nan
        return marks, stacked_from

    @property
    def idle(self) -> float:
        """The seconds on the computer's clock since `newest` last rose; NaN if it never has."""
        return time.time() - self._arrived

    def dump_state(self) -> dict[str, Any]:
        times = (self.newest, self._arrived, *self._times)
        turn = {"key": self._key, "began_turn": self._began_turn}
        return {"stacked": self.stacked, "times": list(map(plain_number, times)), **turn}

    def load_state(self, data: Any) -> None:
        self.newest, self._arrived, before, last = map(float, data["times"])
        self.stacked, self._times = bool(data["stacked"]), [before, last]
        self._key, self._began_turn = data["key"], bool(data["began_turn"])
