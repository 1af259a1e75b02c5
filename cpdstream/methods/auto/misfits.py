"""Whether a would-be change under a cycle is only a misfit of the profile."""

import numpy as np

from cpdstream.methods.auto.column_view import NEAR_ROWS, ColumnView
from cpdstream.methods.auto.outliers import middle_value, ordered, quartiles

# A segment's rows must miss the profile by this many times a high quantile of what earlier
# stretches did. The bar is higher while there are few of those.
MISFIT = 2.5
MISFIT_DOUBT = 4.0
# A change may stretch a cycle by up to this factor.
GREATEST_STRETCH = 4


def follows_cycle(view: ColumnView) -> bool:
    """Whether the new segment misses the profile by no more than stretches often do."""
    # An earlier change would make large misses look usual.
    earlier = len(view.before) if len(view.before) >= NEAR_ROWS else view.start
    length = min(view.length, earlier // 4)
    if not (view.profile and view.length):
        return False
    period, when = view.profile.periods[view.column], view.when[view.start]
    # In its first turn the tracker had yet to learn the cycle.
    if not view.profile.by_clock and when < period:
        return True
    # What lasts for two turns is no part of one.
    if length < 3 or view.when[view.end - 1] - when > 2 * period:
        return False
    count = min(earlier // length, 128)
    stretches = view.values[view.start - count * length : view.start + length]
    stretches = np.sort(stretches.reshape(count + 1, length))
    misses = np.sort(abs(stretches[1:] - stretches[:-1, length // 2, None]))[:, 2 * length // 3]
    usual = np.sort(misses[:-1])[int(0.9 * (count - 1))]
    return bool(misses[-1] <= MISFIT * usual * (1 + MISFIT_DOUBT / count))


def echoes_change(view: ColumnView, size: float) -> bool:
    """Whether a move in the departures is only the cycle at the height that a change gave it.

    A change may shift a cycle, stretch it, stop it or flip it, and the profile takes turns to
    follow. So the old segment is fitted with the profile at any height.
    """
    if not view.profile or len(view.before) < 6:
        return False
    count, old = len(view.before), view.readings[view.first : view.start]
    expected = view.expected(middle_value(view.before), slice(view.first, view.end))
    offsets = expected - expected[:count].sum() / count
    if not (spread := offsets[:count] @ offsets[:count]) > 0:
        return False
    stretch = min(max(offsets[:count] @ old / spread, -1), GREATEST_STRETCH)
    near = min(view.length, count)
    around = slice(view.start - near, view.end)
    fitted = old.sum() / count + stretch * offsets[count - near :]
    misses = view.values[around] - view.profile.departures(view.column, fitted, view.when[around])
    return (middle_value(misses[near:]) - middle_value(misses[:near])) / size < 0.5


def shows_in_readings(view: ColumnView, size: float, share: float) -> bool:
    """Whether a move in the departures moves the readings by some share of their middle half.

    It does not in a night that is empty at any level of the day.
    """
    new, level = slice(view.start, view.end), middle_value(view.after)
    moves = view.expected(level, new) - view.expected(level - size, new)
    low, high = quartiles(ordered(view.readings))
    return abs(float(moves.sum())) > share * (high - low) * view.length
