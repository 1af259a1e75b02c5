"""The choice of the time among the columns."""

import re
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.io.cells.column_words import (
    folded,
    is_elapsed_name,
    is_epoch_name,
    is_time_name,
    may_be_duration_name,
)
from cpdstream.io.cells.dates import DAY
from cpdstream.io.column_names import is_unnamed
from cpdstream.io.forms import SECOND_TIME
from cpdstream.io.layout import TimePart
from cpdstream.io.parse.fallback import masked
from cpdstream.io.sniff.calendar_columns import CalendarSearch
from cpdstream.io.sniff.first_cells import FirstCells, runs_one_way
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.times._time_scanner import Part
from cpdstream.io.times.parser import UNITS, TimeParser, are_likely_epochs, number_formats, read_any
from cpdstream.io.times.patterns import ORDERS, Cells

_FEWEST_STEPS = 2
_CLOCKS = (" *", " ##:##")
_YEARS = (1700, 2100)


class Candidate(NamedTuple):
    """One or several columns that hold a date or a clock time.

    Attributes:
        is_full: Whether it has both.
    """

    name: str
    parts: list[TimePart]
    seconds: Floats
    is_full: bool

    @property
    def distinct(self) -> int:
        """How many different times it has."""
        return len(set(self.seconds[~np.isnan(self.seconds)].tolist()))


class TimeChoice:
    """Finds the time.

    Args:
        free: The columns that the user has given no other role.
        of_events: Whether the time is all that is read, so that its detail matters most.
        can_spare: Whether a signal remains without some columns.

    Attributes:
        doubtful: Whether more rows might change the answer.
        is_weak: Whether plain numbers were taken for the time, which may be a measurement.
        awaits_a_tick: Whether the time is in doubt because no candidate has moved yet.
    """

    def __init__(
        self,
        sample: FirstCells,
        free: Sequence[str],
        of_events: bool,
        can_spare: Callable[[list[str]], bool],
    ) -> None:
        self.doubtful = self.is_weak = self.awaits_a_tick = False
        self._sample, self._free = sample, free
        self._of_events, self._can_spare = of_events, can_spare

    def find(self, named: str | None, time_format: str | None) -> tuple[str | None, list[TimePart]]:
        """The time column, and the parts if it has several. `named` is the user's choice."""
        parts = CalendarSearch(self._sample, self._free, self._of_events).parts(self._can_spare)
        if any("#" in part.mask for part in parts):
            self.doubtful = True
            parts = self._fitting(parts, time_format)
        if named is not None:
            # The user's column is read as it is, except that a clock time gets its date.
            is_clock = parts and parts[-1].column == named and parts[-1].mask.startswith(_CLOCKS)
            return named, parts if is_clock else []
        if candidates := self._candidates(parts):
            self.doubtful |= len(candidates) > 1
            is_log = SECOND_TIME in self._free  # Either may be in the name of a file.
            self.awaits_a_tick = is_log and all(each.distinct < 2 for each in candidates)
            best = max(candidates, key=lambda each: self._rank(each, candidates))
            if best.distinct < 2 and (elapsed := self._elapsed(dict(best.parts))):
                return elapsed, []
            return best.name, best.parts
        return self._by_name_or_run(), []

    def _fitting(self, parts: list[TimePart], time_format: str | None) -> list[TimePart]:
        """The parts, written so as to fit the user's format; none if it is for one column."""
        if time_format is None or time_format in ORDERS:
            return parts
        digits = [TimePart(name, " " + re.sub("[^#*]", "", mask)) for name, mask in parts]
        digits[0] = digits[0]._replace(mask=digits[0].mask.lstrip())
        for each in (digits, parts):
            cells = Cells.of_strings(self._joined(each))
            if TimeParser(time_format).read(cells).has(Part.DATE | Part.CLOCK).any():
                return each
        return []

    def _joined(self, parts: list[TimePart]) -> list[str]:
        columns = [
            [masked(cell, mask) for cell in self._sample.typed[name]] for name, mask in parts
        ]
        return list(map("".join, zip(*columns, strict=True)))

    def _candidates(self, parts: list[TimePart]) -> list[Candidate]:
        sample, found = self._sample, []
        for name in self._free:
            if name in dict(parts):
                if name == (parts[-1] if parts[0].mask == "*" else parts[0]).column:
                    found.append(_written(name, parts, self._joined(parts)))
            elif sample.kinds[name] is Kind.TIME:
                found.append(_written(name, [], sample.cells[name]))
            elif holds_epochs(sample, name) and self._can_spare([name]):
                is_still = not (any(sample.steps(name)) or self._may_be_one_moment())
                if is_still and is_unnamed(name) and not self._of_events:
                    self.awaits_a_tick = True
                    continue
                numbers = np.array(sample.numbers(name))
                unit, _ = number_formats("", numbers[0])
                found.append(Candidate(name, [], numbers / UNITS[unit], is_full=True))
                self.doubtful |= not is_time_name(name)
        return found

    def _elapsed(self, taken: Container[str]) -> str | None:
        """Numbers named like a time that move on while the date, such as a start, stays put."""
        sample = self._sample
        for name in self._free:
            is_named = (is_elapsed_name(name)) and name not in taken
            if is_named and sample.kinds[name] is Kind.NUMBER and self._can_spare([name]):
                self.doubtful = True
                if len(steps := sample.steps(name)) >= _FEWEST_STEPS and min(steps) > 0:
                    self.is_weak = True
                    return name
        return None

    def _rank(self, candidate: Candidate, rivals: list[Candidate]) -> tuple[bool, ...]:
        """How good a time it is; each part counts only where those before it tie."""
        rivals = [rival for rival in rivals if rival is not candidate]
        if self._of_events:  # They need not be in order.
            is_stuck = candidate.distinct < 2 and any(rival.distinct > 1 for rival in rivals)
        else:
            is_stuck = not runs_one_way(candidate.seconds.tolist(), 2) and any(
                runs_one_way(rival.seconds.tolist()) for rival in rivals
            )
        is_coarse = not candidate.is_full and any(
            rival.is_full and (self._of_events or _refines(rival, candidate)) for rival in rivals
        )
        is_written = self._sample.kinds[candidate.name] is Kind.TIME
        return not is_stuck, not is_coarse, is_written, is_time_name(candidate.name)

    def _by_name_or_run(self) -> str | None:
        """With no date or clock time in sight: a column by its name, or numbers by their run."""
        kinds = self._sample.kinds
        # A lone column of numbers called "time" holds durations, and they are the signal.
        free = [n for n in self._free if kinds[n] is not Kind.NUMBER or self._can_spare([n])]
        for name in filter(is_time_name, free):
            if name not in self._sample.with_units and not self._is_measured(name):
                self.doubtful |= kinds[name] in (Kind.MISSING, Kind.TEXT)
                return name
        return next((n for n in free if kinds[n] is Kind.NUMBER and self._runs_like_time(n)), None)

    def _is_measured(self, name: str) -> bool:
        """Whether numbers called `time` go up and down, as the time that something took does."""
        sample = self._sample
        if (
            self._of_events
            or sample.kinds[name] is not Kind.NUMBER
            or not may_be_duration_name(name)
        ):
            return False
        numbers, steps = sample.numbers(name), sample.steps(name)
        is_first = name == self._free[0]  # Keys may stand before it.
        is_even = len(steps) >= _FEWEST_STEPS and 0 < max(steps) < min(steps) * (1 + 1e-6)
        if is_first and (numbers[0] in (0, 1) or is_even):
            return False
        self.doubtful = self.is_weak = True
        if is_first and sample.is_whole(name) and len(set(numbers)) == len(numbers):
            return False  # They may be shuffled, and then the timeline says so.
        return len(set(numbers)) > 1 and not runs_one_way(numbers, 3)

    def _runs_like_time(self, name: str) -> bool:
        sample = self._sample
        numbers, steps = sample.numbers(name), sample.steps(name)
        if is_elapsed_name(name):
            self.doubtful |= min(steps, default=0) >= 0 or max(steps) <= 0
            is_years = holds_years(sample, name) and folded(name) != "t"
            is_moving = any(steps) or self._may_be_one_moment()
            is_rising = is_moving and min(steps, default=0) >= 0
            self.is_weak |= is_rising and not is_years
            return is_years or is_rising
        if holds_digit_dates(sample, name):
            self.doubtful = True
            return runs_one_way(numbers) or is_epoch_name(name)
        if sample.has_header:
            return False
        is_first = name == sample.names[0] and not sample.is_whole(name)
        is_even = len(steps) >= _FEWEST_STEPS and 0 < max(steps) < min(steps) * (1 + 1e-6)
        may_be_years = all(_YEARS[0] <= number <= _YEARS[1] for number in numbers)
        self.doubtful |= (is_first and is_even) or may_be_years
        self.is_weak |= is_first and is_even
        return (is_first and is_even) or holds_years(sample, name)

    def _may_be_one_moment(self) -> bool:
        """Whether the rows so far may be different series at one time, so that it stands still."""
        sample = self._sample
        labels = [n for n in sample.names if sample.kinds[n] is Kind.TEXT or n not in self._free]
        rows = len(sample.typed[sample.names[0]])
        return rows == 1 or any(len(set(sample.typed[name])) == rows for name in labels)


