"""Time cells to seconds since 1970.

Whatever must be decided about a column is decided by the first cell that shows it, and holds from
that cell on. So the result cannot depend on how the cells are cut into blocks.
"""

import re
from collections.abc import Sequence
from copy import copy
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.snapshot import require
from cpdstream.errors import InputError, quoted, unknown
from cpdstream.io.times._time_scanner import Part
from cpdstream.io.times.patterns import (
    NUMBERS,
    ORDERS,
    UNAMBIGUOUS,
    Cells,
    Mask,
    Reading,
    translate,
)
from cpdstream.io.times.zones import Zone

if TYPE_CHECKING:
    import pyarrow as pa

UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
NAMED_FORMATS = (*ORDERS, *UNITS, "excel", "number")
TEXT = "dates and clock times"
# From March 1973 to the year 5138, the size of an epoch number tells its unit. Smaller numbers
# are plain ones: bearings, hours, seconds since the start.
SMALLEST_EPOCH, _LARGEST_EPOCH = 1e8, 1e11
_LIKELY_EPOCHS = (1e9, 4.1e9)  # The years 2001 to 2099.
_DAY = 86400
_EXCEL_1970, _EXCEL_2100 = 25569, 73051  # Spreadsheets count days from the end of 1899.
_FINE_FRACTION = re.compile(r"\d{5}[.,](\d{6,}[1-9])")
_DATE_IN_DIGITS = re.compile(
    r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:(?:[01]\d|2[0-3])(?:[0-5]\d){0,2})?"
)
_ANY_TEXT = (*UNAMBIGUOUS, *chain(*ORDERS.values()))
_GLANCE = 256  # Cells read at once in search of the first time.
_TIME = Part.DATE | Part.CLOCK


class ParsedTimes(NamedTuple):
    """Parsed cells.

    Attributes:
        seconds: NaN where a cell is missing or unreadable.
        unreadable: The positions of the cells that are not missing and yet hold no time.
    """

    seconds: Floats
    unreadable: Ints


