"""The public model of when events happen."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats, as_table, mark_missing
from cpdstream.core.snapshot import STATE_FORMAT
from cpdstream.errors import InputError
from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm.fitting import is_flat, simplify
from cpdstream.methods.ivmm.incremental import IncrementalFit
from cpdstream.methods.ivmm.merging import merge_least_loss
from cpdstream.methods.ivmm.scoring import Sample, Score, Scorer
from cpdstream.methods.ivmm.settings import MOST_COMPONENTS, MixtureSettings
from cpdstream.methods.ivmm.von_mises import Peaks

_MEAN_DIGITS = 7  # Significant digits of the period: hundredths of a second in a day.


class Component(NamedTuple):
    """One peak of a habit.

    Attributes:
        weight: Its share of the events.
        mean: Its centre, from the start of the period: seconds after midnight for a day.
        peak: The centre as people say it, or None if the events have no peak.
        kappa: Its concentration. The standard deviation is near 1 / sqrt(kappa) radians.
    """

    weight: float
    mean: float
    peak: str | None
    kappa: float


class VonMisesMixture:
    """When events happen within a day, a week or any period, learnt in constant memory.

    Times are seconds since 1970 on the clock that matters, `datetime64` values, or numbers in the
    unit of a numeric period. NaN is missing. The keywords are the parameters of the ivmm method,
    less `sensitivity`.

    >>> rng = np.random.default_rng(0)
    >>> hours = np.concatenate([rng.normal(7.5, 0.5, 3000), rng.normal(19, 1, 2000)])
    >>> model = VonMisesMixture(period="day")
    >>> model.update(3600 * rng.permutation(hours))
    >>> [(round(c.weight, 1), round(c.mean / 3600, 1)) for c in model.components]
    [(0.6, 7.5), (0.4, 19.0)]
    >>> [score.typical for score in model.score_each([3 * 3600, 8 * 3600])]
    [False, True]
    """

    def __init__(self, **params: object) -> None:
        self.settings = MixtureSettings.parse(params)
        self._incremental = IncrementalFit(self.settings)
        self.period = self._incremental.period
        self._fit: tuple[Peaks, float] | None = None

    @property
    def n(self) -> int:
        """The number of events seen."""
        return self._incremental.events

    @property
    def components(self) -> list[Component]:
        """The peaks, in order round the period. Without events there are none."""
        if not self.n:
            return []
        length = self.period.length
        digits = _MEAN_DIGITS - math.ceil(math.log10(length))
        components = []
        for weight, angle, kappa in np.column_stack(self.fitted()[0]).tolist():
            mean = round(angle / math.tau * length, digits) % length
            peak = self.period.label(mean) if kappa else None
            components.append(Component(weight, mean, peak, kappa))
        return components

    def update(self, times: ArrayLike) -> None:
        """Take events in any order. The result does not depend on how they are cut into calls."""
        values = _as_times(times)
        self._incremental.update(values[~np.isnan(values)])
        self._fit = None

    def merge(self, other: "VonMisesMixture") -> None:
        """Take in a model of other events. It must have the same period and half-life."""
        self.settings.check_mergeable(other.settings)
        self._incremental.add(other._incremental)
        self._fit = None

    def density(self, times: ArrayLike) -> Floats:
        """The density at each time, per radian: 1 / 2π everywhere if there is no peak."""
        angles = self.period.angles(_as_times(times))
        return np.where(np.isnan(angles), np.nan, np.exp(self.fitted()[0].log_density(angles)))

    def score(self, times: ArrayLike, alpha: float | None = None) -> Score:
        """Whether the events, as one sample, are typical at the level `alpha` (default 0.01)."""
        sample = Sample(self.scorer(alpha))
        sample.add(_as_times(times))
        return sample.score()

    def score_each(self, times: ArrayLike, alpha: float | None = None) -> list[Score | None]:
        """Whether each event is typical at the level `alpha`; None for a missing time."""
        return self.scorer(alpha).score_each(_as_times(times))

    def record(self) -> dict[str, Any]:
        """The fields of the `model` record that `fit-ivmm` prints."""
        record: dict[str, Any] = {"period": self.period.length}
        if self.period.name:
            record["period_name"] = self.period.name
        record["n"] = self.n
        if self.settings.half_life and self.n:
            record |= {"half_life": self.settings.half_life, "effective_n": self.fitted()[1]}
        return record | {"components": [component._asdict() for component in self.components]}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The model that a `model` record describes, with default settings otherwise."""
        with snapshot.parsing():
            rows = [[c["weight"], c["mean"], c["kappa"]] for c in record["components"]]
            period = record.get("period_name", record["period"])
            model = cls(period=period)
            if len(rows) > model.settings.budget:
                model = cls(period=period, max_components=min(len(rows), MOST_COMPONENTS))
            if rows:
                model._adopt(np.array(rows, np.float64), record.get("effective_n", record["n"]))
        return model

    def state(self) -> dict[str, Any]:
        """Everything needed to carry on, as JSON values for `restore`."""
        return {
            "format": STATE_FORMAT,
            "params": self.settings.as_dict(),
            "model": snapshot.dump(self),
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The model that `state` described."""
        with snapshot.parsing():
            snapshot.require_known_format(state["format"], "model")
            model = cls(**state["params"])
            snapshot.load(model, state["model"])
        return model

    def dump_state(self) -> Any:
        """For `cpdstream.core.snapshot`."""
        return snapshot.dump(self._incremental)

    def load_state(self, data: Any) -> None:
        """For `cpdstream.core.snapshot`."""
        snapshot.load(self._incremental, data)
        self._fit = None

    def latest(self) -> float:
        """For the pipeline: the time of the latest event."""
        return self._incremental.latest

    def scorer(self, alpha: float | None) -> Scorer:
        """For the pipeline: the tests against the model as it is."""
        return Scorer(*self.fitted(), self.settings, alpha)

    judge = scorer  # Its name in release 1.

    def fitted(self) -> tuple[Peaks, float]:
        """For the pipeline: the printed model, and the total weight of its events."""
        if not self.n:
            raise InputError("the model has no events")
        if self._fit is None:
            sums = self._incremental.sums()
            merged = self._incremental.fitted and self.settings.merge == "least_loss"
            peaks = simplify(sums, self.settings.seed) if merged else Peaks.of(sums)
            if len(peaks.weights) == 1 and is_flat(sums):
                peaks = Peaks.flat()
            self._fit = peaks, float(sums[:, 0].sum())
        return self._fit

    def _adopt(self, rows: Floats, count: float) -> None:
        weights, means, kappas = rows.T
        valid = np.isfinite(rows).all() and (weights > 0).all() and (kappas >= 0).all()
        snapshot.require(valid and 0.5 <= count <= snapshot.COUNT[1], "the model is impossible")
        angles = means % self.period.length * (math.tau / self.period.length)
        peaks = Peaks(weights / weights.sum(), angles, np.minimum(kappas, _von_mises.MAX_KAPPA))
        self._incremental.components.sums = merge_least_loss(
            peaks.sums(count), self.settings.budget
        )
        self._incremental.events = self._incremental.fitted = math.ceil(count)
        self._fit = peaks, count


def _as_times(times: ArrayLike) -> Floats:
    """One dimension of seconds, with NaN for what is missing or absurd."""
    table = as_table(np.atleast_1d(times))
    if table.shape[1] != 1:
        raise InputError(f"expected one column of times, got shape {table.shape}")
    return mark_missing(table).ravel()
