"""A time that is spread over several columns: year, month and day, or a date and a clock time."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from cpdstream.io.cells.column_words import folded, is_time_name
from cpdstream.io.sniff.columns import Column, Sample, runs_one_way
from cpdstream.io.sniff.kinds import Kind


class Field(NamedTuple):
    """One field of the calendar or the clock.

    Attributes:
        cell: The pattern of its cells.
        names: The pattern of its names, in lower case and without spaces or punctuation.
        mask: As for `TimePart`.
        short_names: Names that mean it only right after the field before: `min`, `mm`.
    """

    cell: str
    names: str
    mask: str
    short_names: str = "(?!)"


_HOUR, _SIXTY = r"[01]?\d|2[0-4]", r"[0-5]?\d"
_HHMM = rf"(?:{_HOUR})[0-5]\d|{_SIXTY}"  # Programs drop the zeros in front.
_DAY, _MONTH = r"0?[1-9]|[12]\d|3[01]", r"0?[1-9]|1[0-2]"
_MONTH_NAME = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE_NAME = r"\w*date\w*|datum|day|y+mmdd"
_CLOCK_NAME = r"\w*time|time(?:utc|lst|gmt)|uhrzeit|zeit"
_FIELDS = {
    "year": Field(r"1\d{3}|2[01]\d\d", "year|yr|yy|yyyy|jahr|año|année", "####"),
    "short year": Field(r"\d\d?", "year|yr|yy", "##"),
    "quarter": Field("[1-4]", "quarter|qtr", "-Q#", "q"),
    "month": Field(f"{_MONTH}|{_MONTH_NAME}", "month|mon?|mnth|monat|mes|mois", "-##", "mm?|mn"),
    "week": Field(r"0?[1-9]|[1-4]\d|5[0-3]", "week(?:ofyear)?|wk", "-W##"),
    "day": Field(_DAY, "day(?:ofmonth)?|dy|dd|tag|día|jour", "-##", "da?|date"),
    "day of year": Field(
        r"0{0,2}[1-9]|0?[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6]",
        "doy|dayofyear|[jy]day|julian(?:day)?",
        "-###",
        "day",
    ),
    "yyyymmdd": Field(r"(?:18|19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d", _DATE_NAME, "####-##-##"),
    "yymmdd": Field(r"\d\d?[0-3]\d\d\d", _DATE_NAME, "##/##/##"),
    "hour": Field(_HOUR, "hour|hh(?:24)?|hr|stunde", " ##", "h|time|hora"),
    "minute": Field(_SIXTY, "minute", ":##", "mi?n?|mm"),
    "second": Field(r"[0-5]?\d|60", "second", ":##", "s|ss|sec"),
    "hhmm": Field(_HHMM, f"hhmm|hrmn|hourminute|hour|{_CLOCK_NAME}", " ##:##"),
    "hhmmss": Field(rf"(?:{_HHMM})[0-5]\d|{_SIXTY}", f"hhmmss|{_CLOCK_NAME}", " ##:##:##"),
}  # fmt: skip
_DAYS = (
    ("year", "month", "day"),
    ("year", "day of year"),
    ("yyyymmdd",),
    ("yymmdd",),
    ("short year", "month", "day"),
)
_TWICE = ("year", "day of year", "month", "day")  # The second is redundant, and is not read.
_UNUSUAL_DAYS = (("day", "month", "year"), ("month", "day", "year"), _DAYS[-1])
_LONGER = (("year", "month"), ("year", "quarter"), ("year", "week"))
_CLOCKS = (("hour", "minute", "second"), ("hhmm",), ("hhmmss",))
_IN_DIGITS = tuple(product(("yymmdd", "yyyymmdd"), ("hhmmss", "hhmm")))
_MASKS = {"date": "*", "clock": " *"} | {name: field.mask for name, field in _FIELDS.items()}
_LARGEST_FIRST = {"year": 0, "short year": 0, "day of year": 1, "month": 2}
_FEWEST_TIMES = 3

Found = list[tuple[Column, str]]  # Columns, each with the field that it holds.


def is_calendar_part(column: Column, time: Collection[Column], has_header: bool) -> bool:
    """Whether a column is named like `month`, or says again what the `time` columns say."""
    places = [part.at for part in time]
    if places and not has_header and min(places) < column.at < max(places):
        return True
    is_finer = [n // 1 for n in column.numbers] in (
        part.numbers for part in time
    )  # A decimal hour.
    if is_finer and column.at - 1 in places and runs_one_way(column.numbers):
        return True
    if not column.is_whole:
        return False
    cells = [cell for cell in column.cells if int(cell)]  # Some programs count from 0.
    fields = [(field.names, field.cell) for name, field in _FIELDS.items() if "mm" not in name]
    fields.append(("weekday|dayofweek|dow|wday", "0*[1-7]"))
    return any(_is_named(column, names) and _all_match(cell, cells) for names, cell in fields)


@dataclass
class CalendarSearch:
    """Looks for the parts of a time among the `free` columns.

    Attributes:
        signals: Columns of which one at least must remain.
        of_events: Whether the time is all that is read. Events need not be in order.
    """

    sample: Sample
    free: list[Column]
    signals: set[Column]
    of_events: bool = False

    def __post_init__(self) -> None:
        self._bare = [column for column in self.free if not column.has_unit]

    def can_spare(self, *columns: Column) -> bool:
        return not (self.signals and self.signals.issubset(columns))

    def parts(self) -> dict[Column, str]:
        """The columns in the order of a written time, with their masks; none unless two or more."""
        for found in self._named() if self.sample.has_header else self._counting():
            if len(found) > 1 and self.can_spare(*dict(found)):
                masks = {column: _MASKS[field] for column, field in found}
                masks[found[0][0]] = masks[found[0][0]].lstrip()
                masks[found[-1][0]] += ":00" * (found[-1][1] == "hour")
                return masks
        return {}

    def _named(self) -> Iterable[Found]:
        """Readings by the columns' names and cells, the best first."""
        days = (found for days in _DAYS if len(found := self._by_name(days, [])) == len(days))
        if date := self._written("date") or next(days, []):
            if clock := self._written("clock"):
                yield date + clock
            for fields in _CLOCKS:
                found = date + self._by_name(fields, date)
                if len(found) > len(date) and (len(fields) > 1 or self._is_clock(found)):
                    yield found
            yield date
        yield from (found for found in self._counting() if len(found) > 2)
        yield from (self._by_name(fields, []) for fields in (*_LONGER, _CLOCKS[0]))

    def _counting(self) -> Iterable[Found]:
        """Adjacent columns that count up as a calendar does: the fewest that tell rows apart."""
        date, clock = self._written("date"), self._written("clock")
        yield date + clock
        if date:
            return
        for at, fields in product(range(len(self._bare)), _IN_DIGITS):
            found = self._by_position(fields, at)
            if len(found) == 2 and self._are_date_and_clock(found):
                yield found
        readings = [
            sorted(found, key=lambda part: _LARGEST_FIRST.get(part[1], 3))[:length]
            for at in range(len(self._bare))
            for days in self._days_at(at)
            for found in (self._by_position((*days, *hours), at) for hours in _CLOCKS)
            for length in range(1 if days in _DAYS[:3] else len(days), len(found) + 1)
        ]
        yield from (found + clock for found in readings if clock and _fields(found) in _DAYS)
        counts = [
            (-len(set(times)), len(found), at)
            for at, found in enumerate(readings)
            if runs_one_way(times := _tuples(found)) and len(set(times)) >= _FEWEST_TIMES
        ]
        if counts:
            best = readings[min(counts)[-1]]
            yield best[:1] + best[2:] if _fields(best[:4]) == _TWICE else best

    def _days_at(self, at: int) -> Iterable[tuple[str, ...]]:
        """The orders of fields in which a date may start at a column."""
        if len(found := self._by_position(_TWICE, at)) == len(_TWICE) and all(
            abs(30.4 * (month - 1) + day - of_year) < 4 for _, of_year, month, day in _tuples(found)
        ):
            yield _TWICE
        yield from _DAYS[:3]
        for fields in _UNUSUAL_DAYS:
            columns = {field: column for column, field in self._by_position(fields, at)}
            if len(columns) == len(fields):
                # Small whole numbers are common, so the year and month must behave as such.
                year, month = columns.get("year") or columns["short year"], columns["month"]
                is_slow = _is_slow(year) and _is_slow(month) and year.numbers != month.numbers
                is_slow &= len(set(year.numbers)) <= 1 + (len(year.numbers) + 10) // 12
                # A counter within a counter starts again long before a month is over.
                day, last = columns["day"], max(columns["day"].numbers)
                is_counter = last < 28 and set(day.steps) - {0} == {1, 1 - last}
                if is_slow and not is_counter and all(len(cell) > 1 for cell in year.cells):
                    yield fields

    def _written(self, what: str) -> Found:
        """The column of dates alone, or of clock times alone, that are written as such."""
        shape = r"\d\d?:\d\d.*" if what == "clock" else "[^:]*"
        found = [c for c in self._bare if c.kind is Kind.TIME and _all_match(shape, c.cells)]
        return [(max(found, key=lambda column: is_time_name(column.name)), what)] if found else []

    def _by_name(self, fields: Sequence[str], before: Found) -> Found:
        """Columns for as many of the fields as there are, from the first on."""
        found = list(before)
        for field in fields:
            following = self._bare[self._bare.index(found[-1][0]) + 1 :][:2] if found else []
            is_range = any(_is_named(column, "max") for column in following[1:])  # `hour,min,max`
            named = [c for c in self._bare if _is_named(c, _FIELDS[field].names)]
            named += [
                c
                for c in following[:1]
                if _is_named(c, _FIELDS[field].short_names) and not is_range
            ]
            named = [
                column for column in named if _holds(column, field) and column not in dict(found)
            ]
            if not named:
                break
            found.append((named[0], field))
        return found[len(before) :]

    def _by_position(self, fields: Sequence[str], at: int) -> Found:
        found = []
        for column, field in zip(self._bare[at : at + len(fields)], fields, strict=False):
            # With no name to go by, a column that is often empty is no part of every row's time.
            if 5 * len(column.cells) < 4 * len(column.typed) or not _holds(column, field):
                break
            found.append((column, field))
        return found

    def _is_clock(self, found: Found) -> bool:
        """Whether a column such as `time` holds 0930 for 09:30, and no duration."""
        column, field = found[-1]
        days = list(zip(*(part.typed for part, _ in found[:-1]), strict=True))
        times = zip(map(days.index, days), column.numbers, strict=False)
        is_sure = self.of_events or _is_padded(column, field) or _is_named(column, "hhmm.*|hrmn")
        return is_sure or runs_one_way(list(times))

    def _are_date_and_clock(self, found: Found) -> bool:
        """Whether two columns of digits behave like `250301,0905`, and not as measurements."""
        (date, _), (clock, field) = found
        is_clock = field != "hhmm" or self.of_events or any(cell[0] == "0" for cell in clock.cells)
        is_dated = _all_match(r"\d+(?:0[1-9]|1[0-2])\d\d", date.cells)
        is_dated &= _is_slow(date) or runs_one_way(date.numbers)
        return is_clock and is_dated and all(_is_padded(*part) for part in found)


def _holds(column: Column, field: str) -> bool:
    return bool(column.cells) and _all_match(rf"(?:{_FIELDS[field].cell})(?:\.0)?", column.cells)


def _is_padded(column: Column, field: str) -> bool:
    return all(len(cell) == len(field) for cell in column.cells)


def _is_slow(column: Column) -> bool:
    return 2 * len(set(column.numbers)) <= len(column.numbers)


def _fields(found: Found) -> tuple[str, ...]:
    return tuple(field for _, field in found)


def _tuples(found: Found) -> list[tuple[float, ...]]:
    return list(zip(*(column.numbers for column, _ in found), strict=False))


def _is_named(column: Column, pattern: str) -> bool:
    return re.fullmatch(pattern, re.sub(r"[(\[].*|[\W_]", "", folded(column.name))) is not None


def _all_match(pattern: str, cells: Iterable[str]) -> bool:
    return all(map(re.compile(pattern, re.ASCII).fullmatch, cells))
