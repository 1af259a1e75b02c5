"""The default method, which needs no tuning."""

from itertools import pairwise

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Change, Findings, OpenRows
from cpdstream.core.posterior_trace import posterior_trace
from cpdstream.methods.auto._cycles import continues_cycle
from cpdstream.methods.auto._tracker import SHORTEST_STREAM, WARM_UP, Tracker
from cpdstream.methods.auto.description import Movement, movements


class Auto(Detector[MethodSettings]):
    """Changes of level, spread, trend or pattern in any of the columns, with nothing to tune.

    Bayesian online change detection (R. P. Adams and D. J. C. MacKay, 2007) over a mix of segment
    models. Its priors come from the stream's own scale, and its evidence is discounted by the
    stream's own dependence. The parts are in `cpdstream.methods.auto`.

    >>> import cpdstream
    >>> [change] = cpdstream.detect([3, 4, 3, 5, 4] * 4 + [13, 14, 12, 13, 15] * 4)
    >>> change.index, change.details
    (20, {'moved': {'1': ['level']}})
    >>> round(change.before["1"]["mean"]), round(change.after["1"]["mean"])
    (4, 13)
    """

    name = "auto"
    settings_class = MethodSettings

    @property
    def warm_up(self) -> int:
        return SHORTEST_STREAM

    @property
    def ready(self) -> bool:
        return bool(self.columns) and self.held >= SHORTEST_STREAM

    def open_rows(self) -> OpenRows:
        if not self.columns:
            return OpenRows(0)
        if self.held < WARM_UP:
            return OpenRows(self.rows, self.first_numbers[: self.held].tolist())
        return OpenRows(max(self.rows - 1, 0), self.tracker.rule.open_starts())

    def _start(self) -> None:
        self.tracker = Tracker(len(self.columns), self.settings.sensitivity)
        # The warm-up: its rows, their numbers in the stream, and how many of them have come.
        self.first_rows = np.zeros((WARM_UP, len(self.columns)))
        self.first_numbers = np.zeros(WARM_UP, np.int64)
        self.held = 0

    def _saved_fields(self) -> snapshot.Fields:
        return {"tracker": None, "first_rows": None, "first_numbers": None, "held": (0, WARM_UP)}

    def _process(self, block: Floats, trace: bool) -> Findings:
        runs = self.tracker.runs
        recorded = PosteriorTrace(len(block), runs.capacity) if trace else None
        changes: list[Change] = []
        at = 0
        while self.held < WARM_UP and at < len(block):
            changes += self._hold(block[at], self.rows + at)
            if recorded:
                recorded.record(at, runs, self.rows + at)
            at += 1
        while (at := self.tracker.scan(block, at, self.rows, recorded)) < len(block):
            changes += self._conclude(self.rows + at)
            at += 1
        if not changes and not recorded:
            return Findings()
        return Findings.immediate(changes, posterior_trace(recorded) if recorded else None)

    def _finish(self) -> list[Change]:
        if not self.ready:
            return []
        changes = self._replay(self.rows - 1) if self.held < WARM_UP else []
        if self.tracker.rule.is_convinced_at_end():
            changes += self._conclude(self.rows - 1)
        return changes

    def _hold(self, row: Floats, number: int) -> list[Change]:
        """Add a row to the warm-up, and return the changes in it if that completes it."""
        if np.isnan(row).all():
            return []
        self.first_rows[self.held], self.first_numbers[self.held] = row, number
        self.held += 1
        return self._replay(number) if self.held == WARM_UP else []

    def _replay(self, now: int) -> list[Change]:
        """Measure the warm-up, and then look for changes in it."""
        rows = self.first_rows[: self.held]
        self.tracker.measure(rows)
        changes = []
        for row, number in zip(rows, self.first_numbers.tolist(), strict=False):
            if self.tracker.scan(row[None], 0, number) == 0:
                changes += self._conclude(now)
        return changes

    def _conclude(self, now: int) -> list[Change]:
        """Accept and describe the leading hypothesis, unless it only continues a cycle."""
        runs, rule, rows = self.tracker.runs, self.tracker.rule, self.tracker.recent()
        leader, incumbent = runs.leader, runs.order[0]

        def place(birth: int) -> int:
            return max(len(rows) - (runs.steps - birth), 0)

        if continues_cycle(rows, place(runs.births[leader])):
            rule.excuse()
            return []
        score, first = -runs.log_weights[incumbent], place(runs.births[incumbent])
        suspicion = np.asarray(self.tracker.involvement.chances)[:, leader]
        segments = rule.accept()
        edges = [first, *(place(birth) for _, birth in segments), len(rows)]
        stretches = [rows[start:stop] for start, stop in pairwise(edges)]
        return [
            self._change(index, now, score, movements(before, after, suspicion))
            for (index, _), (before, after) in zip(segments, pairwise(stretches), strict=True)
        ]

    def _change(self, index: int, now: int, score: float, moved: dict[int, Movement]) -> Change:
        named = {self.columns[column]: movement for column, movement in moved.items()}
        return Change(
            index=index,
            detected_index=now,
            score=score,
            before={name: movement.before.statistics for name, movement in named.items()},
            after={name: movement.after.statistics for name, movement in named.items()},
            details={"moved": {name: movement.aspects for name, movement in named.items()}},
        )
