"""IVMM as a detector: sequential tests of a von Mises mixture against alternative habits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Alarm, Change, Findings, OpenRows
from cpdstream.core.settings import setting
from cpdstream.methods.ivmm.incremental import TIME_RANGE
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.monitor import FIRST_EVENTS, FIRST_PERIODS, HabitMonitor
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.methods.ivmm.von_mises import cell_of

_THRESHOLD = 15.0  # Nats of evidence at sensitivity 1.
_SENSITIVITY_POWER = 0.4  # At sensitivity 100, a false alarm comes every few hundred events.


@dataclass(frozen=True, kw_only=True)
class IvmmSettings(MixtureSettings, MethodSettings):
    """The parameters of `Ivmm`."""

    min_periods: int = setting(
        3, "Periods with events that a new habit must last to raise an alarm.", low=1, high=30
    )


class Ivmm(Detector[IvmmSettings]):
    """Changes in when events happen: a daily or weekly habit moves, gains a peak or loses one.

    An incremental von Mises mixture learns the habit from a column of times. After each period,
    CUSUM tests compare it with alternatives derived from it.

    >>> from cpdstream import detect
    >>> hours = np.random.default_rng(0).normal(9, 0.5, 400) + np.repeat([0, 3], 200)
    >>> (change,) = detect(86_400 * np.arange(400) + 3600 * hours, "ivmm")
    >>> change.index, round(change.details["shift"] / 3600)
    (200, 3)
    """

    name = "ivmm"
    settings_class = IvmmSettings
    reads = "times"
    max_columns = 1
    wide_advice = "choose the times with --time-column"

    @property
    def needs_dates(self) -> bool:
        return self.settings.needs_dates

    @property
    def warm_up(self) -> int:
        return FIRST_EVENTS + self.settings.min_periods

    @property
    def warm_up_text(self) -> str:
        return f"{FIRST_EVENTS} events, spread over more than {FIRST_PERIODS} periods,"

    @property
    def ready(self) -> bool:
        return bool(self.columns) and bool(self.monitor.rebuild_at or self.monitor.first)

    def open_rows(self) -> OpenRows:
        rows = self.monitor.open_rows()
        since = int(rows[0]) if len(rows) else self.rows
        if self.rows - since <= 2 * self.monitor.capacity:
            return OpenRows(since)
        return OpenRows(self.rows, sorted({*rows.tolist(), self.alarm_row} - {-1}))

    def after_load(self) -> None:
        """Check that the rows are in the past, and that an alarm has a model behind it."""
        past = max(self.segment_row, self.alarm_row) <= self.rows
        snapshot.require(past, "the segment starts in the future")
        snapshot.require(self.alarm_row < 0 or self.monitor.rebuild_at, "an alarm has no model")

    def _start(self) -> None:
        self._threshold = _THRESHOLD / self.settings.sensitivity**_SENSITIVITY_POWER
        self.monitor = HabitMonitor(self.settings, self._threshold, self.settings.min_periods)
        self.previous_time = 0.0
        self.segment_row = 0
        self.alarm_row = -1  # Of the alarm that is being confirmed, if any.

    def _process(self, block: Floats, trace: bool) -> Findings:
        monitor, watch, period = self.monitor, self.monitor.watch, self.monitor.model.period
        present = ~np.isnan(block[:, 0])
        times, rows = block[present, 0], np.flatnonzero(present) + self.rows
        cells = cell_of(period.angles(times), self.settings.cells)
        starts = period.cycle_starts(times, self.previous_time).view(np.uint8)
        evidence = np.full(len(times) + 1, watch.top())  # Before the block, then at each event.
        first_segment, changes, alarms, stops = self.segment_row, [], [], {}
        position = 0
        while position < len(times):
            threshold = self._threshold if self.alarm_row < 0 else math.inf
            position = watch.scan(
                times, cells, starts, rows, evidence[1:], position, monitor.due, threshold
            )
            if position == len(times):
                self.previous_time = float(times[-1])
                break
            row = int(rows[position])
            stops[row - self.rows] = watch.top()
            if watch.top() >= threshold:
                self.alarm_row = row
                alarms.append(Alarm(row, watch.top()))
                monitor.await_new_habit()
            if watch.kept >= monitor.due:
                changes += [(row, change) for change in self._confirm()]
                self.alarm_row = -1
                monitor.review()
        if not trace:
            return Findings(changes, alarms)
        segments = np.full(len(block), first_segment)
        for row, change in changes:
            segments[row - self.rows :] = change.index
        statistic = evidence[np.cumsum(present)]
        statistic[list(stops)] = list(stops.values())  # As it was before a change cleared it.
        columns = {
            "run_length": self.rows + np.arange(1, len(block) + 1) - segments,
            "statistic": statistic,
            "threshold": np.full(len(block), self._threshold),
        }
        return Findings(changes, alarms, columns)

    def _finish(self) -> list[Change]:
        return self._confirm()

    def _confirm(self) -> list[Change]:
        """The change behind the alarm, if there is one and its evidence has lasted."""
        score = self.monitor.watch.top()
        if self.alarm_row < 0 or score < self._threshold:
            return []
        row, before, after, shift = self.monitor.split()
        self.segment_row = min(row, self.alarm_row)
        change = Change(
            index=self.segment_row,
            detected_index=self.alarm_row,
            score=score,
            before=_describe(before),
            after=_describe(after),
            details={"shift": shift} if shift else {},
        )
        return [change]

    def _saved_fields(self) -> snapshot.Fields:
        return {
            "monitor": None,
            "previous_time": TIME_RANGE,
            "segment_row": None,
            "alarm_row": snapshot.ROW_OR_NONE,
        }


def _describe(model: VonMisesMixture) -> dict[str, Any]:
    return {"n": model.n, "components": [component._asdict() for component in model.components]}
