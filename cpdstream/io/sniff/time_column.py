"""The choice of the time among the columns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.io import limits
from cpdstream.io.cells import column_words as words
from cpdstream.io.cells.dates import DAY
from cpdstream.io.forms import SECOND_TIME
from cpdstream.io.sniff.calendar_columns import CalendarSearch
from cpdstream.io.sniff.columns import FEWEST_STEPS, Column, joined, runs_one_way
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.times._time_scanner import Part
from cpdstream.io.times.parser import UNITS, TimeParser, number_formats, read_any
from cpdstream.io.times.patterns import ORDERS, Cells

Parts = dict[Column, str]  # Each with its mask.


class Candidate(NamedTuple):
    """One or several columns that hold a date or a clock time, and whether they hold both."""

    column: Column
    parts: Parts
    seconds: Floats
    is_full: bool

    @property
    def distinct(self) -> int:
        """How many different times it has."""
        return len(set(self.seconds[~np.isnan(self.seconds)].tolist()))


class TimeChoice(CalendarSearch):
    """Finds the time, be it in one column or in several."""

    def find(self, named: Column | None, time_format: str | None) -> tuple[Column | None, Parts]:
        """The time column, and the parts if it has several. `named` is the user's choice."""
        parts = self.parts()
        if "#" in "".join(parts.values()):
            self.sample.doubt()
            parts = parts if time_format in (None, *ORDERS) else _fitting(parts, time_format)
        if named is not None:
            # The user's column is read as it is, except that a clock time gets its date.
            is_clock = [*parts][-1:] == [named] and parts[named].startswith((" *", " ##:##"))
            return named, parts if is_clock else {}
        candidates = list(self._candidates(parts))
        if not candidates:
            return self._by_name_or_run(), {}
        self.sample.doubt(len(candidates) > 1)
        is_log = any(column.name == SECOND_TIME for column in self.free)
        # Either of a log's times may be in the name of a file, so wait until one moves.
        self.sample.doubt(is_log and all(c.distinct < 2 for c in candidates), limits.SETTINGS_ROWS)
        best = max(candidates, key=lambda each: self._rank(each, candidates))
        if best.distinct < 2 and (elapsed := self._elapsed(best.parts)):
            return elapsed, {}
        return best.column, best.parts

    def _candidates(self, parts: Parts) -> Iterator[Candidate]:
        for column in self.free:
            if column in parts:
                if column is [*parts][-1 if "*" in parts.values() else 0]:
                    yield _written(column, parts)
            elif column.kind is Kind.TIME:
                yield _written(column, {})
            elif column.holds_epochs and self.can_spare(column):
                if column.is_unnamed and not (self._may_move(column) or self.of_events):
                    self.sample.doubt(rows=limits.SETTINGS_ROWS)
                    continue
                self.sample.doubt(not words.is_time_name(column.name))
                unit, _ = number_formats("", column.numbers[0])
                yield Candidate(column, {}, np.array(column.numbers) / UNITS[unit], is_full=True)

    def _elapsed(self, taken: Parts) -> Column | None:
        """Numbers named like a time that move on while the date, such as a start, stays put."""
        for column in self.free:
            is_named = column.is_numeric and words.is_elapsed_name(column.name)
            if is_named and column not in taken and self.can_spare(column):
                rises = len(column.steps) >= FEWEST_STEPS and min(column.steps) > 0
                self.sample.doubt(is_weak=rises)
                if rises:
                    return column
        return None

    def _rank(self, candidate: Candidate, rivals: list[Candidate]) -> tuple[bool, ...]:
        """How good a time it is; each part counts only where those before it tie."""
        if self.of_events:
            is_stuck = candidate.distinct < 2 and any(rival.distinct > 1 for rival in rivals)
        else:
            is_stuck = not runs_one_way(candidate.seconds.tolist(), 2) and any(
                runs_one_way(rival.seconds.tolist()) for rival in rivals
            )
        is_coarse = not candidate.is_full and any(
            rival.is_full and (self.of_events or _refines(rival, candidate)) for rival in rivals
        )
        column = candidate.column
        return (
            not is_stuck,
            not is_coarse,
            column.kind is Kind.TIME,
            words.is_time_name(column.name),
        )

    def _by_name_or_run(self) -> Column | None:
        """With no date or clock time in sight: a column by its name, or numbers by their run."""
        # A lone column of numbers called "time" holds durations, and they are the signal.
        free = list(filter(self.can_spare, self.free))
        for column in free:
            if words.is_time_name(column.name) and not (
                column.has_unit or self._is_measured(column)
            ):
                self.sample.doubt(not column.is_numeric)
                return column
        return next((each for each in free if each.is_numeric and self._runs_like_time(each)), None)

    def _is_measured(self, column: Column) -> bool:
        """Whether numbers called `time` go up and down, as the time that something took does."""
        if self.of_events or not (column.is_numeric and words.may_be_duration_name(column.name)):
            return False
        numbers, is_first = column.numbers, column is self.free[0]  # Keys may stand before it.
        if is_first and (numbers[0] in (0, 1) or column.rises_evenly):
            return False
        self.sample.doubt(is_weak=True)
        if is_first and column.is_whole and len(set(numbers)) == len(numbers):
            return False  # They may be shuffled, and then the timeline says so.
        return len(set(numbers)) > 1 and not runs_one_way(numbers, 3)

    def _runs_like_time(self, column: Column) -> bool:
        sample, never_falls = self.sample, min(column.steps, default=0) >= 0
        if words.is_elapsed_name(column.name):
            is_years = column.holds_years and words.folded(column.name) != "t"
            is_rising = never_falls and self._may_move(column)
            sample.doubt(never_falls or max(column.steps) <= 0, is_weak=is_rising and not is_years)
            return is_years or is_rising
        if column.holds_digit_dates:
            sample.doubt()
            return runs_one_way(column.numbers) or words.is_epoch_name(column.name)
        if sample.has_header:
            return False
        is_elapsed = column.at == 0 and not column.is_whole and column.rises_evenly
        sample.doubt(is_elapsed or column.may_hold_years, is_weak=is_elapsed)
        return is_elapsed or column.holds_years

    def _may_move(self, column: Column) -> bool:
        """Whether numbers change, or the rows so far may be different series at one time."""
        labels = (c for c in self.sample.values() if c.kind is Kind.TEXT or c not in self.free)
        rows = self.sample.rows
        return any(column.steps) or rows == 1 or any(len(set(c.typed)) == rows for c in labels)


def _fitting(parts: Parts, time_format: str | None) -> Parts:
    """The parts, written so as to fit the user's format; none if it is for one column."""
    digits = {
        column: " " * bool(at) + re.sub("[^#*]", "", mask)
        for at, (column, mask) in enumerate(parts.items())
    }
    for each in (digits, parts):
        if (
            TimeParser(time_format)
            .read(Cells.of_strings(joined(each)))
            .has(Part.DATE | Part.CLOCK)
            .any()
        ):
            return each
    return {}


def _written(column: Column, parts: Parts) -> Candidate:
    reading = read_any(joined(parts) or column.cells)
    is_full = (reading.has(Part.DATE | Part.MONTH) & reading.has(Part.CLOCK)).any()
    return Candidate(column, parts, reading.seconds, bool(is_full))


def _refines(full: Candidate, dates: Candidate) -> bool:
    """Whether a timestamp tells apart rows that have the same date, and falls on that date."""
    is_finer = len(full.seconds) == len(dates.seconds) and full.distinct > dates.distinct
    return is_finer and bool((np.abs(full.seconds - dates.seconds) < 2 * DAY).all())
