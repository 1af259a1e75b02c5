"""IVMM as a detector: sequential tests of a von Mises mixture against rival habits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpdstream import snapshot
from cpdstream.arrays import Floats, Ints
from cpdstream.detectors.base import Detector, MethodSettings
from cpdstream.detectors.findings import Alarm, Change, Findings, OpenRows
from cpdstream.models.circular import rivals
from cpdstream.models.circular._watch import UNIT, Watch
from cpdstream.models.circular.mixture import VonMisesMixture
from cpdstream.models.circular.period import Period
from cpdstream.models.circular.settings import MixtureSettings
from cpdstream.models.circular.von_mises import cell_of
from cpdstream.settings import setting

_THRESHOLD = 15.0  # Nats of evidence at sensitivity 1.
_SENSITIVITY_POWER = 0.36
_FIRST_MODEL = 50  # Events behind the first model of a habit, and behind the report of a change.
_CYCLE_LIMIT = 48  # Events kept of a busy cycle; more would add little but that cycle's quirks.
_WINDOW = 512  # Kept events among which a change is located.
_STEP = _WINDOW // 4  # The most events between updates of the model, and the most held back.
_SUSPICION = 0.25  # Events with this share of the threshold against them are held back.
_HALF_TRUST = 100  # A young model errs: against one of so many events, evidence counts half.
_GROWTH = 1.15  # The rivals are rebuilt when the model has grown by this factor.


@dataclass(frozen=True, kw_only=True)
class IvmmSettings(MixtureSettings, MethodSettings):
    """The parameters of `Ivmm`."""

    min_periods: int = setting(
        3, "Periods with events that a new habit must last to raise an alarm.", low=1, high=100
    )


class Ivmm(Detector[IvmmSettings]):
    """Changes in when events happen: a daily or weekly habit moves, gains a peak or loses one.

    An incremental von Mises mixture learns the habit from a column of times. After each period,
    CUSUM tests compare it with rivals derived from it. The mixture is that of Chinellato, Mardia,
    Hogg and Cohn, "An incremental von Mises mixture framework for modelling human activity
    streaming data" (2017), which proposes such a detector but does not build one.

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
        return _FIRST_MODEL + self.settings.min_periods

    @property
    def ready(self) -> bool:
        return bool(self.columns) and (self.rivals_from > 0 or self.segment_event > 0)

    def open_rows(self) -> OpenRows:
        watch = self.watch
        oldest = self._oldest_event()
        if oldest == watch.kept + watch.held:
            return OpenRows(self.rows)
        first = int(watch.rows[oldest % _WINDOW])
        if self.rows - first <= 2 * _WINDOW:
            return OpenRows(first)
        kept = self._recent(watch.rows, oldest, watch.kept + watch.held).tolist()
        return OpenRows(self.rows, sorted({*kept, self.alarm_row} - {-1}))

    def _start(self) -> None:
        settings = self.settings
        self._period = Period.of(settings.period)
        self._threshold = _THRESHOLD / settings.sensitivity**_SENSITIVITY_POWER
        cycle_evidence = math.nextafter(self._threshold, math.inf) / (settings.min_periods - 1e-9)
        self.watch = Watch(_WINDOW, _CYCLE_LIMIT, settings.cells, rivals.COUNT, cycle_evidence)
        self.habit = np.full(settings.cells, 1 / settings.cells)
        self.handicaps = np.zeros(rivals.COUNT)
        self.previous = 0.0
        self._begin_segment(row=0, event=0)

    def _begin_segment(self, row: int, event: int) -> None:
        self.segment_row, self.segment_event = row, event
        self.model = self._new_model()
        self.learnt = event  # The model holds the events from `segment_event` to this one.
        self.due = event + _FIRST_MODEL
        self.rivals_from = 0  # How many events the model had when `habit` was taken from it.
        self.alarm_row = -1
        self.watch.ratios = np.zeros(self.watch.ratios.shape, np.int16)
        np.asarray(self.watch.evidence)[:] = 0

    def _process(self, block: Floats, trace: bool) -> Findings:
        present = np.flatnonzero(~np.isnan(block[:, 0]))
        times, rows = block[present, 0], present + self.rows
        cells = cell_of(self._period.angles(times), self.settings.cells)
        starts = self._period.cycle_starts(times, self.previous).view(np.uint8)
        statistics = np.empty(len(times) + 1)
        statistics[0] = self.watch.top()
        segment_rows = np.full(len(block), self.segment_row)
        crossings = {}
        changes, alarms = [], []
        position = 0
        while True:
            threshold = self._threshold if self.alarm_row < 0 else math.inf
            position = self.watch.scan(
                times, cells, starts, rows, statistics[1:], position, self.due, threshold
            )
            if position == len(times):
                break
            row = int(rows[position])
            crossings[row - self.rows] = self.watch.top()
            if self.watch.top() >= threshold:
                self.alarm_row = row
                self.due = self._suspected_onset() + _FIRST_MODEL
                alarms.append(Alarm(row, self.watch.top()))
            if self.watch.kept >= self.due and (change := self._review()):
                changes.append((row, change))
                segment_rows[present[position] :] = change.index
        if len(times):
            self.previous = float(times[-1])
        if not trace:
            return Findings(changes, alarms)
        columns = {
            "run_length": self.rows + np.arange(1, len(block) + 1) - segment_rows,
            "statistic": statistics[np.cumsum(~np.isnan(block[:, 0]))],
            "threshold": np.full(len(block), self._threshold),
        }
        columns["statistic"][list(crossings)] = list(crossings.values())
        return Findings(changes, alarms, columns)

    def _finish(self) -> list[Change]:
        return [self._change()] if self._confirmed() else []

    def _confirmed(self) -> bool:
        return self.alarm_row >= 0 and self.watch.top() >= self._threshold

    def _review(self) -> Change | None:
        """Report the change if the evidence has lasted, or else bring the model up to date."""
        if self._confirmed():
            return self._change()
        self.alarm_row = -1
        watch = self.watch
        suspicious = watch.top() >= _SUSPICION * self._threshold
        self._learn(max(self._suspected_onset(), watch.kept - _STEP) if suspicious else watch.kept)
        self.due = watch.kept + min(_STEP, self.model.n // 4)
        cycles = self._recent(watch.cycles, self._oldest_event())
        enough = self.rivals_from or cycles[-1] - cycles[0] >= 3
        if enough and (self.model.n >= _GROWTH * self.rivals_from or self.settings.half_life):
            self.rivals_from = self.model.n
            own = self._recent(watch.cells, 0, self.learnt)
            self.habit = rivals.expected(*self.model.fitted(), own, self.settings.cells)
            cells = self._recent(watch.cells, self._oldest_event())
            self.handicaps = rivals.handicaps(self.habit, own)
            self._set_rivals()
            trust = self.model.n / (self.model.n + _HALF_TRUST)
            watch.weight = trust / max(1, rivals.dispersion(self.habit, cells, cycles))
        return None

    def _change(self) -> Change:
        """Locate the change, describe both habits and start on the new one."""
        watch = self.watch
        first = self._suspected_onset() - _CYCLE_LIMIT
        first = max(first, self._oldest_event(), self.segment_event + 1)
        ratios = UNIT * np.asarray(watch.ratios, np.float64)
        onset = rivals.locate(self.habit, ratios, self._recent(watch.cells, first))
        event = first + onset.position
        self._learn(event)
        after = self._new_model()
        after.update(self._recent(watch.times, event))
        change = Change(
            index=min(int(watch.rows[event % _WINDOW]), self.alarm_row),
            detected_index=self.alarm_row,
            score=watch.top(),
            before=_describe(self.model),
            after=_describe(after),
            details={"shift": onset.shift * self._period.length} if onset.shift else {},
        )
        self._begin_segment(change.index, event)
        return change

    def _learn(self, end: int) -> None:
        self.model.update(self._recent(self.watch.times, self.learnt, end))
        self.learnt = max(self.learnt, end)

    def _suspected_onset(self) -> int:
        return max(int(self.watch.since[int(np.argmax(self.watch.evidence))]), self._oldest_event())

    def _oldest_event(self) -> int:
        return max(self.segment_event, self.watch.kept + _CYCLE_LIMIT - _WINDOW)

    def _recent(self, ring: Floats | Ints, first: int, end: int | None = None) -> Any:
        events = np.arange(max(first, self._oldest_event()), end or self.watch.kept)
        return np.asarray(ring)[events % _WINDOW]

    def _new_model(self) -> VonMisesMixture:
        return VonMisesMixture(**self.settings.mixture_params())

    def _set_rivals(self) -> None:
        self.watch.ratios = np.rint((rivals.log_ratios(self.habit) - self.handicaps) / UNIT).astype(
            np.int16
        )

    def _saved_fields(self) -> snapshot.Fields:
        counts = ("segment_row", "segment_event", "learnt", "due", "rivals_from")
        return {
            **dict.fromkeys(("watch", "model", *counts)),
            "alarm_row": snapshot.ROW_OR_NONE,
            "previous": (-1e100, 1e100),
            "habit": (1e-6, 1),
            "handicaps": (0, 15),
        }

    def after_load(self) -> None:
        """Check the order of the counts, and rebuild the rivals."""
        ordered = self.segment_event <= self.learnt <= self.watch.kept
        snapshot.require(ordered and self.segment_row <= self.rows, "the counts are out of order")
        if self.rivals_from:
            self._set_rivals()


def _describe(model: VonMisesMixture) -> dict[str, Any]:
    return {"n": model.n, "components": [component._asdict() for component in model.components]}
