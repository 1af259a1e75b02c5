"""The time column as a clock beside the signals.

Unlike a column that is read as values, it never stops a run: what cannot be read is NaN.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import require
from cpdstream.errors import quoted
from cpdstream.io.block import Block, TimeKind
from cpdstream.io.cells.dates import DAY, DateMemory
from cpdstream.io.options import InputOptions
from cpdstream.io.times._time_scanner import Part
from cpdstream.io.times.parser import SMALLEST_EPOCH, TEXT, TimeParser, first_formats
from cpdstream.io.times.patterns import NUMBERS, ORDERS, UNAMBIGUOUS, Cells, Reading
from cpdstream.io.times.zones import Zone

if TYPE_CHECKING:
    import pyarrow as pa

_TEXT = "text"  # In place of a time format: any of the built-in dates and clock times.
_NO_YEAR = "dates with no year"
_KINDS: dict[str, TimeKind] = {
    "dates": "dates",
    _NO_YEAR: "dates",
    "clock times with no date": "clock",
    "plain numbers": "numbers",
}
_ASK = "give --time-format"
_ASK_FOR_ORDER = "give --time-format day-first or --time-format month-first"


class Clock:
    """Fills in `Block.clock` and `Block.instants` for one file.

    Attributes:
        memory: That of the stream, as of the last block.
    """

    def __init__(self, options: InputOptions, memory: DateMemory) -> None:
        self.memory = memory
        self._asked = options.time_format
        if self._asked in ORDERS:
            self.memory, self._asked = memory._replace(order=self._asked, doubtful=()), _TEXT
        self._format = self._asked
        self._zone = None if options.timezone is None else Zone(options.timezone)
        self._holds: str | None = None  # One of `_KINDS`.
        self._example = ""  # The first cell that gave no time.
        self._unread = 0
        self._rises = self._falls = 0  # Among cells whose order of day and month is unknown.

    @property
    def format(self) -> str | None:
        """The time format that would settle at once what the cells so far have shown."""
        return self.memory.order if self._format == _TEXT else self._format

    def fill(self, block: Block, decimal: str) -> Block:
        """The block with its clock."""
        assert block.times is not None
        cells = Cells.of_arrow(block.times, decimal)
        reading = self._read(cells)
        seconds = self._completed(reading)
        unread = np.isnan(seconds) & (reading.parts != Part.MATCHED)
        if unread.any():
            self._unread += int(unread.sum())
            self._example = self._example or cells.cell(int(unread.argmax()))
        if self._holds is None:
            return block
        if (kind := _KINDS[self._holds]) != "dates":
            return replace(block, instants=seconds, time_kind=kind)
        instants = seconds - reading.offsets
        if self._zone is not None:
            zoned = reading.has(Part.OFFSET)
            instants[~zoned] = self._zone.instants(seconds[~zoned])
            seconds[zoned] = self._zone.clock(instants[zoned])
        return replace(block, clock=seconds, instants=instants, time_kind=kind)

    def needs_order(self, cell: str) -> bool:
        """Whether this time cell can be read only once the order of day and month is known."""
        if self.memory.order or self._format not in (None, _TEXT):
            return False
        cells = Cells.of_strings([cell])
        fits = (cells.read(patterns).has(Part.DATE)[0] for patterns in ORDERS.values())
        return not cells.read(UNAMBIGUOUS).parts[0] and any(fits)

    def scout(self) -> Callable[["pa.StringArray"], bool]:
        """Learns the order of day and month from cells yet to be read, and says if it is known."""
        ahead = copy(self)

        def study(cells: "pa.StringArray") -> bool:
            ahead.fill(Block(np.empty((len(cells), 0)), cells), ".")
            if order := ahead.memory.order:
                self.memory = self.memory._replace(order=order, doubtful=())
            return order is not None

        return study

    def describe(self) -> Iterator[str]:
        """For `--verbose`: what was assumed, and why some or all rows have no clock."""
        if self._holds and _KINDS[self._holds] != "dates":
            yield f"the times are {self._holds}, so the run goes on without the clock"
        elif self._holds == _NO_YEAR:
            yield f"the times are {_NO_YEAR}; the latest is taken to be in {self.memory.period}"
        elif self._holds:
            yield f"the times are dates{f', read as {self.format}' if self.format else ''}"
        if self._unread:
            is_order = self.memory.doubtful or self._rises or self._falls
            cause = "may have the day or the month first" if is_order else "cannot be read"
            yield (
                f"{self._unread:,} of the times, such as {quoted(self._example)}, {cause}, so "
                f"their rows go on without the clock; {_ASK_FOR_ORDER if is_order else _ASK}"
            )

    def warning(self) -> str | None:
        """At the end of a file: rows that run backwards, with times that cannot sort them."""
        if self.memory.order or self._falls <= 2 * self._rises + 1:
            return None
        return f"the rows seem to run newest first, but their dates are ambiguous; {_ASK_FOR_ORDER}"

    def dump_state(self) -> dict[str, Any]:
        """What this file has settled."""
        return {"asked": self._asked, "format": self._format, "holds": self._holds}

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave, unless another time format is asked for now."""
        require(data["holds"] in (None, *_KINDS), "unknown kind of time")
        require(data["format"] is None or type(data["format"]) is str, "unknown time format")
        if self._asked in (None, data["asked"]):
            self._format, self._holds = data["format"], data["holds"]

    def _read(self, cells: Cells) -> Reading:
        self._format = self._format or _first_format(cells)
        if self._format is None:
            return cells.read(())
        if self._format != _TEXT:
            reading = TimeParser(self._format).read(cells)
            if self._asked is None:  # A number that was cut short is no day in 1970.
                is_epoch = reading.has(Part.OFFSET)
                reading.seconds[is_epoch & (reading.seconds < SMALLEST_EPOCH)] = np.nan
                reading.seconds[is_epoch & (reading.seconds > 1e3 * SMALLEST_EPOCH)] = np.nan
            return reading
        plain = cells.read_dates(self.memory.order)
        if self.memory.order or plain.parts.all():
            return plain
        is_before = np.arange(len(plain.parts)) < self._find_order(cells, plain)
        return (
            plain
            if is_before.all()
            else plain.where(is_before, cells.read_dates(self.memory.order))
        )

    def _find_order(self, cells: Cells, plain: Reading) -> int:
        """Study the cells that need an order, and give the position of the one that settles it."""
        readings = np.column_stack([cells.read(order).seconds for order in ORDERS.values()])
        rows = np.flatnonzero((plain.parts == 0) & ~np.isnan(readings).all(axis=1))
        steps = np.diff(np.fmin.reduce(readings[rows], axis=1))
        self._rises += int((steps > 0).sum())
        self._falls += int((steps < 0).sum())
        # Only the first and the last cell of each date can tell anything.
        days = np.nan_to_num(readings[rows] // DAY)
        is_edge = np.ones(len(rows) + 1, bool)
        is_edge[1:-1] = (days[1:] != days[:-1]).any(axis=1)
        for row in rows[is_edge[:-1] | is_edge[1:]].tolist():
            cell = tuple(None if math.isnan(s) else s for s in readings[row].tolist())
            self.memory = self.memory.with_date(cell)
            if self.memory.order:
                return int(row)
        return len(plain.parts)

    def _completed(self, reading: Reading) -> Floats:
        """The seconds of the cells that are like the first, with any year or day that they lack."""
        seconds = reading.seconds
        readable = ~np.isnan(seconds)
        if self._holds is None:
            if not readable.any():
                return seconds
            self._holds = self._what(int(reading.parts[readable.argmax()]))
        if self._holds == "plain numbers":
            return seconds
        if self._holds == "dates":
            seconds[~reading.has(Part.DATE | Part.NUMBER)] = np.nan
            return seconds
        has_month = self._holds == _NO_YEAR
        alike = readable & ~reading.has(Part.DATE) & (reading.has(Part.MONTH) == has_month)
        seconds[~alike] = np.nan
        if alike.any():
            complete = self.memory.with_years if has_month else self.memory.with_days
            self.memory, seconds[alike] = complete(seconds[alike])
        return seconds

    def _what(self, parts: int) -> str:
        if self._format == "number":
            return "plain numbers"
        if parts & (Part.DATE | Part.NUMBER):
            return "dates"
        return _NO_YEAR if parts & Part.MONTH else "clock times with no date"


def _first_format(cells: Cells) -> str | None:
    """The time format of the first cell that holds a time. 20260301 counts as a date here."""
    position, unit, as_date = first_formats(cells)
    if (
        unit == "seconds"
        and abs(cells.cut(position, position + 1).read(NUMBERS).seconds[0]) < SMALLEST_EPOCH
    ):
        unit = "number"
    return as_date or (_TEXT if unit == TEXT else unit)
