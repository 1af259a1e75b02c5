"""The reasons for holding a would-be change back, in the order in which they are tried.

`--trace` shows the name of the one that held. The scale test does not answer to the last three,
and no excuse moves the level that it compares with. So what those excuse in error is still
reported if it lasts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpdstream.methods.auto import misfits, seasons
from cpdstream.methods.auto._calendar import DAY, WEEK
from cpdstream.methods.auto._row_loop import MEMORY, SHORTEST_SEGMENT
from cpdstream.methods.auto._stretches import visits
from cpdstream.methods.auto.description import Line, describe
from cpdstream.methods.auto.events import Fate
from cpdstream.methods.auto.history import SAME_ROWS, SHARP_EVENT_ROWS
from cpdstream.methods.auto.outliers import middle_value, ordered, quartiles
from cpdstream.methods.auto.proposal import Case, Source
from cpdstream.methods.auto.schedules import recurs
from cpdstream.methods.auto.sides import beside_shift
from cpdstream.methods.auto.visibility import is_only_spikes, is_visible

# A reason gives the readings after which to look again, or one of these.
PASSES, FOR_GOOD = 0, -1
# The start of a change should still be in memory when it is reported.
LONGEST_STAY = MEMORY - 512

# A move has not lasted if the column has been back this often for each reading on the new side.
RELAPSE_SHARE = 0.12
# For this many periods after a change, the profile may still have its old shape.
ECHO_PERIODS = 5
# In the first week, a shift must be this many times the readings' middle half.
# It must also last this many readings, which for hours is longer than a weekend.
FIRST_WEEK, EARLY_SHARE, EARLY_READINGS = WEEK * DAY, 1.0, 64

# The day is known, or known to be absent, once it has come round twice.
DAY_KNOWN = 2.1 * DAY
# It does not bend within this many seconds.
SHORTEST_BEND = 1800
# Noise has a standard deviation of 0.7 moves from row to row. A column with this many curves.
CURVING = 0.8
# A jump of this many such moves, or noise that changes by this factor, is no bend.
ABRUPT = 3.0

# Under a cycle a move must show as this share of the readings' middle half, or less if it is plain.
CYCLE_SHARE, PLAIN_CYCLE_SHARE = 0.1, 0.05
# A shift of this many standard deviations is never invisible. Nor is any other, unless the whole
# column varies this many times as much as the two sides.
SHIFT_DEVIATIONS, DWARFING = 2.6, 1.5
# A change that no statistic shows rests on shapes, which take this many readings.
PATTERN_ROWS = 40
# A faint segment is judged again when its age has doubled, within limits, this many times.
RETRIES = 2
SHORTEST_WAIT, LONGEST_WAIT = 16, 128

# A visit arrives within this many readings, or more if the tracker found it.
STEP_ARRIVAL, SLOW_ARRIVAL = 4, 12
# A stay must be this many times as long as the third longest visit, within a limit, and as the
# tenth longest however long that is. So a few bursts ask for little, and flipping for much.
OUTLASTING = 3.2
FEW_VISITS, MANY_VISITS = 3, 10
LONGEST_PROOF = 40
# The more visits there are, the sooner one is long by chance. So each asks for this many readings.
CHANCE_READINGS = 1.5
# A column flips if all but this share of its readings lie at two levels, lately and since.
# Unless a step was held back, it must have crossed between them this often.
FLIP_ROWS, BETWEEN_SHARE, FLIPS = 128, 0.1, 8
# A scheduled step is a change after all once it has lasted this many times as long as the last.
OVERDUE = 1.5


def _too_short(case: Case) -> int:
    """A side has too few readings to tell."""
    view = case.view
    is_short = view.start - view.first < SHORTEST_SEGMENT - 1 or view.length < 3
    return FOR_GOOD if is_short or not view.movement else PASSES


def _passed(case: Case) -> int:
    """A move that was held back has not lasted."""
    proposal, view = case.proposal, case.view
    if not (proposal.looks and proposal.size):
        return PASSES
    way = (view.after - case.level) / proposal.size
    back, there = np.count_nonzero(abs(way + 0.5) < 1), np.count_nonzero(way >= 0.5)
    return FOR_GOOD if back >= RELAPSE_SHARE * there else PASSES


def _return(case: Case) -> int:
    """The column is back from a visit that was not reported."""
    proposal, column = case.proposal, case.view.column
    events = case.history.events.of(column)
    if proposal.looks and proposal.is_step_in(column):  # The visit may have been too short to find.
        usual = middle_value(case.view.before[-FLIP_ROWS:])
        return FOR_GOOD if abs((usual - case.level) / case.size - 1) < 1 / 3 else PASSES
    if not (events and case.size) or events[-1].is_told or proposal.looks:
        return PASSES
    last, size = events[-1], case.event.size
    if last.fate is Fate.RETURNED:  # Another test has found the same return.
        is_open = last.row >= (
            proposal.shift["left"] if proposal.shift else proposal.row - SAME_ROWS
        )
        size = -size
    else:
        is_open = any(each.is_step_in(column) for each in case.waiting)
        is_open = is_open or proposal.row - last.row <= LONGEST_PROOF
    return FOR_GOOD if is_open and last.size and -1.5 < size / last.size < -2 / 3 else PASSES


def _same_event(case: Case) -> int:
    """It continues a change that is known already."""
    proposal, column = case.proposal, case.view.column
    if proposal.shift:
        # A step that is waiting to outlast its like will be reported if it does.
        steps = (each.size for each in case.waiting if each.is_step_in(column))
        is_waiting = any(0 < proposal.size / size < 1.5 for size in steps)
        return FOR_GOOD if is_waiting or case.history.has_reported(column, proposal.row) else PASSES
    # With nothing to show in this column, the tracker is still reacting to another's change.
    is_blank = (
        proposal.source is Source.TRACKER and case.view.movement and not case.view.movement.aspects
    )
    if is_blank and any(
        0 <= proposal.row - row <= SHARP_EVENT_ROWS for row, _ in case.history.every_start()
    ):
        return FOR_GOOD
    is_sharp = proposal.source is Source.STEP and (proposal.is_plain or not case.view.profile)
    is_same = case.history.continues(column, proposal.row, case.event.size, is_sharp)
    return FOR_GOOD if is_same else PASSES


def _cycle(case: Case) -> int:
    """The cycle explains it, as it is or as a recent change has left it."""
    proposal, view = case.proposal, case.view
    if not (view.profile and view.length):
        return PASSES
    if case.proposal.source is Source.TRACKER and misfits.follows_cycle(view):
        return FOR_GOOD
    # A profile of a few days misses much, and the first weekend would pass for a change.
    if view.profile.by_clock and not proposal.is_plain and case.history.age < FIRST_WEEK:
        if proposal.source is not Source.LEVEL or proposal.is_sequel:
            return FOR_GOOD
        if not misfits.shows_in_readings(view, case.size, EARLY_SHARE):
            return case.readings_until(FIRST_WEEK)
        if view.length < EARLY_READINGS:
            return EARLY_READINGS - view.length
    if not case.history.changed_within(view, ECHO_PERIODS * view.profile.periods[view.column]):
        return PASSES
    # A profile that no longer fits changes the spread about it.
    is_echo = misfits.echoes_change(view, case.size) if case.size else view.profile.by_clock
    return FOR_GOOD if is_echo else PASSES


def _first_days(case: Case) -> int:
    """It may be a bend of a day that has not yet come round twice."""
    proposal, view = case.proposal, case.view
    if case.history.age >= DAY_KNOWN or view.profile or proposal.is_plain or not view.length:
        return PASSES
    if not view.times[view.end - 1] - view.times[0] > SHORTEST_BEND:
        return PASSES
    if proposal.source is Source.LEVEL:
        sides = beside_shift(view, proposal) or ()
        # The start of any bend is flat to within the noise, so a first look proves nothing.
        if proposal.looks and all(side.std < CURVING * side.move for side in sides):
            return PASSES
        return min(case.readings_until(DAY_KNOWN), max(view.length, SHORTEST_WAIT))
    count = min(view.length, view.start, 48)
    near = describe(view.values[view.start - count : view.start], view.after[:count])
    if not (near and view.movement):
        return PASSES
    old, new = view.movement.before, view.movement.after
    if view.first and Line.of(old, 1).trends and new.std < CURVING * new.move:
        return PASSES  # The move that was reported last has come to rest.
    curves = old.std > CURVING * old.move or Line.of(new, 1).trends
    quiet, loud = sorted((near.before.noise, near.after.noise))
    is_abrupt = abs(near.size) > ABRUPT * old.move or loud > ABRUPT * quiet
    return FOR_GOOD if curves and not is_abrupt else PASSES


def _invisible(case: Case) -> int:
    """No plot of the column would show it."""
    proposal, view = case.proposal, case.view
    if view.profile and proposal.size and view.length:
        share = PLAIN_CYCLE_SHARE if proposal.is_plain else CYCLE_SHARE / case.sensitivity**0.5
        return PASSES if misfits.shows_in_readings(view, proposal.size, share) else FOR_GOOD
    if proposal.is_plain or not (movement := view.movement):
        return PASSES
    if proposal.source is Source.LEVEL:
        if movement.is_stuck:  # That is a change of spread, and is better placed as one.
            return FOR_GOOD
        if is_only_spikes(view.near, view.after, case.size):
            return FOR_GOOD
        loud = max(movement.before.noise, movement.after.noise)
        if (
            abs(case.size) > SHIFT_DEVIATIONS * movement.before.noise
            or view.values.std() < DWARFING * loud
        ):
            return PASSES
    is_tracked = proposal.source is Source.TRACKER
    is_early = is_tracked and not movement.aspects and view.length < PATTERN_ROWS / case.sensitivity
    if not (is_early or movement.is_fine_detail) and (
        movement.is_plain
        or is_visible(view.near, view.after, view.values[: view.end], case.sensitivity)
    ):
        return PASSES
    if is_tracked and proposal.looks < RETRIES and view.end == len(view.values):
        return min(max(view.length, SHORTEST_WAIT), LONGEST_WAIT)
    return FOR_GOOD


def _season(case: Case) -> int:
    """It happened on these dates in earlier years too."""
    view = case.view
    if seasons.years_held(view) < case.years_needed:
        return PASSES
    aspects = (True,) if case.size else (False, True)
    is_seasonal = any(seasons.is_seasonal(view, level, case.years_needed) for level in aspects)
    return FOR_GOOD if is_seasonal else PASSES


def _habit(case: Case) -> int:
    """The column has often visited this level, and for about as long."""
    view, size, old = case.view, case.size, case.level
    if not size:
        return PASSES
    arrival = STEP_ARRIVAL if case.proposal.source is Source.STEP else SLOW_ARRIVAL
    lengths = visits(view.values[: view.start], old, old + size, arrival)
    if len(lengths) < FEW_VISITS:
        return PASSES
    lengths.sort(reverse=True)
    # The tracker has weighed chance already.
    chances = sum(length > 1 for length in lengths) if case.proposal.source is Source.STEP else 0
    proof = min(max(OUTLASTING * lengths[FEW_VISITS - 1], CHANCE_READINGS * chances), LONGEST_PROOF)
    if len(lengths) >= MANY_VISITS:
        proof = max(proof, OUTLASTING * lengths[MANY_VISITS - 1])
    return max(min(math.ceil(proof), LONGEST_STAY) - view.length, PASSES)


def _flipping(case: Case) -> int:
    """The column goes on between two levels: those of a step that was held back, or its own.

    The tracker would take each spell at one of them for a new spread or pattern.
    """
    view, events = case.view, case.history.events.of(case.view.column)
    step = next((each for each in reversed(events) if not each.is_told), None)
    if step and abs(step.row - case.proposal.row) <= SAME_ROWS:
        return FOR_GOOD
    if view.profile:
        return PASSES
    earlier = view.values[max(view.start - FLIP_ROWS, 0) : view.start]
    if step and step.size and step.row >= view.oldest_row:
        one, other = step.level, step.level + step.size
    else:
        one, other = quartiles(ordered(earlier))
        is_high = earlier > (one + other) / 2
        if np.count_nonzero(is_high[1:] != is_high[:-1]) < FLIPS:
            return PASSES
    for values in earlier, view.after:
        distances = np.minimum(abs(values - one), abs(values - other))
        if np.count_nonzero(distances >= abs(other - one) / 4) >= BETWEEN_SHARE * len(values):
            return PASSES
    return FOR_GOOD


def _schedule(case: Case) -> int:
    """A step like it has come and gone at such times before."""
    view, events, step = case.view, case.history.events, case.event
    alike = events.undone(view.column, step) if step.size else []
    if not (alike and recurs(step, alike)):
        return PASSES
    last = alike[-1].row
    lasted = next((each.row for each in events.of(view.column) if each.row > last), step.row) - last
    rows = int(view.rows[view.end - 1]) + 1 - step.row
    return max(min(int(OVERDUE * lasted), LONGEST_STAY) - rows, PASSES) * view.length // rows


class Reason(NamedTuple):
    """A reason, and the tests whose proposals must answer to it.

    Attributes:
        is_about_step: Whether it grants that a step took place, so that none need be found again.
    """

    name: str
    sources: Source
    holds: Callable[[Case], int]
    is_about_step: bool = False


_QUICK = Source.STEP | Source.TRACKER
_ONLINE = ~Source.HINDSIGHT
_ALL = _ONLINE | Source.HINDSIGHT
RETURN = Reason("return", _QUICK | Source.LEVEL, _return, is_about_step=True)
REASONS = (
    Reason("too short", _QUICK | Source.SPREAD, _too_short),
    Reason("passed", _QUICK | Source.LEVEL, _passed),
    RETURN,
    Reason("same event", _ONLINE, _same_event, is_about_step=True),
    Reason("cycle", _ALL & ~Source.TURNS, _cycle),
    Reason("first days", _ONLINE, _first_days),
    Reason("invisible", _ONLINE & ~Source.TURNS, _invisible),
    Reason("season", _ALL, _season, is_about_step=True),
    Reason("flipping", Source.TRACKER, _flipping),
    Reason("habit", _QUICK, _habit, is_about_step=True),
    Reason("schedule", Source.STEP, _schedule, is_about_step=True),
)
_BY_SOURCE = {source: [each for each in REASONS if source in each.sources] for source in Source}


def objection(case: Case) -> tuple[Reason, int] | None:
    """The first reason that holds, and the readings to wait or else `FOR_GOOD`."""
    for reason in _BY_SOURCE[case.proposal.source]:
        if wait := reason.holds(case):
            return reason, wait
    return None
