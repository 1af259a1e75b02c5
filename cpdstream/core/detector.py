"""The contract that every method keeps. tests/test_conformance.py holds each one to it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

from numpy.typing import ArrayLike

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.findings import Change, Findings, OpenRows
from cpdstream.core.reads import Reads
from cpdstream.core.row_times import RowTimes
from cpdstream.core.settings import Settings, setting
from cpdstream.core.snapshot import STATE_FORMAT
from cpdstream.errors import InputError

# `update` and `update_many` are for programs, and are the only way from here up to data frames.
if TYPE_CHECKING:
    from cpdstream.library.frames import Frame


@dataclass(frozen=True, kw_only=True)
class MethodSettings(Settings):
    """What every method takes."""

    sensitivity: float = setting(
        1.0, "Higher finds smaller changes sooner, with more false alarms.", low=0.01, high=100
    )


SettingsT = TypeVar("SettingsT", bound=MethodSettings)

# The methods whose saved fields have been checked. Once is enough, however many keys there are.
_checked: set[type] = set()


class Detector(ABC, Generic[SettingsT]):
    """An online change detector, made by `cpdstream.create`.

    Programs use `update`, `update_many`, `finish` and `state`, and may copy or pickle a detector.
    The other members are for the pipeline and for methods.

    A method sets `name` and implements `_start` and `_process`; every other member has a default.
    The first paragraph of its docstring is what `cpdstream methods` says it sees.
    """

    name: ClassVar[str]
    settings_class: ClassVar[type[MethodSettings]] = MethodSettings
    reads: ClassVar[Reads] = "numbers"
    takes_posteriors: ClassVar[bool] = False
    """Whether the method is made for rows of class probabilities, besides measurements."""
    max_columns: ClassVar[int] = 1024
    wide_advice: ClassVar[str] = "choose some with --columns"

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings
        self.columns: tuple[str, ...] = ()
        self.rows = 0
        self._finished = False
        self._row_times = RowTimes()
        self._started_fields: tuple[str, ...] = ()

    def update(self, row: ArrayLike, time: object = None) -> list[Change]:
        """Take one row, a number or one for each column, and return the changes it completes."""
        from cpdstream.library.frames import read_row

        return self._update(read_row(row, time, self.reads))

    def update_many(self, block: ArrayLike, time: object = None) -> list[Change]:
        """Take rows of shape (rows,) or (rows, columns), and return the changes they complete.

        NaN, None and infinity are missing values. The first block fixes the columns, which are
        named as in a data frame or else "1", "2", ... Dates in a frame's index or in one of its
        columns are the rows' times. `time` names another column, or gives a time for each row.
        """
        from cpdstream.library.frames import read_block

        return self._update(read_block(block, time, self.reads))

    def _update(self, table: "Frame") -> list[Change]:
        if self._finished:
            raise InputError("the stream was finished; create a new detector")
        if not len(table.values):
            return []
        if not self.columns:
            self.start(table.columns)
        if len(table.columns) != len(self.columns):
            raise InputError(f"expected {len(self.columns)} columns, got {len(table.columns)}")
        values = table.values
        if table.columns != self.columns and sorted(table.columns) == sorted(self.columns):
            values = values.take([table.columns.index(name) for name in self.columns], axis=1)
        first, found = self.rows, self.feed(values, clock=table.clock)
        changes = [change for _, change in found.changes]
        return self._row_times.take(changes, first, table.times, self.open_rows)

    def finish(self) -> list[Change]:
        """End the stream, and return the unconfirmed changes for which the evidence suffices."""
        changes = self._finish() if self.columns and not self._finished else []
        self._finished = True
        return self._row_times.stamp(changes)

    def state(self) -> dict[str, Any]:
        """Everything needed to carry on, as JSON values for `cpdstream.restore`."""
        if self._finished:
            raise InputError("the stream was finished; take the state before calling finish")
        return self._state()

    def take_state(self, state: Mapping[str, Any]) -> None:
        """Make a new detector carry on from the `state` of one with the same settings."""
        if state["columns"]:
            self.start([str(name) for name in state["columns"]])
            snapshot.load(self, state["detector"])
            snapshot.load(self._row_times, state.get("times", []))

    def __getstate__(self) -> dict[str, Any]:
        """`copy` and `pickle` go by way of the state, which compiled parts support too."""
        return {**self._state(), "finished": self._finished}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        snapshot.require_known_format(state["format"], "state")
        type(self).__init__(self, cast(SettingsT, self.settings_class.parse(state["params"])))
        self.take_state(state)
        self._finished = state["finished"]

    def _state(self) -> dict[str, Any]:
        return {
            "format": STATE_FORMAT,
            "method": self.name,
            "params": self.settings.as_dict(),
            "columns": list(self.columns),
            "detector": snapshot.dump(self) if self.columns else None,
            "times": self._row_times.saved(self.open_rows),
        }

    def start(self, columns: Sequence[str]) -> None:
        """Fix the columns. Called once, before the first row or before loading a state."""
        if not columns:
            raise InputError("the rows have no columns")
        if len(columns) > self.max_columns:
            raise InputError(
                f"{self.name} takes at most {self.max_columns} columns, not {len(columns)}; "
                f"{self.wide_advice}"
            )
        self.columns = tuple(columns)
        inherited = set(vars(self))
        self._start()
        self._started_fields = tuple(name for name in vars(self) if name not in inherited)
        if type(self) not in _checked:
            snapshot.check(self)
            _checked.add(type(self))

    def feed(self, block: Floats, trace: bool = False, clock: Floats | None = None) -> Findings:
        """Take a non-empty (rows, columns) block from `cpdstream.core.arrays.mark_missing`.

        `clock` has each row's wall-clock time in seconds since 1970, or NaN where it is unknown.
        """
        findings = self._process_dated(block, clock, trace)
        self.rows += len(block)
        return findings

    def saved_fields(self) -> snapshot.Fields:
        """The attributes that make up the state; see `cpdstream.core.snapshot`."""
        return {"rows": None, **self._saved_fields()}

    def _process_dated(self, block: Floats, clock: Floats | None, trace: bool) -> Findings:
        """`_process` with the rows' times, for a method that `uses_clock`."""
        return self._process(block, trace)

    @property
    def uses_clock(self) -> bool:
        """Whether the method does better when it is told the time of each row."""
        return False

    @property
    def needs_dates(self) -> bool:
        """For a method that reads times: whether the date matters, or only the time of day."""
        return False

    @property
    def warm_up_text(self) -> str:
        """The warm-up in words."""
        return f"{self.warm_up:,} rows with values"

    @property
    def warm_up(self) -> int:
        """Rows with values that the method needs before it can report anything."""
        return 2

    @property
    def ready(self) -> bool:
        """Whether a change could have been reported by now, counting what `finish` does."""
        return self.rows >= self.warm_up

    def open_rows(self) -> OpenRows:
        """The past rows that a change may still name, whose cells the pipeline must keep.

        By default there are none: a change starts at the row that reveals it.
        """
        return OpenRows(self.rows)

    @abstractmethod
    def _start(self) -> None:
        """Build the running state for `self.columns`."""

    @abstractmethod
    def _process(self, block: Floats, trace: bool) -> Findings:
        """Take a read-only block whose first row has index `self.rows`. NaN is a missing cell."""

    def _finish(self) -> list[Change]:
        """The changes still being confirmed that are worth reporting when no row will follow."""
        return []

    def _saved_fields(self) -> snapshot.Fields:
        """The method's own part of `saved_fields`. By default, every attribute set by `_start`."""
        return dict.fromkeys(self._started_fields)
