"""Which of the steps that the step tests find are worth a report."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto import habits
from cpdstream.methods.auto._calendar import DAY
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._row_loop import MEMORY, RowLoop
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.events import Event
from cpdstream.methods.auto.history import SAME_ROWS, History, time_of
from cpdstream.methods.auto.profiles import WEEK
from cpdstream.methods.auto.segment_judge import SegmentJudge

if TYPE_CHECKING:
    from cpdstream.methods.auto._steps import Step

# Under a cycle, a step that is not plain must be this share of the profile's standard deviation.
VISIBLE_SHARE = 0.25
# On a day that has had two changes already, it must be this many times the larger.
UNUSUAL_DAY = 1.7
# A scheduled step is a change after all once it has lasted this many times as long as the last.
OVERDUE = 1.5
# The tracker's scores end here too.
LARGEST_SCORE = 600.0


class StepJudge:
    """Reports a step unless it is invisible, a habit, an echo, or part of a known event."""

    def __init__(
        self, loop: RowLoop, history: History, segments: SegmentJudge, sensitivity: float
    ) -> None:
        self._loop, self._history, self._segments = loop, history, segments
        self._sensitivity = sensitivity

    def judge(self, found: Sequence[Sequence["Step"]], now: int) -> list[Change]:
        """The changes among each column's steps. Columns that step together make one change."""
        memory = self._loop.memory.last()
        accepted: dict[int, tuple[Step, ColumnView]] = {}
        for column, steps in enumerate(found):
            for step in steps:
                view = self._history.view(memory, column, step["row"])
                if self._stands(column, step, view):
                    self._loop.steps[column].restart(step["row"])
                    if self._is_news(memory, column, step, view):
                        accepted[column] = step, view
                    break
        changes = []
        while accepted:
            lead = max((step for step, _ in accepted.values()), key=_score)
            row, sizes, views = lead["row"], {}, {}
            for column, (step, view) in list(accepted.items()):
                if abs(step["row"] - row) <= SAME_ROWS:
                    sizes[column], views[column] = _size(step), view
                    del accepted[column]
            self._loop.tracker.rule.restart(row)
            score = _score(lead)
            changes += self._history.report(memory, row, now, score, culprits=views, steps=sizes)
        return sorted(changes, key=lambda change: change.index)

    def _stands(self, column: int, step: "Step", view: ColumnView) -> bool:
        """Whether a step is a true change of level. If not, a longer window may find it again."""
        if min(len(view.before), len(view.after)) < 2:
            return False
        if not view.outlasts_visits(step["before"], step["after"]):
            return False
        profile = self._loop.profile
        if profile is None or not self._loop.steps[column].is_cyclic:
            return step["is_plain"] or view.is_visible(self._sensitivity)
        size = _size(step)
        return (
            (step["is_plain"] or self._stands_out_of_cycle(column, size, view, profile))
            and view.shows_in_readings(size)
            and not self._history.is_echo(column, view, size)
        )

    def _stands_out_of_cycle(
        self, column: int, size: float, view: ColumnView, profile: Profile
    ) -> bool:
        """Whether a step that is not plain is large beside the cycle and the day's changes."""
        calendar, caution = self._loop.calendar, self._sensitivity**-0.5
        # The first weekend would pass for a change.
        if profile.by_clock and calendar and calendar.history.count < WEEK * calendar.slots:
            return False
        least = VISIBLE_SHARE * float(np.std(np.asarray(profile.shapes)[column]))
        if abs(size) < caution * least:
            return False
        span = DAY if profile.by_clock else profile.periods[column]
        today = [abs(event.size) for event in self._history.lately(column, view, span)]
        return len(today) < 2 or abs(view.in_units(size)[0]) >= caution * UNUSUAL_DAY * max(today)

    def _is_news(self, memory: Floats, column: int, step: "Step", view: ColumnView) -> bool:
        """Whether a step neither continues a change, nor ends a burst, nor keeps to a schedule."""
        row, events = step["row"], self._history.events
        size, level = view.in_units(_size(step))
        if not size:  # Logarithms too small for any unit.
            return False
        is_sharp = step["is_plain"] or not self._loop.steps[column].is_cyclic
        # A slope in a rounded column is a staircase, whose steps are no sharper than its flicker.
        is_sharp = is_sharp and not habits.flickers(view.values, _size(step))
        if self._history.continues(column, row, size, is_sharp):
            return False
        event = Event(row, time_of(memory, row), size, level, False)
        alike = events.undone(column, event)
        ago = np.array([(row - each.row, event.time - each.time) for each in alike])
        if alike and habits.recurs(ago[:, 0], ago[:, 1]):
            self._doubt(column, event, alike[-1], _score(step))
        elif not habits.ends_visit(view.before, step["before"], step["after"]):
            return True
        events.add(column, event)
        self._loop.tracker.rule.restart(row)
        return False

    def _doubt(self, column: int, step: Event, last: Event, score: float) -> None:
        """Have a scheduled step looked at again, in case it outlasts the last one like it."""
        ends = (each.row for each in self._history.events.of(column) if each.row > last.row)
        lasted = next(ends, step.row) - last.row
        # The longer part of a schedule is the column's usual state, which may well last.
        if 2 * lasted < step.row - last.row:
            wait = min(int(OVERDUE * lasted), MEMORY // 2)
            self._segments.check_later(column, step.row, step.size, score, wait)


def _size(step: "Step") -> float:
    return step["after"] - step["before"]


def _score(step: "Step") -> float:
    """Roughly, minus the log of the chance that noise made the step."""
    error = step["noise"] * math.sqrt(math.pi / 2 * (1 / step["length"] + 1 / step["earlier"]))
    if abs(_size(step)) >= error * math.sqrt(2 * LARGEST_SCORE):
        return LARGEST_SCORE
    return (_size(step) / error) ** 2 / 2
