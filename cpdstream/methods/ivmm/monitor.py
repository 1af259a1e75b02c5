"""Learning the current habit while testing new events against it."""

from typing import Any, NamedTuple

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm import alternatives
from cpdstream.methods.ivmm._cusum_bank import UNIT, CusumBank
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.settings import MixtureSettings

FIRST_EVENTS = 50  # Needed for the first model of a habit, and for the report of a new one.
FIRST_PERIODS = 4  # Fewer show too little of how periods differ.
_CYCLE_LIMIT = 48  # Events kept of a busy period. More would mostly show its own peculiarities.
_SUSPICION = 0.25  # While the evidence is this share of the threshold, its events are not learnt.
_HALF_TRUST = 100  # Evidence counts half against a model of this many events, which is still rough.
_GROWTH = 0.2  # The alternatives are rebuilt when this share of the model is new.


class Split(NamedTuple):
    """The first row of a new habit, the habits on either side, and the shift if it is one."""

    row: int
    before: VonMisesMixture
    after: VonMisesMixture
    shift: float | None


class HabitMonitor:
    """The model of the current habit, and a `CusumBank` that tests new events against it.

    Events are numbered as the bank keeps them. The model holds those from `first` to `learnt`.

    Attributes:
        watch: The bank of tests.
        habit, handicaps: See `alternatives.expected` and `alternatives.handicaps`.
        due: The number of kept events at which the owner should next call `review` or `split`.
        rebuild_at: The size of the model at which the alternatives are next rebuilt, or 0.
    """

    def __init__(self, settings: MixtureSettings, threshold: float, min_periods: int) -> None:
        self._settings, self._threshold = settings, threshold
        # The most events between reviews, and the most held back: enough for any alarm.
        self._step = _CYCLE_LIMIT * max(min_periods, 3)
        self.capacity = 4 * self._step
        most_a_cycle = threshold / min_periods * (1 + 1e-9)  # Rounding must not cost a period.
        self.watch = CusumBank(
            self.capacity, _CYCLE_LIMIT, settings.cells, alternatives.COUNT, most_a_cycle
        )
        self.habit = np.full(settings.cells, 1 / settings.cells)
        self.handicaps = np.zeros(alternatives.COUNT)
        self._begin(0)

    def open_rows(self) -> Ints:
        """The rows at which a new habit may yet be found to begin, in order."""
        rows: Ints = self._kept(self.watch.rows, end=self.watch.kept + self.watch.held)
        return rows

    def await_new_habit(self) -> None:
        """Put off the next review until there are enough events to describe a new habit."""
        self.due = self._suspected_onset() + FIRST_EVENTS

    def review(self) -> None:
        """Learn the events that do not point to a change, and update the alternatives if due."""
        kept = self.watch.kept
        suspicious = self.watch.top() >= _SUSPICION * self._threshold
        self._learn(max(self._suspected_onset(), kept - self._step) if suspicious else kept)
        self.due = kept + min(self._step, self.model.n // 4)
        cycles = self._kept(self.watch.cycles)
        if (
            self.model.n >= max(self.rebuild_at, FIRST_EVENTS)
            and np.ptp(cycles) + 1 >= FIRST_PERIODS
        ):
            self._rebuild_alternatives(cycles)

    def split(self) -> Split:
        """Locate the start of the new habit, and begin to learn it."""
        watch = self.watch
        start = max(self._suspected_onset() - _CYCLE_LIMIT, self._oldest(), self.first + 1)
        ratios = UNIT * np.asarray(watch.ratios, np.float64)
        position, cells = alternatives.locate(self.habit, ratios, self._kept(watch.cells, start))
        onset = start + position
        self._learn(onset)
        before, after = self.model, self._new_model()
        after.update(self._kept(watch.times, onset))
        self._begin(onset)
        shift = cells and cells * before.period.length / len(self.habit)
        return Split(int(watch.rows[onset % self.capacity]), before, after, shift)

    def saved_fields(self) -> snapshot.Fields:
        """See `cpdstream.core.snapshot`."""
        plain = ("watch", "model", "first", "learnt", "due", "rebuild_at")
        return {**dict.fromkeys(plain), "habit": (1e-6, 1), "handicaps": (0, 20)}

    def after_load(self) -> None:
        """Check that the counts agree, and restore the alternatives."""
        watch = self.watch
        agree = self.first + self.model.n == self.learnt <= watch.kept < self.learnt + self.capacity
        snapshot.require(agree and self.due <= watch.kept + self._step, "the counts disagree")
        if self.rebuild_at:
            snapshot.require(self.model.n >= FIRST_EVENTS, "the model is too small to test")
            self._arm(alternatives.log_ratios(self.habit))
        else:
            snapshot.require(not watch.top(), "there is evidence against no model")

    def _begin(self, event: int) -> None:
        self.model = self._new_model()
        self.first = self.learnt = event
        self.due = event + FIRST_EVENTS
        self.rebuild_at = 0
        self.watch.disarm()

    def _learn(self, end: int) -> None:
        self.model.update(self._kept(self.watch.times, self.learnt, end))
        self.learnt = max(self.learnt, end)

    def _rebuild_alternatives(self, cycles: Ints) -> None:
        peaks, count = self.model.fitted()
        self.rebuild_at = self.model.n + int(_GROWTH * count)
        cells = self._kept(self.watch.cells)
        dispersion = max(alternatives.dispersion(cells, cycles), 1)
        count /= dispersion
        self.watch.weight = count / (count + _HALF_TRUST) / dispersion
        own = slice(self.learnt - self._oldest())
        self.habit = alternatives.expected(peaks, count, cells[own], cycles[own], len(self.habit))
        ratios = alternatives.log_ratios(self.habit)
        self.handicaps = alternatives.handicaps(self.habit, ratios, cells[own])
        self._arm(ratios)

    def _arm(self, ratios: Floats) -> None:
        self.watch.ratios = np.rint((ratios - self.handicaps) / UNIT).astype(np.int16, order="C")

    def _suspected_onset(self) -> int:
        return int(self.watch.since[int(np.argmax(self.watch.evidence))])

    def _oldest(self) -> int:
        """The first event of this habit that the open period cannot have overwritten."""
        return max(self.first, self.watch.kept + _CYCLE_LIMIT - self.capacity)

    def _kept(self, ring: Floats | Ints, start: int = 0, end: int | None = None) -> Any:
        events = np.arange(max(start, self._oldest()), self.watch.kept if end is None else end)
        return np.asarray(ring).take(events % self.capacity)

    def _new_model(self) -> VonMisesMixture:
        return VonMisesMixture(**self._settings.mixture_params())
