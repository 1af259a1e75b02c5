"""Set a method's sensitivity from a quiet sample and a tolerable rate of false alarms."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.detector import MethodSettings
from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.evaluation.arguments import require_count
from cpdstream.evaluation.calibrating.cycles import FEWEST_KNOWN_CYCLES
from cpdstream.evaluation.calibrating.search import QUOTAS, TOLERANCE, Count, search, total
from cpdstream.evaluation.calibrating.streams import Sample, lead_in
from cpdstream.evaluation.calibrating.trials import Trials, feed
from cpdstream.library.streams import split_streams
from cpdstream.methods.ivmm.period import DAY
from cpdstream.methods.registry import DEFAULT_METHOD, create, method_class

# With fewer rows, a sixteenth of the sample would not hold one block of the resampler.
FEWEST_ROWS = 200
# The work grows with the target, so the target has a limit.
RAREST = 10_000_000
# A sample says nothing about events that are this many times rarer than once in its length.
FURTHEST_REACH = 1000
# The interval comes from trials on this many random halves of the sample, of this many alarms.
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
    time: object = None,
    key: object = None,
    columns: object = None,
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
        time, key, columns: As for `detect`.
        seed: For the resampling, and for the method if it is random.
        progress: Called now and then with the share of the work that is done.
        **params: The method's other parameters. A sensitivity among them is replaced.
    """
    samples, reads = {}, method_class(method).reads
    for name, rows in (quiet if isinstance(quiet, Mapping) else {None: quiet}).items():
        table, streams = split_streams(rows, reads, time=time, key=key, columns=columns)
        whole = Sample(table.values, table.clock)
        for own_key, (at, _) in streams.items():
            full_key = own_key if name is None else name if key is None else (name, own_key)
            samples[full_key] = whole.take(at)
    return calibrate_samples(
        samples, method, params, every=false_alarm_every, seed=seed, progress=progress
    )


def calibrate_samples(
    given: Mapping[Any, Sample],
    method: str,
    params: Mapping[str, Any],
    *,
    every: int,
    seed: int,
    progress: Callable[[float], object] | None,
    each_column: bool = False,
) -> Calibration:
    """`calibrate` for rows by key that have been through `mark_missing`.

    With `each_column`, every column has its own detector, and their alarms count together.
    """
    every = require_count("false_alarm_every", every, 1)
    seed = require_count("seed", seed, 0)
    if every > RAREST:
        raise ConfigError(f"false_alarm_every must be at most {RAREST:,}, not {every:,}")
    params = {name: value for name, value in params.items() if name != "sensitivity"}
    if "seed" in method_class(method).settings_class.parameters():
        params["seed"] = seed
    needed = max(FEWEST_ROWS, create(method, **params).warm_up)
    samples, rows = _long_enough(given, needed, every)

    def advance(quotas_done: float) -> None:
        if progress:
            progress(quotas_done / (sum(QUOTAS) + HALVES * HALF_QUOTA))

    streams, detectors = list(samples.values()), 1
    if each_column:
        detectors = streams[0].values.shape[1]
        streams = [s._replace(values=s.values[:, [n]]) for s in streams for n in range(detectors)]
    trials = Trials(streams, method, params, every, seed, advance, detectors)
    limits = MethodSettings.parameters()["sensitivity"]
    sensitivity, count = search(trials.on_all, every, limits.low, limits.high)
    halves = [trials.on_half(sensitivity, HALF_QUOTA) for _ in range(HALVES)]
    measured = count.rows / count.alarms if count.alarms else math.inf
    interval = _interval(count, halves, rows)
    warnings = [
        *_change_warning(samples, method, params),
        *_length_warning(rows, every, measured, interval),
        *_week_warning(streams, trials),
        *_range_warning(method, sensitivity, every, measured),
    ]
    if left_out := [quoted(key) for key in given if key not in samples]:
        warnings.append(f"left out keys with under {needed} rows: {listed(left_out, 5)}")
    return Calibration(
        sensitivity=sensitivity,
        false_alarm_every=measured,
        interval=interval,
        warnings=tuple(warnings),
    )


def _long_enough(
    given: Mapping[Any, Sample], needed: int, every: int
) -> tuple[dict[Any, Sample], int]:
    """The samples that can be used, and their rows with values."""
    tables = {key: sample.values for key, sample in given.items()}
    if len({table.shape[1] for table in tables.values()}) > 1:
        raise InputError("every key must have the same columns")
    sizes = {key: int((~np.isnan(table)).any(axis=1).sum()) for key, table in tables.items()}
    samples = {key: sample for key, sample in given.items() if sizes[key] >= needed}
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
    samples: Mapping[Any, Sample], method: str, params: Mapping[str, Any]
) -> Iterator[str]:
    """Signals are checked by the default method, which raises the fewest false alarms on them."""
    columns = next(iter(samples.values())).values.shape[1]
    found, default = method_class(method), method_class(DEFAULT_METHOD)
    reads_signals = found.reads == default.reads and not found.takes_posteriors
    if found is not default and reads_signals and columns <= default.max_columns:
        method, params = DEFAULT_METHOD, {}
    places = []
    for key, sample in samples.items():
        detector = create(method, **params, sensitivity=CHECK_SENSITIVITY)
        if detector.uses_clock and (earlier := lead_in(sample)):
            feed(detector, earlier)
        first = detector.rows
        whose = "" if key is None else f" of {quoted(key)}"
        changes = feed(detector, sample) + detector.finish()
        places += [f"{change.index - first}{whose}" for change in changes if change.index > first]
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


def _week_warning(samples: list[Sample], trials: Trials) -> Iterator[str]:
    for sample, cycle in zip(samples, trials.cycles, strict=False):
        if (
            cycle.seconds == DAY
            and len(sample.values) < (FEWEST_KNOWN_CYCLES * 7 - 0.5) * cycle.rows
        ):
            yield "the sample follows the day, but spans too little time to show a weekly cycle"
            return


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
