"""Whether some lines are a log or a script's output, and not a table; and their cells if so."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial
from itertools import chain

from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_code_name, is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.cells.units import bare_number
from cpdstream.io.column_names import Names
from cpdstream.io.forms import FORMS, TIME
from cpdstream.io.layout import IN_FEW_LINES
from cpdstream.io.parse import free_text
from cpdstream.io.parse.free_text import Fields, decoded, form_pattern, is_measure, named_cells
from cpdstream.io.sniff.columns import runs_one_way
from cpdstream.io.sniff.doubts import may_be_lists
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.survey import Hints, Survey
from cpdstream.io.times.search import TimeSearch

# A comma that is part of a timestamp: `09:03:05,123 INFO` or `01/03/2026, 09:03 - Ada`.
_COMMA_IN_TIME = re.compile(r":\d\d,\d{3}[ \]]|\d, \d\d?:\d\d[^\s,]*+ [^,]{3}")
_ASSIGNMENT = re.compile(r"\w=[-+.]?\d")
_LINES_PER_TIME = 4  # Stack traces stand between the lines that have one.
_FEWEST_LISTS, _FEWEST_LEADS, _NARROW = 12, 3, 300


class LogSample:
    """The first lines of a file, seen as a log."""

    def __init__(self, text: bytes, hints: Hints) -> None:
        self._typed = text.split(b"\n")
        self._lines = list(filter(None, (decoded(line, is_matched=False) for line in self._typed)))
        self._hints, self._request = hints, hints.request
        self.fields = cache(self._fields)

    def form(self, table: Survey | None) -> str | None:
        """The form of the log; or None to read the table, which is the best one there is."""
        options, known = self._request.options, self._hints.usual
        is_table = options.delimiter or options.has_header is not None
        if is_table or self._request.counts_columns or not self._lines:
            return None
        if known.form == "history" if known else self._is_history():
            return "history"
        has_names = table and self._has_names(table)
        if table and table.is_ragged and table.splitting.kind == "spaced" and not has_names:
            table = None
        if known:
            return None if has_names else known.form
        if plain := next((f for f in FORMS if FORMS[f].is_plain and self._mostly(f)), None):
            return plain
        is_text = self._has_named_numbers(table) or (not has_names and self._has_times(table))
        return ("syslog" if self._mostly("syslog") else "text") if is_text else None

    def _fields(self, form: str) -> list[Fields]:
        """The fields of each line."""
        lines, known = self._marks if form == "history" else self._lines, self._hints.known
        reader = partial(free_text.LineReader, form, None, self._request.options.time_format)
        rows = list(map(reader().read, lines))
        if any(cell.count(",") > 1 for row in rows for cell in row.values()):
            names = {*chain(*rows), *_listed_columns(rows), *self._request.named}
            return list(map(reader(known=known.columns if known else names).read, lines))
        return rows

    def no_signals(self, form: str) -> dict[str, str]:
        """The fields that the log only mentions in passing, or that are codes, with that reason."""
        rows, pattern = self.fields(form), form_pattern(form)
        usual = usual_numbers(rows)
        reasons: dict[str, str] = {}
        fixed = pattern.groupindex.keys() - {TIME, *FORMS[form].measures}
        for name, cell in (field for row in rows for field in row.items()):
            if bare_number(cell) is None:
                reasons |= {name: "text"} if name in fixed else {}
            elif is_code_name(name) or (name in fixed and name != "message"):
                reasons[name] = "code"
            elif name not in usual:
                reasons[name] = IN_FEW_LINES
        for found in filter(None, map(pattern.match, self._lines) if form == "influx" else ()):
            tags = free_text.influx_tags(found["tags"])
            reasons |= {name: "tag" for name, cell in tags.items() if "." not in cell}
        return reasons

    @cached_property
    def _marks(self) -> list[str]:
        lines = (decoded(line, is_matched=True) for line in self._typed)
        return list(filter(form_pattern("history").match, lines))

    @cached_property
    def _times(self) -> TimeSearch:
        return TimeSearch(self._request.options.time_format)

    def _is_history(self) -> bool:
        """Whether the lines are commands with their times, and no values under dated comments."""
        if _LINES_PER_TIME * len(self._marks) < len(self._lines):
            return False
        return self._request.reads != "numbers" or not self._marks[0].startswith("#")

    def _mostly(self, form: str) -> bool:
        found = list(filter(None, map(form_pattern(form).match, self._lines)))
        if form == "influx":  # `Epoch loss=0.5` would be a valid line too.
            found = [each for each in found if each["tags"] or each[TIME]]
        return 2 * len(found) > len(self._lines)

    def _has_named_numbers(self, table: Survey | None) -> bool:
        """Whether the numbers that matter are written like `temp=21`."""
        has_names = table and self._has_names(table)
        if self._request.reads != "numbers" or (
            table and has_names and Kind.NUMBER in table.columns
        ):
            return False
        rows, options = self.fields("text"), self._request.options
        if wanted := options.columns or options.categories:
            seen = Names(list({name: None for row in rows for name in row}))
            is_named = any(seen.find(name) is not None for name in wanted)
            return is_named and not has_names
        usual = usual_numbers(rows)
        are_constant = all(len({row[name] for row in rows if name in row}) == 1 for name in usual)
        return bool(usual) and not (table and self._has_bare_signal(with_units=are_constant))

    def _has_bare_signal(self, with_units: bool) -> bool:
        """Whether a number with no name goes up and down from line to line.

        One with a unit is often a named one again, as in `Temp: 21°C 70°F`.
        """
        read = bare_number if with_units else any_number
        lines = (self._times.split(line)[1] for line in self._lines if named_cells(line))
        cells = (re.split(r"[\s,;|]+", free_text.NAMED_CELL.sub(" ", line)) for line in lines)
        numbers = [[n for c in row if (n := read(c)) is not None] for row in cells]
        columns = zip(*filter(None, numbers), strict=False)
        is_usual = 2 * sum(map(bool, numbers)) > len(numbers)
        return is_usual and any(len(set(c)) > 1 and not runs_one_way(c) for c in columns)

    def _has_times(self, table: Survey | None) -> bool:
        """Whether the lines are events, and no table does them justice."""
        options, is_numbers = self._request.options, self._request.reads == "numbers"
        is_stamped = options.stamp and not is_numbers
        if table is None:
            timed = sum(any(map(is_time_name, row)) for row in self.fields("text"))
            return is_stamped or _LINES_PER_TIME * timed >= len(self._lines)
        is_spaced, has_time = table.splitting.kind == "spaced", Kind.TIME in table.columns
        if options.time_format and (has_time or not self._times.is_given):
            return False
        if is_numbers and (Kind.NUMBER in table.columns or not is_spaced):
            return False
        dated = list(filter(self._times.stamps, self._lines))
        if _LINES_PER_TIME * len(dated) < len(self._lines):
            return is_stamped and not has_time
        # The cells of a log shift with the words of its message.
        is_cut_time = table.splitting.delimiter == "," and all(map(_COMMA_IN_TIME.search, dated))
        return is_spaced or not has_time or table.is_ragged or is_cut_time

    def _has_names(self, table: Survey) -> bool:
        """Whether a table has a header that is not just another line of the log."""
        if table.header is None:
            return False
        line = " ".join(table.header.cells)
        has_digits = re.search(r"\d", line) is not None
        has_numbers = has_digits and any(is_measure(*each) for each in named_cells(line).items())
        if has_digits and self._times.stamps(line):
            return False
        if table.splitting.kind != "spaced":
            return not (has_numbers and table.header.has_values)
        # A banner may have as many words as the lines below it, as that of `ping` has.
        assigning = sum(any(map(_ASSIGNMENT.search, row.cells)) for row in table.rows)
        return not (has_numbers or max(table.other_rows, 2 * assigning) > len(table.rows))


def usual_numbers(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """The names that keep coming with a number, if most lines have one once they have begun.

    Those that only come before the commonest name of the latest lines are of the log's start-up.
    """
    named = [[name for name, cell in row.items() if is_measure(name, cell)] for row in rows]
    latest = Counter(name for names in named[-limits.SAMPLE_ROWS :] for name in names)
    if not latest:
        return []
    [(commonest, count)] = latest.most_common(1)
    start = next(at for at, names in enumerate(named) if commonest in names)
    start *= 2 * count >= limits.SAMPLE_ROWS
    counts = Counter(name for names in named for name in names)
    later = {name for names in named[start:] for name in names}
    usual = [name for name in counts if name in later and (counts[name] > 1 or len(rows) == 1)]
    covered = sum(not set(usual).isdisjoint(names) for names in named[start:])
    return usual if 2 * covered >= len(rows) - start else []


def _listed_columns(rows: Sequence[Mapping[str, str]]) -> set[str]:
    """The last column of each name whose commas are seen to separate numbers.

    The thousands of one number cannot stay in a narrow range while its millions move.

    >>> _listed_columns([{"a": f"{200 + n % 5},{100 + n},485"} for n in range(20)])
    {'a.3'}
    """
    found = set()
    for name in {name for row in rows for name, cell in row.items() if "," in cell}:
        cells = [row[name] for row in rows if row.get(name)]
        if len(cells) >= _FEWEST_LISTS and may_be_lists(cells):
            leads, seconds, *rest = zip(*(map(int, cell.split(",")) for cell in cells), strict=True)
            if len(set(leads)) >= _FEWEST_LEADS and max(seconds) - min(seconds) < _NARROW:
                found.add(f"{name}.{len(rest) + 2}")
    return found
