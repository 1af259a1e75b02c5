"""Turning proposals that have passed into a change, which names every column that moved there."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto import seasons
from cpdstream.methods.auto._row_loop import RowLoop
from cpdstream.methods.auto._stretches import best_step
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.cycles import Period, cycle_name
from cpdstream.methods.auto.description import CLEAR, Movement
from cpdstream.methods.auto.events import Event, Fate
from cpdstream.methods.auto.history import SAME_ROWS, History
from cpdstream.methods.auto.proposal import Case, Proposal, Source
from cpdstream.methods.auto.sides import Sides, beside_bend, beside_shift, beside_step, in_readings

# The score is that of Student's t with this many degrees of freedom. It grows with the logarithm
# of a large move, so it needs no cap.
FREEDOM = 30
# This many columns, and a fifth of all, make a change of the whole table.
MANY = 4
# The other columns are then expected to go on, by up to this many times as far as they have come.
STRAGGLING = 2.0
# A record allows for the season if that moves the level by this share of the change.
SEASON_SHARE = 0.2


class Told(NamedTuple):
    """What a record says of one column.

    Attributes:
        size: The move of its level, or else 0.
        is_shift: Whether the sides are those of a shift.
    """

    view: ColumnView
    aspects: list[str]
    sides: Sides
    size: float
    is_shift: bool = False


class Writer:
    """Writes changes, and tells the history and the tests that new segments have begun."""

    def __init__(
        self, loop: RowLoop, history: History, columns: Sequence[str], years_needed: int
    ) -> None:
        self._loop, self._history, self._columns = loop, history, columns
        self._years_needed = years_needed

    def write(self, memory: Floats, cases: Sequence[Case], now: int, end: int) -> list[Change]:
        """The change of some cases, the strongest first. Empty if no column can show it."""
        lead, culprits = cases[0].proposal, {case.view.column: case for case in reversed(cases)}
        named: dict[str, Told] = {}
        others = []
        for column, name in enumerate(self._columns):
            case = culprits.get(column)
            if not case and self._history.has_reported_near(column, lead.row):
                continue
            view = case.view if case else self._history.view(memory, column, lead.row, end)
            if told := _of_culprit(case.proposal, view) if case else _of_bystander(view, lead):
                named[name] = told
            elif view.movement:
                others.append(view)
        if not named:
            return []
        self._begin_segments(lead, list(named.values()), others)
        before, after, strength = {}, {}, lead.strength
        details: dict[str, Any] = {"moved": {name: told.aspects for name, told in named.items()}}
        for name, told in named.items():
            (old, new), cycle = self._against_cycle(told)
            before[name], after[name] = old.statistics, new.statistics
            strength = max(strength, told.view.movement.strength if told.view.movement else 0)
            if cycle:
                details.setdefault("cycle", cycle)
        score = FREEDOM / 2 * math.log1p(min(strength, 1e100) ** 2 / FREEDOM)
        change = Change(
            index=lead.row,
            detected_index=now,
            score=score,
            before=before,
            after=after,
            details=details,
        )
        return [change]

    def _against_cycle(self, told: Told) -> tuple[Sides, Period | None]:
        """The sides with the mean that was expected, and the longest cycle that went into that."""
        view, (old, new) = told.view, told.sides
        cycle = cycle_name(self._loop, view.column) if view.profile else None
        if told.size and seasons.years_held(view) >= self._years_needed:
            usual = seasons.usual_move(view) / told.size
            if usual < 1 - SEASON_SHARE and (abs(usual) > SEASON_SHARE or self._years_needed == 1):
                old, cycle = old._replace(mean=old.mean + usual * told.size), "year"
        return in_readings(view, (old, new), told.is_shift) if view.profile else (old, new), cycle

    def _begin_segments(self, lead: Proposal, named: list[Told], others: list[ColumnView]) -> None:
        loop, events, row = self._loop, self._history.events, lead.row
        for view, _, (old, new), size, _ in named:
            moved = view.in_units(old.mean, size)
            events.add(view.column, Event(row, view.time, *moved, Fate.REPORTED))
            # A few readings show their own noise only roughly.
            noise = max(new.lasting_noise, old.noise if new.rows < 12 else 0)
            tests = loop.tests[view.column]
            said = new.mean if view.profile or not tests.period else math.nan
            tests.restart(row, said, noise / math.sqrt(new.rows), size)
        # Where many columns move as one, the stragglers belong to the same event.
        for view in others if len(named) >= max(MANY, len(others) / 4) else ():
            size, level = view.in_units(view.level, view.latest - view.level)
            events.add(view.column, Event(row, view.time, STRAGGLING * size, level, Fate.COVERED))
        if not any(tests.is_tracked for tests in loop.tests):
            loop.tracker.begin(row)
        else:
            loop.tracker.rule.restart(row)


def _of_culprit(proposal: Proposal, view: ColumnView) -> Told | None:
    """A column that is known to have changed, even if no statistic shows it."""
    if view.profile and (frozen := _frozen(view)):
        return frozen
    movement = view.movement
    # The test has measured a move of the level. A trend or a pattern after it would be a guess.
    aspects = ["level", "spread"] if movement and "spread" in movement.aspects else ["level"]
    if proposal.shift and proposal.size:
        sides = beside_shift(view, proposal) if view.length else None
        return sides and Told(view, aspects, sides, proposal.size, is_shift=True)
    if not movement:
        return None
    size = proposal.size
    if proposal.source is not Source.STEP or (movement.is_stuck and not proposal.is_plain):
        aspects, size = movement.aspects or [movement.likeliest], movement.size
    return _told(view, movement, aspects, size)


def _frozen(view: ColumnView) -> Told | None:
    """A column under a cycle whose readings have stuck, which its departures would not show."""
    if view.length < 2 or view.readings[view.start] != view.readings[view.end - 1]:
        return None
    movement = (raw := view.without_cycle()).movement
    return _told(raw, movement, ["spread"], 0) if movement and movement.is_stuck else None


def _of_bystander(view: ColumnView, lead: Proposal) -> Told | None:
    """A column that no test has blamed, if it surely moved at the same row or just after."""
    if (lag := _lag(view)) > SAME_ROWS:
        return None
    view = view.moved_to(view.start + lag) if lag else view
    if not ((movement := view.movement) and movement.is_certain):
        return None
    if lead.source is not Source.TRACKER and movement.aspects[0] in ("level", "trend"):
        near = view.near
        old, new = float(near.sum()) / len(near), movement.after.mean
        values, limit = view.values[view.start - len(near) : view.end], CLEAR * movement.before.std
        if old == new or abs(best_step(values, old, new, limit) - len(near)) > SAME_ROWS:
            return None
    told = _told(view, movement, movement.aspects, movement.size)
    # A move that ended before this row leaves no trace in the readings beside it.
    shown = told.sides[1].mean - told.sides[0].mean
    return told if not told.size or shown / told.size > 0.5 else None


def _told(view: ColumnView, movement: Movement, aspects: list[str], size: float) -> Told:
    is_bend = "trend" in aspects and "level" not in aspects
    sides = beside_bend(view, movement) if is_bend else beside_step(view, movement, size)
    return Told(view, aspects, sides, size)


def _lag(view: ColumnView) -> int:
    """For how many readings the new side stayed at the old level, if it then left it for good."""
    if not (movement := view.movement):
        return 0
    level, limit = movement.level, CLEAR * movement.before.std
    if not abs(movement.after.last - level) > limit:
        return 0
    offsets = (view.after - level) * math.copysign(1, movement.after.last - level)
    lag = int((offsets > limit).argmax())
    return lag if lag and offsets[lag:].min() > limit >= -offsets[:lag].min() else 0
