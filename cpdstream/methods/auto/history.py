"""What a stream has done lately: the rows in its loop's memory, and each column's events."""

import math

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._row_loop import SHORTEST_SEGMENT, RowLoop
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.events import EVENTS_KEPT, Event, Events

NEVER = 2**53
# Steps this many rows apart, or fewer, are one change.
SAME_ROWS = 2
# A further move the same way within this many rows is part of the same event. For a sharp step
# the span is shorter, and the step must not be much larger than the first.
EVENT_ROWS = 30
SHARP_EVENT_ROWS = 12


class History:
    """Answers the judge's questions about a stream's past.

    Attributes:
        reported: A row up to which release 1 has reported the changes, or -1.
    """

    def __init__(self, loop: RowLoop) -> None:
        self._loop = loop
        self.events = Events()
        self.reported = -1

    @property
    def age(self) -> float:
        """The seconds that the calendar has seen. Infinite if there is none."""
        calendar = self._loop.calendar
        return calendar.history.count * calendar.width if calendar else math.inf

    def view(self, memory: Floats, column: int, row: int, end: int = NEVER) -> ColumnView:
        """A column split at a row, between its reported changes on either side."""
        first = self.reported if self.reported < row - SAME_ROWS else -1
        for event in self.events.of(column):
            if event.is_reported and event.row < row - SAME_ROWS:
                first = event.row
            elif event.is_reported and event.row > row + SAME_ROWS:
                end = min(end, event.row)
        profile = self._loop.profile if self._loop.tests[column].period else None
        return ColumnView(memory, column, profile, (first, row, end))

    def starts(self, column: int) -> list[int]:
        """The first rows of a column's reported segments."""
        rows = [event.row for event in self.events.of(column) if event.is_reported]
        return rows if self.reported < 0 else sorted([self.reported, *rows])

    def every_start(self) -> list[tuple[int, int]]:
        """The first row and the column of every reported segment, in order."""
        columns = range(len(self._loop.tests))
        return sorted((row, column) for column in columns for row in self.starts(column))

    @property
    def last_start(self) -> int:
        """A row after which no reported segment starts."""
        return max(self.reported, self.events.last_row)

    def known_from(self, column: int) -> int:
        """The row from which all of a column's reported changes are still known."""
        events = self.events.of(column)
        return max(self.reported, events[0].row if len(events) == EVENTS_KEPT else 0)

    def has_reported(self, column: int, row: int) -> bool:
        """Whether a change in a column was reported at this row or later, or just before."""
        return any(row < start + SHORTEST_SEGMENT for start in self.starts(column))

    def has_reported_near(self, column: int, row: int) -> bool:
        """Whether a change in a column was reported at about this row."""
        return any(abs(row - start) < SHORTEST_SEGMENT for start in self.starts(column))

    def continues(self, column: int, row: int, size: float, is_sharp: bool) -> bool:
        """Whether a move, in the column's unit, belongs to an event that is known already."""
        margin = SHORTEST_SEGMENT if is_sharp else EVENT_ROWS
        if self.reported >= 0 and row < self.reported + margin:
            return True
        for event in self.events.of(column):
            gap = abs(row - event.row)
            if gap > EVENT_ROWS or not event.is_told:
                continue
            if is_sharp:
                is_same = gap <= SHARP_EVENT_ROWS and size != 0 and event.size / size > 2 / 3
            else:
                is_same = gap <= _event_rows(event) and (
                    size >= 0 <= event.size or size <= 0 >= event.size
                )
            if is_same or gap <= SAME_ROWS:
                return True
        return False

    def changed_within(self, view: ColumnView, span: float) -> bool:
        """Whether a column had a change so shortly before, in seconds or rows as its profile is."""
        by_clock, when = view.profile and view.profile.by_clock, view.when[view.start]
        reported = (event for event in self.events.of(view.column) if event.is_reported)
        return any(when - (event.time if by_clock else event.row) < span for event in reported)

    def saved_fields(self) -> snapshot.Fields:
        return {"events": None, "reported": snapshot.ROW_OR_NONE}


def _event_rows(event: Event) -> int:
    """How long an event may last. On the plot of a short series, a few rows are a long way."""
    return min(max(event.row // 3, 2 * SHORTEST_SEGMENT), EVENT_ROWS)
