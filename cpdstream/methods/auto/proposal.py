"""A would-be change, on its way from a test to the judge."""

import math
from enum import Flag, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.events import Event, Fate
from cpdstream.methods.auto.history import History

if TYPE_CHECKING:
    from cpdstream.methods.auto._levels import Shift
    from cpdstream.methods.auto._steps import Step

_SHIFT_FIELDS = {"row", "left", "settled", "block", "before", "after", "strength", "is_sequel"}


class Source(Flag):
    """The test that proposed a change. `LEVEL`, `SPREAD` and `TURNS` are the scale tests."""

    STEP = auto()
    TRACKER = auto()
    LEVEL = auto()
    SPREAD = auto()
    TURNS = auto()
    HINDSIGHT = auto()


class Proposal(NamedTuple):
    """A row at which some column may have changed.

    Attributes:
        suspects: The columns that the test blames, the likeliest first.
        strength: The test's evidence, in standard errors.
        size: The move of the level as the test measured it, or 0 if it measures none.
        level: The level before that move.
        is_plain: Whether that is a plain step.
        shift: What a scale test found.
        looks, due: How often it has been judged, and the count of rows in memory at which to
            judge it again.
    """

    source: Source
    row: int
    suspects: list[int]
    strength: float
    size: float = 0.0
    level: float = 0.0
    is_plain: bool = False
    shift: "Shift | None" = None
    looks: int = 0
    due: int = 0

    @property
    def is_sequel(self) -> bool:
        return bool(self.shift and self.shift["is_sequel"])

    def is_step_in(self, column: int) -> bool:
        """Whether it is a measured step in this column alone."""
        return bool(self.size) and not self.shift and self.suspects == [column]

    @classmethod
    def of_saved(cls, saved: Any) -> "Proposal":
        """The reverse of `saved`."""
        shift: Any = saved["shift"] and {name: +value for name, value in saved["shift"].items()}
        if shift and shift.keys() != _SHIFT_FIELDS:
            raise ValueError("a shift has other fields")
        return cls(
            Source[saved["source"]],
            int(saved["row"]),
            [int(column) for column in saved["suspects"]],
            float(saved["strength"]),
            float(saved["size"]),
            float(saved["level"]),
            bool(saved["is_plain"]),
            shift or None,
            int(saved["looks"]),
            int(saved["due"]),
        )

    def saved(self) -> dict[str, Any]:
        """As JSON values."""
        return {**self._asdict(), "source": self.source.name}

    @classmethod
    def of_step(cls, column: int, step: "Step") -> "Proposal":
        size = step["after"] - step["before"]
        error = step["noise"] * math.sqrt(math.pi / 2 * (1 / step["length"] + 1 / step["earlier"]))
        strength = abs(size) / error if error > 1e-12 * abs(size) else 0.0
        return cls(
            Source.STEP, step["row"], [column], strength, size, step["before"], step["is_plain"]
        )

    @classmethod
    def of_shift(cls, source: Source, column: int, shift: "Shift") -> "Proposal":
        size = 0.0 if source is Source.SPREAD else shift["after"] - shift["before"]
        return cls(
            source, shift["row"], [column], shift["strength"], size, shift["before"], shift=shift
        )


class Case(NamedTuple):
    """A proposal in one of its suspects, with all that the reasons may ask about.

    Attributes:
        waiting: The other proposals that are being held for now.
        years_needed: How many earlier years it takes to show a season.
    """

    proposal: Proposal
    view: ColumnView
    history: History
    waiting: list[Proposal]
    sensitivity: float
    years_needed: int

    @property
    def size(self) -> float:
        """The move of the level, or 0 if that did not move."""
        movement = None if self.proposal.size else self.view.movement
        return movement.size if movement else self.proposal.size

    @property
    def level(self) -> float:
        """The level that it moved from."""
        if self.proposal.size:
            return self.proposal.level
        return self.view.movement.level if self.view.movement else math.nan

    def readings_until(self, age: float) -> int:
        """About how many more it takes for a dated stream to be so many seconds old."""
        view = self.view
        pace = len(view.values) / max(view.times[-1] - view.times[0], 1)
        return 1 + int((age - self.history.age) * pace) if 0 < pace < math.inf else 1

    @property
    def event(self) -> Event:
        """What it is if it is held back."""
        size, level = self.view.in_units(self.level, self.size)
        return Event(self.proposal.row, self.view.time, size, level, Fate.HELD)
