"""What reading produces: blocks of rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.io.cells.strings import join_strings, take_strings
from cpdstream.io.layout import Layout as Layout
from cpdstream.io.layout import join_key as join_key

if TYPE_CHECKING:
    import pyarrow as pa

TimeKind = Literal["dates", "clock", "numbers"]
TextColumns = Mapping[str, "pa.StringArray"]


class Keys(NamedTuple):
    """The key of each row: row `i` belongs to `names[codes[i]]`."""

    names: Sequence[str]
    codes: Ints

    def cut(self, rows: slice | Ints) -> "Keys":
        return Keys(self.names, self.codes[rows])


class BadRow(NamedTuple):
    """A malformed row.

    Attributes:
        position: How many rows of the block come before it.
        line: Its line in the file, from 1.
        cause: What is wrong with it, without file or line.
        kept: Whether only some cells were bad, and the row kept the values of the others.
    """

    position: int
    line: int
    cause: str
    kept: bool = False


@dataclass(frozen=True)
class Block:
    """Consecutive data rows of one file.

    A malformed row keeps its place, so that row numbers stay true. Only one whose key cannot be
    read has no place: it belongs to no stream.

    The last five attributes are present only if the reader was asked for them. For `clock` and
    `instants`, None means the same as NaN in every row.

    Attributes:
        values: Shape (rows, signals), with NaN for a missing cell.
        times: The time cells as typed, as strings; null where there is none.
        keys: Present if there is a key column.
        bad_rows: In order.
        clock: Each row's date and time on the wall clock, in seconds since 1970; NaN where it is
            unknown.
        shown: The cells of the `--show` columns and of `Layout.categories` as typed, by column;
            null for an empty one.
        instants: What puts rows in order: seconds in UTC where the zone is known and otherwise
            on the clock, or the plain number in the time column; NaN where it is unknown.
        time_kind: What the time column holds, once a cell has shown it.
        labels: The cells of the columns in `Layout.labels`.
    """

    values: Floats
    times: "pa.StringArray | None" = None
    keys: Keys | None = None
    bad_rows: Sequence[BadRow] = ()
    clock: Floats | None = None
    shown: TextColumns | None = None
    instants: Floats | None = None
    time_kind: TimeKind | None = None
    labels: TextColumns = field(default_factory=dict)

    def cut(self, rows: slice) -> "Block":
        """A run of rows, with the faults among them."""
        start, stop, _ = rows.indices(len(self.values))
        is_last = stop == len(self.values)
        bad_rows = [
            bad._replace(position=bad.position - start)
            for bad in self.bad_rows
            if start <= bad.position < stop + is_last
        ]
        return self._select(rows, lambda cells: cells.slice(start, max(stop - start, 0)), bad_rows)

    def take(self, rows: Ints) -> "Block":
        """The rows with these numbers, in that order, without the faults."""
        return self._select(rows, lambda cells: take_strings(cells, rows), ())

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        """One or more blocks of a stream end to end, without the faults.

        What only some of them have, such as a signal that was added later, is missing in the rest.
        """
        sizes = [len(block.values) for block in blocks]
        values = np.full((sum(sizes), max(block.values.shape[1] for block in blocks)), np.nan)
        for block, stop in zip(blocks, np.cumsum(sizes), strict=True):
            values[stop - len(block.values) : stop, : block.values.shape[1]] = block.values
        times = [block.times for block in blocks]
        return Block(
            values,
            None if all(cells is None for cells in times) else join_strings(times, sizes),
            _join_keys([block.keys for block in blocks if block.keys]),
            clock=_join_seconds([block.clock for block in blocks], sizes),
            shown=_join_columns([block.shown or {} for block in blocks], sizes) or None,
            instants=_join_seconds([block.instants for block in blocks], sizes),
            time_kind=next((block.time_kind for block in blocks if block.time_kind), None),
            labels=_join_columns([block.labels for block in blocks], sizes),
        )

    def _select(
        self,
        rows: slice | Ints,
        select: Callable[["pa.StringArray"], "pa.StringArray"],
        bad_rows: Sequence[BadRow],
    ) -> "Block":
        return Block(
            self.values[rows],
            None if self.times is None else select(self.times),
            self.keys and self.keys.cut(rows),
            bad_rows,
            clock=None if self.clock is None else self.clock[rows],
            shown=self.shown and {name: select(cells) for name, cells in self.shown.items()},
            instants=None if self.instants is None else self.instants[rows],
            time_kind=self.time_kind,
            labels={name: select(cells) for name, cells in self.labels.items()},
        )


def _join_keys(parts: list[Keys]) -> Keys | None:
    names: dict[str, int] = {}
    codes = [
        np.array([names.setdefault(name, len(names)) for name in part.names], np.int64)[part.codes]
        for part in parts
    ]
    return Keys(list(names), np.concatenate(codes)) if parts else None


def _join_seconds(parts: list[Floats | None], sizes: list[int]) -> Floats | None:
    if all(part is None for part in parts):
        return None
    pairs = zip(parts, sizes, strict=True)
    return np.concatenate([np.full(size, np.nan) if part is None else part for part, size in pairs])


def _join_columns(parts: list[TextColumns], sizes: list[int]) -> TextColumns:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: join_strings([part.get(name) for part in parts], sizes) for name in names}
