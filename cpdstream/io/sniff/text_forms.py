"""Whether some lines are a log or a script's output, and not a table; and their cells if so."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_code_name, is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.cells.units import quantity
from cpdstream.io.column_names import Names, is_unnamed
from cpdstream.io.dialect import ACCESS_LOG, FREE_TEXT, SHELL_HISTORY, SYSLOG
from cpdstream.io.layout import Layout
from cpdstream.io.parse import free_text
from cpdstream.io.parse.free_text import Fields
from cpdstream.io.parse.splitting import SPACINGS
from cpdstream.io.parse.text_lines import decoded
from cpdstream.io.request import Request
from cpdstream.io.sniff import comma_runs
from cpdstream.io.sniff.first_cells import runs_one_way
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.survey import Table

# A comma that is part of a timestamp: `09:03:05,123 INFO` or `01/03/2026, 09:03 - Ada`.
_COMMA_IN_TIME = re.compile(r":\d\d,\d{3}[ \]]|\d, \d\d?:\d\d[^\s,]*+ [^,]{3}")
_ASSIGNMENT = re.compile(r"\w=[-+.]?\d")
_LINES_PER_TIME = 4  # Stack traces stand between the lines that have one.


class TextSample:
    """The first lines of a file, seen as free text."""

    def __init__(self, text: bytes, request: Request, layout: Layout | None) -> None:
        lines = (decoded(line, is_matched=False) for line in text.split(b"\n"))
        self._lines = [line for line in lines if 0 < len(line) < limits.ROW_BYTES]
        lines = (decoded(line, is_matched=True) for line in text.split(b"\n"))
        self._marks = list(filter(free_text.is_history_mark, lines))
        self._request, self._layout = request, layout

    def form(self, table: Table | None) -> str | None:
        """One of `TEXT_LINES`; or None to read the table, which is the best one there is."""
        options, layout = self._request.options, self._layout
        by_position = any(name.isdigit() or is_unnamed(name) for name in self._request.named)
        if options.delimiter or options.has_header is not None or by_position or not self._lines:
            return None
        if self._is_history():
            return SHELL_HISTORY
        if table and 4 * table.other_rows > len(table.rows) and not _has_names(table):
            table = None if table.delimiter in SPACINGS else table
        if layout:
            return None if table and _has_names(table) else layout.delimiter
        if self._mostly(ACCESS_LOG):
            return ACCESS_LOG
        is_text = self._has_named_numbers(table) or self._has_times(table)
        return (SYSLOG if self._mostly(SYSLOG) else FREE_TEXT) if is_text else None

    def fields(self, form: str) -> list[Fields]:
        """The fields of each line."""
        lines = self._marks if form == SHELL_HISTORY else self._lines
        rows = list(map(free_text.line_reader(form, None), lines))
        if self._layout:
            known = set(self._layout.columns)
        else:
            known = {name for row in rows for name in row} | comma_runs.listed_columns(rows)
        if any(cell.count(",") > 1 for row in rows for cell in row.values()):
            return list(map(free_text.line_reader(form, None, known=known), lines))
        return rows

    def _is_history(self) -> bool:
        """Whether the lines are commands with their times, and no values under dated comments."""
        if self._layout:
            return self._layout.delimiter == SHELL_HISTORY
        if _LINES_PER_TIME * len(self._marks) < len(self._lines):
            return False
        return self._request.reads != "numbers" or not self._marks[0].startswith("#")

    def _mostly(self, form: str) -> bool:
        return 2 * sum(free_text.has_fixed_fields(x, form) for x in self._lines) > len(self._lines)

    def _has_named_numbers(self, table: Table | None) -> bool:
        """Whether the numbers that matter are written like `temp=21`."""
        if self._request.reads != "numbers" or (table and _has_names(table, Kind.NUMBER)):
            return False
        rows = self.fields(FREE_TEXT)
        options = self._request.options
        if wanted := options.columns or options.categories:
            seen = Names(list({name: None for row in rows for name in row}))
            return any(seen.find(name) is not None for name in wanted) and not (
                table and _has_names(table)
            )
        usual = usual_numbers(rows)
        are_constant = all(len({row[name] for row in rows if name in row}) == 1 for name in usual)
        return bool(usual) and not (table and self._has_bare_signal(with_units=are_constant))

    def _has_bare_signal(self, with_units: bool) -> bool:
        """Whether a number with no name goes up and down from line to line.

        One with a unit is often a named one again, as in `Temp: 21°C 70°F`.
        """
        read = _number if with_units else any_number
        lines = filter(free_text.named_cells, self._lines)
        cells = (re.split(r"[\s,;|]+", free_text.unnamed_part(line)) for line in lines)
        numbers = [[n for c in row if (n := read(c)) is not None] for row in cells]
        columns = zip(*filter(None, numbers), strict=False)
        is_usual = 2 * sum(map(bool, numbers)) > len(numbers)
        return is_usual and any(len(set(c)) > 1 and not runs_one_way(c) for c in columns)

    def _has_times(self, table: Table | None) -> bool:
        """Whether the lines are events, and no table does them justice."""
        options, is_numbers = self._request.options, self._request.reads == "numbers"
        if table is None:
            timed = sum(any(map(is_time_name, row)) for row in self.fields(FREE_TEXT))
            is_stamped = options.stamp and not is_numbers
            return is_stamped or _LINES_PER_TIME * timed >= len(self._lines)
        if _has_names(table) or options.time_format:
            return False
        if is_numbers and (Kind.NUMBER in table.columns or table.delimiter not in SPACINGS):
            return False
        dated = [line for line in self._lines if free_text.has_timestamp(line)]
        if _LINES_PER_TIME * len(dated) < len(self._lines):
            return options.stamp and not is_numbers and Kind.TIME not in table.columns
        # The cells of a log shift with the words of its message.
        return (
            table.delimiter in SPACINGS
            or Kind.TIME not in table.columns
            or 4 * table.other_rows > len(table.rows)
            or (table.delimiter == "," and all(map(_COMMA_IN_TIME.search, dated)))
        )


def usual_numbers(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """The names that keep coming with a number, if most lines have one of them."""
    named = [[name for name, cell in row.items() if _is_measure(name, cell)] for row in rows]
    counts = Counter(name for names in named for name in names)
    usual = [name for name, count in counts.items() if count > 1 or len(rows) == 1]
    covered = sum(not set(usual).isdisjoint(names) for names in named)
    return usual if 2 * covered >= len(rows) else []


def no_signals(form: str, rows: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """The fields that a log only mentions in passing, or that are codes, with that reason."""
    usual = usual_numbers(rows)
    reasons = {}
    for name, cell in (field for row in rows for field in row.items()):
        is_number = _number(cell) is not None
        if is_number and name not in usual:
            reasons[name] = "code" if is_code_name(name) else "in few lines"
        elif not is_number and free_text.is_fixed_text(form, name) and name != free_text.TIME:
            reasons[name] = "text"
    return reasons


def _number(cell: str) -> float | None:
    """The value of a cell, whatever its unit."""
    return any_number(found.number if (found := quantity(cell)) else cell)


def _is_measure(name: str, cell: str) -> bool:
    is_number = _number(cell) is not None or cell.lower() == "nan"
    is_epoch = name == free_text.TIME and free_text.split_time(f"{cell} ")[0] == cell
    return is_number and not (is_code_name(name) or is_epoch)


def _has_names(table: Table, over: Kind | None = None) -> bool:
    """Whether a table has a header that is not just another line of the log."""
    if table.header is None or (over and over not in table.columns):
        return False
    line = " ".join(table.header.cells)
    has_numbers = any(_is_measure(*field) for field in free_text.named_cells(line).items())
    if table.delimiter not in SPACINGS:
        return not free_text.has_timestamp(line) and not (has_numbers and table.header.has_values)
    # A banner may have as many words as the lines below it, as that of `ping` has.
    assigning = sum(any(map(_ASSIGNMENT.search, row.cells)) for row in table.rows)
    is_ragged_or_named = table.other_rows > len(table.rows) or 2 * assigning > len(table.rows)
    return not (free_text.has_timestamp(line) or has_numbers or is_ragged_or_named)
