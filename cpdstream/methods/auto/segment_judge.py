"""Which of the segments that the tracker is sure of are worth a report."""

from typing import Any, NamedTuple

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto import habits
from cpdstream.methods.auto._row_loop import ROW, SHORTEST_SEGMENT, RowLoop
from cpdstream.methods.auto._steps import REACH
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.cycles import cycle_name
from cpdstream.methods.auto.habits import Verdict
from cpdstream.methods.auto.history import NEVER, History

# A change that no statistic shows rests on shapes, which take this many readings.
PATTERN_ROWS = 40
# A doubtful segment is judged again when its age has doubled, within limits, this many times.
RETRIES = 2
SHORTEST_WAIT, LONGEST_WAIT = 16, 128
MOST_WAITING = 16
# While a stream is this young, its first swings may pass for changes.
YOUNG_ROWS = 400
# The tracker takes every bend of a daily cycle for a change. After one is excused, it is not
# heard for this many seconds, which saves most of the time that judging them would take.
REST_SECONDS = 12 * 3600


class Proposal(NamedTuple):
    """A segment that the tracker is sure of.

    Attributes:
        suspects: The columns that it blames, the likeliest first.
        due: The count of rows in memory at which to judge it again.
        size: That of a step which was taken for part of a schedule; otherwise 0.
    """

    row: int
    score: float
    suspects: list[int]
    retries: int = 0
    due: int = 0
    size: float = 0.0


class SegmentJudge:
    """Reports a segment unless it is invisible, a habit, a cycle, or part of a known event.

    Attributes:
        waiting: Proposals that more rows may yet settle.
    """

    def __init__(self, loop: RowLoop, history: History, sensitivity: float) -> None:
        self._loop, self._history, self._sensitivity = loop, history, sensitivity
        self.waiting: list[Proposal] = []

    @property
    def due(self) -> int:
        """The count of rows in memory at which `reconsider` has work to do."""
        return min((proposal.due for proposal in self.waiting), default=NEVER)

    def judge(self, now: int) -> list[Change]:
        """Judge the tracker's leading hypothesis."""
        loop, memory = self._loop, self._loop.memory.last()
        runs, rule = loop.tracker.runs, loop.tracker.rule
        chances = np.asarray(loop.tracker.involvement.chances)[:, runs.leader].tolist()
        suspects = [column for column, chance in enumerate(chances) if chance >= max(chances) / 2]
        suspects.sort(key=lambda column: -chances[column])
        row, score = runs.starts[runs.leader], -runs.log_weights[runs.order[0]]
        views = (self._history.view(memory, column, row) for column in suspects)
        if loop.profile and all(view.follows_cycle() for view in views):
            calendar = loop.calendar if loop.profile.by_clock else None
            rule.excuse(int(REST_SECONDS / calendar.interval) if calendar else 0)
            return []
        starts, changes = rule.accept(), []
        for start, end in zip(starts, [*starts[1:], NEVER], strict=False):
            start = self._history.view(memory, suspects[0], start).first_of_spikes(REACH) or start
            changes += self._weigh(memory, Proposal(start, score, suspects), now, end)
        return changes

    def reconsider(self, now: int, is_final: bool = False) -> list[Change]:
        """Judge the waiting proposals that are due, or all of them at the end of input."""
        memory, changes = self._loop.memory.last(), []
        waiting, self.waiting = self.waiting, []
        for proposal in waiting:
            is_due = proposal.due <= self._loop.memory.count
            if proposal.size and is_due:
                changes += self._overdue(memory, proposal, now)
            elif not proposal.size and (is_final or is_due):
                changes += self._weigh(memory, proposal, now, NEVER, is_final)
            else:
                self.waiting.append(proposal)
        return changes

    def check_later(self, column: int, row: int, size: float, score: float, wait: int) -> None:
        """Report a step after `wait` more readings, unless it has been undone by then."""
        self.waiting.append(Proposal(row, score, [column], 0, self._loop.memory.count + wait, size))
        del self.waiting[:-MOST_WAITING]

    def _overdue(self, memory: Floats, proposal: Proposal, now: int) -> list[Change]:
        [column], row = proposal.suspects, proposal.row
        view = self._history.view(memory, column, row)
        is_last = all(event.row <= row for event in self._history.events.of(column))
        if not (is_last and view.movement and view.stays(proposal.size)):
            return []
        sizes = {column: view.move}
        return self._history.report(
            memory, row, now, proposal.score, culprits={column: view}, steps=sizes
        )

    def _weigh(
        self, memory: Floats, proposal: Proposal, now: int, end: int, is_final: bool = False
    ) -> list[Change]:
        """Report a proposal, drop it, or have it wait."""
        row, verdicts = proposal.row, []
        for column in proposal.suspects:
            view = self._history.view(memory, column, row, end)
            verdicts.append(self._verdict(memory, view, column, proposal, is_final))
            if verdicts[-1] is Verdict.CHANGE:
                return self._history.report(
                    memory, row, now, proposal.score, culprits={column: view}, steps={}, end=end
                )
        if Verdict.UNSURE in verdicts and not is_final:
            age = len(memory) - int(memory[:, ROW].searchsorted(row))
            due = self._loop.memory.count + min(max(age, SHORTEST_WAIT), LONGEST_WAIT)
            self.waiting.append(proposal._replace(retries=proposal.retries + 1, due=due))
            del self.waiting[:-MOST_WAITING]
        return []

    def _verdict(
        self, memory: Floats, view: ColumnView, column: int, proposal: Proposal, is_final: bool
    ) -> Verdict:
        length, movement = len(view.after), view.movement
        if (
            movement is None
            or len(view.before) < SHORTEST_SEGMENT
            or length < 3
            or self._history.continues(column, proposal.row, movement.size, is_sharp=False)
            or (not movement.aspects and self._history.is_near_change(proposal.row))
            or self._history.is_echo(column, view, movement.size)
            or (self._by_clock(column) and not {"level", "spread"} & {*movement.aspects})
            or (proposal.retries and view.follows_cycle())
        ):
            return Verdict.HABIT
        if (
            (not movement.aspects and length < PATTERN_ROWS / self._sensitivity)
            or movement.is_fine_detail
            or not (movement.is_plain or view.is_visible(self._sensitivity))
            or view.may_be_burst(movement)
            or habits.flips(view.values[: view.end], length)
        ):
            can_grow = proposal.retries < RETRIES and view.end == len(view.values)
            return Verdict.UNSURE if can_grow else Verdict.HABIT
        if len(memory) < self._loop.memory.count or view.start > YOUNG_ROWS:
            return Verdict.CHANGE
        verdict = habits.swings(view.values, view.first, view.start, view.end)
        return Verdict.CHANGE if is_final and verdict is Verdict.UNSURE else verdict

    def _by_clock(self, column: int) -> bool:
        """Whether a column follows the clock, whose bends change its trend and pattern."""
        return cycle_name(self._loop.profile, column) in ("day", "week")

    def dump_state(self) -> list[Any]:
        return [proposal._asdict() for proposal in self.waiting]

    def load_state(self, data: Any) -> None:
        for saved in data:
            suspects = [int(column) for column in saved["suspects"]]
            known = all(0 <= column < len(self._loop.steps) for column in suspects)
            snapshot.require(known, "a column is unknown")
            row, retries, due = (int(saved[name]) for name in ("row", "retries", "due"))
            score, size = float(saved["score"]), float(saved["size"])
            snapshot.require(len(suspects) == 1 or not size, "a step has several columns")
            self.waiting.append(Proposal(row, score, suspects, retries, due, size))
