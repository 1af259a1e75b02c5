"""The two sides of a change, as its record shows them."""

import math

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.description import LONGEST_SIDE, Line, Movement, Side
from cpdstream.methods.auto.outliers import ordered, quartiles, tame
from cpdstream.methods.auto.proposal import Proposal

Sides = tuple[Side, Side]


def beside_step(view: ColumnView, movement: Movement, size: float) -> Sides:
    """The longest sides whose means differ by about the move of the level, if that is not 0.

    In a column that trends or wanders, distant rows could make a fall read as a rise.
    """
    best = movement.before, movement.after
    least = abs(movement.after.mean - movement.before.mean - size)
    longest = min(max(len(view.before), view.length), LONGEST_SIDE) // 2
    while least > abs(size) / 4 > 0 and longest >= 2:
        old, new = Side.of(view.before[-longest:]), Side.of(view.after[:longest])
        if old and new and (error := abs(new.mean - old.mean - size)) < least:
            best, least = (old, new), error
        longest //= 2
    return best


def beside_bend(view: ColumnView, movement: Movement) -> Sides:
    """The sides of a new trend, with the level at the bend and the level that it has led to."""
    old, new = movement.before, movement.after
    # A line through a curve overshoots it.
    start = min(max(movement.level, float(view.before.min())), float(view.before.max()))
    end = min(max(Line.of(new, 1).height, float(view.after.min())), float(view.after.max()))
    return old._replace(mean=start), new._replace(mean=end)


def beside_shift(view: ColumnView, proposal: Proposal) -> Sides | None:
    """The sides of a shift, which leave out the way from one level to the other."""
    shift = proposal.shift
    assert shift
    left, settled = view.rows.searchsorted([shift["left"], shift["settled"]]).tolist()
    left = view.start if shift["is_sequel"] else min(left, view.start)
    first = max(view.first, left - min(8 * max(shift["block"], 4), LONGEST_SIDE))
    # The oldest readings stand in for a side that is no longer in memory.
    old = Side.of(view.values[first:left]) or Side.of(view.values[:LONGEST_SIDE])
    # A shift that had to wait may have gone on meanwhile.
    settled = max(settled, view.start + view.length // 2 * bool(proposal.looks))
    new = Side.of(view.values[settled : view.end])
    if not (old and new):
        return None
    if not (view.start and (new.mean - shift["before"]) / proposal.size > 0.5):
        new = new._replace(mean=shift["after"])
    if not shift["is_sequel"] and (rate := _rate(view.values[view.first : left][-LONGEST_SIDE:])):
        return (rate if (new.mean - rate.mean) / proposal.size > 0 else old), new
    return old._replace(mean=shift["before"]), new


def _rate(values: Floats) -> Side | None:
    """The side of rare events, which the median of a few blocks would put at none."""
    if not len(values) or len({*quartiles(ordered(values))}) > 1:
        return None
    return Side.of(values)


def in_readings(view: ColumnView, sides: Sides, is_latest: bool) -> Sides:
    """Sides of departures, in the column's unit. The first gets the mean that was expected.

    `is_latest` says that the second lies at the end of the new segment, and not at its start.
    """
    old, new = sides
    first = max(view.end - new.span, view.start) if is_latest else view.start
    places = slice(first, min(first + new.span, view.end))
    kept = (values := tame(view.values[places])) == values
    readings = view.readings[places][kept]
    low, high = view.readings.min(), view.readings.max()

    def expected(level: float) -> float:
        # A profile knows nothing of floors and ceilings, such as a night with no sun.
        return float(view.expected(level, places)[kept].clip(low, high).sum()) / len(readings)

    def converted(side: Side, mean: float) -> Side:
        unit = math.fabs(mean + view.floor) if view.floor else 1
        return side._replace(mean=mean, std=side.std * unit, slope=side.slope * unit)

    start, end = expected(old.mean), float(readings.sum()) / len(readings)
    if (end - start) * (new.mean - old.mean) <= 0:
        end = expected(new.mean)
    return converted(old, start), converted(new, end)