def holds_digit_dates(sample: FirstCells, name: str) -> bool:
    """Whether every cell of a column is like 2026030109."""
    return all(number_formats(cell, 0)[1] for cell in sample.cells[name])


def holds_epochs(sample: FirstCells, name: str) -> bool:
    """Whether a column has a fitting name or none, and epoch times of this century."""
    if sample.kinds[name] is not Kind.NUMBER or name in sample.with_units:
        return False
    if not (is_epoch_name(name) or is_unnamed(name)):
        return False
    numbers = sample.numbers(name)
    if not are_likely_epochs(min(numbers), max(numbers)):
        return False
    is_narrow = max(numbers) < 1.02 * min(numbers)  # A year or so.
    return (
        runs_one_way(numbers) or min(numbers) == max(numbers) or (is_narrow and is_epoch_name(name))
    )


def holds_years(sample: FirstCells, name: str) -> bool:
    """Whether a column runs through the years in regular steps: 1990, 1991 or 1990.04, 1990.13."""
    numbers = sample.numbers(name)
    if not (runs_one_way(numbers) and _YEARS[0] <= min(numbers) and max(numbers) <= _YEARS[1]):
        return False
    steps = [abs(step) for step in sample.steps(name) if step]
    usual = sorted(steps)[len(steps) // 2]
    regular = sum(abs(step - usual) <= usual / 5 for step in steps)
    return len(steps) >= _FEWEST_STEPS and usual <= 10 and 4 * regular >= 3 * len(steps)


def _written(name: str, parts: list[TimePart], cells: Sequence[str]) -> Candidate:
    reading = read_any(cells)
    is_full = (reading.has(Part.DATE | Part.MONTH) & reading.has(Part.CLOCK)).any()
    return Candidate(name, parts, reading.seconds, bool(is_full))


def _refines(full: Candidate, dates: Candidate) -> bool:
    """Whether a timestamp tells apart rows that have the same date, and falls on that date."""
    if len(full.seconds) != len(dates.seconds):
        return False
    is_finer = full.distinct > dates.distinct
    return is_finer and bool((np.abs(full.seconds - dates.seconds) < 2 * DAY).all())
