"""Whether a would-be change is only something that its column does all the time.

No value given to these functions may be missing.
"""

import math
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.auto.outliers import is_inlier, is_tame

# Habits are looked for among this many readings.
RECENT = 512
# A column makes a habit of a level once it has made this many short visits to it.
VISITS = 3
LONGEST_VISIT = 24
# A visit comes within this share of the step from the new level. Among the last few readings,
# going past it counts too.
NEAR = 0.35
LATELY = 48
# It must then stay so long that a visit would do so only this often in a reading, within a limit.
CHANCE = 1e-6
LONGEST_PROOF = 40
# A column flips between two levels if it has crossed this often, with this share in between.
FLIPS = 8
BETWEEN_SHARE = 0.05
FLIP_PROOF = 8
# A column swings if neighbouring readings correlate by this much, and it crosses its middle
# half this often. A segment is more than a swing if it holds this many crossings.
SMOOTHNESS = 0.5
SWINGS = 6
SEGMENT_SWINGS = 4
# Readings to wait, at most, to see whether a young stream swings.
HINDSIGHT = 250
# A job's start may differ by this many seconds from one day to the next.
PUNCTUALITY = 900
DAY = 86400


class Verdict(Enum):
    CHANGE = auto()
    HABIT = auto()
    UNSURE = auto()


def outlasts_visits(values: Floats, length: int, old: float, new: float) -> bool:
    """Whether the last `length` values have stayed at a new level longer than bursts do.

    >>> bursts = np.tile([0, 0, 0, 0, 0, 0, 9, 9, 9, 0], 10)
    >>> [outlasts_visits(np.r_[bursts, [9] * n], n, 0, 9) for n in (6, 40)]
    [False, True]
    """
    way = (values[-length - RECENT :] - old) / (new - old)
    earlier, latest = way[:-length], way[-length:]
    # A spike the other way does not count against a stay.
    stayed = np.count_nonzero(latest > 0.5) - np.count_nonzero(abs(latest + 0.25) <= 0.75)
    proof = _proof(earlier[-LATELY:], earlier[-LATELY:] > 0.5)
    is_there = abs(earlier - 1) < NEAR
    # Noise that used to be louder passed through this level, but did not visit it.
    if 4 * np.count_nonzero(is_there) > np.count_nonzero(earlier > 0.5):
        proof = max(proof, _proof(earlier, is_there))
    return bool(stayed >= proof)


def _proof(way: Floats, is_there: NDArray[np.bool_]) -> float:
    """The readings that a stay needs to be no mere visit, given where earlier ones were."""
    if np.count_nonzero(is_there) < VISITS:
        return 0
    # A spike far from both levels does not end a visit.
    kept = is_there | (abs(way - 0.5) < 1.5)
    way, is_there = way[kept], is_there[kept]
    starts, visits = _runs(is_there)
    # A column that wanders there gently has no habit of stepping there.
    is_abrupt = abs(way[starts] - way[np.maximum(starts - 2, 0)]) > 0.25
    visits = visits[is_abrupt & (visits <= LONGEST_VISIT)]
    if len(visits) < VISITS:
        return 0
    # The lengths of visits are taken as geometric. The longest may be an event, and is left out.
    visits = np.sort(visits)[:-1]
    rate, staying = len(visits) / len(way), 1 - len(visits) / (int(visits.sum()) + 1)
    return min(1 + math.log(CHANCE / rate) / math.log(staying), LONGEST_PROOF)


def flips(values: Floats, length: int) -> bool:
    """Whether the last `length` values go on flipping between two levels, as those before did."""
    earlier, latest = values[-length - RECENT : -length], values[-length:]
    if not is_tame(ordered := np.sort(earlier)):
        earlier = earlier[is_inlier(earlier)]
        ordered = np.sort(earlier)
    if len(earlier) < 4 * FLIPS:
        return False
    low, high = ordered.item(len(earlier) // 20), ordered.item(-1 - len(earlier) // 20)
    third = (high - low) / 3
    first, end = ordered.searchsorted([low + third, high - third])
    if not third or end - first > BETWEEN_SHARE * len(earlier):
        return False
    crossings = len(_crossings(earlier, low + third, high - third))
    is_at_a_level = np.minimum(abs(latest - low), abs(latest - high)) < third
    return bool(
        crossings >= FLIPS
        and length * crossings < 2 * FLIP_PROOF * len(earlier)
        and is_at_a_level.mean() > 0.8
    )


def swings(values: Floats, first: int, start: int, end: int) -> Verdict:
    """Whether a young stream's segments `first:start` and `start:end` are swings of one wave."""
    before, after = values[first:start], values[start:end]
    rest = np.concatenate([before - before.mean(), after - after.mean()])
    rest /= abs(rest).max() or 1
    if not rest[1:] @ rest[:-1] > SMOOTHNESS * (rest @ rest):
        return Verdict.CHANGE
    if len(_swings(before)) >= 2 * SEGMENT_SWINGS:
        return Verdict.CHANGE
    crossings = _swings(values)
    earlier = np.count_nonzero(crossings < start)
    if len(crossings) >= SWINGS:
        return Verdict.CHANGE if earlier >= SEGMENT_SWINGS else Verdict.HABIT
    could_show = SWINGS * start / (earlier + 1) <= start + HINDSIGHT
    return Verdict.UNSURE if could_show and len(values) < start + HINDSIGHT else Verdict.CHANGE


def recurs(rows_ago: Floats, seconds_ago: Floats) -> bool:
    """Whether a step keeps to a schedule, given how long ago the steps like it were, oldest first.

    It does if one came at this time a week ago, or on two of the last seven days, or if it is
    the fourth at even intervals.
    """
    days = np.round(seconds_ago / DAY)
    days = days[(abs(seconds_ago - days * DAY) <= PUNCTUALITY) & (days >= 1) & (days <= 7)]
    if 7 in days or len(set(days)) >= 2:
        return True
    gaps = -np.diff(rows_ago[-3:], append=0)
    return len(gaps) == 3 and bool(np.ptp(gaps) <= 2 + 0.02 * gaps[0])


def _runs(flags: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """The start and the length of each run of true flags."""
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2] - edges[::2]


def _swings(values: Floats) -> Ints:
    """The places at which the values have crossed their middle half."""
    ordered = np.sort(values)
    return _crossings(values, ordered[len(values) // 4], ordered[-1 - len(values) // 4])


def _crossings(values: Floats, low: float, high: float) -> Ints:
    """The places at which the values have gone all the way from one bound to the other."""
    places = np.flatnonzero((values <= low) | (values >= high))
    is_high = values[places] >= high
    crossings: Ints = places[1:][is_high[1:] != is_high[:-1]]
    return crossings
