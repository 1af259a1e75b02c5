"""Whether a would-be change is only something that its column does all the time.

No value given to these functions may be missing.
"""

import math
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.robust import middle
from cpdstream.methods.auto._calendar import DAY
from cpdstream.methods.auto.outliers import is_inlier, is_tame, middle_value, quartiles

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
# A level is home if the column has spent this share of so many readings there.
HOME_SHARE = 2 / 3
HOME_ROWS = 128
# Flickering is looked for among this many readings.
FLICKER_ROWS = 128
# A column flips between two levels if it has crossed this often. The middle fifth of the way
# between them may hold this share of the values, and this share of those at the rarer level.
FLIPS = 8
BETWEEN_SHARE = 0.06
BETWEEN_SMALLER = 0.3
# The levels are looked for without this share of the values at either end.
TAIL_SHARE = 0.03
# It has stopped flipping once it stays this many times as long as it used to. It flips in a new
# way if its share of time at one level moves by this much.
FLIP_PROOF = 12
NEW_SHARE = 0.35
# A column swings if neighbouring readings correlate by this much, and it crosses its middle
# half this often. A segment is more than a swing if it holds this many crossings.
SMOOTHNESS = 0.5
SWINGS = 6
SEGMENT_SWINGS = 4
# Readings to wait, at most, to see whether a young stream swings.
HINDSIGHT = 250
# A job's start may differ by this many seconds from one day to the next.
PUNCTUALITY = 900


class Verdict(Enum):
    CHANGE = auto()
    HABIT = auto()
    UNSURE = auto()


def outlasts_visits(values: Floats, length: int, old: float, new: float, lately: int = 0) -> bool:
    """Whether the last `length` values have stayed at a new level longer than bursts do.

    Among the `lately` values before them, or `LATELY` at least, bursts of any height count.

    >>> bursts = np.tile([0, 0, 0, 0, 0, 0, 9, 9, 9, 0], 10)
    >>> [outlasts_visits(np.r_[bursts, [9] * n], n, 0, 9) for n in (6, 40)]
    [False, True]
    """
    way = (values[-length - max(RECENT, lately) :] - old) / (new - old)
    earlier, latest = way[-length - RECENT : -length], way[-length:]
    # A spike the other way does not count against a stay.
    stayed = np.count_nonzero(latest > 0.5) - np.count_nonzero(abs(latest + 0.25) <= 0.75)
    last = way[-length - max(LATELY, lately) : -length]
    proof = _proof(last, last > 0.5)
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
    visits = np.sort(visits)
    longest, visits = int(visits[-1]), visits[:-1]
    rate, staying = len(visits) / len(way), 1 - len(visits) / (int(visits.sum()) + 1)
    # A few short visits must not ask for a long stay.
    most = min(2 * (longest + len(visits)), LONGEST_PROOF)
    return min(1 + math.log(CHANCE / rate) / math.log(staying), most)


def ends_visit(before: Floats, old: float, new: float) -> bool:
    """Whether a step after a segment's values only returns from a burst that was not reported."""
    way = (before[-HOME_ROWS:] - new) / (old - new)
    is_home = abs(way) < 0.5
    away = int(np.argmax(is_home[::-1]))
    if is_home.mean() < HOME_SHARE or not 0 < away <= LONGEST_PROOF:
        return False
    # A trend leaves home too, but not at a stroke.
    left = len(way) - away
    return middle_value(way[left : left + 3]) - middle_value(way[max(left - 3, 0) : left]) > 0.5


def flickers(values: Floats, size: float) -> bool:
    """Whether a column often moves by about this much, as one that is coarsely rounded does."""
    moves = abs(np.diff(values[-FLICKER_ROWS:]) / size)
    return bool(np.count_nonzero(abs(moves - 1) < NEAR) >= FLIPS)


def flips(values: Floats, length: int) -> bool:
    """Whether the last `length` values go on flipping between two levels, as those before did."""
    earlier, latest = values[-length - RECENT : -length], values[-length:]
    if not is_tame(ordered := np.sort(earlier)):
        earlier = earlier[is_inlier(earlier)]
        ordered = np.sort(earlier)
    if not (levels := _two_levels(ordered)):
        return False
    low, high = levels
    was_high, is_high = earlier > (low + high) / 2, latest > (low + high) / 2
    is_at_a_level = abs(latest - np.where(is_high, high, low)) < (high - low) / 3
    if 2 * len(_runs(was_high)[1]) < FLIPS or is_at_a_level.mean() < 0.8:
        return False
    for then, now in ((was_high, is_high), (~was_high, ~is_high)):
        if _runs(now)[1].max(initial=0) > FLIP_PROOF * _runs(then)[1].mean():
            return False
        if min(then.sum(), now.sum()) >= 2 * FLIPS and _has_moved(earlier[then], latest[now]):
            return False
    # A segment that divides its time very differently between the levels is news too.
    return len(_runs(is_high)[1]) < FLIPS or abs(is_high.mean() - was_high.mean()) < NEW_SHARE


def _has_moved(then: Floats, now: Floats) -> bool:
    """Whether the median of one of two levels has left the middle four fifths of its values."""
    low, high = middle(then)
    return not low <= middle_value(now) <= high


def _two_levels(ordered: Floats) -> tuple[float, float] | None:
    """The medians of the two groups that sorted values fall into, if there is a gap between."""
    count = len(ordered)
    if count < 4 * FLIPS:
        return None
    tail = int(TAIL_SHARE * count)
    lower = int(ordered.searchsorted((ordered.item(tail) + ordered.item(-1 - tail)) / 2))
    low, high = ordered.item(lower // 2), ordered.item((lower + count) // 2)
    first, end = ordered.searchsorted([0.6 * low + 0.4 * high, 0.4 * low + 0.6 * high])
    most = min(BETWEEN_SHARE * count, BETWEEN_SMALLER * min(lower, count - lower))
    return (low, high) if low < high and end - first <= most else None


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
    return _crossings(values, *quartiles(np.sort(values)))


def _crossings(values: Floats, low: float, high: float) -> Ints:
    """The places at which the values have gone all the way from one bound to the other."""
    places = np.flatnonzero((values <= low) | (values >= high))
    is_high = values[places] >= high
    crossings: Ints = places[1:][is_high[1:] != is_high[:-1]]
    return crossings
