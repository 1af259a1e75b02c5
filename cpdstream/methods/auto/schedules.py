"""Whether a step keeps to a timetable."""

from collections.abc import Sequence
from itertools import pairwise

from cpdstream.methods.auto._calendar import DAY, WEEK
from cpdstream.methods.auto.events import Event

# A job's start may differ by this many seconds from one day to the next.
PUNCTUALITY = 900


def recurs(step: Event, alike: Sequence[Event]) -> bool:
    """Whether a step keeps to a schedule, given the earlier ones like it, oldest first.

    It does if one came at this time a week ago, or on two of the last seven days, or if it is
    the fourth at even intervals.
    """
    ago = [step.time - each.time for each in alike]
    days = {
        round(seconds / DAY)
        for seconds in ago
        if DAY / 2 < seconds < (WEEK + 0.5) * DAY
        and abs(seconds - round(seconds / DAY) * DAY) <= PUNCTUALITY
    }
    if WEEK in days or len(days) >= 2:
        return True
    rows = [each.row for each in (*alike[-3:], step)]
    gaps = [later - earlier for earlier, later in pairwise(rows)]
    return len(gaps) == 3 and max(gaps) - min(gaps) <= 2 + 0.02 * gaps[0]
