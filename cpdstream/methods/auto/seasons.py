"""What a column did on the same dates in earlier years."""

import math
from typing import NamedTuple

from cpdstream.methods.auto._calendar import DAY
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.description import Side

YEAR = 365.25 * DAY
MOST_YEARS = 3
# Weekdays move a holiday by up to this many days, and the seasons are less punctual still: by
# this share of the length of the new segment.
SLACK_DAYS = 3
SLACK_SHARE = 0.5
# Half a year either way takes in every season.
LONGEST_SIDE = YEAR / 2
# A move is the season's if an earlier year's went this share of the way.
EXPLAINED = 0.4


class Year(NamedTuple):
    """The two sides of a date in one year."""

    before: Side
    after: Side


def years_held(view: ColumnView) -> int:
    """How many earlier years reach back to the date of a change."""
    if not 0 < view.start < view.end:
        return 0
    years = (view.times.item(view.start) - view.times.item(0) - 4 * SLACK_DAYS * DAY) / YEAR
    return min(int(years), MOST_YEARS) if 0 < years < math.inf else 0


def is_seasonal(view: ColumnView, is_level: bool, fewest: int) -> bool:
    """Whether the level, or else the spread, moved like this in at least `fewest` earlier years."""
    now = _sides(view, view.times[view.start], view.times[view.start])
    if not now or not (move := _move(now, is_level)):
        return False
    start, end = view.times[view.start], view.times[view.end - 1]
    if end - start > YEAR:  # It has outlasted every season.
        return False
    slack = max(SLACK_DAYS * DAY, SLACK_SHARE * min(end - start, LONGEST_SIDE))
    alike, held = 0, years_held(view)
    for year in range(1, held + 1):
        if not alike < fewest <= alike + held + 1 - year:
            break
        dates = (start - year * YEAR + share * slack for share in (0, -0.5, 0.5, -1, 1))
        years = filter(None, (_sides(view, start, date) for date in dates))
        alike += any(_move(then, is_level) / move > EXPLAINED for then in years)
    return alike >= fewest


def usual_move(view: ColumnView) -> float:
    """The move of the level that every earlier year made at this date, at least."""
    start = view.times[view.start]
    years = [_sides(view, start, start - (1 + ago) * YEAR) for ago in range(years_held(view))]
    moves = [_move(year, True) for year in years if year]
    return max(min(moves), 0) + min(max(moves), 0) if moves else 0.0


def _sides(view: ColumnView, start: float, date: float) -> Year | None:
    """Those about a date, as long as the sides of the change that is at `start`."""
    length = min(view.times[view.end - 1] - start, LONGEST_SIDE)
    earlier = min(start - view.times[view.first], max(2 * length, 14 * DAY), LONGEST_SIDE)
    first, middle, end = view.times.searchsorted([date - earlier, date, date + length + 1])
    before, after = Side.of(view.values[first:middle]), Side.of(view.values[middle:end])
    return Year(before, after) if before and after else None


def _move(year: Year, is_level: bool) -> float:
    before, after = year
    if is_level:
        return after.mean - before.mean
    return math.log(after.std / before.std) if before.std and after.std else 0.0
