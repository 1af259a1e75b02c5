"""The choice of signal, time and key columns from their names and first cells."""

import re
from collections.abc import Mapping, Sequence

from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.io.cells import column_words as words
from cpdstream.io.cells.column_words import folded
from cpdstream.io.cells.numbers import FLAGS, any_number
from cpdstream.io.cells.units import quantity
from cpdstream.io.column_names import Names, as_argument, distinct_names, is_unnamed, shown
from cpdstream.io.layout import NOT_CHOSEN, ROW_COUNTER, Layout, TimePart
from cpdstream.io.request import Request
from cpdstream.io.sniff.calendar_columns import CalendarSearch, is_calendar_part
from cpdstream.io.sniff.first_cells import WHOLE, FirstCells, runs_one_way
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.time_column import TimeChoice, holds_digit_dates, holds_epochs, holds_years

LABEL = "label"
_SHORTEST_COUNT = 3
_SURE_COUNT = 7  # Further right than the first column, a signal may well start 5, 6, 7.
_MOST_LABELS, _LONGEST_LABEL = 8, 200
_MOST_NUMBERED_LABELS = 2  # The cells of each are copied from every row.
_ANY_ID = re.compile(r"(?:.*[ _])?id")
_HASH = re.compile(r"[0-9a-f]{6,}")
_MEASUREMENT = re.compile(r"(?<![\w./:-])-?[0-9]+\.[0-9]++(?!\.)|^-?[0-9]+(?= \D)")
_COUNT_ROWS = "to watch how many rows there are, give --every 1m --aggregate count"


