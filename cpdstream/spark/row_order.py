"""Giving each row its place: its key, its instant, and its position in the input to break ties."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Floats, mark_missing
from cpdstream.io.block import Block, Keys
from cpdstream.io.times.parser import TimeParser
from cpdstream.spark.results import Record, warning

_LOOK_AHEAD_ROWS = 1_000_000  # In a fleet, many rows pass before the date moves on.


class Placed(NamedTuple):
    """Rows that all have a key and a time.

    Attributes:
        source, first: Their file, if any, and a number for the first row that grows along it.
    """

    keys: Keys
    instants: Floats
    times: pa.StringArray
    values: Floats
    source: str
    first: int


Read = Callable[[Iterable[pa.RecordBatch]], Iterator[Placed | Record]]
"""The first stage of a job: from a partition of some frame to rows and warnings."""


class Placer:
    """Places the rows of one file or partition, and counts those that have no time.

    Args:
        parser: The one that reads the times, to say why it could not.
        source, first: As in `Placed`.
    """

    def __init__(self, parser: TimeParser, source: str = "", first: int = 0) -> None:
        self.placed = self.dropped = 0
        self.example = ""
        self._parser, self._source, self._first = parser, source, first

    def place(self, block: Block, instants: Floats) -> Iterator[Placed]:
        """A block's rows at the given instants, of which NaN is none."""
        assert block.keys is not None
        assert block.times is not None
        keys, times, values = block.keys, block.times, mark_missing(block.values)
        timed = ~np.isnan(instants)
        if not timed.all():
            self._count_untimed(times[int(timed.argmin())].as_py(), int((~timed).sum()))
            keys, times = Keys(keys.names, keys.codes[timed]), times.filter(timed)
            instants, values = instants[timed], values[timed]
        if len(instants):
            yield Placed(keys, instants, times, values, self._source, self._first + self.placed)
            self.placed += len(instants)

    def warnings(self) -> Iterator[Record]:
        """The count of the rows without a time, if there were any."""
        if self.dropped:
            yield warning("no_time", self.dropped, self.example)

    def _count_untimed(self, cell: str | None, count: int) -> None:
        if not self.dropped:
            blank = not (cell and cell.strip())
            cause = "a row has no time" if blank else self._parser.why_unreadable(cell or "")
            self.example = f"{self._source}: {cause}" if self._source else cause
        self.dropped += count


def looking_ahead(blocks: Iterable[Block], parser: TimeParser) -> Iterator[Block]:
    """The blocks, each held back until the parser knows enough for it or the wait is too long."""
    held: list[Block] = []
    rows = 0
    for block in blocks:
        held.append(block)
        rows += len(block.values)
        if parser.look_ahead(block.times) or rows > _LOOK_AHEAD_ROWS:
            yield from held
            held, rows = [], 0
    yield from held
