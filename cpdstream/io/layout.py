"""The part that each column plays in a stream."""

import csv
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

from cpdstream.core.snapshot import parsing, require
from cpdstream.io.cells.dates import DateMemory
from cpdstream.io.forms import FORMS, Splitting
from cpdstream.io.saved import restored

ROW_COUNTER = "row counter"
NOT_CHOSEN = "not chosen"
IN_FEW_LINES = "in few lines"


class TimePart(NamedTuple):
    """One of several columns that make up the time.

    Attributes:
        mask: How its cell is written into the time. `*` stands for the whole cell, and each `#`
            for one of its digits, with zeros in front: " ##:##" makes " 09:30" of 930.
    """

    column: str
    mask: str


@dataclass(frozen=True)
class Layout:
    """What the first file of a stream settled, and what later ones added.

    Attributes:
        signals: The columns of `Block.values`. When times are read as values, the time column.
        time: The time column, or the one of `time_parts` that gives the time its name.
        keys: The columns that split the rows into streams.
        categories: The columns whose mix of values is watched. Their cells are in `Block.shown`.
        left_out: Every other column, with the reason in a few words.
        columns: Every column, in the order of their first appearance.
        time_parts: Empty if the time is in one column.
        unproven: Signals that were empty at first, and so may turn out to hold remarks. Unless the
            user chose them, text in them is a missing cell, not a fault.
        labels: Left-out columns of short text or whole numbers, which may tell series apart.
        units: For each signal that has one, the unit into which its cells are converted.
        header: The columns of the latest header, if that is not the first. A later file with
            no header is read by them.
        splitting, decimal, pattern: Those of the first file. They settle what a later one leaves
            open.
        stamped: Whether the time is that of a row's arrival, and not a column of the input.
        exact_keys: Whether a no-break space in a key differs from a space, as in state format 1.
        dates: What the times so far say about the ones to come.
    """

    signals: tuple[str, ...]
    time: str | None = None
    keys: tuple[str, ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()
    columns: tuple[str, ...] = ()
    time_parts: tuple[TimePart, ...] = ()
    unproven: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    units: tuple[tuple[str, str], ...] = ()
    header: tuple[str, ...] = ()
    splitting: Splitting | None = None
    decimal: str | None = None
    pattern: str | None = None
    stamped: bool = False
    exact_keys: bool = False
    categories: tuple[str, ...] = ()
    dates: DateMemory = field(default=DateMemory(), compare=False)

    @property
    def key(self) -> str | None:
        """The key columns as `--key` names them, if there are any."""
        return join_key(self.keys) if self.keys else None

    @property
    def absent(self) -> tuple[str, ...]:
        """The columns that the latest header lacks."""
        present = set(self.header)
        return tuple(name for name in self.columns if present and name not in present)

    @property
    def time_columns(self) -> tuple[TimePart, ...]:
        """The columns that the time is read from, be they one or several."""
        if self.time is None or self.stamped:
            return ()
        return self.time_parts or (TimePart(self.time, "*"),)

    @property
    def numbers(self) -> tuple[str, ...]:
        """The signals that are read as numbers: none, when times are the values."""
        return () if self.signals == (self.time,) else self.signals

    @property
    def used(self) -> list[str]:
        """The columns that are read: numbers, then times, keys and categories."""
        times = (part.column for part in self.time_columns)
        return [*self.numbers, *times, *self.keys, *self.categories]

    def key_cells(self, key: str) -> dict[str, str]:
        """The cells that make up a row's key, by column.

        >>> Layout(("x",), keys=("site", "metric")).key_cells('"Ulm, north",ms')
        {'site': 'Ulm, north', 'metric': 'ms'}
        """
        cells = [key] if len(self.keys) == 1 else next(csv.reader([key]))
        return dict(zip(self.keys, cells, strict=False))

    def as_dict(self) -> dict[str, Any]:
        """Every field, in a form that JSON keeps and `from_dict` accepts."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """A saved layout of any state format, or a StateError."""
        with parsing():
            fields = {**data}
            if "key" in fields:  # Format 1 had one key, and a date beside the time.
                key, date = fields.pop("key"), fields.pop("date")
                fields["keys"], fields["exact_keys"] = [] if key is None else [key], True
                fields["time_parts"] = [] if date is None else [(date, "*"), (data["time"], " *")]
            if title := fields.pop("delimiter", None):
                fields["splitting"] = Splitting.from_title(title)
            layout: Self = restored(cls, fields)
        layout.dates.check()
        named = {*layout.used, *layout.unproven, *layout.labels, *dict(layout.left_out)}
        require(named <= set(layout.columns), "a column is unknown")
        require(set(dict(layout.units)) <= set(layout.signals), "a unit has no signal")
        require(layout.splitting is None or layout.splitting.form in FORMS, "unknown form")
        require(layout.decimal in (None, ".", ","), "unknown decimal mark")
        require(len(set(layout.used)) == len(layout.used), "the columns' parts clash")
        require(layout.signals or layout.categories or layout.time, "no column is read")
        return layout


def join_key(cells: Sequence[str]) -> str:
    """The key of a row: its one key cell, or its several as a line of CSV.

    >>> join_key(["Ulm, north"]), join_key(["Ulm, north", "ms"])
    ('Ulm, north', '"Ulm, north",ms')
    """
    if len(cells) == 1:
        return cells[0]
    return ",".join(
        '"{}"'.format(cell.replace('"', '""')) if any(c in cell for c in ',"\r\n') else cell
        for cell in cells
    )
