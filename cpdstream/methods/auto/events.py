"""The changes that a stream has had lately, column by column, reported or not."""

import math
from bisect import insort
from enum import IntEnum
from typing import Any, NamedTuple

# Enough for a week of two nightly jobs, each with a start and an end.
EVENTS_KEPT = 32


class Fate(IntEnum):
    """What became of an event.

    It is `COVERED` by a record that does not name it, and `RETURNED` if it undid one that was held.
    """

    HELD = 0
    REPORTED = 1
    COVERED = 2
    RETURNED = 3


class Event(NamedTuple):
    """A change in one column.

    Attributes:
        size: The move of its level, or 0 if something else moved.
        level: The level before it. Both are in the column's unit.
    """

    row: int
    time: float
    size: float
    level: float
    fate: Fate

    @property
    def is_told(self) -> bool:
        return self.fate is Fate.REPORTED or self.fate is Fate.COVERED

    @property
    def is_reported(self) -> bool:
        return self.fate is Fate.REPORTED


class Events:
    """The last events of each column that has had any, in the order of their rows."""

    def __init__(self) -> None:
        self._by_column: dict[int, list[Event]] = {}

    def add(self, column: int, event: Event) -> None:
        events = self._by_column.setdefault(column, [])
        insort(events, event, key=lambda each: each.row)
        del events[:-EVENTS_KEPT]

    def of(self, column: int) -> list[Event]:
        return self._by_column.get(column, [])

    @property
    def last_row(self) -> int:
        """That of the latest event, or -1."""
        return max([events[-1].row for events in self._by_column.values() if events], default=-1)

    def reported(self) -> "Events":
        """Those that a record has covered."""
        kept = Events()
        for column, events in self._by_column.items():
            kept._by_column[column] = [event for event in events if event.is_told]
        return kept

    def undone(self, column: int, step: Event) -> list[Event]:
        """The earlier steps like this one that did not last. A staircase has none."""
        alike: list[Event] = []
        went_back = False
        for event in reversed(self.of(column)):
            if event.row >= step.row:
                continue
            is_from_here = abs(event.level - step.level) < abs(step.size) / 2
            if 0.5 < event.size / step.size < 2 and (went_back or is_from_here):
                alike.insert(0, event)
            went_back = event.size / step.size < -0.5
        return alike

    def dump_state(self) -> list[Any]:
        return [
            [column, row, None if math.isnan(time) else time, size, level, int(fate)]
            for column, events in sorted(self._by_column.items())
            for row, time, size, level, fate in events
        ]

    def load_state(self, data: Any) -> None:
        for column, row, time, size, level, fate in data:
            time = math.nan if time is None else float(time)
            self.add(int(column), Event(int(row), time, float(size), float(level), Fate(fate)))
