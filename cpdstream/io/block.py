"""What reading produces: blocks of rows, and the choice of columns behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.snapshot import parsing, require

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Layout:
    """The part each column plays. It is decided once for a stream, by its first file.

    Attributes:
        signals: The columns of `Block.values`. When times are read as values, the time column.
        time, key: The time and key columns, if any.
        left_out: Every other column, with the reason in a few words.
        columns: Every column in order, by which a later file with no header is read.
        date: A column of dates that completes a time column of clock times.
        unproven: Signals that were empty at first, and so may turn out to hold remarks. Text in
            them is a missing cell, not a malformed row.
        delimiter, decimal: Those of the first file, which settle what a later one leaves open.
    """

    signals: tuple[str, ...]
    time: str | None = None
    key: str | None = None
    left_out: tuple[tuple[str, str], ...] = ()
    columns: tuple[str, ...] = ()
    date: str | None = None
    unproven: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None

    @property
    def used(self) -> list[str]:
        """The columns that are read, each once."""
        parts = (*self.signals, self.time, self.date, self.key)
        return list(dict.fromkeys(name for name in parts if name is not None))

    def as_dict(self) -> dict[str, Any]:
        """Every field, in a form that JSON keeps and `from_dict` accepts."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """A saved layout, or a StateError."""
        with parsing():
            lists = {name: tuple(data[name]) for name in ("signals", "columns", "unproven")}
            left_out = tuple((name, reason) for name, reason in data["left_out"])
            layout = cls(**{**data, **lists, "left_out": left_out})
            known = {*layout.used, *layout.unproven, *dict(left_out)} <= set(layout.columns)
            texts = (*layout.columns, *dict(left_out).values())
            require(known and all(isinstance(text, str) for text in texts), "a column is unknown")
        require(layout.decimal in (None, ".", ","), "unknown decimal mark")
        parts = [name for name in (layout.time, layout.date, layout.key) if name is not None]
        if layout.signals != (layout.time,):
            parts += layout.signals
        require(layout.signals and len(set(parts)) == len(parts), "the columns' parts clash")
        return layout


class Keys(NamedTuple):
    """The key of each row: row `i` belongs to `names[codes[i]]`."""

    names: Sequence[str]
    codes: Ints

    def cut(self, rows: slice) -> "Keys":
        return Keys(self.names, self.codes[rows])


class BadRow(NamedTuple):
    """A malformed row.

    Attributes:
        position: How many rows of the block come before it.
        line: Its line in the file, from 1.
        cause: What is wrong with it, without file or line.
    """

    position: int
    line: int
    cause: str


@dataclass(frozen=True)
class Block:
    """Consecutive data rows of one file.

    A malformed row keeps its place, with every value missing, so that row numbers stay true. Only
    one whose key cannot be read has no place: it belongs to no stream.

    Attributes:
        values: Shape (rows, signals), with NaN for a missing cell.
        times: The time cells as typed, as strings; null where there is none.
        keys: Present if there is a key column.
        bad_rows: In order.
        clock: Each row's date and time on the wall clock, in seconds since 1970; NaN where it is
            unknown. Present only if it was asked for and the time column has dates.
        shown: The cells of the `--show` columns as typed, by column.
    """

    values: Floats
    times: "pa.StringArray | None" = None
    keys: Keys | None = None
    bad_rows: Sequence[BadRow] = ()
    clock: Floats | None = None
    shown: "Mapping[str, pa.StringArray] | None" = None
