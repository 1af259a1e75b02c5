"""What reading produces: blocks of rows, and the choice of columns behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from cpdstream.arrays import Floats, Ints

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Layout:
    """The part each column plays. It is decided once for a stream, by its first file.

    Attributes:
        signals: The columns of `Block.values`. When times are read as values, the time column.
        time, key: The time and key columns, if any.
        left_out: Every other column, with the reason in a few words.
    """

    signals: tuple[str, ...]
    time: str | None = None
    key: str | None = None
    left_out: tuple[tuple[str, str], ...] = ()


class Keys(NamedTuple):
    """The key of each row: row `i` belongs to `names[codes[i]]`."""

    names: Sequence[str]
    codes: Ints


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
    """

    values: Floats
    times: "pa.StringArray | None" = None
    keys: Keys | None = None
    bad_rows: Sequence[BadRow] = ()
