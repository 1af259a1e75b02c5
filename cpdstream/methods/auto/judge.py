"""Deciding which proposals are reported now, which later, and which never."""

from collections.abc import Container, Iterable
from typing import Any

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change
from cpdstream.methods.auto._row_loop import RowLoop
from cpdstream.methods.auto.events import Fate
from cpdstream.methods.auto.history import NEVER, SAME_ROWS, History
from cpdstream.methods.auto.placement import placed
from cpdstream.methods.auto.proposal import Case, Proposal, Source
from cpdstream.methods.auto.reasons import FOR_GOOD, RETURN, Reason, objection
from cpdstream.methods.auto.writer import Writer

MOST_WAITING = 16


class Judge:
    """Tries the reasons on each proposal, and has those that pass written.

    Attributes:
        waiting: Proposals that more rows may yet settle.
        held: The name of the last reason that held. The caller clears it.
    """

    def __init__(
        self, loop: RowLoop, history: History, writer: Writer, sensitivity: float, years: int
    ) -> None:
        self._loop, self._history, self._writer = loop, history, writer
        self._sensitivity, self._years = sensitivity, years
        self.waiting: list[Proposal] = []
        self.held = ""

    @property
    def due(self) -> int:
        """The count of rows in memory at which `reconsider` has work to do."""
        return min([proposal.due for proposal in self.waiting], default=NEVER)

    def judge(self, proposals: Iterable[Proposal], now: int, end: int = NEVER) -> list[Change]:
        """The changes among some proposals. Columns that move together make one change.

        `end` is the first row of the next segment, if that is known already.
        """
        memory = self._loop.memory.last()
        cases = [self._try(memory, proposal, end) for proposal in proposals]
        passed = sorted(filter(None, cases), key=lambda case: -case.proposal.strength)
        changes = []
        while passed:
            row = passed[0].proposal.row
            together = [case for case in passed if abs(case.proposal.row - row) <= SAME_ROWS]
            passed = [case for case in passed if abs(case.proposal.row - row) > SAME_ROWS]
            changes += self._writer.write(memory, together, now, end)
        return sorted(changes, key=lambda change: change.index)

    def reconsider(self, now: int, is_final: bool = False) -> list[Change]:
        """Judge the waiting proposals that are due, or all of them at the end of input."""
        count, changes = NEVER if is_final else self._loop.memory.count, []
        for proposal in [each for each in self.waiting if each.due <= count]:
            if proposal in self.waiting:
                self.waiting.remove(proposal)
                changes += self.judge([proposal], now)
        return changes

    def forget(self, columns: Container[int]) -> None:
        """Drop the waiting moves of some columns, whose values have taken on another meaning."""
        self.waiting[:] = [
            each for each in self.waiting if not (each.size and each.suspects[0] in columns)
        ]

    def _try(self, memory: Floats, proposal: Proposal, end: int) -> Case | None:
        """The case of the first suspect to which no reason objects. Or else it may have to wait."""
        later = None
        for column in proposal.suspects:
            view = self._history.view(memory, column, proposal.row, end)
            if not proposal.looks:
                proposal, view = placed(proposal, view, self._loop.tests[column].despiker.limit)
            case = Case(proposal, view, self._history, self.waiting, self._sensitivity, self._years)
            if not (held := objection(case)):
                return case
            reason, wait = held
            self._note(case, reason)
            if wait != FOR_GOOD and not later:
                later = proposal._replace(
                    looks=proposal.looks + 1, due=self._loop.memory.count + wait
                )
                if reason.is_about_step:
                    later = later._replace(suspects=[column], size=case.size, level=case.level)
        # A scale test goes on finding the shift that is waiting already.
        if later and not (
            later.shift and any(_is_same_shift(later, each) for each in self.waiting)
        ):
            self.waiting.append(later)
            del self.waiting[:-MOST_WAITING]
        return None

    def _note(self, case: Case, reason: Reason) -> None:
        """Keep the step test from finding again a step that was held back."""
        proposal, column = case.proposal, case.view.column
        self.held = reason.name
        if reason is RETURN:
            self.waiting[:] = [each for each in self.waiting if not each.is_step_in(column)]
        if reason.is_about_step and proposal.source is Source.STEP and not proposal.looks:
            self._loop.tests[column].steps.restart(proposal.row)
            fate = Fate.RETURNED if reason is RETURN else Fate.HELD
            self._history.events.add(column, case.event._replace(fate=fate))

    def dump_state(self) -> list[Any]:
        return [proposal.saved() for proposal in self.waiting]

    def load_state(self, data: Any) -> None:
        self.waiting[:] = map(Proposal.of_saved, data)
        columns = {*range(len(self._loop.tests))}
        for proposal in self.waiting:
            is_known = proposal.suspects and columns.issuperset(proposal.suspects)
            snapshot.require(is_known, "a column is unknown")
            is_shift = proposal.source in Source.LEVEL | Source.SPREAD | Source.TURNS
            snapshot.require(is_shift == bool(proposal.shift), "a shift is missing")


def _is_same_shift(one: Proposal, other: Proposal) -> bool:
    return (
        bool(other.shift) and one.suspects == other.suspects and (one.size > 0) == (other.size > 0)
    )
