"""What a stream has done lately, and the writing of a change from it."""

from collections.abc import Mapping, Sequence

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto._row_loop import ROW, SHORTEST_SEGMENT, TIME, RowLoop
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.cycles import cycle_name
from cpdstream.methods.auto.description import CLEAR, Side
from cpdstream.methods.auto.events import Event, Events

NEVER = 2**53
# Steps this many rows apart, or fewer, are one change.
SAME_ROWS = 2
# A further move the same way within this many rows is part of the same event. For a sharp step
# the span is shorter, and the step must not be much larger than the first.
EVENT_ROWS = 30
SHARP_EVENT_ROWS = 12
# For this many periods after a change, the profile may still have its old shape.
ECHO_PERIODS = 5
# This many columns, and a fifth of all, make a change of the whole table.
MANY = 4
# The other columns are then expected to go on, by up to this many times as far as they have come.
STRAGGLING = 2.0


class History:
    """The rows in a loop's memory, and each column's events.

    Attributes:
        reported: A row up to which an earlier release has reported the changes, or -1.
    """

    def __init__(self, loop: RowLoop, columns: Sequence[str]) -> None:
        self._loop, self._columns = loop, columns
        self.events = Events()
        self.reported = -1

    def view(self, memory: Floats, column: int, row: int, end: int = NEVER) -> ColumnView:
        """A column split at a row, between its reported changes on either side."""
        first = self.reported if self.reported < row - SAME_ROWS else -1
        for event in self.events.of(column):
            if event.is_reported and event.row < row - SAME_ROWS:
                first = event.row
            elif event.is_reported and event.row > row + SAME_ROWS:
                end = min(end, event.row)
        profile = self._loop.profile if self._loop.steps[column].is_cyclic else None
        return ColumnView(memory, column, profile, (first, row, end))

    def continues(self, column: int, row: int, size: float, is_sharp: bool) -> bool:
        """Whether a move, in the column's unit, belongs to an event that is known already."""
        margin = SHORTEST_SEGMENT if is_sharp else EVENT_ROWS
        if self.reported >= 0 and row < self.reported + margin:
            return True
        for event in self.events.of(column)[-4:]:
            gap = abs(row - event.row)
            if is_sharp:
                is_same = gap <= SHARP_EVENT_ROWS and event.size / size > 2 / 3
            else:
                is_same = gap <= _event_rows(event) and (
                    size >= 0 <= event.size or size <= 0 >= event.size
                )
            if is_same or gap <= SAME_ROWS:
                return True
        return False

    def is_near_change(self, row: int) -> bool:
        """Whether any column has an event so close that the tracker may still be reacting to it."""
        columns = range(len(self._columns))
        events = (event for column in columns for event in self.events.of(column)[-4:])
        return any(abs(row - event.row) <= _event_rows(event) for event in events)

    def lately(self, column: int, view: ColumnView, span: float) -> list[Event]:
        """A column's events within a span of a change, in seconds or rows as the profile is."""
        events = self.events.of(column)
        if self._loop.profile and self._loop.profile.by_clock:
            return [event for event in events if view.when - event.time < span]
        return [event for event in events if view.when - event.row < span]

    def is_echo(self, column: int, view: ColumnView, size: float) -> bool:
        """Whether a move is only the cycle, as a recent change has left it."""
        profile = self._loop.profile
        if not profile or not self.lately(column, view, ECHO_PERIODS * profile.periods[column]):
            return False
        # A profile that no longer fits changes the spread about it.
        return view.echoes_change(size) if size else profile.by_clock

    def report(
        self,
        memory: Floats,
        row: int,
        now: int,
        score: float,
        *,
        culprits: Mapping[int, ColumnView],
        steps: Mapping[int, float],
        end: int = NEVER,
    ) -> list[Change]:
        """The change at a row, naming every column that moved there. Empty if none can be shown.

        Args:
            culprits: The columns that are known to have changed, even if no statistic shows it.
            steps: The size of the step in each of them, if the step test found the change.
            end: The first row of the next segment, if that is known already.
        """
        moved: dict[str, list[str]] = {}
        sides: dict[str, tuple[Side, Side]] = {}
        others: dict[int, ColumnView] = {}
        cycle, time = None, time_of(memory, row)
        for column, name in enumerate(self._columns):
            view = culprits.get(column) or self.view(memory, column, row, end)
            if steps and column not in culprits:
                view = self._lagging(memory, column, row, view)
            movement = view.movement
            if movement is None:
                continue
            others[column] = view
            if not (movement.is_certain or column in culprits):
                continue
            aspects, size = movement.aspects or [movement.likeliest], movement.size
            if column in steps:
                size = steps[column]
                # So few rows have followed that a trend or a pattern would be a guess.
                aspects = ["level", "spread"] if "spread" in aspects else ["level"]
            elif steps and aspects[0] in ("level", "trend") and view.steps_elsewhere(SAME_ROWS):
                continue
            moved[name], sides[name] = aspects, view.sides(size)
            cycle = cycle or cycle_name(self._loop.profile, column)
            if not steps:
                self._loop.steps[column].restart(row)
            self.events.add(column, Event(row, time, *view.in_units(size), True))
            del others[column]
        # Where many columns move as one, the stragglers belong to the same event.
        if len(moved) >= max(MANY, len(others) / 4):
            for column, view in others.items():
                size, level = view.in_units(view.move)
                self.events.add(column, Event(row, time, STRAGGLING * size, level, False))
        if not moved:
            return []
        change = Change(
            index=row,
            detected_index=now,
            score=score,
            before={name: before.statistics for name, (before, _) in sides.items()},
            after={name: after.statistics for name, (_, after) in sides.items()},
            details={"moved": moved, "cycle": cycle} if cycle else {"moved": moved},
        )
        return [change]

    def _lagging(self, memory: Floats, column: int, row: int, view: ColumnView) -> ColumnView:
        """The view of a column that steps a row or two after `row`, or else the one given."""
        movement = view.movement
        if (
            movement
            and abs(movement.after.last - movement.before.mean) > CLEAR * movement.before.std
        ):
            for lag in range(SAME_ROWS + 1):
                later = self.view(memory, column, row + lag) if lag else view
                moved = later.movement
                if moved and moved.is_certain and moved.size and not later.steps_elsewhere(0):
                    return later
        return view

    def saved_fields(self) -> snapshot.Fields:
        return {"events": None, "reported": snapshot.ROW_OR_NONE}


def _event_rows(event: Event) -> int:
    """How long an event may last. On the plot of a short series, a few rows are a long way."""
    return min(max(event.row // 3, 2 * SHORTEST_SEGMENT), EVENT_ROWS)


def time_of(memory: Floats, row: int) -> float:
    """The time of a row in memory, or NaN."""
    return float(memory[min(int(memory[:, ROW].searchsorted(row)), len(memory) - 1), TIME])
