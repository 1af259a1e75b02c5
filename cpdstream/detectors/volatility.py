"""What afcd, cafcd and glr share: an alarm, a wait for more rows, then a located change."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar

import numpy as np

from cpdstream import snapshot
from cpdstream.arrays import Floats
from cpdstream.detectors._monitor import Monitor
from cpdstream.detectors.base import Detector, MethodSettings
from cpdstream.detectors.findings import Alarm, Change, Findings, OpenRows, Trace
from cpdstream.models._split import describe, drop_spikes, posterior_median, split_gains
from cpdstream.settings import setting

LONGEST_WINDOW = 100_000
SHORTEST_SIDE = 5
_NOTHING = Findings()


@dataclass(frozen=True, kw_only=True)
class VolatilitySettings(MethodSettings):
    """What the volatility methods all take."""

    prefilter: Literal["whiten", "centre", "difference"] = setting(
        "whiten", "Remove the mean and autocorrelation, the mean alone, or the previous value."
    )
    robust: bool = setting(True, "Ignore lone spikes.")


SettingsT = TypeVar("SettingsT", bound=VolatilitySettings)


class VolatilityDetector(Detector[SettingsT]):
    """Runs compiled monitors, and turns their alarms into changes."""

    statistic_name: ClassVar[str]
    pools_columns: ClassVar[bool] = True

    @abstractmethod
    def _monitor(self, columns: range) -> Monitor:
        """A new monitor for these columns."""

    @property
    def ready(self) -> bool:
        return bool(self.columns) and any(monitor.ready for monitor in self.monitors)

    def open_rows(self) -> OpenRows:
        since = self.rows
        earlier: list[int] = []
        for monitor in self.monitors:
            if monitor.held and self.rows - monitor.row_number(0) <= 2 * monitor.held:
                since = min(since, monitor.row_number(0))
            else:  # The gaps between the held rows have no bound.
                earlier += map(monitor.row_number, range(monitor.held))
        return OpenRows(since, sorted({row for row in earlier if row < since}) if earlier else ())

    def _start(self) -> None:
        count = len(self.columns)
        width = count if self.pools_columns else 1
        self.monitors = [self._monitor(range(c, c + width)) for c in range(0, count, width)]
        self.segment_start = 0

    def _saved_fields(self) -> snapshot.Fields:
        return {"monitors": None, "segment_start": None}

    def _process(self, block: Floats, trace: bool) -> Findings:
        alarms, changes = [], []
        statistics = np.empty((len(self.monitors), len(block))) if trace else None
        for number, monitor in enumerate(self.monitors):
            traced = None if statistics is None else statistics[number]
            at = -1
            while (at := monitor.scan(block, at + 1, self.rows, traced)) < len(block):
                if monitor.wait:
                    alarms.append(Alarm(self.rows + at, monitor.statistic, self._column(monitor)))
                elif change := self._conclude(monitor):
                    changes.append((self.rows + at, change))
        if not (alarms or changes or trace):
            return _NOTHING
        alarms.sort(key=lambda alarm: alarm.detected_index)
        changes.sort(key=lambda completed: completed[0])
        traces = None if statistics is None else self._trace(statistics, changes)
        self.segment_start = max([self.segment_start, *(change.index for _, change in changes)])
        return Findings(changes, alarms, traces)

    def _finish(self) -> list[Change]:
        changes = [self._conclude(monitor) for monitor in self.monitors if monitor.wait]
        return [change for change in changes if change]

    def _column(self, monitor: Monitor) -> str | None:
        return None if self.pools_columns else self.columns[monitor.first_column]

    def _conclude(self, monitor: Monitor) -> Change | None:
        stretch = monitor.stretch()
        alarm = len(stretch) - 1 - (monitor.lookahead - monitor.wait)
        last = min(alarm, len(stretch) - SHORTEST_SIDE)
        if last < SHORTEST_SIDE:
            monitor.settle(0)
            return None
        if self.settings.robust:
            drop_spikes(stretch)
        gains = split_gains(stretch, SHORTEST_SIDE, last)
        place = SHORTEST_SIDE + posterior_median(gains)
        names = self.columns[monitor.first_column : monitor.first_column + monitor.width]
        change = Change(
            index=monitor.row_number(place),
            detected_index=monitor.alarm_row,
            score=float(gains[place - SHORTEST_SIDE]),
            before=describe(stretch[:place], names),
            after=describe(stretch[place:], names),
            column=self._column(monitor),
        )
        monitor.settle(place)
        return change

    def _trace(self, statistics: Floats, changes: list[tuple[int, Change]]) -> Trace:
        count = statistics.shape[1]
        starts = np.full(count, self.segment_start)
        for row, change in changes:
            starts[row - self.rows] = max(starts[row - self.rows], change.index)
        return {
            "run_length": self.rows + 1 + np.arange(count) - np.maximum.accumulate(starts),
            self.statistic_name: statistics.max(axis=0),
            "threshold": np.full(count, self.monitors[0].threshold),
        }
