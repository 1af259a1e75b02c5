"""The default method, which needs no tuning."""

import math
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
from cpdstream.methods.auto.earlier_formats import from_format_1, without_turns
from cpdstream.methods.auto.reasons import REASONS
from cpdstream.methods.auto.warm_up import LONGEST_WARM_UP, warm_up_lengths
from cpdstream.methods.auto.watch import Traces, Watch

SHORTEST_STREAM = 2 * SHORTEST_SEGMENT
LONGEST_PERIOD = 100_000
# Up to this many rows, replaying a stream is quicker than saving and loading what it has taught.
YOUNG_ROWS = 128
HELD = f"S{max(len(reason.name) for reason in REASONS)}"


def _period(value: object) -> Period:
    word = "none" if value is None else str(value).strip().lower()
    if word in ("auto", "none", "day", "week", "year"):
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
        expects=f"auto, none, day, week, year or a number of rows from 2 to {LONGEST_PERIOD:,}",
    )


class Auto(Detector[AutoSettings]):
    """Changes of level, spread, trend or pattern in any of the columns, with nothing to tune.

    It allows for the day, the week, the year and other cycles. A test of medians finds plain steps
    at once, a test at every time scale finds what stays moved, and Bayesian online change detection
    (R. P. Adams and D. J. C. MacKay, 2007) finds the rest.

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
        return self.settings.period in ("auto", "day", "week", "year")

    @property
    def warm_up(self) -> int:
        return SHORTEST_STREAM

    @property
    def ready(self) -> bool:
        return bool(self.columns) and (self.watch is not None or self.first.held >= SHORTEST_STREAM)

    def open_rows(self) -> OpenRows:
        if not self.columns:
            return OpenRows(0)
        starts = self.first.last()[:, ROW]
        if self.watch and not self.first.held:
            starts = self.watch.open_starts()
        # The unbroken run of rows at the end is cheaper to keep as one.
        run = int(np.count_nonzero(starts + np.arange(len(starts), 0, -1) == self.rows))
        earlier = starts[: len(starts) - run].astype(int).tolist()
        return OpenRows(max(self.rows - max(run, 1), 0), earlier)

    def _start(self) -> None:
        # The stream's rows that have a value, while they are all that has to be saved or some
        # column is still warming up.
        self.first = Ring(VALUES + len(self.columns), MEMORY + 1)
        # Release 1 has reported the changes up to this row.
        self.reported = -1
        self.watch: Watch | None = None

    def _process(self, block: Floats, trace: bool) -> Findings:
        return self._process_dated(block, None, trace)

    def _process_dated(self, block: Floats, clock: Floats | None, trace: bool) -> Findings:
        rows = np.empty((len(block), VALUES + len(self.columns)))
        rows[:, ROW] = np.arange(self.rows, self.rows + len(block))
        rows[:, TIME] = np.nan if clock is None or not self.uses_clock else clock
        rows[:, VALUES:] = block
        changes = self._catch_up(self.rows)
        if not trace:
            changes += self._take(rows, None)
            return Findings.immediate(changes, None) if changes else Findings()
        posterior, expected = PosteriorTrace(len(block), SLOTS), np.full(block.shape, np.nan)
        traces = Traces(posterior, expected, np.zeros(len(block), HELD))
        changes += self._take(rows, traces)
        shown = {**posterior_trace(posterior), "expected": expected, "held": traces.held}
        return Findings.immediate(changes, shown)

    def _catch_up(self, now: int) -> list[Change]:
        """Scan the rows of a stream that was saved as its first rows."""
        if self.watch or self.first.held < WARM_UP:
            return []
        rows = self.first.last()
        self.first.clear()
        changes = self._take(rows, None)
        if self.watch and self.reported >= 0:
            changes = without_turns(changes, self.watch.loop, self.columns)
        return [replace(change, detected_index=now) for change in changes]

    def _take(self, rows: Floats, traces: Traces | None) -> list[Change]:
        changes, at = self._warm_up(rows, traces) if self._is_warming_up else ([], 0)
        if self.watch and at < len(rows):
            changes += self.watch.scan(rows, at, traces)
        if self.watch and self.first.held and not self._is_warming_up:
            new = _with_values(rows[at:])
            if self.watch.history.events.last_row >= 0 or self.first.held + len(new) > YOUNG_ROWS:
                self.first = Ring(self.first.width, self.first.limit)
            else:
                self.first.extend(new)
        return changes

    @property
    def _is_warming_up(self) -> bool:
        return self.watch is None or any(self.watch.loop.muted)

    def _warm_up(self, rows: Floats, traces: Traces | None) -> tuple[list[Change], int]:
        """Take rows until every column can be measured. Returns the changes and the rows taken.

        A column that is slow to settle holds no other back. The others are watched meanwhile, and
        when it joins them the watch is begun afresh.
        """
        new, held = _with_values(rows)[:LONGEST_WARM_UP], self.first.held
        lengths = warm_up_lengths(np.concatenate([self.first.last(), new])[:, VALUES:])
        changes, at = [], 0
        for length in sorted({length for length in lengths if length > held}):
            is_reached = length <= held + len(new)
            end = int(new[length - held - 1, ROW]) if is_reached else rows[-1, ROW]
            taken = int(rows[:, ROW].searchsorted(end)) + 1
            self.first.extend(new[self.first.held - held : length - held])
            if self.watch:
                changes += self.watch.scan(rows[:taken], at, traces)
            elif traces:
                no_runs = RunLengths(SLOTS)
                for place in range(at, taken):
                    traces.posterior.record(place, no_runs, int(rows[place, ROW]))
            at = taken
            if not is_reached:
                break
            changes += self._restart([each > length for each in lengths], int(end))
        return changes, at

    def _restart(self, muted: list[bool], now: int) -> list[Change]:
        """Watch the rows that are held afresh, in all but some columns."""
        rows = self.first.last()
        if any(muted) and np.isnan(rows[:, VALUES:][:, np.logical_not(muted)]).all():
            return []
        earlier, self.watch = self.watch, self._new_watch()
        if earlier:
            self.watch.history.events = earlier.history.events.reported()
        self.watch.history.reported = self.reported
        for column, is_muted in enumerate(muted):
            self.watch.loop.muted[column] = is_muted
        return [replace(change, detected_index=now) for change in self.watch.replay(rows)]

    def _new_watch(self) -> Watch:
        return Watch(self.columns, self.settings.sensitivity, self.settings.period)

    def _finish(self) -> list[Change]:
        if not self.ready:
            return []
        now = self.rows - 1
        changes = self._catch_up(now)
        if self._is_warming_up:
            changes += self._restart([False] * len(self.columns), now)
        assert self.watch is not None
        return changes + self.watch.finish(now)

    def dump_state(self) -> dict[str, Any]:
        state: dict[str, Any] = {"rows": self.rows}
        if self.watch is None or self.first.held:
            state |= {"first": self.first.dump_state(), "reported": self.reported}
        if self.watch and (not self.first.held or self._is_warming_up):
            state["watch"] = snapshot.dump(self.watch)
        return state

    def upgrade(self, data: Any) -> Any:
        return from_format_1(data, len(self.columns)) if "tracker" in data else data

    def load_state(self, data: Any) -> None:
        self.rows = data["rows"]
        snapshot.require(type(self.rows) is int and 0 <= self.rows <= 2**53, "rows is out of range")
        if "first" in data:
            self.first.load_state(data["first"])
            self.reported = int(data["reported"])
            self._check(self.first.last())
        if "watch" in data or "first" not in data:
            self.watch = self._new_watch()
            snapshot.load(self.watch, data["watch"])
            self._check(self.watch.loop.memory.last())
            snapshot.require(self._is_warming_up == bool(self.first.held), "a warm-up has no rows")

    def _check(self, rows: Floats) -> None:
        numbers = np.r_[-1, rows[:, ROW], self.rows]
        snapshot.require((np.diff(numbers) >= 1).all(), "the rows kept are out of order")
        snapshot.require(not (abs(rows) >= LARGEST_VALUE).any(), "a value kept is too large")


def _with_values(rows: Floats) -> Floats:
    if not math.isnan(rows[:, VALUES].sum()):
        return rows
    kept: Floats = rows[~np.isnan(rows[:, VALUES:]).all(axis=1)]
    return kept
