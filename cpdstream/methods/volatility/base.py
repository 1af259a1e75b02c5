"""What afcd, cafcd and glr share: an alarm, a wait for more rows, then a located change."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, TypeVar

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Alarm, Change, Findings, OpenRows, Trace
from cpdstream.core.settings import setting
from cpdstream.errors import InputError
from cpdstream.methods.volatility._monitor import VolatilityMonitor
from cpdstream.methods.volatility._stretch import Stretch
from cpdstream.methods.volatility.locators import residuals

LONGEST_WINDOW = 100_000
# Columns times window rows. It keeps a detector under about 300 MB.
MOST_CELLS = 5_000_000
_NOTHING = Findings()


@dataclass(frozen=True, kw_only=True)
class VolatilitySettings(MethodSettings):
    """What the volatility methods all take."""

    prefilter: Literal["whiten", "centre", "difference"] = setting(
        "whiten", "Remove the mean and autocorrelation, the mean alone, or the previous value."
    )
    robust: bool = setting(True, "Ignore lone spikes.")


SettingsT = TypeVar("SettingsT", bound=VolatilitySettings)
MonitorT = TypeVar("MonitorT", bound=VolatilityMonitor)


class VolatilityDetector(Detector[SettingsT], Generic[SettingsT, MonitorT]):
    """Runs compiled monitors, and turns their alarms into changes."""

    statistic_name: ClassVar[str]

    @property
    @abstractmethod
    def _pools_columns(self) -> bool:
        """Whether one monitor watches all the columns, or each column has its own."""

    @abstractmethod
    def _monitor(self, columns: range) -> MonitorT:
        """A new monitor for these columns."""

    @abstractmethod
    def _conclude(self, monitor: MonitorT) -> Change | None:
        """Close a monitor's alarm, at the end of its wait or of the stream."""

    def after_load(self) -> None:
        """Refuse a state that would cite rows out of order."""
        snapshot.require(self.segment_start <= self.rows, "segment_start lies in the future")
        for monitor in self.monitors:
            rows = np.append(monitor.held_rows(), self.rows)
            snapshot.require((rows[:-1] < rows[1:]).all(), "row_numbers are out of order")

    @property
    def ready(self) -> bool:
        return bool(self.columns) and (
            self.segment_start > 0 or any(monitor.held >= self.warm_up for monitor in self.monitors)
        )

    def open_rows(self) -> OpenRows:
        since = self.rows
        earlier: list[int] = []
        for monitor in self.monitors:
            if monitor.held and self.rows - monitor.row_number(0) <= 2 * monitor.held:
                since = min(since, monitor.row_number(0))
            else:  # Many empty rows lie among the held ones, so these are listed one by one.
                earlier += monitor.held_rows().tolist()
        return OpenRows(since, sorted({row for row in earlier if row < since}) if earlier else ())

    def _start(self) -> None:
        count = len(self.columns)
        if count * self.warm_up > MOST_CELLS:
            raise InputError(
                f"{count} columns are too many for windows of {self.warm_up} rows; "
                f"shorten the windows, or {self.wide_advice}"
            )
        width = count if self._pools_columns else 1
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
                if not monitor.wait and (change := self._conclude(monitor)):
                    changes.append((self.rows + at, change))
                if monitor.wait:
                    row = monitor.row_number(monitor.alarm_place)
                    alarms.append(Alarm(row, monitor.alarm_statistic, self._column(monitor)))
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

    def _column(self, monitor: VolatilityMonitor) -> str | None:
        return None if self._pools_columns else self.columns[monitor.first_column]

    def _stretch(self, monitor: VolatilityMonitor) -> tuple[Stretch, Stretch]:
        """The held rows, and the signal in which to look for the change."""
        rows = monitor.stretch()
        return rows, residuals(rows, 1.0) if self.settings.prefilter == "difference" else rows

    def _change(
        self, monitor: VolatilityMonitor, stretch: Stretch, place: int, score: float
    ) -> Change:
        """The change at a held row. The monitor starts afresh from there."""
        names = self.columns[monitor.first_column : monitor.first_column + monitor.width]
        change = Change(
            index=monitor.row_number(place),
            detected_index=monitor.row_number(monitor.alarm_place),
            score=score,
            before=stretch.describe(0, place, names),
            after=stretch.describe(place, stretch.rows, names),
            column=self._column(monitor),
        )
        monitor.restart(stretch, place)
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
