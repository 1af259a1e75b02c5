"""A stream past its warm-up: the row loop, and the decisions at which it stops."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdstream.core import snapshot
from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto import misfits
from cpdstream.methods.auto._fitting import TURNS_FITTED
from cpdstream.methods.auto._row_loop import MEMORY, NAMED_ROWS, ROW, RowLoop
from cpdstream.methods.auto.cycles import Cycles, Period
from cpdstream.methods.auto.earlier_formats import from_format_2
from cpdstream.methods.auto.hindsight import cuts_in_hindsight
from cpdstream.methods.auto.history import NEVER, History
from cpdstream.methods.auto.judge import Judge
from cpdstream.methods.auto.proposal import Proposal, Source
from cpdstream.methods.auto.writer import Writer


class Traces(NamedTuple):
    """What `--trace` shows, with an entry for each row of a block."""

    posterior: PosteriorTrace
    expected: Floats
    held: NDArray[np.bytes_]


class Watch:
    """Takes rows as `RowLoop.scan` does, and gives the changes that the judge accepts."""

    def __init__(self, columns: tuple[str, ...], sensitivity: float, period: Period) -> None:
        memory = max(MEMORY, 3 * period) if isinstance(period, int) else MEMORY
        self._columns, self._sensitivity = columns, sensitivity
        self.loop = RowLoop(len(columns), sensitivity, memory)
        self.history = History(self.loop)
        self.cycles = Cycles(self.loop, self.history, period)
        # Two earlier years show a season, or one if the user has said that there is one.
        years = 1 if period == "year" else 2
        writer = Writer(self.loop, self.history, columns, years)
        self.judge = Judge(self.loop, self.history, writer, sensitivity, years)
        self._is_upgraded = False
        self._schedule()

    def replay(self, rows: Floats) -> list[Change]:
        """Measure a stream's first rows, and then scan them.

        The changes that `history` knows already are not reported again.
        """
        self.loop.measure(rows)
        self.cycles.start_calendar(rows)
        return self.scan(rows)

    def scan(self, rows: Floats, at: int = 0, traces: Traces | None = None) -> list[Change]:
        """The changes that the rows from `at` complete. `history` may know of some already."""
        changes: list[Change] = []
        if at < len(rows) and self.history.last_start >= rows.item(at, ROW):
            for row, column in self.history.every_start():
                if at <= (end := int(rows[:, ROW].searchsorted(row))) < len(rows):
                    changes += self._scan(rows[:end], at, traces)
                    self.loop.tests[column].restart(row)
                    at = end
        return changes + self._scan(rows, at, traces)

    def _scan(self, rows: Floats, at: int, traces: Traces | None) -> list[Change]:
        loop, judge, changes = self.loop, self.judge, []
        posterior, expected = traces[:2] if traces else (None, None)
        while (at := loop.scan(rows, at, posterior, expected)) < len(rows):
            now, judge.held = int(rows.item(at, ROW)), ""
            if loop.has_move:
                changes += judge.judge(list(self._moves()), now)
            # A change restarts the tracker, which is then no longer convinced.
            if loop.has_segment and loop.tracker.rule.held:
                changes += self._judge_segment(now)
            if loop.memory.count >= judge.due:
                changes += judge.reconsider(now)
            if loop.is_new_day:
                self.cycles.begin_day()
                if self.cycles.has_just_settled():
                    # What happened while the cycles were being learned can now be told from them.
                    cyclic = [column for column, tests in enumerate(loop.tests) if tests.period]
                    changes += self._look_back(cyclic, now, bends=False)
            if loop.memory.count >= self.cycles.due:
                self.cycles.review()
            if self.cycles.restarted:
                judge.forget(self.cycles.restarted)
                self.cycles.restarted.clear()
            if traces:
                traces.held[at] = judge.held
            self._schedule()
            at += 1
        return changes

    def finish(self, now: int) -> list[Change]:
        """The changes that were still being confirmed, if the evidence suffices."""
        self.loop.renew_trust()
        steps = [
            Proposal.of_step(column, step)
            for column, tests in enumerate(self.loop.tests)
            for step in filter(tests.stands_out, tests.steps.final_steps())
        ]
        changes = self.judge.judge(steps, now) if steps else []
        if self.loop.tracker.rule.is_convinced_at_end():
            changes += self._judge_segment(now)
        changes += self.judge.reconsider(now, is_final=True)
        changes += self._look_back(range(len(self._columns)), now, bends=True)
        return sorted(changes, key=lambda change: change.index)

    def open_starts(self) -> Floats:
        """Every row at which a change may yet be placed, in order."""
        last = self.loop.memory.last(NAMED_ROWS)[:, ROW]
        rows = [last, np.array(self.loop.tracker.rule.open_starts(), float)]
        rows.append(np.array([proposal.row for proposal in self.judge.waiting], float))
        # With one column, its last readings are the last rows in memory.
        named = NAMED_ROWS - 8 if len(self._columns) == 1 else 0
        for tests in self.loop.tests:
            rows += tests.open_rows(named)
        return np.unique(np.concatenate(rows))

    def upgrade(self, data: Any) -> Any:
        self._is_upgraded = "segments" in data
        return from_format_2(data, self.loop) if self._is_upgraded else data

    def after_load(self) -> None:
        for column in range(len(self._columns) if self._is_upgraded else 0):
            self.cycles.start_tests(column, TURNS_FITTED)
        self.cycles.restarted.clear()

    def saved_fields(self) -> snapshot.Fields:
        return dict.fromkeys(("cycles", "loop", "history", "judge"))

    def _moves(self) -> Iterator[Proposal]:
        """For each column, the first thing that its own tests have found."""
        for column, tests in enumerate(self.loop.tests):
            if tests.steps.found:
                yield Proposal.of_step(column, tests.steps.found[0])
            elif tests.level.found:
                yield Proposal.of_shift(Source.LEVEL, column, tests.level.found[0])
            elif tests.turns.found:
                yield Proposal.of_shift(Source.TURNS, column, tests.turns.found[0])
            elif tests.spread.found:
                yield Proposal.of_shift(Source.SPREAD, column, tests.spread.found[0])
            tests.clear()

    def _judge_segment(self, now: int) -> list[Change]:
        """Judge the tracker's leading hypothesis."""
        tracker = self.loop.tracker
        runs, rule = tracker.runs, tracker.rule
        chances = np.asarray(tracker.involvement.chances)[:, runs.leader].tolist()
        tracked = [column for column, tests in enumerate(self.loop.tests) if tests.is_tracked]
        least = max([chances[column] for column in tracked], default=0) / 2
        suspects = [column for column in tracked if chances[column] >= least]
        suspects.sort(key=lambda column: -chances[column])
        # A misfit of the cycle must not cost the tracker its current segment.
        if self.loop.profile:
            memory, row = self.loop.memory.last(), runs.starts[runs.leader]
            if all(
                misfits.follows_cycle(self.history.view(memory, each, row)) for each in suspects
            ):
                self.judge.held = "cycle"
                rule.excuse()
                return []
        strength = math.sqrt(max(-2 * runs.log_weights[runs.order[0]], 0))
        starts, changes = rule.accept(), []
        for start, end in zip(starts, [*starts[1:], NEVER], strict=False):
            changes += self.judge.judge(
                [Proposal(Source.TRACKER, start, suspects, strength)], now, end
            )
        return changes

    def _look_back(self, columns: Iterable[int], now: int, bends: bool) -> list[Change]:
        """The changes that are clear in hindsight."""
        memory, count, changes = self.loop.memory.last(), len(self._columns), []
        self.loop.renew_trust()
        for column in columns:
            view, starts = self.history.view(memory, column, 0), self.history.starts(column)
            since = max(int(view.oldest_row), self.history.known_from(column))
            boldness = self._sensitivity**0.25 * max(self.loop.tests[column].level.trust, 1e-9)
            cuts = list(cuts_in_hindsight(view, [since, *starts], count, boldness, bends))
            for (row, strength), (end, _) in pairwise([*cuts, (NEVER, 0)]):
                changes += self.judge.judge(
                    [Proposal(Source.HINDSIGHT, row, [column], strength)], now, end
                )
        return changes

    def _schedule(self) -> None:
        self.loop.due = min(self.cycles.due, self.judge.due)
