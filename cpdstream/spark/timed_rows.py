"""What the first stage of a job gives: rows with all that Spark needs to sort them."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Floats, mark_missing
from cpdstream.io.block import Block, Keys
from cpdstream.io.cells.dates import DateMemory
from cpdstream.io.options import InputOptions
from cpdstream.io.times.clock import Clock
from cpdstream.io.times.parser import TimeParser
from cpdstream.spark.results import Result, warning

_LOOK_AHEAD_ROWS = 1_000_000  # In a fleet, many rows pass before the date moves on.


class TimedRows(NamedTuple):
    """Rows that all have a key and a time.

    Attributes:
        instants: What they are sorted by.
        times: The `Moment` of each, as `detect` reads it; NaN without a date.
        source, first: Their file, if any, and the number of the first row in it. These keep rows
            that share an instant in the order of the input.
    """

    keys: Keys
    instants: Floats
    times: Floats
    cells: pa.StringArray
    values: Floats
    source: str
    first: int


ReadStage = Callable[[Iterable[pa.RecordBatch]], Iterator[TimedRows | Result]]
"""The first stage of a job: from a partition of some frame to rows and warnings."""


class RowNumbering:
    """Numbers the rows of one file or partition, and drops those that have no time.

    Args:
        parser: The one that reads the times, to say why it could not.
        clock: The options by which `detect` reads the times; None if nothing needs them.
        source, first: As in `TimedRows`.

    Attributes:
        example: Why the first row was dropped.
    """

    def __init__(
        self, parser: TimeParser, clock: InputOptions | None, source: str = "", first: int = 0
    ) -> None:
        self._clock = clock and Clock(clock, DateMemory())
        self.kept = self.dropped = 0
        self.example = ""
        self._parser, self._source, self._first = parser, source, first

    def number(self, block: Block, instants: Floats, decimal: str = ".") -> Iterator[TimedRows]:
        """The rows of a block whose instant is not NaN."""
        assert block.keys is not None
        assert block.times is not None
        keys, cells, values = block.keys, block.times, mark_missing(block.values)
        times = self._moments(block, decimal)
        timed = ~np.isnan(instants)
        if not timed.all():
            self._count_untimed(cells[int(timed.argmin())].as_py(), int((~timed).sum()))
            keys, cells = keys.cut(np.flatnonzero(timed)), cells.filter(timed)
            instants, times, values = instants[timed], times[timed], values[timed]
        if len(instants):
            first = self._first + self.kept
            yield TimedRows(keys, instants, times, cells, values, self._source, first)
            self.kept += len(instants)

    def warnings(self) -> Iterator[Result]:
        """The count of the rows without a time, if there were any."""
        if self.dropped:
            yield warning("no_time", self.dropped, self.example)

    def _moments(self, block: Block, decimal: str) -> Floats:
        if self._clock and len(block.values):
            # The parser has read ahead, or been told by the first file, which of day and month
            # comes first.
            self._clock.memory = DateMemory(order=self._parser.dump_state()["order"])
            block = self._clock.fill(block, decimal)
            if block.clock is not None and block.instants is not None:
                return np.column_stack([block.clock, block.instants])
        return np.full((len(block.values), 2), np.nan)

    def _count_untimed(self, cell: str | None, count: int) -> None:
        if not self.dropped:
            blank = not (cell and cell.strip())
            cause = "a row has no time" if blank else self._parser.why_unreadable(cell or "")
            self.example = f"{self._source}: {cause}" if self._source else cause
        self.dropped += count


def looking_ahead(blocks: Iterable[Block], parser: TimeParser) -> Iterator[Block]:
    """Hold blocks back until a later date shows whether the day or the month comes first."""
    held: list[Block] = []
    rows = 0
    for block in blocks:
        held.append(block)
        rows += len(block.values)
        if parser.look_ahead(block.times) or rows > _LOOK_AHEAD_ROWS:
            yield from held
            held, rows = [], 0
    yield from held
