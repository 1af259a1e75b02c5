"""Which column is the time and which are signals, by their names and behaviour together."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.io.cells import column_words as words
from cpdstream.io.cells.column_words import folded
from cpdstream.io.column_names import Names, shown
from cpdstream.io.layout import NOT_CHOSEN, ROW_COUNTER, join_key
from cpdstream.io.options import NO_TIME
from cpdstream.io.request import Request
from cpdstream.io.sniff.calendar_columns import CalendarSearch, is_calendar_part
from cpdstream.io.sniff.columns import WHOLE, Column, Sample, runs_one_way
from cpdstream.io.sniff.doubts import advise_categories
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.time_column import TimeChoice

PATTERN_HINT = "--pattern picks numbers out of text"
_IDENTIFIER = "identifier"
_SHORTEST_COUNT = 3
_SURE_COUNT = 7  # Further right than the first column, a signal may well start 5, 6, 7.
_MOST_LABELS, _LONGEST_LABEL = 8, 200
_MOST_NUMBERED_LABELS = 2  # The cells of each are copied from every row.
_COUNT_ROWS = "to watch how many rows there are, give --every 1m --aggregate count"

LeftOut = dict[Column, str]  # Each with the reason.


class OnlyWords(InputError):
    """The chosen columns have no number so far. A sensor may yet get past its `ERR`."""


@dataclass
class Roles:
    """Gives each column its role.

    Attributes:
        no_signals: Columns that the form of the input rules out as signals, with the reason.
    """

    sample: Sample
    request: Request
    no_signals: Mapping[str, str]

    def choose(self) -> tuple[dict[str, Any], dict[str, str | None], list[str]]:
        """For a new stream: the options that name the roles, and `Layout.left_out` and `labels`."""
        sample, request, options = self.sample, self.request, self.request.options
        chosen, categories, keys, time, parts = self._named_by_user()
        if request.reads in ("times", "text") and time is None and len(chosen) == 1:
            time = chosen.pop()
        is_given = options.time_column and (options.form or not time)
        if not (parts or is_given or (time and request.reads == "text")):
            free = [c for c in sample.values() if c not in (*keys, *chosen, *categories)]
            signals = {
                c for c in free if request.chooses_signals and c.is_numeric and not self.reason(c)
            }
            choice = TimeChoice(sample, free, signals, of_events=request.reads != "numbers")
            time, parts = choice.find(time, options.time_format)
        rest = [
            column for column in sample.values() if column not in (time, *parts, *keys, *categories)
        ]
        if request.reads != "numbers":
            chosen, time = [], time or (None if options.stamp else self._only_numbers(rest, keys))
        if request.chooses_signals:
            left_out = self._leave_out(rest, keys, parts)
            if not (chosen := [column for column in rest if column not in left_out]):
                raise _nothing_usable("numbers", time, left_out)
        else:
            if chosen and all(column.has_only_words for column in chosen):
                raise OnlyWords(advise_categories(chosen[0]))
            left_out = {column: NOT_CHOSEN for column in rest if column not in (time, *chosen)}
            sample.doubt(any(column.kind in (Kind.MISSING, Kind.TEXT) for column in chosen))
        roles = {
            "columns": _names(chosen) or None,
            "categories": _names(categories) or None,
            "time_column": (str(time.at + 1) if time.name == NO_TIME else time.name)
            if time
            else NO_TIME,
            "time_parts": {column.name: mask for column, mask in parts.items()} or None,
            "key": join_key(_names(keys)) or None,
        }
        labels = _names(self._labels(left_out, time))[:_MOST_LABELS]
        return roles, {column.name: why for column, why in left_out.items()}, labels

    def reason(self, column: Column) -> str | None:
        """Why a column is no signal, going by that column alone."""
        name, sample = column.name, self.sample
        if name in self.no_signals:
            return self.no_signals[name]
        if column.kind is Kind.MISSING:
            is_padding = column.is_unnamed and (
                sample.has_header or 0 < column.at == len(sample) - 1
            )
            return "empty" if is_padding or words.is_remark_name(name) else None
        if not column.is_numeric:
            return "text" if column.kind is Kind.TEXT else "times"
        is_index = column.is_unnamed and sample.has_header and column.at == 0
        is_named = words.is_counter_name(name) and column.is_whole and self._counts(column)
        return ROW_COUNTER if (is_index or is_named) and len(sample) > 1 else None

    def _counts(self, column: Column) -> bool:
        """Whether a column that is named as a counter behaves so. An `index` may be of prices."""
        numbers, moves = column.numbers, list(filter(None, column.steps))
        if folded(column.name) not in ("index", "idx") or (column.at == 0 and numbers[0] in (0, 1)):
            return True
        self.sample.doubt(self.request.chooses_signals, is_weak=True)
        is_even = 2 * max(map(moves.count, moves), default=0) > len(moves) and runs_one_way(
            numbers, 3
        )
        return is_even or (column.at == 0 and len(set(numbers)) == len(numbers))

    def _named_by_user(
        self,
    ) -> tuple[list[Column], list[Column], list[Column], Column | None, dict[Column, str]]:
        """The signals, the categories, the keys, the time and its parts."""
        sample, names, options = self.sample, Names(list(self.sample)), self.request.options
        chosen = [sample[names.choose(name)] for name in options.columns or ()]
        categories = [sample[names.choose(name)] for name in options.categories or ()]
        parts = {
            sample[names.choose(name)]: mask for name, mask in (options.time_parts or {}).items()
        }
        has_time = options.time_column not in (None, NO_TIME)
        time = (
            sample[names.choose(options.time_column or "")] if has_time else next(iter(parts), None)
        )
        keys = [sample[name] for name in names.choose_several(options.key)] if options.key else []
        named = [*chosen, *categories, *filter(None, {time, *parts}), *keys]
        if twice := next((column for column in named if named.count(column) > 1), None):
            raise ConfigError(
                f"column {quoted(twice.name)} is named twice in --columns, --categories, "
                "--time-column and --key"
            )
        return chosen, categories, keys, time, parts

    def _only_numbers(self, columns: list[Column], keys: list[Column]) -> Column:
        """The column to read as times when none looks like them: hours or angles, say."""
        left_out = self._leave_out(columns, keys, ())
        usable = [column for column in columns if column not in left_out]
        if not usable or self.request.reads == "events":
            raise _nothing_usable("times", None, dict.fromkeys(usable, "numbers") | left_out)
        if len(usable) > 1:
            raise InputError(
                f"cannot tell which of {shown(_names(usable))} holds times; give --time-column"
            )
        return usable[0]

    def _leave_out(
        self, columns: list[Column], keys: list[Column], time: Collection[Column]
    ) -> LeftOut:
        """The columns that are no signals. Behaviour alone never rules out the last one."""
        sample = self.sample
        left_out = {column: reason for column in columns if (reason := self.reason(column))}
        usable = [column for column in columns if column not in left_out]
        if time:  # The same time may be given again, as local time beside UTC.
            left_out |= dict.fromkeys(CalendarSearch(sample, usable, set(usable)).parts(), "times")
            usable = [column for column in usable if column not in left_out]
        suspects = {column: why for column in usable if (why := self._behaves_as(column, keys))}
        sample.doubt(suspects and len(usable) > 1)
        if len(suspects) == len(usable):  # Then a count is likelier to be the signal than a code.
            suspects = {
                column: why for column, why in suspects.items() if self.sample.is_identifier(column)
            }
        for column, why in suspects.items() if len(suspects) < len(usable) else ():
            is_expected = column.at == 0 or why != ROW_COUNTER or folded(column.name) == "id"
            is_long = len(column.cells) >= (_SHORTEST_COUNT if is_expected else _SURE_COUNT)
            if (is_identifier := sample.is_identifier(column)) or is_long:
                left_out[column] = why
            sample.is_weak |= (is_long or words.is_step_name(column.name)) and not is_identifier
        usable = [column for column in usable if column not in left_out]
        parts = [column for column in usable if is_calendar_part(column, time, sample.has_header)]
        if 0 < len(parts) < len(usable):
            left_out |= dict.fromkeys(parts, "calendar part")
            sample.doubt()
        for column in columns:  # It may yet turn out to hold numbers, or text.
            is_empty = not (column.cells or column.is_unnamed)
            sample.doubt(column.has_words or is_empty or words.is_hash_name(column.name))
        return {column: left_out[column] for column in columns if column in left_out}

    def _behaves_as(self, column: Column, keys: list[Column]) -> str | None:
        """What a column is instead of a signal, going by how its first cells behave."""
        name, steps = column.name, column.steps
        if column.has_unit or not column.cells:
            return None
        if column.is_whole:
            is_id = re.fullmatch(r"(?:.*[ _])?id", folded(name)) is not None
            if (
                (words.is_step_name(name) and min(steps, default=0) >= 0)
                or set(steps) <= {1}
                or (keys and self._counts_within(column, keys))
                or (is_id and all(steps) and runs_one_way(column.numbers))
            ):
                return ROW_COUNTER
            if self.sample.is_identifier(column):
                return _IDENTIFIER
        is_dated = words.is_epoch_name(name) or "year" in folded(name) or column.is_unnamed
        is_time = (
            (column.is_whole and column.holds_digit_dates and runs_one_way(column.numbers))
            or (words.is_epoch_name(name) and column.holds_epochs)
            or (is_dated and column.holds_years)
            or (words.is_time_name(name) and min(steps, default=1) > 0)
        )
        return "times" if is_time else None

    def _counts_within(self, column: Column, keys: list[Column]) -> bool:
        """Whether the column counts the rows of each key."""
        latest: dict[tuple[str, ...], int] = {}
        steps = []
        for key, cell in zip(
            zip(*(key.typed for key in keys), strict=True), column.typed, strict=True
        ):
            if WHOLE.fullmatch(cell):
                steps += [int(cell) - latest[key]] if key in latest else []
                latest[key] = int(cell)
        self.sample.doubt(set(steps) <= {1})
        return set(steps) == {1} and len(steps) >= _SHORTEST_COUNT

    def _labels(self, left_out: LeftOut, time: Column | None) -> list[Column]:
        """The left-out columns that could tell several series apart, likeliest first."""
        labels = list(filter(_is_label, left_out))
        # Stations 1, 2, 3... pass for a row counter until their time moves on.
        shares_times = time and len(set(time.typed)) < len(time.typed)
        numbered = [
            column
            for column, why in left_out.items()
            if self.request.reads == "numbers" and column.is_whole and column not in labels
            if why in (_IDENTIFIER, "tag")
            or (why == NOT_CHOSEN and not self.reason(column))
            or (why == ROW_COUNTER and (shares_times or words.is_series_name(column.name)))
        ]
        numbered.sort(key=lambda column: not words.is_series_name(column.name))
        return labels + numbered[:_MOST_NUMBERED_LABELS]


def _names(columns: Collection[Column]) -> list[str]:
    return [column.name for column in columns]


def _is_label(column: Column) -> bool:
    is_id = folded(column.name).endswith("id") and column.is_whole
    return (column.kind is Kind.TEXT or is_id) and all(
        0 < len(cell) <= _LONGEST_LABEL and cell.isprintable() and '"' not in cell
        for cell in column.typed
    )


def _nothing_usable(what: str, time: Column | None, left_out: LeftOut) -> InputError:
    reasons = ({time: "the time"} if time else {}) | left_out
    found = listed((f"{shown([each.name])} ({why})" for each, why in reasons.items()), 8)
    advice = ["--columns reads one all the same"] * any(each.may_be_signal for each in left_out)
    advice += [*[_COUNT_ROWS] * bool(time), PATTERN_HINT]
    if what == "times":
        advice = ["name it with --time-column, or give --stamp to use the time of arrival"]
    return InputError(
        f"no column of {what} to read; found {found or 'only the key'}; {'; '.join(advice)}"
    )
