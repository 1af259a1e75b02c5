"""The times that a program gave with its rows, kept for as long as a change may name the row."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import Any, Protocol

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.findings import Change, OpenRows
from cpdstream.core.warning import warn

_AskOpenRows = Callable[[], OpenRows]
_SLACK = 256  # Rows to gather before asking which are still needed.
_STEPS_BACK = 10  # Times that step back this many times as often as forward run newest first.
_DECODERS: dict[str, Callable[[Any], object]] = {
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "datetime64": np.datetime64,
    "number": lambda number: number + 0,
    "text": str,
}


class GivenTimes(Protocol):
    """The times of a block: as numbers that order them, and as the program's own objects."""

    @property
    def instants(self) -> Floats: ...

    def pick(self, rows: Ints) -> list[Any]: ...


class RowTimes:
    """Gives each change of one detector the time of its first row."""

    def __init__(self) -> None:
        self._held: dict[int, Any] = {}
        self._trim_at = _SLACK
        self._last_instant, self._steps_forward, self._steps_back = np.nan, 0, 0
        self._has_warned = False

    def take(
        self,
        changes: Sequence[Change],
        first: int,
        times: GivenTimes | None,
        open_rows: _AskOpenRows,
    ) -> list[Change]:
        """Note the times of a block, and give them to the changes that it completed.

        Args:
            changes, first, times: The block's changes, the number of its first row, and its times.
            open_rows: The method of that name of the detector, which has just taken the block.
        """
        if times is None:
            return self.stamp(changes)
        self._check_order(times)
        rows = np.arange(first, first + len(times.instants))
        needed = open_rows() if len(self._held) + len(rows) > self._trim_at else None
        if needed:
            named = [*needed.earlier, *(change.index for change in changes)]
            rows = rows[(rows >= needed.since) | np.isin(rows, named)]
        self._held.update(zip(rows.tolist(), times.pick(rows - first), strict=True))
        stamped = self.stamp(changes)
        if needed:
            self._held = self._among(needed)
            self._trim_at = len(self._held) * 3 // 2 + _SLACK
        return stamped

    def stamp(self, changes: Sequence[Change]) -> list[Change]:
        """The changes, with the times that were noted for their first rows."""
        return [replace(change, time=self._held.get(change.index)) for change in changes]

    def saved(self, open_rows: _AskOpenRows) -> list[list[Any]]:
        """For each row that is still needed: its number, the type of its time, and the time."""
        held = sorted(self._among(open_rows()).items()) if self._held else []
        return [[row, *_encode(time)] for row, time in held if time is not None]

    def load_state(self, data: Any) -> None:
        """Take up what `saved` gave."""
        self._held = {int(row): _DECODERS[kind](time) for row, kind, time in data}

    def _check_order(self, times: GivenTimes) -> None:
        """A stream cannot be turned round, so a warning is all that can be done."""
        steps = np.diff(times.instants, prepend=self._last_instant)
        self._last_instant = times.instants[-1]
        self._steps_forward += int((steps > 0).sum())
        self._steps_back += int((steps < 0).sum())
        if self._steps_back >= _STEPS_BACK * max(self._steps_forward, 1) and not self._has_warned:
            self._has_warned = True
            warn("the rows come newest first, so a rise looks like a fall; sort them by time")

    def _among(self, needed: OpenRows) -> dict[int, Any]:
        earlier = set(map(int, needed.earlier))
        return {row: t for row, t in self._held.items() if row >= needed.since or row in earlier}


def _encode(time: object) -> tuple[str, object]:
    if isinstance(time, date):
        return "datetime" if isinstance(time, datetime) else "date", time.isoformat()
    if isinstance(time, np.datetime64):
        return "datetime64", str(time)
    if isinstance(time, int | float | np.number):
        return "number", time.item() if isinstance(time, np.number) else time
    return "text", str(time)