class ColumnChoice:
    """Gives each column its role.

    Args:
        no_signals: Columns that the form of the input rules out as signals, with the reason.

    Attributes:
        doubtful: After `choose`: whether more rows might change the answer.
        awaits_a_tick: Whether it takes many more, to tell a fast log's time from a constant.
        warnings: After `choose`: one for each column that is left out though it has numbers.

    >>> from cpdstream.io.options import InputOptions
    >>> from cpdstream.io.sniff.kinds import CellKinds
    >>> cells = {"row": ["1", "2"], "when": ["07:30", "07:31"], "level": ["0.5", "NA"]}
    >>> options = InputOptions()
    >>> layout = ColumnChoice(FirstCells(cells, CellKinds(options)), Request(options)).choose()
    >>> layout.signals, layout.time, layout.left_out
    (('level',), 'when', (('row', 'row counter'),))
    """

    def __init__(
        self, sample: FirstCells, request: Request, no_signals: Mapping[str, str] | None = None
    ) -> None:
        self.doubtful = self.awaits_a_tick = False
        self.warnings: list[str] = []
        self._sample, self._names, self._kinds = sample, sample.names, sample.kinds
        self._request = request
        self._no_signals = no_signals or {}

    def choose(self) -> Layout:
        """The layout of a stream that starts with this sample."""
        reads = self._request.reads
        chosen, categories, time, keys = self._named_by_user()
        if reads in ("times", "text") and time is None and len(chosen) == 1:
            time = chosen.pop()
        is_given = reads != "numbers" or bool(chosen or categories)
        time, parts = self._time(time, {*keys, *chosen, *categories}, is_all=is_given)
        taken = {time, *dict(parts), *keys, *categories}
        rest = [name for name in self._names if name not in taken]
        stamped = self._request.options.stamp and time is None
        if stamped:
            time = distinct_names([*self._names, "arrival"], len(self._names) + 1)[-1]
        if reads != "numbers":
            time = time or self._only_numbers(rest, keys)
            chosen = [] if reads == "events" else [time]
        else:
            self._refuse_words(chosen)
        if is_given:
            signals = chosen
            left_out = {name: NOT_CHOSEN for name in rest if name not in (time, *chosen)}
            self.doubtful |= reads == "numbers" and not all(map(self._sample.cells.get, chosen))
        else:
            left_out = self._leave_out(rest, keys, [name for name, _ in parts])
            signals = [name for name in rest if name not in left_out]
            if not signals:
                raise self._nothing_usable("numbers", None if stamped else time, left_out)
            self.warnings = [
                f"column {quoted(name)} is left out as text, though {doubt}"
                for name, reason in left_out.items()
                if reason == "text" and (doubt := self._why_not_text(name))
            ]
        return Layout(
            signals=tuple(signals),
            time=time,
            keys=tuple(keys),
            left_out=tuple(left_out.items()),
            columns=tuple(self._names),
            time_parts=tuple(parts),
            unproven=tuple(s for s in signals if not chosen and self._kinds[s] is Kind.MISSING),
            labels=tuple(self._labels(left_out, time))[:_MOST_LABELS],
            stamped=stamped,
            categories=tuple(categories),
        )

    def reason(self, name: str) -> str | None:
        """Why a column is no signal, whatever the others are."""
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
        is_named = words.is_counter_name(name) and sample.is_whole(name)
        return ROW_COUNTER if (is_index or is_named) and len(self._names) > 1 else None

    def _named_by_user(self) -> tuple[list[str], list[str], str | None, list[str]]:
        names, options = Names(self._names), self._request.options
        chosen = [names.choose(name) for name in options.columns or ()]
        categories = [names.choose(name) for name in options.categories or ()]
        time = options.time_column and names.choose(options.time_column)
        keys = names.choose_several(options.key) if options.key else []
        seen = set()
        for name in filter(None, (*chosen, *categories, time, *keys)):
            if name in seen:
                raise ConfigError(
                    f"column {quoted(name)} is named twice in --columns, --categories, "
                    "--time-column and --key"
                )
            seen.add(name)
        return chosen, categories, time, keys

    def _refuse_words(self, chosen: Sequence[str]) -> None:
        """Refuse a chosen column that holds words and never a number."""
        for name in chosen:
            if self._kinds[name] is Kind.TEXT and not self._may_be_named(name):
                raise InputError(
                    f"column {quoted(name)} holds text, such as "
                    f"{quoted(self._sample.cells[name][0])}; to watch the mix of its values, "
                    f"give --categories {as_argument([name])}"
                )

    def _time(
        self, named: str | None, taken: set[str], is_all: bool
    ) -> tuple[str | None, list[TimePart]]:
        """The time and its parts. `is_all` says that no column need be left over as a signal."""
        if named and self._request.reads == "text":
            return named, []
        free = [name for name in self._names if name not in taken]
        numeric = {n for n in free if self._kinds[n] is Kind.NUMBER and not self.reason(n)}

        def can_spare(names: list[str]) -> bool:
            return is_all or numeric.isdisjoint(names) or not numeric.issubset(names)

        choice = TimeChoice(self._sample, free, self._request.reads != "numbers", can_spare)
        found = choice.find(named, self._request.options.time_format)
        self.doubtful |= choice.doubtful
        self.awaits_a_tick = choice.awaits_a_tick
        return found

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
        """The columns that are no signals. Doubtful ones stay if nothing else would."""
        left_out = {name: reason for name in names if (reason := self.reason(name))}
        usable = [name for name in names if name not in left_out]
        if time:  # The same time may be given again, as local time beside UTC.
            search = CalendarSearch(self._sample, usable, in_any_order=False)
            again = dict(search.parts(lambda found: len(found) < len(usable)))
            left_out |= dict.fromkeys(again, "times")
            usable = [name for name in usable if name not in again]
        rising = {name: reason for name in usable if (reason := self._rises_as(name, keys))}
        self.doubtful |= bool(rising) and len(usable) > 1
        if len(rising) < len(usable):
            for name, reason in rising.items():
                is_expected = name == self._names[0] or reason != ROW_COUNTER or _is_id(name)
                is_long = len(self._sample.cells[name]) >= (
                    _SHORTEST_COUNT if is_expected else _SURE_COUNT
                )
                if is_long or (_is_id(name) and name == self._names[0]):
                    left_out[name] = reason
        usable = [name for name in usable if name not in left_out]
        parts = [name for name in usable if is_calendar_part(self._sample, name, time)]
        if 0 < len(parts) < len(usable):
            left_out |= dict.fromkeys(parts, "calendar part")
            self.doubtful = True
        self.doubtful |= any(map(words.is_hash_name, names))
        self.doubtful |= any(
            name in self._sample.with_words or not (self._sample.cells[name] or is_unnamed(name))
            for name in names
        )
        return {name: left_out[name] for name in names if name in left_out}

    def _why_not_text(self, name: str) -> str | None:
        """What speaks against leaving a column out as text, and what the user can do."""
        if self._has_numbers(name) and not self._is_identifier(name):
            return "some of its cells are numbers; to read it, name it in --columns"
        cells = self._sample.cells[name]
        if name not in self._no_signals and _wrap_a_measurement(cells):
            return f"cells like {quoted(cells[0])} hold a number; --pattern can pick it out"
        return None

    def _has_numbers(self, name: str) -> bool:
        return any(map(_is_number, self._sample.typed[name]))

    def _is_identifier(self, name: str) -> bool:
        """Whether a column is like commit hashes, of which some happen to be all digits."""
        cells = self._sample.typed[name]
        is_varied = 2 * len({cell for cell in cells if not _is_number(cell)}) > len(cells)
        is_hex = all(_HASH.fullmatch(cell) for cell in cells if cell)
        return is_varied or is_hex or Names(self._request.show).find(name) is not None

    def _labels(self, left_out: Mapping[str, str], time: str | None) -> list[str]:
        """The left-out columns that could tell several series apart, likeliest first."""
        labels = list(filter(self._is_label, left_out))
        if self._request.reads != "numbers":
            return labels
        # Stations 1, 2, 3... pass for a row counter until their time moves on.
        times = self._sample.typed.get(time or "", ())
        shares_times = len(set(times)) < len(times)
        numbered = [
            name
            for name, reason in left_out.items()
            if name not in labels and self._sample.is_whole(name)
            if (reason == NOT_CHOSEN and not self.reason(name))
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

    def _rises_as(self, name: str, keys: list[str]) -> str | None:
        """Why a column is no signal if it goes on as it starts, and others are left."""
        sample = self._sample
        if name in sample.with_units or not sample.cells[name]:
            return None
        if sample.is_whole(name):
            steps = sample.steps(name)
            if words.is_step_name(name) and min(steps, default=0) >= 0:
                return ROW_COUNTER
            if set(steps) <= {1} or (keys and self._counts_within(name, keys)):
                return ROW_COUNTER
            if (
                _ANY_ID.fullmatch(folded(name))
                and all(steps)
                and runs_one_way(sample.numbers(name))
            ):
                return ROW_COUNTER
            if _is_id(name) and name == self._names[0]:
                return LABEL
            if holds_digit_dates(sample, name) and runs_one_way(sample.numbers(name)):
                return "times"
        is_dated = words.is_epoch_name(name) or "year" in folded(name) or is_unnamed(name)
        if (words.is_epoch_name(name) and holds_epochs(sample, name)) or (
            is_dated and holds_years(sample, name)
        ):
            return "times"
        return (
            "times" if words.is_time_name(name) and min(sample.steps(name), default=1) > 0 else None
        )

    def _counts_within(self, name: str, keys: list[str]) -> bool:
        """Whether the column counts the rows of each key."""
        latest: dict[tuple[str, ...], int] = {}
        steps = []
        labels = zip(*(self._sample.typed[key] for key in keys), strict=True)
        for label, cell in zip(labels, self._sample.typed[name], strict=True):
            if WHOLE.fullmatch(cell):
                steps += [int(cell) - latest[label]] if label in latest else []
                latest[label] = int(cell)
        self.doubtful |= set(steps) <= {1}
        return set(steps) == {1} and len(steps) >= _SHORTEST_COUNT

    def _nothing_usable(self, what: str, time: str | None, left_out: dict[str, str]) -> InputError:
        reasons = ({time: "the time"} if time else {}) | left_out
        found = listed((f"{shown([name])} ({reason})" for name, reason in reasons.items()), 8)
        if what == "times":
            advice = ["name it with --time-column, or give --stamp to use the time of arrival"]
        else:
            advice = ["--pattern picks numbers out of text", *[_COUNT_ROWS] * bool(time)]
            if any(map(self._may_be_named, left_out)):
                advice.insert(0, "--columns reads one all the same")
        found = found or "only the key"
        return InputError(f"no column of {what} to read; found {found}; {'; '.join(advice)}")

    def _may_be_named(self, name: str) -> bool:
        is_flags = any(cell.lower() in FLAGS for cell in self._sample.typed[name])
        return is_flags or self._has_numbers(name)


def _is_number(cell: str) -> bool:
    if found := quantity(cell):
        return not found.may_be_label
    return any_number(cell) is not None and cell.count(".") < 3  # Not an IP address.


def _wrap_a_measurement(cells: Sequence[str]) -> bool:
    """Whether cells differ only in a number that goes up and down, as `812.5MiB / 2GiB` do."""
    found = list(filter(None, map(_MEASUREMENT.search, cells)))
    wrappings = {re.sub(r"\d[\d.]*\w*", "", cell) for cell in cells}
    values = [float(each[0]) for each in found]
    is_alike = len(wrappings) == 1 and len(found) == len(cells)
    return is_alike and len(set(values)) > _SHORTEST_COUNT and not runs_one_way(values)


def _is_id(name: str) -> bool:
    return folded(name) == "id"
