"""The default method, which needs no tuning."""

from collections.abc import Iterator

import numpy as np

from cpdstream import snapshot
from cpdstream.arrays import Floats
from cpdstream.detectors.base import Detector, MethodSettings
from cpdstream.detectors.findings import Change, Findings, OpenRows
from cpdstream.detectors.posterior import posterior_trace
from cpdstream.models._run_length import PosteriorTrace
from cpdstream.models.segments._cycles import continues_cycle
from cpdstream.models.segments._tracker import SHORTEST_STREAM, WARM_UP, Tracker
from cpdstream.models.segments.description import movements


class Auto(Detector[MethodSettings]):
    """Changes of level, spread, trend or pattern in any of the columns, with nothing to tune.

    Bayesian online change detection (R. P. Adams and D. J. C. MacKay, 2007) over a mix of segment
    models. Its priors come from the stream's own scale, and its evidence is discounted by the
    stream's own dependence. The parts are in `cpdstream.models.segments`.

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
        return bool(self.columns) and self.waiting >= SHORTEST_STREAM

    def open_rows(self) -> OpenRows:
        if not self.columns:
            return OpenRows(0)
        if self.waiting < WARM_UP:
            return OpenRows(self.rows, self.first_numbers[: self.waiting].tolist())
        return OpenRows(max(self.rows - 1, 0), self.tracker.rule.open_starts())

    def _start(self) -> None:
        self.tracker = Tracker(len(self.columns), self.settings.sensitivity)
        self.first_rows = np.zeros((WARM_UP, len(self.columns)))
        self.first_numbers = np.zeros(WARM_UP, np.int64)
        self.waiting = 0

    def _saved_fields(self) -> snapshot.Fields:
        return {"tracker": None, "first_rows": None, "first_numbers": None, "waiting": (0, WARM_UP)}

    def _process(self, block: Floats, trace: bool) -> Findings:
        runs = self.tracker.runs
        recorded = PosteriorTrace(len(block), runs.capacity) if trace else None
        changes: list[Change] = []
        at = 0
        while self.waiting < WARM_UP and at < len(block):
            if not np.isnan(block[at]).all():
                self.first_rows[self.waiting] = block[at]
                self.first_numbers[self.waiting] = self.rows + at
                self.waiting += 1
                if self.waiting == WARM_UP:
                    changes += self._replay(self.rows + at)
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
        changes = list(self._replay(self.rows - 1)) if self.waiting < WARM_UP else []
        if self.tracker.rule.is_convinced_at_end():
            changes += self._conclude(self.rows - 1)
        return changes

    def _replay(self, now: int) -> Iterator[Change]:
        """Measure the warm-up, and then look for changes in it."""
        rows = self.first_rows[: self.waiting]
        self.tracker.measure(rows)
        for row, number in zip(rows, self.first_numbers.tolist(), strict=False):
            if self.tracker.scan(row[None], 0, number) == 0:
                yield from self._conclude(now)

    def _conclude(self, now: int) -> list[Change]:
        """Accept and describe the leading hypothesis, unless it only continues a cycle."""
        runs, rule, rows = self.tracker.runs, self.tracker.rule, self.tracker.recent()
        leader, incumbent = runs.leader, runs.order[0]

        def place(age: int) -> int:
            return max(len(rows) - age, 0)

        if continues_cycle(rows, place(runs.steps - runs.births[leader])):
            rule.excuse()
            return []
        score = -runs.log_weights[incumbent]
        suspicion = np.asarray(self.tracker.involvement.chances)[:, leader]
        edges = [place(runs.steps - runs.births[incumbent])]
        segments = rule.accept()
        edges += [*(place(age) for _, age in segments), len(rows)]
        changes = []
        for i, (index, _) in enumerate(segments):
            first, middle, last = edges[i : i + 3]
            moved = movements(rows[first:middle], rows[middle:last], suspicion)
            named = {self.columns[column]: movement for column, movement in moved.items()}
            changes.append(
                Change(
                    index=index,
                    detected_index=now,
                    score=score,
                    before={name: m.before.statistics for name, m in named.items()},
                    after={name: m.after.statistics for name, m in named.items()},
                    details={"moved": {name: m.aspects for name, m in named.items()}},
                )
            )
        return changes
