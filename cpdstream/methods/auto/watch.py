"""A stream past its warm-up: the row loop, and the decisions at which it stops."""

from cpdstream.core import snapshot
from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto._row_loop import MEMORY, ROW, RowLoop
from cpdstream.methods.auto.cycles import Cycles, Period
from cpdstream.methods.auto.history import History
from cpdstream.methods.auto.segment_judge import SegmentJudge
from cpdstream.methods.auto.step_judge import StepJudge


class Watch:
    """Takes rows as `RowLoop.scan` does, and gives the changes that the two judges accept."""

    def __init__(self, columns: tuple[str, ...], sensitivity: float, period: Period) -> None:
        memory = max(MEMORY, 3 * period) if isinstance(period, int) else MEMORY
        self._columns = columns
        self.loop = RowLoop(len(columns), sensitivity, memory)
        self.cycles = Cycles(self.loop, period)
        self.history = History(self.loop, columns)
        self.segments = SegmentJudge(self.loop, self.history, sensitivity)
        self.steps = StepJudge(self.loop, self.history, self.segments, sensitivity)
        self._schedule()

    def replay(self, rows: Floats, warm_up: int, reported: int) -> list[Change]:
        """Measure the first `warm_up` of a stream's rows, and then scan them all.

        `reported` is a row up to which release 1 has reported the changes, or -1.
        """
        self.loop.measure(rows[:warm_up])
        self.cycles.start_calendar(rows[:warm_up])
        self.history.reported = reported
        changes = self.scan(rows)
        if reported < 0 or self.loop.profile is None:
            return changes
        # Release 1 knew this cycle already, and rightly kept quiet about its turns.
        tests = dict(zip(self._columns, self.loop.steps, strict=True))
        return [
            change
            for change in changes
            if "cycle" in change.details or not all(tests[name].is_cyclic for name in change.after)
        ]

    def scan(
        self,
        rows: Floats,
        at: int = 0,
        posterior: PosteriorTrace | None = None,
        expected: Floats | None = None,
    ) -> list[Change]:
        """The changes that the rows from `at` complete. The traces have an entry for every row."""
        loop, changes = self.loop, []
        while (at := loop.scan(rows, at, posterior, expected)) < len(rows):
            now = int(rows[at, ROW])
            if loop.has_step:
                changes += self.steps.judge([steps.found for steps in loop.steps], now)
                for steps in loop.steps:
                    steps.found.clear()
            # A step restarts the tracker, which is then no longer convinced.
            if loop.has_segment and loop.tracker.rule.held:
                changes += self.segments.judge(now)
            if loop.memory.count >= self.segments.due:
                changes += self.segments.reconsider(now)
            if loop.is_new_day:
                self.cycles.begin_day()
            if loop.memory.count >= self.cycles.due:
                self.cycles.review()
            self._schedule()
            at += 1
        return changes

    def finish(self, now: int) -> list[Change]:
        """The changes that were still being confirmed, if the evidence suffices."""
        changes = self.steps.judge([steps.final_steps() for steps in self.loop.steps], now)
        if self.loop.tracker.rule.is_convinced_at_end():
            changes += self.segments.judge(now)
        changes += self.segments.reconsider(now, is_final=True)
        return sorted(changes, key=lambda change: change.index)

    def open_starts(self) -> list[int]:
        """Every row at which a change may yet be placed."""
        starts = {*self.loop.tracker.rule.open_starts()}
        starts.update(proposal.row for proposal in self.segments.waiting)
        for steps in self.loop.steps:
            starts.update(steps.open_rows().astype(int).tolist())
        return sorted(starts)

    def saved_fields(self) -> snapshot.Fields:
        return dict.fromkeys(("loop", "cycles", "history", "segments"))

    def _schedule(self) -> None:
        self.loop.due = min(self.cycles.due, self.segments.due)
