"""Moving a proposal to the row at which its column's readings show it."""

from cpdstream.methods.auto._row_loop import SHORTEST_SEGMENT
from cpdstream.methods.auto._stretches import FAR, best_step
from cpdstream.methods.auto.column_view import NEAR_ROWS, ColumnView
from cpdstream.methods.auto.description import describe
from cpdstream.methods.auto.outliers import middle_value
from cpdstream.methods.auto.proposal import Proposal, Source

# The most spikes in a row that the tracker passes over.
HIDDEN_ROWS = 8
# A later step must move the median by this many standard deviations, and be this share of that.
CLEAR_STEP = 1.5
STEP_SHARE = 0.6


def placed(proposal: Proposal, view: ColumnView, limit: float) -> tuple[Proposal, ColumnView]:
    """A proposal and its view, both moved if need be. `limit` is as in `Despiker`."""
    if proposal.source is Source.LEVEL:
        start = _best_step(proposal, view, limit)
    elif proposal.source is Source.TRACKER:
        start = _later_step(view, limit) or _first_of_spikes(view)
    else:
        start = view.start
    if start == view.start or view.rows[start] < view.oldest_row:
        return proposal, view
    return proposal._replace(row=int(view.rows[start])), view.moved_to(start)


def _best_step(proposal: Proposal, view: ColumnView, limit: float) -> int:
    """The scale test places a shift only to within a block."""
    shift = proposal.shift
    assert shift
    reach = max(shift["block"] // 2, 3)
    first = max(view.start - reach, view.first + SHORTEST_SEGMENT)
    if not view.start or view.end - first < 3:
        return view.start
    start = first + best_step(view.values[first : view.end], shift["before"], shift["after"], limit)
    return min(start, max(view.start, first) + reach, view.end - 3)


def _later_step(view: ColumnView, limit: float) -> int | None:
    """A step soon after the tracker's start, which its models took for a slope or a pattern."""
    movement = view.movement
    if not movement or view.length < 2 * SHORTEST_SEGMENT or "level" in movement.aspects:
        return None
    old, new = middle_value(view.near), middle_value(view.after[-view.length // 3 :])
    if not abs(new - old) > CLEAR_STEP * movement.before.std:
        return None
    lag = best_step(view.after, old, new, limit)
    if not SHORTEST_SEGMENT <= lag <= view.length - SHORTEST_SEGMENT:
        return None
    sides = describe(view.after[:lag], view.after[lag:])
    return view.start + lag if sides and sides.size / (new - old) > STEP_SHARE else None


def _first_of_spikes(view: ColumnView) -> int:
    """The tracker passes over far values until they are common, and so places them late."""
    before = view.before[-NEAR_ROWS:]
    if view.profile or len(before) <= HIDDEN_ROWS or not view.length:
        return view.start
    level = middle_value(before)
    distances = abs(before - level)
    limit, count = FAR * middle_value(distances), 0
    while count < HIDDEN_ROWS and distances.item(-1 - count) > limit > 0:
        count += 1
    return view.start - count if abs(view.values.item(view.start) - level) > limit else view.start
