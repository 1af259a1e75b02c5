"""Set a method's sensitivity from a quiet sample and a tolerable rate of false alarms."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import Floats, as_table, mark_missing
from cpdstream.core.detector import MethodSettings
from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.evaluation.arguments import require_count
from cpdstream.evaluation.calibrating.pieces import Cycles, Rows
from cpdstream.evaluation.calibrating.search import QUOTAS, TOLERANCE, Count, search, total
from cpdstream.methods.ivmm.period import Period
from cpdstream.methods.registry import DEFAULT_METHOD, create, detect, method_class

# Each stretch of a random half must hold a block.
FEWEST_ROWS = 200
# The work grows with the target; and a sample says nothing about rates far rarer than its length.
RAREST = 10_000_000
FURTHEST_REACH = 1000
# Streams are long enough for their start not to matter, and short enough to vary within a trial.
STREAM_SETTLINGS = 16
STREAM_TARGETS = 2
# Methods alarm more freely while they learn a stream's noise, so its first rows are not counted.
SETTLING_ROWS = 1000
MOST_STREAM_VALUES = 4_000_000
CHUNK = 4096
# Only a sample that is being replayed gives this many streams in a trial; more would add nothing.
MOST_STREAMS = 250
HALVES, HALF_QUOTA = 12, 12
FEW_HALF_ALARMS = HALVES * HALF_QUOTA / 4
CONFIDENCE = 0.9
PROMISED_FACTOR = 2
# Low enough that quiet samples of any usual kind pass the check for changes.
CHECK_SENSITIVITY = 0.1
NAMED_CHANGES = 5


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A sensitivity, and what to expect of it.

    Attributes:
        sensitivity: To pass to `create` or `detect`, with the same other parameters.
        false_alarm_every: Rows between false alarms on the resampled data; infinite without any.
        interval: A 90% interval for that figure on fresh data of the same kind.
        warnings: Reasons to doubt the result, one line each.
    """

    sensitivity: float
    false_alarm_every: float
    interval: tuple[float, float]
    warnings: tuple[str, ...]


def calibrate(
    quiet: ArrayLike | Mapping[Any, ArrayLike],
    method: str = DEFAULT_METHOD,
    *,
    false_alarm_every: int,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    **params: Any,
) -> Calibration:
    """Find the highest sensitivity that keeps to a rate of false alarms.

    The method runs over about 400 times `false_alarm_every` resampled rows.

    Args:
        quiet: Rows without a change, as `detect` takes them; or such rows by key, for one
            sensitivity that gives the rate over all keys together.
        method: The method's name.
        false_alarm_every: The mean number of rows between false alarms to aim for.
        seed: For the resampling, and for the method if it is random.
        progress: Called now and then with the share of the work that is done.
        **params: The method's other parameters. A sensitivity among them is replaced.
    """
    every = require_count("false_alarm_every", false_alarm_every, 1)
    seed = require_count("seed", seed, 0)
    if every > RAREST:
        raise ConfigError(f"false_alarm_every must be at most {RAREST:,}, not {every:,}")
    if "seed" in method_class(method).settings_class.parameters():
        params["seed"] = seed
    params.pop("sensitivity", None)
    given = quiet if isinstance(quiet, Mapping) else {None: quiet}
    tables = {key: mark_missing(as_table(rows)) for key, rows in given.items()}
    needed = max(FEWEST_ROWS, create(method, **params).warm_up)
    samples, rows = _long_enough(tables, needed, every)

    trials = _Trials(list(samples.values()), method, params, every, seed, progress)
    limits = MethodSettings.parameters()["sensitivity"]
    sensitivity, count = search(trials.on_all, every, limits.low, limits.high)
    halves = [trials.on_half(sensitivity, HALF_QUOTA) for _ in range(HALVES)]
    measured = count.rows / count.alarms if count.alarms else math.inf
    interval = _interval(count, halves, rows)
    warnings = [
        *_change_warning(samples, method, params),
        *_length_warning(rows, every, measured, interval),
        *_range_warning(method, sensitivity, every, measured),
    ]
    if left_out := [quoted(key) for key in tables if key not in samples]:
        warnings.append(f"left out keys with under {needed} rows: {listed(left_out, 5)}")
    return Calibration(
        sensitivity=sensitivity,
        false_alarm_every=measured,
        interval=interval,
        warnings=tuple(warnings),
    )