class AmbiguousTime(InputError):
    """The cell at `position` of its block can be read only by guessing."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


class _UnknownOrder(AmbiguousTime):
    """A doubt that a later cell may remove."""


def read_any(cells: Sequence[str]) -> Reading:
    """A few cells, each by whichever built-in format fits it first."""
    return Cells.of_strings(cells).read((*NUMBERS, *_ANY_TEXT))


def looks_like_times(cells: Sequence[str]) -> bool:
    """Whether most cells that are not missing are dates or clock times. Numbers do not count.

    >>> looks_like_times(["7:30 PM", "NA", "31/12/2026"]), looks_like_times(["1767225600"])
    (True, False)
    """
    reading = read_any(cells)
    return bool(2 * reading.has(_TIME).sum() > (reading.parts != Part.MATCHED).sum())


def are_likely_epochs(least: float, most: float) -> bool:
    """Whether some numbers are epoch times of this century, in any one unit.

    >>> are_likely_epochs(1767225600000, 1767225600250), are_likely_epochs(1, 2)
    (True, False)
    """
    return any(
        _LIKELY_EPOCHS[0] * s <= least and most < _LIKELY_EPOCHS[1] * s for s in UNITS.values()
    )


class TimeParser:
    """Reads one column of times, block after block.

    Args:
        time_format: A strptime pattern or one of `NAMED_FORMATS`. None: any common format.
        timezone: The zone to convert to, which is also that of cells that show none.
        needs_dates: Whether the date matters, or only the time of day.

    >>> import pyarrow as pa
    >>> TimeParser().clock(pa.array(["07:30", "7:30 PM", "", "noon"]))
    ParsedTimes(seconds=array([27000., 70200.,    nan,    nan]), unreadable=array([3]))
    """

    def __init__(
        self, time_format: str | None = None, timezone: str | None = None, needs_dates: bool = False
    ) -> None:
        self._format = "seconds" if time_format == "%s" else time_format
        self._zone = None if timezone is None else Zone(timezone)
        self._needs_dates = needs_dates
        self._pattern: str | None = None
        self._kind: str | None = None  # `TEXT`, "excel", "number" or one of `UNITS`.
        self.order: str | None = None
        self._in_doubt = False
        if self._format in ORDERS:
            self._kind, self.order = TEXT, self._format
        elif self._format in NAMED_FORMATS:
            self._kind = self._format
        elif self._format is not None:
            if "%" not in self._format:
                raise unknown("time format", self._format, (*NAMED_FORMATS, "a strptime pattern"))
            self._kind, self._pattern = TEXT, translate(self._format)

    def clock(self, cells: "pa.Array", decimal: str = ".") -> ParsedTimes:
        """The clock shown in each cell, or that of the time zone if there is one."""
        reading = self.read(Cells.of_arrow(cells, decimal))
        if self._zone is None:
            return _times(reading.seconds, reading)
        zoned = reading.has(Part.OFFSET)
        seconds = np.where(reading.has(Part.ZONE_NAME), np.nan, reading.seconds)
        seconds[zoned] = self._zone.clock((seconds - reading.offsets)[zoned])
        return _times(seconds, reading)

    def instants(self, cells: "pa.Array", decimal: str = ".") -> ParsedTimes:
        """The moment in UTC that each cell names. With no zone at all, the clock counts as UTC."""
        reading = self.read(Cells.of_arrow(cells, decimal))
        seconds = np.where(reading.has(Part.ZONE_NAME), np.nan, reading.seconds - reading.offsets)
        if self._zone is not None:
            local = reading.has(Part.DATE) & ~reading.has(Part.OFFSET)
            seconds[local] = self._zone.instants(seconds[local])
        return _times(seconds, reading)

    def look_ahead(self, cells: "pa.Array") -> bool:
        """Learn from cells yet to be parsed whether the day or the month comes first.

        Returns:
            False while the cells shown so far need that order, and none of them has told it.
        """
        if self.order or self._pattern or not (self._needs_dates or self._zone):
            return True
        text = Cells.of_arrow(cells)
        if not self._in_doubt:
            try:
                copy(self).read(text)
            except AmbiguousTime as error:
                self._in_doubt = isinstance(error, _UnknownOrder)
        if self._in_doubt:
            self.order = _proven_order(*_both_orders(text))[0]
        return not self._in_doubt or self.order is not None

    def why_unreadable(self, cell: str) -> str:
        """What is wrong with a cell that was unreadable."""
        reading = read_any([cell])
        if reading.has(Part.ZONE_NAME)[0]:
            return f"the zone of {quoted(cell)} is an abbreviation, which gives no offset"
        if self._format is not None:
            return f"{quoted(cell)} does not fit --time-format {quoted(self._format)}"
        if not reading.parts[0]:
            return f"{quoted(cell)} is not a time; for an unusual format, give --time-format"
        return f"{quoted(cell)} is unlike the times before it ({self.describe()})"

    def describe(self) -> str:
        """What has been decided, in a few words."""
        if self._pattern is not None:
            return f"format {quoted(self._format)}"
        if self._kind in UNITS:
            return f"numbers, as {self._kind}"
        return ", ".join(filter(None, (self._kind, self.order))) or "no time seen yet"

    def dump_state(self) -> dict[str, Any]:
        """What has been decided."""
        return {"kind": self._kind, "order": self.order}

    def load_state(self, data: Any) -> None:
        """Take up saved decisions, unless a time format overrides them."""
        require(data["kind"] in (None, TEXT, "excel", "number", *UNITS), "unknown kind of time")
        require(data["order"] in (None, *ORDERS), "unknown order of day and month")
        if self._format is None:
            self._kind, self.order = data["kind"], data["order"]

    def read(self, cells: Cells) -> Reading:
        """The cells as clock seconds; NaN with no parts for one that does not fit the column."""
        if self._kind is None:
            position, kind, as_date = first_formats(cells)
            if as_date:
                raise AmbiguousTime(
                    f"{quoted(cells.cell(position))} may be a date or a number; "
                    f"give --time-format {as_date} or --time-format {kind}",
                    position,
                )
            self._kind = kind
        if self._kind is None:
            return cells.read(())
        if self._kind != TEXT:
            return self._read_numbers(cells, self._kind)
        if self._pattern is None and self.order is None:
            return self._read_finding_order(cells)
        reading = cells.read([self._pattern]) if self._pattern else cells.read_dates(self.order)
        self._refuse_guesses(cells, reading)
        return reading

    def _read_numbers(self, cells: Cells, kind: str) -> Reading:
        reading = cells.read(NUMBERS)
        if kind == "number":
            return reading
        if kind == "excel":  # Rounded, or 07:30 would often come out a hair before it.
            return reading._replace(seconds=((reading.seconds - _EXCEL_1970) * _DAY).round(3))
        seconds = reading.seconds / UNITS[kind]
        is_epoch = ~np.isnan(seconds)
        if self._format is None:
            is_epoch = np.abs(seconds) >= SMALLEST_EPOCH
            other_unit = np.abs(seconds) >= _LARGEST_EPOCH
            if kind != "seconds":
                other_unit |= np.abs(seconds) < SMALLEST_EPOCH
            seconds[other_unit], reading.parts[other_unit] = np.nan, 0
        reading.parts[is_epoch] |= int(Part.OFFSET)
        return reading._replace(seconds=seconds)

    def _read_finding_order(self, cells: Cells) -> Reading:
        day_first, month_first = _both_orders(cells)
        if day_first is month_first:
            self._refuse_guesses(cells, day_first)
            return day_first
        order, proof = _proven_order(day_first, month_first)
        either = day_first.where(day_first.has(Part.MATCHED), month_first)
        before = np.arange(len(either.parts)) < proof
        differ = np.abs(day_first.seconds - month_first.seconds) > 0
        reading = either.where(before, month_first if order == "month-first" else day_first)
        self._refuse_guesses(cells, reading, before & (differ | either.has(Part.SHORT_YEAR)))
        self.order = order
        return reading

    def _refuse_guesses(self, cells: Cells, reading: Reading, guessed: Mask | bool = False) -> None:
        """Raise at the first cell whose date matters and is either absent or `guessed`."""
        if not self._needs_dates and self._zone is None:
            return
        # Converting to a zone takes the date too, because of daylight saving.
        matters = reading.has(_TIME if self._needs_dates else Part.OFFSET)
        undated = ~reading.has(Part.DATE)
        doubtful = matters & (undated | guessed)
        if not doubtful.any():
            return
        position = int(doubtful.argmax())
        cell = quoted(cells.cell(position))
        if undated[position]:
            raise AmbiguousTime(f"{cell} has no full date, and the date matters here", position)
        # With a year of two digits, no later date would help.
        raise (AmbiguousTime if reading.has(Part.SHORT_YEAR)[position] else _UnknownOrder)(
            f"the order of day and month in {cell} is ambiguous, and the date matters here; "
            "give --time-format day-first or --time-format month-first",
            position,
        )


def _times(seconds: Floats, reading: Reading) -> ParsedTimes:
    return ParsedTimes(seconds, np.flatnonzero(np.isnan(seconds) & (reading.parts != Part.MATCHED)))


def first_formats(cells: Cells) -> tuple[int, str | None, str | None]:
    """The first cell that holds a time: its position, and its `number_formats` or else `TEXT`."""
    for start in range(0, len(cells.bounds) - 1, _GLANCE):
        reading = cells.cut(start, start + _GLANCE).read((*NUMBERS, *_ANY_TEXT))
        for at in np.flatnonzero(~np.isnan(reading.seconds))[:1].tolist():
            if reading.has(_TIME)[at]:
                return start + at, TEXT, None
            return start + at, *number_formats(cells.cell(start + at), abs(reading.seconds[at]))
    return 0, None, None


def number_formats(cell: str, size: float) -> tuple[str, str | None]:
    """The time formats that fit a number: as an epoch or plain number, and as a date if any."""
    unit = next((name for name, scale in UNITS.items() if size < _LARGEST_EPOCH * scale), "number")
    if _DATE_IN_DIGITS.fullmatch(cell):
        return unit, "%Y%m%d%H%M%S"[: len(cell) - 2]
    return unit, "excel" if _is_whole_second_in_days(cell, size) else None


def _is_whole_second_in_days(cell: str, days: float) -> bool:
    """Whether a number is a spreadsheet's date to more digits than chance would explain."""
    found = _FINE_FRACTION.fullmatch(cell)
    if not found or not _EXCEL_1970 <= days < _EXCEL_2100:
        return False
    last_digit = 10.0 ** -min(len(found[1]), 10)  # A double holds no more.
    return abs(days - round(days * _DAY) / _DAY) <= last_digit


def _both_orders(cells: Cells) -> tuple[Reading, Reading]:
    """The readings with the day and with the month first: one object if no cell needs an order."""
    plain = cells.read_dates(None)
    if plain.parts.all():
        return plain, plain
    return cells.read_dates("day-first"), cells.read_dates("month-first")


def _proven_order(day_first: Reading, month_first: Reading) -> tuple[str | None, int]:
    """The order that the first telling cell shows, and its position; or None and the length.

    A two-digit year tells nothing: 26/03/01 may start with its year.
    """
    short = day_first.has(Part.SHORT_YEAR) | month_first.has(Part.SHORT_YEAR)
    telling = (day_first.has(Part.DATE) != month_first.has(Part.DATE)) & ~short
    if not telling.any():
        return None, len(telling)
    first = int(telling.argmax())
    return "day-first" if day_first.parts[first] else "month-first", first
