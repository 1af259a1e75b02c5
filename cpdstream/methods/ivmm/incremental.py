"""What is kept of a stream of events: components, and a histogram of the unfinished batch."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import LARGEST_VALUE, Floats
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm._portable import exp
from cpdstream.methods.ivmm.fitting import fit
from cpdstream.methods.ivmm.merging import join_spikes, merge_equal_means, merge_least_loss
from cpdstream.methods.ivmm.period import Period
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.methods.ivmm.von_mises import histogram, occupied, resultants

TIME_RANGE = (-LARGEST_VALUE, LARGEST_VALUE)
_BATCH_SHARE = 0.25  # Later batches hold this share of the events so far, so fits grow rare.
_FORGOTTEN = -2000  # Halvings after which any weight is exactly zero.
_LN2 = 0.6931471805599453


class ComponentTable:
    """The sums of as many components as the model has, up to a budget that may be infinite."""

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self.sums: Floats = np.zeros((0, 3))

    def dump_state(self) -> Any:
        """A list of three numbers for each component."""
        return self.sums.tolist()

    def upgrade(self, data: Any) -> Any:
        """Format 1 filled the budget with rows of zeros, and packed a long table into text."""
        if not isinstance(data, str):
            return data
        table = SimpleNamespace(sums=np.zeros((int(self._budget), 3)))
        table.saved_fields = lambda: {"sums": None}
        snapshot.load(table, {"sums": data})
        return table.sums.tolist()

    def load_state(self, data: Any) -> None:
        """The reverse of `dump_state`."""
        sums = np.array(data, np.float64).reshape(len(data), 3)
        valid = len(sums) <= self._budget and (np.abs(sums) <= snapshot.COUNT[1]).all()
        snapshot.require(valid, "components is out of range")
        self.sums = sums


class IncrementalFit:
    """The incremental algorithm: collect a batch, fit it, merge its components into the model.

    With a half-life, weights are relative to a whole number of half-lives at or after the latest
    event. Ageing is then a multiplication by a power of two, which does not round, so it does not
    matter how often it is done.
    """

    def __init__(self, settings: MixtureSettings) -> None:
        self.settings = settings
        self.period = Period.of(settings.period)
        self.events = 0
        self.fitted = 0  # The events in `components`. The others are in `batch`.
        self.previous = 0.0
        self.latest = -LARGEST_VALUE
        self.components = ComponentTable(settings.budget)
        self.batch = np.zeros((settings.cells, 3))

    def update(self, times: Floats) -> None:
        """Take finite times."""
        starts = np.flatnonzero(self.period.cycle_starts(times, self.previous))
        done = 0
        while done < len(times):
            end = done + max(0, self._batch_size() - (self.events - self.fitted))
            if self.settings.batch_size is None and end < len(times):
                # End with a whole period. A part of one has sharp edges, which would fit badly.
                following = starts[np.searchsorted(starts, end) :]
                end = int(following[0]) if len(following) else len(times)
            self._collect(times[done:end])
            if end < len(times):
                self.components.sums = self._with_batch()
                self.fitted = self.events
                self.batch[:] = 0
            done = end

    def add(self, other: "IncrementalFit") -> None:
        """Take in the summary of other events, with the same period and half-life."""
        if not other.events:
            return
        self._advance(other.latest)
        scale = other._ageing(self.latest)
        self.components.sums = self._merged(
            self.components.sums, occupied(other.components.sums * scale)
        )
        self.batch += histogram(other.batch * scale, len(self.batch))
        self.fitted += other.fitted
        self.events += other.events

    def sums(self) -> Floats:
        """The components if the batch ended here. The latest event has weight 1."""
        half_life = self.settings.half_life
        lead = self._epoch(self.latest) - self.latest / half_life if half_life else 0
        return occupied(self._with_batch()) * exp(_LN2 * lead)

    def saved_fields(self) -> snapshot.Fields:
        """See `cpdstream.core.snapshot`."""
        return {
            **dict.fromkeys(("events", "fitted", "components")),
            **dict.fromkeys(("previous", "latest"), TIME_RANGE),
            "batch": (-snapshot.COUNT[1], snapshot.COUNT[1]),
        }

    def after_load(self) -> None:
        """Refuse sums that no events can have given."""
        sums = np.vstack([self.components.sums, self.batch])
        possible = resultants(sums) <= sums[:, 0] * 1.001 + 1e-150
        snapshot.require(possible.all() and (sums[:, 0] >= 0).all(), "the sums are impossible")
        agree = self.fitted <= self.events and (self.events > 0) == (sums[:, 0].sum() > 0.1)
        snapshot.require(agree, "the counts of events disagree")

    def _batch_size(self) -> int:
        if self.settings.batch_fit:
            return int(snapshot.COUNT[1])
        return self.settings.batch_size or max(self.settings.cells, int(_BATCH_SHARE * self.fitted))

    def _collect(self, times: Floats) -> None:
        if not len(times):
            return
        self._advance(float(times.max()))
        weights = np.ones(len(times))
        if half_life := self.settings.half_life:
            whole, fraction = np.divmod(times / half_life, 1)
            halvings = np.maximum(whole - self._epoch(self.latest), _FORGOTTEN)
            weights = np.ldexp(exp(_LN2 * fraction), halvings.astype(np.int32))
        _von_mises.accumulate(self.batch, self.period.angles(times), weights)
        self.events += len(times)
        self.previous = float(times[-1])

    def _advance(self, time: float) -> None:
        if time > self.latest:
            if (scale := self._ageing(time)) < 1:
                self.components.sums *= scale
                self.batch *= scale
            self.latest = time

    def _ageing(self, time: float) -> float:
        """The factor that makes the weights relative to a later time."""
        return math.ldexp(1, int(max(self._epoch(self.latest) - self._epoch(time), _FORGOTTEN)))

    def _epoch(self, time: float) -> float:
        return float(math.ceil(time / (self.settings.half_life or math.inf)))

    def _with_batch(self) -> Floats:
        """The components with the fit of the batch merged in."""
        model, batch = self.components.sums, self.batch
        if not self.settings.published:
            model, batch = join_spikes(model, batch)
        cells = occupied(batch)
        return self._merged(model, fit(cells, self.settings)) if len(cells) else model

    def _merged(self, model: Floats, new: Floats) -> Floats:
        if self.settings.merge == "ftest" and not self.settings.batch_fit:
            sums = merge_equal_means(occupied(model), new, self.settings.alpha)
        else:
            sums = np.vstack([model, new])
        return merge_least_loss(occupied(sums), self.settings.budget)
