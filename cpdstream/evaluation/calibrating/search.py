"""Find where a rising rate crosses a target, when the rate can only be measured by counting."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# The alarms that each trial counts. The short trials bisect the range, the longer ones refine the
# setting, and the last checks it.
QUOTAS = (4, 4, 4, 4, 4, 8, 12, 16, 24, 32, 48, 64)
BISECTIONS = 5
# Until the target is bracketed, the setting moves by this factor.
STRIDE = 10
# The powers of the setting that the rate may follow near the target.
POWERS = np.geomspace(0.3, 100, 60)
# Rates this many times the target level off, and say little about the curve near it.
NEAR = 10
# The last trial confirms its setting unless the rate exceeds the target by this factor.
TOLERANCE = 1.4
# A count this many standard deviations from the target is not luck.
PLAIN = 3
# This many alarms may all come from one burst, however few rows they took.
BURST = 8
DIGITS = 3


class Count(NamedTuple):
    """Alarms in some rows."""

    alarms: int
    rows: float


def total(counts: Sequence[Count]) -> Count:
    """The counts together."""
    return Count(sum(count.alarms for count in counts), sum(count.rows for count in counts))


def search(
    trial: Callable[[float, int], Count], every: float, lowest: float, highest: float
) -> tuple[float, Count]:
    """The setting that alarms once in `every` rows; where the rate jumps past that, one below.

    Args:
        trial: Runs at a setting until it has seen a quota of alarms, or the rows that they should
            take.
        every: The target.
        lowest, highest: The range of the setting, which is searched on a logarithmic scale.

    Returns:
        The setting, and the count on which its rate rests.
    """
    counts: dict[float, list[Count]] = {}
    setting = math.sqrt(lowest * highest)
    for number, quota in enumerate(QUOTAS, 1):
        tried = float(f"{min(max(setting, lowest), highest):.{DIGITS}g}")
        counts.setdefault(tried, []).append(trial(tried, quota))
        setting = _next_setting(counts, every, bisect=number < BISECTIONS)
    curve = _rising_curve(counts)
    if _excess(curve[tried], every) > TOLERANCE:
        tried = max((s for s in curve if _excess(curve[s], every) <= 1), default=min(curve))
    return tried, curve[tried]


def _next_setting(counts: dict[float, list[Count]], every: float, bisect: bool) -> float:
    curve = _rising_curve(counts)
    excess = {setting: _excess(count, every) for setting, count in curve.items()}
    below = max((s for s in curve if excess[s] <= 1), default=min(curve) / STRIDE**2)
    above = min((s for s in curve if excess[s] > 1), default=max(curve) * STRIDE**2)
    if not bisect and _is_doubtful(curve.get(above), curve.get(below), every):
        return above
    near = {s: total(counts[s]) for s in curve if excess[s] < NEAR or s == above}
    if not bisect and any(count.alarms for count in near.values()):
        # Whatever the shape of the curve, it crosses between the settings that plainly miss.
        floor = max((s for s in curve if _surprise(curve[s], every) < -PLAIN), default=0)
        ceiling = min((s for s in curve if _surprise(curve[s], every) > PLAIN), default=math.inf)
        if floor < (crossing := _crossing(near, every)) < ceiling:
            return crossing
    return math.sqrt(below * above)


def _is_doubtful(above: Count | None, below: Count | None, every: float) -> bool:
    """Whether the upper end of the bracket needs another trial.

    A short trial that met one burst of alarms would hold the search below it for good.
    """
    if above is None or below is None:
        return False
    return above.alarms <= BURST and _surprise(below, every) < -PLAIN


def _rising_curve(counts: dict[float, list[Count]]) -> dict[float, Count]:
    """Counts by setting, in order, with neighbours pooled wherever the rate would fall."""
    pools: list[tuple[list[float], Count]] = []
    for setting in sorted(counts):
        members, count = [setting], total(counts[setting])
        while pools and pools[-1][1].alarms * count.rows > count.alarms * pools[-1][1].rows:
            earlier, its_count = pools.pop()
            members, count = earlier + members, total([its_count, count])
        pools.append((members, count))
    return {setting: count for members, count in pools for setting in members}


def _excess(count: Count, every: float) -> float:
    return count.alarms * every / count.rows


def _surprise(count: Count, every: float) -> float:
    return 2 * (math.sqrt(count.alarms) - math.sqrt(count.rows / every))


def _crossing(counts: dict[float, Count], every: float) -> float:
    """Where the likeliest power law meets the target.

    Bisection would be stuck with one unlucky count; here the later trials outvote it.
    """
    logs = np.log(list(counts))
    alarms, rows = np.transpose(list(counts.values()))
    exposures = np.logaddexp.reduce(np.outer(POWERS, logs) + np.log(rows), axis=1)
    best = np.argmax(POWERS * (alarms @ logs) - alarms.sum() * exposures)
    return math.exp((exposures[best] - math.log(alarms.sum() * every)) / POWERS[best])
