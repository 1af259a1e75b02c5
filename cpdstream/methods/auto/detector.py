"""The default method, which needs no tuning."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core._run_length import PosteriorTrace, RunLengths
from cpdstream.core.arrays import LARGEST_VALUE, Floats
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Change, Findings, OpenRows
from cpdstream.core.posterior_trace import posterior_trace
from cpdstream.core.settings import setting
from cpdstream.methods.auto._ring import Ring
from cpdstream.methods.auto._row_loop import (
    MEMORY,
    ROW,
    SHORTEST_SEGMENT,
    SLOTS,
    TIME,
    VALUES,
    WARM_UP,
)
from cpdstream.methods.auto.cycles import Period
from cpdstream.methods.auto.format_1 import from_format_1
from cpdstream.methods.auto.warm_up import LONGEST_WARM_UP, warm_up_length
from cpdstream.methods.auto.watch import Watch

SHORTEST_STREAM = 2 * SHORTEST_SEGMENT
LONGEST_PERIOD = 100_000
# Up to this many rows, replaying a stream is quicker than saving and loading what it has taught.
YOUNG_ROWS = 128


def _period(value: object) -> Period:
    word = "none" if value is None else str(value).strip().lower()
    if word in ("auto", "none", "day", "week"):
        return word
    if not 2 <= int(word) <= LONGEST_PERIOD:
        raise ValueError
    return int(word)


@dataclass(frozen=True, kw_only=True)
class AutoSettings(MethodSettings):
    """The parameters of `auto`."""

    period: Period = setting(
        "auto",
        "The cycle to allow for. By default it finds out.",
        parse=_period,
        expects=f"auto, none, day, week or a number of rows from 2 to {LONGEST_PERIOD:,}",
    )


class Auto(Detector[AutoSettings]):
    """Changes of level, spread, trend or pattern in any of the columns, with nothing to tune.

    It allows for daily, weekly and other cycles. A test of medians finds plain steps at once, and
    Bayesian online change detection (R. P. Adams and D. J. C. MacKay, 2007) finds the rest.

    >>> import cpdstream
    >>> [change] = cpdstream.detect([3, 4, 3, 5, 4] * 4 + [13, 14, 12, 13, 15] * 4)
    >>> change.index, change.details
    (20, {'moved': {'1': ['level']}})
    >>> round(change.before["1"]["mean"]), round(change.after["1"]["mean"])
    (4, 13)
    """

    name = "auto"
    settings_class = AutoSettings

    @property
    def uses_clock(self) -> bool:
        return self.settings.period in ("auto", "day", "week")

    @property
    def warm_up(self) -> int:
        return SHORTEST_STREAM

    @property
    def ready(self) -> bool:
        return bool(self.columns) and (self.watch is not None or self.first.held >= SHORTEST_STREAM)

    def open_rows(self) -> OpenRows:
        if not self.columns:
            return OpenRows(0)
        starts = self.first.last()[:, ROW].astype(int).tolist()
        if self.watch is not None and not starts:
            starts = self.watch.open_starts()
        # The unbroken run of rows at the end is cheaper to keep as one.
        since = max(self.rows - 1, 0)
        while starts and starts[-1] >= since - 1:
            since = min(since, starts.pop())
        return OpenRows(since, starts)

    def _start(self) -> None:
        # The stream's rows that have a value, for as long as they are all that has to be saved.
        self.first = Ring(VALUES + len(self.columns), MEMORY + 1)
        # A change at this row or before has been reported already.
        self.reported = -1
        self.watch: Watch | None = None

    def _process(self, block: Floats, trace: bool) -> Findings:
        return self._process_dated(block, None, trace)

    def _process_dated(self, block: Floats, clock: Floats | None, trace: bool) -> Findings:
        posterior = PosteriorTrace(len(block), SLOTS) if trace else None
        expected = np.full(block.shape, np.nan) if trace else None
        rows = np.empty((len(block), VALUES + len(self.columns)))
        rows[:, ROW] = np.arange(self.rows, self.rows + len(block))
        rows[:, TIME] = np.nan if clock is None or not self.uses_clock else clock
        rows[:, VALUES:] = block
        changes, start = ([], 0) if self.watch else self._warm_up(rows, posterior)
        if self.watch:
            changes += self.watch.scan(rows, start, posterior, expected)
        if self.watch and self.first.held:
            new = _with_values(rows[start:])
            if changes or self.first.held + len(new) > YOUNG_ROWS:
                self.first = Ring(self.first.width, self.first.limit)
            else:
                self.first.extend(new)
        if posterior is None or expected is None:
            return Findings.immediate(changes, None) if changes else Findings()
        return Findings.immediate(changes, {**posterior_trace(posterior), "expected": expected})

    def _warm_up(self, rows: Floats, posterior: PosteriorTrace | None) -> tuple[list[Change], int]:
        """Hold rows until the stream can be measured. Returns its changes and the rows taken."""
        new, taken, changes = _with_values(rows)[:LONGEST_WARM_UP], len(rows), []
        length = None
        if self.first.held + len(new) >= WARM_UP:
            length = warm_up_length(np.concatenate([self.first.last(), new])[:, VALUES:])
        if length is None:
            self.first.extend(new)
        else:
            # A stream that was saved as its first rows may be past its warm-up already.
            new = new[: max(length - self.first.held, 0)]
            self.first.extend(new)
            taken = int(new[-1, ROW]) + 1 - self.rows if len(new) else 0
            changes = self._replay(length, self.rows + max(taken - 1, 0))
        if posterior is not None:
            no_runs = RunLengths(SLOTS)
            for at in range(taken):
                posterior.record(at, no_runs, self.rows + at)
        return changes, taken

    def _replay(self, length: int, now: int) -> list[Change]:
        """Measure the first `length` rows that are held, and look for changes in all of them."""
        self.watch = Watch(self.columns, self.settings.sensitivity, self.settings.period)
        changes = self.watch.replay(self.first.last(), length, self.reported)
        return [replace(change, detected_index=now) for change in changes]

    def _finish(self) -> list[Change]:
        if not self.ready:
            return []
        changes = []
        if self.watch is None:
            length = warm_up_length(self.first.last()[:, VALUES:])
            changes = self._replay(length or self.first.held, self.rows - 1)
        assert self.watch is not None
        return changes + self.watch.finish(self.rows - 1)

    def dump_state(self) -> dict[str, Any]:
        if self.watch is None or self.first.held:
            return {"rows": self.rows, "first": self.first.dump_state(), "reported": self.reported}
        return {"rows": self.rows, "watch": snapshot.dump(self.watch)}

    def upgrade(self, data: Any) -> Any:
        return from_format_1(data, len(self.columns)) if "tracker" in data else data

    def load_state(self, data: Any) -> None:
        self.rows = data["rows"]
        snapshot.require(type(self.rows) is int and 0 <= self.rows <= 2**53, "rows is out of range")
        if "watch" in data:
            self.watch = Watch(self.columns, self.settings.sensitivity, self.settings.period)
            snapshot.load(self.watch, data["watch"])
            rows = self.watch.loop.memory.last()
        else:
            self.first.load_state(data["first"])
            self.reported = int(data["reported"])
            rows = self.first.last()
        numbers = np.r_[-1, rows[:, ROW], self.rows]
        snapshot.require((np.diff(numbers) >= 1).all(), "the rows kept are out of order")
        snapshot.require(not (abs(rows) >= LARGEST_VALUE).any(), "a value kept is too large")


def _with_values(rows: Floats) -> Floats:
    kept: Floats = rows[~np.isnan(rows[:, VALUES:]).all(axis=1)]
    return kept
