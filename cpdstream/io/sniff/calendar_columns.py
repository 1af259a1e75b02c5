"""A time that is spread over several columns: year, month and day, or a date and a clock time."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

from cpdstream.io.cells.column_words import folded, is_time_name
from cpdstream.io.layout import TimePart
from cpdstream.io.sniff.first_cells import FirstCells, runs_one_way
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
_DATE_NAME, _CLOCK_NAME = (
    r"\w*date\w*|datum|day|y+mmdd",
    r"\w*time|time(?:utc|lst|gmt)|uhrzeit|zeit",
)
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
_OTHER_NAMES = re.compile("weekday|dayofweek|dow|wday")
_CLOCK_ONLY = re.compile(r"\d\d?:\d\d")
_SHORT_DATE = re.compile(r"\d\d(?:0[1-9]|1[0-2])\d\d")
_FEWEST_TIMES = 3

Found = list[tuple[str, str]]  # Columns, each with the field that it holds.


def is_calendar_part(sample: FirstCells, name: str, time: Sequence[str]) -> bool:
    """Whether a column is named like `month`, or says again what the `time` columns say."""
    at, places = sample.names.index(name), sorted(map(sample.names.index, time))
    if places and not sample.has_header and places[0] < at < places[-1]:
        return True
    numbers = sample.numbers(name)
    is_finer = [number // 1 for number in numbers] in map(sample.numbers, time)  # A decimal hour.
    if is_finer and at - 1 in places and runs_one_way(numbers):
        return True
    if not sample.is_whole(name):
        return False
    fields = [_FIELDS[f] for f in _FIELDS if "mm" not in f and _is_named(name, _FIELDS[f].names)]
    cells = [cell for cell in sample.cells[name] if int(cell)]  # Some programs count from 0.
    if _OTHER_NAMES.fullmatch(_bare(name)):
        return all(0 < int(cell) < 8 for cell in cells)
    return any(_all_match(field.cell, cells) for field in fields)


class CalendarSearch:
    """Looks for the parts of a time among some columns.

    Args:
        in_any_order: Whether the rows are events, which need not be in order of time.
    """

    def __init__(self, sample: FirstCells, free: Sequence[str], in_any_order: bool) -> None:
        self._sample, self._in_any_order = sample, in_any_order
        self._free = [name for name in free if name not in sample.with_units]

    def parts(self, numbers_to_spare: Callable[[list[str]], bool]) -> list[TimePart]:
        """The columns in the order of a written time; none unless there are two or more.

        Args:
            numbers_to_spare: Whether a signal remains without some columns.
        """
        for found in self._named() if self._sample.has_header else self._counting():
            if len(found) > 1 and numbers_to_spare([name for name, _ in found]):
                masks = [_mask(field) for _, field in found]
                masks[0] = masks[0].lstrip()
                masks[-1] += ":00" * (found[-1][1] == "hour")
                return [TimePart(name, mask) for (name, _), mask in zip(found, masks, strict=True)]
        return []

    def _named(self) -> Iterable[Found]:
        """Readings by the columns' names and cells, the best first."""
        days = [self._by_name(fields, []) for fields in _DAYS]
        whole = [
            found for found, fields in zip(days, _DAYS, strict=True) if len(found) == len(fields)
        ]
        if date := self._written("date") or next(iter(whole), []):
            if clock := self._written("clock"):
                yield date + clock
            for fields in _CLOCKS:
                found = date + self._by_name(fields, date)
                if len(found) > len(date) and (len(fields) > 1 or self._is_clock(found)):
                    yield found
            yield date
        yield from (found for found in self._counting() if len(found) > 2)
        yield from (self._by_name(fields, []) for fields in _LONGER)
        yield self._by_name(_CLOCKS[0], [])

    def _counting(self) -> Iterable[Found]:
        """Adjacent columns that count up as a calendar does: the fewest that tell rows apart."""
        date, clock = self._written("date"), self._written("clock")
        yield date + clock
        if date:
            return
        for at, fields in product(range(len(self._free)), _IN_DIGITS):
            found = self._by_position(fields, at)
            if len(found) == 2 and self._are_date_and_clock(found):
                yield found
        readings = [
            found[:length]
            for at in range(len(self._free))
            for days in self._days_at(at)
            for hours in _CLOCKS
            for found in [sorted(self._by_position((*days, *hours), at), key=_largest_first)]
            for length in range(1 if days in _DAYS[:3] else len(days), len(found) + 1)
        ]
        if clock:
            days = [found for found in readings if tuple(f for _, f in found) in _DAYS]
            yield from (found + clock for found in days)
        counts = [
            (-len(set(times)), len(found), at)
            for at, found in enumerate(readings)
            if runs_one_way(times := self._tuples(found)) and len(set(times)) >= _FEWEST_TIMES
        ]
        if counts:
            best = readings[min(counts)[-1]]
            yield best[:1] + best[2:] if tuple(field for _, field in best[:4]) == _TWICE else best

    def _days_at(self, at: int) -> Iterable[tuple[str, ...]]:
        """The orders of fields in which a date may start at a column."""
        if self._gives_the_day_twice(at):
            yield _TWICE
        yield from _DAYS[:3]
        for fields in _UNUSUAL_DAYS:
            columns = {field: name for name, field in self._by_position(fields, at)}
            if len(columns) == len(fields):
                # Small whole numbers are common, so the year and month must behave as such.
                slow = [self._sample.numbers(columns[field]) for field in fields if field != "day"]
                year_name = columns.get("year") or columns["short year"]
                year = self._sample.numbers(year_name)
                is_slow = all(2 * len(set(numbers)) <= len(numbers) for numbers in slow)
                is_slow &= all(len(cell) > 1 for cell in self._sample.cells[year_name])
                if is_slow and slow[0] != slow[1] and len(set(year)) <= 1 + (len(year) + 10) // 12:
                    yield fields

    def _written(self, what: str) -> Found:
        """The column of dates alone, or of clock times alone, that are written as such."""
        names = [name for name in self._free if self._sample.kinds[name] is Kind.TIME]
        if what == "clock":
            names = [n for n in names if all(map(_CLOCK_ONLY.match, self._sample.cells[n]))]
        else:
            names = [n for n in names if not any(":" in cell for cell in self._sample.cells[n])]
        return [(name, what) for name in sorted(names, key=is_time_name, reverse=True)[:1]]

    def _by_name(self, fields: Sequence[str], before: Found) -> Found:
        """Columns for as many of the fields as there are, from the first on."""
        found = list(before)
        for field in fields:
            names, short_names = _FIELDS[field].names, _FIELDS[field].short_names
            following = self._free[self._free.index(found[-1][0]) + 1 :][:2] if found else []
            is_range = "max" in map(_bare, following[1:])  # As in `hour,min,max`.
            named = [name for name in self._free if _is_named(name, names)]
            named += [n for n in following[:1] if _is_named(n, short_names) and not is_range]
            named = [n for n in named if self._holds(n, field) and n not in dict(found)]
            if not named:
                break
            found.append((named[0], field))
        return found[len(before) :]

    def _by_position(self, fields: Sequence[str], at: int) -> Found:
        found = []
        for name, field in zip(self._free[at:], fields, strict=False):
            # With no name to go by, a column that is often empty is no part of every row's time.
            is_full = 5 * len(self._sample.cells[name]) >= 4 * len(self._sample.typed[name])
            if not (is_full and self._holds(name, field)):
                break
            found.append((name, field))
        return found

    def _holds(self, name: str, field: str) -> bool:
        cells = self._sample.cells[name]
        return bool(cells) and _all_match(rf"(?:{_FIELDS[field].cell})(?:\.0)?", cells)

    def _is_clock(self, found: Found) -> bool:
        """Whether a column such as `time` holds 0930 for 09:30, and no duration."""
        name, field = found[-1]
        is_padded = {len(cell) for cell in self._sample.cells[name]} == {len(field)}
        days = list(zip(*(self._sample.typed[name] for name, _ in found[:-1]), strict=True))
        times = zip(map(days.index, days), self._sample.numbers(name), strict=False)
        is_sure = self._in_any_order or is_padded or _is_named(name, "hhmm.*|hrmn")
        return is_sure or runs_one_way(list(times))

    def _are_date_and_clock(self, found: Found) -> bool:
        """Whether two columns of digits behave like `250301,0905`, and not as measurements."""
        (date, _), (clock, field) = found
        cells, numbers = self._sample.cells, self._sample.numbers(date)
        if any(len(cell) != len(each) for name, each in found for cell in cells[name]):
            return False
        has_zero_in_front = any(cell.startswith("0") for cell in cells[clock])
        if field == "hhmm" and not (has_zero_in_front or self._in_any_order):
            return False
        is_dated = all(_SHORT_DATE.fullmatch(cell[-6:]) for cell in cells[date])
        return is_dated and (2 * len(set(numbers)) <= len(numbers) or runs_one_way(numbers))

    def _gives_the_day_twice(self, at: int) -> bool:
        found = self._by_position(_TWICE, at)
        dates = self._tuples(found) if len(found) == len(_TWICE) else []
        return bool(dates) and all(abs(30.4 * (m - 1) + d - doy) < 4 for _, doy, m, d in dates)

    def _tuples(self, found: Found) -> list[tuple[float, ...]]:
        return list(zip(*(self._sample.numbers(name) for name, _ in found), strict=False))


def _largest_first(part: tuple[str, str]) -> int:
    return {"year": 0, "short year": 0, "day of year": 1, "month": 2}.get(part[1], 3)


def _mask(field: str) -> str:
    return {"date": "*", "clock": " *"}.get(field) or _FIELDS[field].mask


def _bare(name: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", folded(name))


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, _bare(name)) is not None


def _all_match(pattern: str, cells: Iterable[str]) -> bool:
    return all(map(re.compile(pattern, re.ASCII).fullmatch, cells))
