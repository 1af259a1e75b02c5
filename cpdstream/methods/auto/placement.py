"""Moving a proposal to the row at which its column's readings show it."""

from cpdstream.methods.auto._row_loop import SHORTEST_SEGMENT
from cpdstream.methods.auto._stretches import FAR, best_step
from cpdstream.methods.auto.column_view import NEAR_ROWS, ColumnView
from cpdstream.methods.auto.outliers import middle_value
from cpdstream.methods.auto.proposal import Proposal, Source

# The most spikes in a row that the tracker passes over.
HIDDEN_ROWS = 8


def placed(proposal: Proposal, view: ColumnView, limit: float) -> tuple[Proposal, ColumnView]:
    """A proposal and its view, both moved if need be. `limit` is as in `Despiker`."""
    if proposal.source is Source.LEVEL:
        start = _best_step(proposal, view, limit)
    else:
        start = _first_of_spikes(view) if proposal.source is Source.TRACKER else view.start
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