class _Trials:
    """Counts a method's alarms on resampled streams."""

    def __init__(
        self,
        samples: list[Floats],
        method: str,
        params: Mapping[str, Any],
        every: int,
        seed: int,
        progress: Callable[[float], object] | None,
    ) -> None:
        self._method, self._params, self._every, self._progress = method, params, every, progress
        detector, rng = create(method, **params), np.random.default_rng(seed)
        self._material: Rows | Cycles
        if detector.reads == "times":
            period = Period.of(detector.settings.period)
            self._material = Cycles(samples, period, rng)
            self._params = {**params, "period": period.length}
        else:
            self._material = Rows(samples, rng)
        self._warm_up = detector.warm_up
        wanted = min(STREAM_TARGETS * every, MOST_STREAM_VALUES // samples[0].shape[1])
        self._longest = max(wanted, STREAM_SETTLINGS * max(self._warm_up, SETTLING_ROWS))
        self._streams = self._material.streams(self._longest)
        self._quotas_done = 0

    def on_all(self, sensitivity: float, quota: int) -> Count:
        return self._count(self._streams, sensitivity, quota)

    def on_half(self, sensitivity: float, quota: int) -> Count:
        return self._count(self._material.streams(self._longest, half=True), sensitivity, quota)

    def _count(self, streams: Iterator[Floats], sensitivity: float, quota: int) -> Count:
        """Run until there are `quota` alarms, or there should have been."""
        alarms = watched = 0
        for new_alarms, new_rows in self._watch(streams, sensitivity):
            alarms, watched = alarms + new_alarms, watched + new_rows
            done = min(max(alarms, watched / self._every), quota)
            if self._progress:
                self._progress((self._quotas_done + done) / (sum(QUOTAS) + HALVES * HALF_QUOTA))
            if done == quota:
                break
        self._quotas_done += quota
        return Count(alarms, watched)

    def _watch(self, streams: Iterator[Floats], sensitivity: float) -> Iterator[Count]:
        for stream in islice(streams, MOST_STREAMS):
            detector = create(self._method, **self._params, sensitivity=sensitivity)
            # A short stream cannot spare as many rows, and must leave one so that a rate exists.
            settled = min(max(self._warm_up, min(SETTLING_ROWS, len(stream) // 4)), len(stream) - 1)
            detector.update_many(stream[:settled])
            for start in range(settled, len(stream), CHUNK):
                rows = stream[start : start + CHUNK]
                yield Count(len(detector.update_many(rows)), len(rows))


def _long_enough(
    tables: Mapping[Any, Floats], needed: int, every: int
) -> tuple[dict[Any, Floats], int]:
    """The samples that can be used, and their rows with values."""
    if len({table.shape[1] for table in tables.values()}) > 1:
        raise InputError("every key must have the same columns")
    sizes = {key: int((~np.isnan(table)).any(axis=1).sum()) for key, table in tables.items()}
    samples = {key: table for key, table in tables.items() if sizes[key] >= needed}
    rows = sum(sizes[key] for key in samples)
    if rows * FURTHEST_REACH < every:
        raise InputError(
            f"the sample is too short: {rows or max(sizes.values(), default=0):,} rows with values,"
            f" where this needs at least {max(needed, every // FURTHEST_REACH):,}"
            f" and better {max(needed, every):,} or more"
        )
    return samples, rows


def _interval(count: Count, halves: list[Count], sample_rows: int) -> tuple[float, float]:
    """Add the error of counting to that of having seen only this sample.

    Random halves of a sample differ from each other about as much as whole samples would, once
    their own error of counting is taken off.
    """
    if not count.alarms:
        return min(count.rows, sample_rows) / -math.log(1 - CONFIDENCE), math.inf
    alarms, rows = np.transpose(halves)
    together = total(halves)
    measured = count.rows / count.alarms
    if together.alarms < FEW_HALF_ALARMS:
        # The halves are too broken up to run on. Assume that resampling added nothing.
        relative_variance = measured / sample_rows
    else:
        expected = rows * together.alarms / together.rows
        excess = ((alarms - expected) ** 2 / expected).sum() - (len(halves) - 1)
        relative_variance = max(excess, 0) / together.alarms
    variance = 1 / count.alarms + math.log1p(relative_variance)
    factor = math.exp(NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * math.sqrt(variance))
    return measured / factor, measured * factor


def _change_warning(
    samples: Mapping[Any, Floats], method: str, params: Mapping[str, Any]
) -> Iterator[str]:
    """The default method looks at signals, since it is the hardest to fool with quiet ones."""
    columns = next(iter(samples.values())).shape[1]
    found, default = method_class(method), method_class(DEFAULT_METHOD)
    reads_signals = found.reads == default.reads and not found.takes_posteriors
    if reads_signals and columns <= default.max_columns:
        method, params = DEFAULT_METHOD, {}
    places = [
        str(change.index) if key is None else f"{change.index} of {quoted(key)}"
        for key, sample in samples.items()
        for change in detect(sample, method, **params, sensitivity=CHECK_SENSITIVITY)
    ]
    if places:
        yield (
            f"the sample seems to contain a change, at row {listed(places, NAMED_CHANGES)}; "
            "choose a quieter stretch, or the sensitivity may come out too low"
        )


def _length_warning(
    rows: int, every: int, measured: float, interval: tuple[float, float]
) -> Iterator[str]:
    if rows < every:
        yield (
            f"the sample is too short to be sure: {rows:,} rows cannot show what happens once in "
            f"{every:,}, so expect more false alarms if the data has rare spikes or bursts"
        )
    elif interval[0] * PROMISED_FACTOR < min(measured, every):
        yield "the sample is too short to fix the rate within a factor of two"


def _range_warning(method: str, sensitivity: float, every: int, measured: float) -> Iterator[str]:
    limits = MethodSettings.parameters()["sensitivity"]
    if sensitivity == limits.low and measured * TOLERANCE < every:
        yield (
            f"even at its lowest sensitivity, {method} alarms about every {measured:,.0f} rows of "
            "such data; try another method"
        )
    elif measured > every * PROMISED_FACTOR:
        at_top = sensitivity == limits.high
        cause = "this is the highest sensitivity" if at_top else "any higher sensitivity gives more"
        yield f"false alarms are rarer than asked for, but {cause}"
