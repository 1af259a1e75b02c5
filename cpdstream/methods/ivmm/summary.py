"""What is kept of a stream of events: components, and a histogram of the unfinished batch."""

import math

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import LARGEST_VALUE, Floats
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm.fitting import fit
from cpdstream.methods.ivmm.merging import merge_equal_means, merge_least_loss
from cpdstream.methods.ivmm.period import Period
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.methods.ivmm.von_mises import histogram, occupied

TIME_RANGE = (-LARGEST_VALUE, LARGEST_VALUE)
_BATCH_SHARE = 0.25  # Later batches hold this share of the events so far, so fits grow rare.
_FORGOTTEN = -2000  # Halvings after which any weight is exactly zero.


class Summary:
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
        self.components = np.zeros((settings.budget, 3))
        self.batch = np.zeros((settings.cells, 3))

    def update(self, times: Floats) -> None:
        """Take finite times."""
        starts = np.flatnonzero(self.period.cycle_starts(times, self.previous))
        done = 0
        while done < len(times):
            end = done + max(0, self._batch_size() - (self.events - self.fitted))
            if self.settings.batch_size is None and end < len(times):
                # Part of a day in time order has edges that no von Mises mixture fits well.
                following = starts[np.searchsorted(starts, end) :]
                end = int(following[0]) if len(following) else len(times)
            self._collect(times[done:end])
            if end < len(times):
                self._keep(self._with_batch())
                self.fitted = self.events
                self.batch[:] = 0
            done = end

    def add(self, other: "Summary") -> None:
        """Take in the summary of other events, with the same period and half-life."""
        if not other.events:
            return
        self._advance(other.latest)
        scale = other._ageing(self.latest)
        self._keep(self._merged(occupied(other.components * scale)))
        self.batch += histogram(other.batch * scale, len(self.batch))
        self.fitted += other.fitted
        self.events += other.events

    def sums(self) -> Floats:
        """The components if the batch ended here. The latest event has weight 1."""
        half_life = self.settings.half_life
        lead = self._epoch(self.latest) - self.latest / half_life if half_life else 0
        return occupied(self._with_batch()) * 2**lead

    def saved_fields(self) -> snapshot.Fields:
        """See `cpdstream.core.snapshot`."""
        return {
            **dict.fromkeys(("events", "fitted")),
            **dict.fromkeys(("previous", "latest"), TIME_RANGE),
            **dict.fromkeys(("components", "batch"), (-snapshot.COUNT[1], snapshot.COUNT[1])),
        }

    def after_load(self) -> None:
        """Refuse sums that no events can have given."""
        sums = np.vstack([self.components, self.batch])
        possible = np.hypot(sums[:, 1], sums[:, 2]) <= sums[:, 0] * 1.001 + 1e-300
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
            weights = np.ldexp(np.exp2(fraction), halvings.astype(np.int32))
        _von_mises.accumulate(self.batch, self.period.angles(times), weights)
        self.events += len(times)
        self.previous = float(times[-1])

    def _advance(self, time: float) -> None:
        if time > self.latest:
            if (scale := self._ageing(time)) < 1:
                self.components *= scale
                self.batch *= scale
            self.latest = time

    def _ageing(self, time: float) -> float:
        """The factor that makes the weights relative to a later time."""
        return math.ldexp(1, int(max(self._epoch(self.latest) - self._epoch(time), _FORGOTTEN)))

    def _epoch(self, time: float) -> float:
        return float(math.ceil(time / (self.settings.half_life or math.inf)))

    def _with_batch(self) -> Floats:
        cells = occupied(self.batch)
        if not len(cells):
            return self.components
        return self._merged(fit(cells, self.settings.fit_limit, self.settings.seed))

    def _merged(self, new: Floats) -> Floats:
        if self.settings.merge == "ftest" and not self.settings.batch_fit:
            sums = merge_equal_means(occupied(self.components), new, self.settings.alpha)
        else:
            sums = np.vstack([self.components, new])
        return merge_least_loss(occupied(sums), self.settings.budget)

    def _keep(self, sums: Floats) -> None:
        self.components = np.vstack([sums, np.zeros((self.settings.budget - len(sums), 3))])
