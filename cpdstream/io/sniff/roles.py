"""Which column is the time and which are signals, by their names and behaviour together."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.io import limits
from cpdstream.io.cells import column_words as words
from cpdstream.io.cells.column_words import folded
from cpdstream.io.cells.numbers import are_statuses
from cpdstream.io.column_names import Names, is_unnamed, shown
from cpdstream.io.layout import NOT_CHOSEN, ROW_COUNTER, TimePart, join_key
from cpdstream.io.options import NO_TIME
from cpdstream.io.request import Request
from cpdstream.io.sniff.calendar_columns import CalendarSearch, is_calendar_part
from cpdstream.io.sniff.doubts import advise_categories
from cpdstream.io.sniff.first_cells import WHOLE, FirstCells, runs_one_way
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.time_column import TimeChoice, holds_digit_dates, holds_epochs, holds_years

PATTERN_HINT = "--pattern picks numbers out of text"
_IDENTIFIER = "identifier"
_SHORTEST_COUNT = 3
_SURE_COUNT = 7  # Further right than the first column, a signal may well start 5, 6, 7.
_MOST_LABELS, _LONGEST_LABEL = 8, 200
_MOST_NUMBERED_LABELS = 2  # The cells of each are copied from every row.
_COUNT_ROWS = "to watch how many rows there are, give --every 1m --aggregate count"


class OnlyWords(InputError):
    """The chosen columns have no number so far. A sensor may yet get past its `ERR`."""


class Roles:
    """Gives each column its role.

    Args:
        no_signals: Columns that the form of the input rules out as signals, with the reason.

    Attributes:
        left_out, labels: After `choose`: as in `Layout`.
        rows_wanted, is_weak: After `choose`: as in `Guess`.

    >>> from cpdstream.io.options import InputOptions
    >>> from cpdstream.io.sniff.kinds import CellKinds
    >>> cells = {"row": ["1", "2"], "when": ["07:30", "07:31"], "level": ["0.5", "NA"]}
    >>> roles = Roles(FirstCells(cells, CellKinds(InputOptions())), Request(InputOptions()))
    >>> chosen = roles.choose()
    >>> chosen["columns"], chosen["time_column"], roles.left_out
    (['level'], 'when', {'row': 'row counter'})
    """

    def __init__(
        self, sample: FirstCells, request: Request, no_signals: Mapping[str, str] | None = None
    ) -> None:
        self.left_out: dict[str, str] = {}
        self.labels: list[str] = []
        self.rows_wanted, self.is_weak = 1, False
        self._sample, self._names, self._kinds = sample, sample.names, sample.kinds
        self._request = request
        self._no_signals = no_signals or {}

    def choose(self) -> dict[str, Any]:
        """The options that name the roles, for a stream that starts with this sample."""
        reads, options = self._request.reads, self._request.options
        chosen, categories, time, keys = self._named_by_user()
        if reads in ("times", "text") and time is None and len(chosen) == 1:
            time = chosen.pop()
        is_given = not self._request.chooses_signals
        time, parts = self._time(time, {*keys, *chosen, *categories}, is_all=is_given)
        rest = [n for n in self._names if n not in {time, *dict(parts), *keys, *categories}]
        if reads != "numbers":
            chosen, time = [], time or (None if options.stamp else self._only_numbers(rest, keys))
        if is_given:
            if chosen and all(map(self._sample.has_only_words, chosen)):
                raise OnlyWords(advise_categories(self._sample, chosen[0]))
            self.left_out = {name: NOT_CHOSEN for name in rest if name not in (time, *chosen)}
            self._doubt(any(self._kinds[name] in (Kind.MISSING, Kind.TEXT) for name in chosen))
        else:
            self.left_out = self._leave_out(rest, keys, [name for name, _ in parts])
            chosen = [name for name in rest if name not in self.left_out]
            if not chosen:
                raise self._nothing_usable("numbers", time, self.left_out)
        self.labels = self._labels(time)[:_MOST_LABELS]
        return {
            "columns": chosen or None,
            "categories": categories or None,
            "time_column": str(self._names.index(time) + 1) if time == NO_TIME else time or NO_TIME,
            "time_parts": dict(parts) or None,
            "key": join_key(keys) or None,
        }

    def reason(self, name: str) -> str | None:
        """Why a column is no signal, going by that column alone."""
        sample, kind = self._sample, self._kinds[name]
        if name in self._no_signals:
            return self._no_signals[name]
        if kind is Kind.MISSING:
            is_trailing = name == self._names[-1] != self._names[0]
            is_padding = is_unnamed(name) and (sample.has_header or is_trailing)
            return "empty" if is_padding or words.is_remark_name(name) else None
        if kind is not Kind.NUMBER:
            return "text" if kind is Kind.TEXT else "times"
        is_index = is_unnamed(name) and sample.has_header and name == self._names[0]
        is_named = words.is_counter_name(name) and sample.is_whole(name) and self._counts(name)
        return ROW_COUNTER if (is_index or is_named) and len(self._names) > 1 else None

    def _doubt(self, is_doubtful: bool = True) -> None:
        """Ask for a full sample, if more rows might change the answer."""
        self.rows_wanted = max(self.rows_wanted, limits.SAMPLE_ROWS * is_doubtful)

    def _counts(self, name: str) -> bool:
        """Whether a column that is named as a counter behaves so. An `index` may be of prices."""
        numbers, steps = self._sample.numbers(name), self._sample.steps(name)
        is_first = name == self._names[0]
        if folded(name) != "index" or (is_first and numbers[0] in (0, 1)):
            return True
        self._doubt(self._request.chooses_signals)
        self.is_weak |= self._request.chooses_signals
        is_even = 2 * max(map(steps.count, set(steps) - {0}), default=0) > sum(map(bool, steps))
        return (is_first and len(set(numbers)) == len(numbers)) or (
            is_even and runs_one_way(numbers, 3)
        )

    def _named_by_user(self) -> tuple[list[str], list[str], str | None, list[str]]:
        names, options = Names(self._names), self._request.options
        chosen = [names.choose(name) for name in options.columns or ()]
        categories = [names.choose(name) for name in options.categories or ()]
        time = options.time_column
        time = names.choose(time) if time and time != NO_TIME else None
        keys = names.choose_several(options.key) if options.key else []
        times = {time, *map(names.choose, options.time_parts or ())}
        named = [*chosen, *categories, *filter(None, times), *keys]
        if twice := next((name for name in set(named) if named.count(name) > 1), None):
            raise ConfigError(
                f"column {quoted(twice)} is named twice in --columns, --categories, "
                "--time-column and --key"
            )
        return chosen, categories, time, keys

    def _time(
        self, named: str | None, taken: set[str], is_all: bool
    ) -> tuple[str | None, list[TimePart]]:
        """The time and its parts. `is_all` says that no column need be left over as a signal."""
        options = self._request.options
        if options.time_parts:
            choose = Names(self._names).choose
            parts = [TimePart(choose(name), mask) for name, mask in options.time_parts.items()]
            return named or parts[0].column, parts
        if (options.time_column and (options.form or not named)) or (
            named and self._request.reads == "text"
        ):
            return named, []
        free = [name for name in self._names if name not in taken]
        numeric = {n for n in free if self._kinds[n] is Kind.NUMBER and not self.reason(n)}

        def can_spare(names: list[str]) -> bool:
            return is_all or numeric.isdisjoint(names) or not numeric.issubset(names)

        choice = TimeChoice(self._sample, free, self._request.reads != "numbers", can_spare)
        time, parts = choice.find(named, options.time_format)
        self._doubt(choice.doubtful)
        self.is_weak |= choice.is_weak
        if choice.awaits_a_tick:
            self.rows_wanted = limits.SETTINGS_ROWS
        return time, parts

    def _only_numbers(self, names: list[str], keys: list[str]) -> str:
        """The column to read as times when none looks like them: hours or angles, say."""
        left_out = self._leave_out(names, keys)
        usable = [name for name in names if name not in left_out]
        if not usable or self._request.reads == "events":
            raise self._nothing_usable("times", None, dict.fromkeys(usable, "numbers") | left_out)
        if len(usable) > 1:
            raise InputError(
                f"cannot tell which of {shown(usable)} holds times; give --time-column"
            )
        return usable[0]

    def _leave_out(
        self, names: list[str], keys: list[str], time: Sequence[str] = ()
    ) -> dict[str, str]:
        """The columns that are no signals. Behaviour alone never rules out the last one."""
        sample = self._sample
        left_out = {name: reason for name in names if (reason := self.reason(name))}
        usable = [name for name in names if name not in left_out]
        if time:  # The same time may be given again, as local time beside UTC.
            search = CalendarSearch(sample, usable, in_any_order=False)
            again = dict(search.parts(lambda found: len(found) < len(usable)))
            left_out |= dict.fromkeys(again, "times")
            usable = [name for name in usable if name not in again]
        suspects = {name: reason for name in usable if (reason := self._behaves_as(name, keys))}
        self._doubt(bool(suspects) and len(usable) > 1)
        if len(suspects) == len(usable):  # Then a count is likelier to be the signal than a code.
            suspects = {name: why for name, why in suspects.items() if self._is_identifier(name)}
        for name, reason in suspects.items() if len(suspects) < len(usable) else ():
            is_expected = name == self._names[0] or reason != ROW_COUNTER or folded(name) == "id"
            is_long = len(sample.cells[name]) >= (_SHORTEST_COUNT if is_expected else _SURE_COUNT)
            if is_long or self._is_identifier(name):
                left_out[name] = reason
            self.is_weak |= (is_long or words.is_step_name(name)) and not self._is_identifier(name)
        usable = [name for name in usable if name not in left_out]
        parts = [name for name in usable if is_calendar_part(sample, name, time)]
        if 0 < len(parts) < len(usable):
            left_out |= dict.fromkeys(parts, "calendar part")
            self._doubt()
        self._doubt(any(map(words.is_hash_name, names)))
        self._doubt(
            any(n in sample.with_words or not (sample.cells[n] or is_unnamed(n)) for n in names)
        )
        return {name: left_out[name] for name in names if name in left_out}

    def _behaves_as(self, name: str, keys: list[str]) -> str | None:
        """What a column is instead of a signal, going by how its first cells behave."""
        sample = self._sample
        if name in sample.with_units or not sample.cells[name]:
            return None
        numbers, steps = sample.numbers(name), sample.steps(name)
        if sample.is_whole(name):
            is_id = re.fullmatch(r"(?:.*[ _])?id", folded(name)) is not None
            if (
                (words.is_step_name(name) and min(steps, default=0) >= 0)
                or set(steps) <= {1}
                or (keys and self._counts_within(name, keys))
                or (is_id and all(steps) and runs_one_way(numbers))
            ):
                return ROW_COUNTER
            if self._is_identifier(name):
                return _IDENTIFIER
            if holds_digit_dates(sample, name) and runs_one_way(numbers):
                return "times"
        is_dated = words.is_epoch_name(name) or "year" in folded(name) or is_unnamed(name)
        is_time = (
            (words.is_epoch_name(name) and holds_epochs(sample, name))
            or (is_dated and holds_years(sample, name))
            or (words.is_time_name(name) and min(steps, default=1) > 0)
        )
        return "times" if is_time else None

    def _is_identifier(self, name: str) -> bool:
        """Whether its numbers name things. Further right than first, `id` may be percent idle."""
        sample = self._sample
        if not sample.is_whole(name):
            return False
        numbers = sample.numbers(name)
        if folded(name) == "id":
            return name == self._names[0] or name != "id" or max(numbers) > 100
        is_status = words.is_status_name(name) and all(100 <= number < 600 for number in numbers)
        is_in_log = is_unnamed(name) and list(self._kinds.values()).count(Kind.TEXT) > 2
        return words.is_identifier_name(name) or is_status or (is_in_log and are_statuses(numbers))

    def _counts_within(self, name: str, keys: list[str]) -> bool:
        """Whether the column counts the rows of each key."""
        latest: dict[tuple[str, ...], int] = {}
        steps = []
        labels = zip(*(self._sample.typed[key] for key in keys), strict=True)
        for label, cell in zip(labels, self._sample.typed[name], strict=True):
            if WHOLE.fullmatch(cell):
                steps += [int(cell) - latest[label]] if label in latest else []
                latest[label] = int(cell)
        self._doubt(set(steps) <= {1})
        return set(steps) == {1} and len(steps) >= _SHORTEST_COUNT

    def _labels(self, time: str | None) -> list[str]:
        """The left-out columns that could tell several series apart, likeliest first."""
        labels = list(filter(self._is_label, self.left_out))
        if self._request.reads != "numbers":
            return labels
        # Stations 1, 2, 3... pass for a row counter until their time moves on.
        times = self._sample.typed.get(time or "", ())
        shares_times = len(set(times)) < len(times)
        numbered = [
            name
            for name, reason in self.left_out.items()
            if name not in labels and self._sample.is_whole(name)
            if reason in (_IDENTIFIER, "tag")
            or (reason == NOT_CHOSEN and not self.reason(name))
            or (reason == ROW_COUNTER and (shares_times or words.is_series_name(name)))
        ]
        numbered.sort(key=lambda name: not words.is_series_name(name))
        return labels + numbered[:_MOST_NUMBERED_LABELS]

    def _is_label(self, name: str) -> bool:
        cells = self._sample.typed[name]
        is_id = folded(name).endswith("id") and self._sample.is_whole(name)
        return (self._kinds[name] is Kind.TEXT or is_id) and all(
            0 < len(cell) <= _LONGEST_LABEL and cell.isprintable() and '"' not in cell
            for cell in cells
        )

    def _nothing_usable(self, what: str, time: str | None, left_out: dict[str, str]) -> InputError:
        reasons = ({time: "the time"} if time else {}) | left_out
        found = listed((f"{shown([name])} ({reason})" for name, reason in reasons.items()), 8)
        if what == "times":
            advice = ["name it with --time-column, or give --stamp to use the time of arrival"]
        else:
            advice = [*[_COUNT_ROWS] * bool(time), PATTERN_HINT]
            if any(map(self._sample.may_be_signal, left_out)):
                advice.insert(0, "--columns reads one all the same")
        found = found or "only the key"
        return InputError(f"no column of {what} to read; found {found}; {'; '.join(advice)}")
