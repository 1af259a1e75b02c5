"""The choice of signal, time and key columns from their names and first cells."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal

from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.io.block import Layout
from cpdstream.io.column_names import Names, folded, is_unnamed, shown
from cpdstream.io.options import InputOptions
from cpdstream.io.parse.numbers import any_number
from cpdstream.io.parse.units import unit_of
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind
from cpdstream.io.times.parser import looks_like_epochs

Reads = Literal["numbers", "times", "text"]

ROW_COUNTER = "row counter"
_UNIT = r"(?:[ _]?[(\[].*[)\]]|[ _](?:[mnu]?s|secs?|seconds|utc|local))?"
_TIME_NAME = re.compile(
    r"[@_]*(?:(?:date|unix|epoch)?[ _/-]?time(?:[ _]?stamp)?|date|ts|epoch"
    rf"|zeit(?:stempel)?|uhrzeit|datum|fecha|hora|heure|tijd){_UNIT}"
)
# These name a time only if the numbers never fall: T may be a temperature.
_RISING_TIME_NAME = re.compile(rf"(?:t|year|elapsed(?:[ _]time)?|secs?|seconds|millis|ms){_UNIT}")
_EPOCH_NAME = re.compile(
    r".*(?:time|stamp|date|epoch|unix|posix|[ _]at|[ _]ts).*|created|updated|when|utc|dt|t"
)
_CALENDAR = {
    "year": range(1000, 2200),
    "quarter": range(1, 5),
    "month": range(13),
    **dict.fromkeys(("week", "weekofyear"), range(54)),
    **dict.fromkeys(("day", "dayofmonth"), range(32)),
    **dict.fromkeys(("weekday", "dayofweek", "dow"), range(8)),
    **dict.fromkeys(("dayofyear", "doy"), range(367)),
    "hour": range(25),
    **dict.fromkeys(("minute", "second"), range(61)),
}
_COUNTER_NAME = re.compile(r"#|id|idx|index|row(?:[ _]?(?:id|no|num|number))?|seq|no\.|nr\.?")
_RISING_COUNTER_NAME = re.compile(r"i|step|sample|frame|tick|iter(?:ation)?|record|scan")
_REMARK_NAME = re.compile(r"(?:comment|note|remark|label|message|description|annotation)s?")
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_CLOCK_ONLY = re.compile(r"\d\d?:\d\d")
_SHORTEST_COUNT = 3
_SURE_COUNT = 7  # Further right, a signal may well start 5, 6, 7.


def is_time_name(name: str) -> bool:
    """Whether a column of this name holds times, whatever they look like."""
    return _TIME_NAME.fullmatch(folded(name)) is not None


class ColumnChoice:
    """Gives each column its part.

    Args:
        sample: The first cells of every column, by name, in order.

    Attributes:
        doubtful: After `choose` or `check`: whether more rows might change the answer.
        warnings: After `choose`: one for each column that is left out though it has numbers.

    >>> sample = {"row": ["1", "2"], "when": ["07:30", "07:31"], "level": ["0.5", "NA"]}
    >>> layout = ColumnChoice(sample, InputOptions()).choose("numbers")
    >>> layout.signals, layout.time, layout.left_out
    (('level',), 'when', (('row', 'row counter'),))
    """

    def __init__(
        self,
        sample: Mapping[str, Sequence[str]],
        options: InputOptions,
        kinds: CellKinds | None = None,
    ) -> None:
        kinds = CellKinds(options.time_format) if kinds is None else kinds
        self.doubtful = False
        self.warnings: list[str] = []
        self._options = options
        self._sample = sample
        self._names = list(sample)
        self._has_header = not all(map(is_unnamed, sample))
        self._kinds = {name: kinds.of_column(cells) for name, cells in sample.items()}
        self._cells = {
            name: [cell for cell in cells if kinds[cell] is self._kinds[name] is not Kind.MISSING]
            for name, cells in sample.items()
        }

    @property
    def wordless(self) -> list[int]:
        """The positions of the columns of numbers or times."""
        return [at for at, kind in enumerate(self._kinds.values()) if kind in VALUES]

    def choose(self, reads: Reads) -> Layout:
        """The layout of a stream that starts with this sample."""
        chosen, time, key = self._named_by_user()
        if reads != "numbers" and time is None and len(chosen) == 1:
            time = chosen[0]
        taken = {key, *chosen}
        free = [name for name in self._names if name not in taken]
        time = time or self._find_time(free, may_be_last_number=reads != "numbers" or bool(chosen))
        date = self._find_date(time, free) if time and reads != "text" else None
        rest = [name for name in self._names if name not in (time, date, key)]
        if reads != "numbers":
            time = time or self._only_numbers(rest, key)
            chosen = [time]
        if chosen:
            left_out = {name: "not chosen" for name in rest if name not in taken and name != time}
        else:
            left_out = self._leave_out(rest, key)
            left_out |= self._calendar_parts([name for name in rest if name not in left_out])
            self.warnings = [
                f"column {quoted(name)} is left out as text, though some of its cells are numbers; "
                "to read it, name it in --columns"
                for name in left_out
                if self._kinds[name] is Kind.TEXT and self._has_numbers(name)
            ]
        signals = chosen or [name for name in rest if name not in left_out]
        if not signals:
            raise self._nothing_usable("numbers", time, left_out)
        unproven = [] if chosen else [s for s in signals if self._kinds[s] is Kind.MISSING]
        return Layout(
            signals=tuple(signals),
            time=time,
            key=key,
            left_out=tuple(left_out.items()),
            columns=tuple(self._names),
            date=date,
            unproven=tuple(unproven),
        )

    def check(self, layout: Layout, reads: Reads) -> None:
        """Refuse a later file in which a fresh choice would find signals that the stream lacks."""
        if reads != "numbers" or self._options.columns:
            return
        known = Names(layout.columns)
        new = [name for name in self._names if known.find(name) is None]
        added = [name for name in new if self._reason(name) is None and self._cells[name]]
        if added:
            raise InputError(
                f"has numbers in {shown(added)}, which the stream did not start with; "
                f"to go on without them, give --columns {quoted(','.join(layout.signals))}"
            )

    def _named_by_user(self) -> tuple[list[str], str | None, str | None]:
        names, options = Names(self._names), self._options
        chosen = [names.choose(name) for name in options.columns or ()]
        time, key = (name and names.choose(name) for name in (options.time_column, options.key))
        seen = set()
        for name in filter(None, (*chosen, time, key)):
            if name in seen:
                raise ConfigError(
                    f"column {quoted(name)} is named twice in --columns, --time-column and --key"
                )
            seen.add(name)
        return chosen, time, key

    def _find_time(self, free: list[str], may_be_last_number: bool) -> str | None:
        """The likeliest time column: by looks and name, by looks alone, then by name alone."""
        if looks := [name for name in free if self._kinds[name] is Kind.TIME]:
            first = next(filter(is_time_name, looks), looks[0])
            clocks = [name for name in looks if self._is_clock(name)]
            return clocks[0] if clocks and self._is_date(first) else first
        numeric = {name for name in free if self._kinds[name] is Kind.NUMBER}
        if not may_be_last_number and sum(self._reason(name) is None for name in numeric) < 2:
            # A lone column of numbers called "time" holds durations, and they are the signal.
            free = [name for name in free if name not in numeric or self._reason(name)]
        for name in filter(is_time_name, free):
            self.doubtful |= self._kinds[name] is Kind.MISSING
            return name
        return next((name for name in free if name in numeric and self._runs_like_time(name)), None)

    def _runs_like_time(self, name: str) -> bool:
        if is_time_name(name) or _RISING_TIME_NAME.fullmatch(folded(name)):
            likely = min(self._steps(name), default=0) >= 0
        elif is_unnamed(name) or _EPOCH_NAME.fullmatch(folded(name)):
            likely = looks_like_epochs(self._cells[name]) or self._is_even_first_column(name)
        else:
            likely = False
        self.doubtful |= likely
        return likely

    def _is_even_first_column(self, name: str) -> bool:
        """Whether it runs like 0.00, 0.02, 0.04, as seconds do in a file with no header."""
        steps = self._steps(name)
        is_first = name == self._names[0] and not self._has_header and not self._is_whole(name)
        is_long = is_first and len(steps) >= _SHORTEST_COUNT - 1
        return is_long and 0 < max(steps) < min(steps) * (1 + 1e-6)

    def _steps(self, name: str) -> list[float]:
        values = [any_number(cell) or 0.0 for cell in self._cells[name]]
        return [after - before for before, after in pairwise(values)]

    def _find_date(self, time: str, free: list[str]) -> str | None:
        return next(filter(self._is_date, free), None) if self._is_clock(time) else None

    def _is_clock(self, name: str) -> bool:
        return self._kinds[name] is Kind.TIME and all(map(_CLOCK_ONLY.match, self._cells[name]))

    def _is_date(self, name: str) -> bool:
        return self._kinds[name] is Kind.TIME and not any(":" in cell for cell in self._cells[name])

    def _only_numbers(self, names: list[str], key: str | None) -> str:
        """The column to read as times when none looks like them: hours or angles, say."""
        left_out = self._leave_out(names, key)
        usable = [name for name in names if name not in left_out]
        if not usable:
            raise self._nothing_usable("times", None, left_out)
        if len(usable) > 1:
            raise InputError(
                f"cannot tell which of {shown(usable)} holds times; give --time-column"
            )
        return usable[0]

    def _leave_out(self, names: list[str], key: str | None) -> dict[str, str]:
        left_out = {name: reason for name in names if (reason := self._reason(name))}
        usable = [name for name in names if name not in left_out]
        rising = {name: reason for name in usable if (reason := self._rises_as(name, key))}
        self.doubtful |= bool(rising) and len(usable) > 1
        if len(rising) < len(usable):
            for name, reason in rising.items():
                is_expected = name == self._names[0] or reason != ROW_COUNTER
                if len(self._cells[name]) >= (_SHORTEST_COUNT if is_expected else _SURE_COUNT):
                    left_out[name] = reason
        self.doubtful |= any(
            self._kinds[name] is Kind.TEXT or not (self._cells[name] or is_unnamed(name))
            for name in names
        )
        return {name: left_out[name] for name in names if name in left_out}

    def _calendar_parts(self, usable: list[str]) -> dict[str, str]:
        """The columns such as `month`, unless there are no others."""
        parts = [
            name
            for name in usable
            if (span := _CALENDAR.get(folded(name).replace("_", "").replace(" ", "")))
            and self._is_whole(name)
            and all(int(cell) in span for cell in self._cells[name])
        ]
        if len(parts) == len(usable):
            return {}
        self.doubtful |= bool(parts)
        return dict.fromkeys(parts, "calendar part")

    def _has_numbers(self, name: str) -> bool:
        return any(any_number(cell) is not None or unit_of(cell) for cell in self._sample[name])

    def _reason(self, name: str) -> str | None:
        """Why a column is no signal, whatever the others are."""
        kind = self._kinds[name]
        if kind is Kind.MISSING:
            is_trailing = name == self._names[-1] != self._names[0]
            is_padding = is_unnamed(name) and (self._has_header or is_trailing)
            return "empty" if is_padding or _REMARK_NAME.fullmatch(folded(name)) else None
        if kind is not Kind.NUMBER:
            return "text" if kind is Kind.TEXT else "times"
        is_index = is_unnamed(name) and self._has_header and name == self._names[0]
        is_named = _COUNTER_NAME.fullmatch(folded(name)) and self._is_whole(name)
        return ROW_COUNTER if (is_index or is_named) and len(self._names) > 1 else None

    def _is_whole(self, name: str) -> bool:
        return bool(self._cells[name]) and all(map(_WHOLE.fullmatch, self._cells[name]))

    def _rises_as(self, name: str, key: str | None) -> str | None:
        """Why a column is no signal if it goes on as it starts, and others are left."""
        if self._is_whole(name):
            steps = self._steps(name)
            if _RISING_COUNTER_NAME.fullmatch(folded(name)) and min(steps, default=0) >= 0:
                return ROW_COUNTER
            if set(steps) <= {1} or (key and self._counts_within(name, key)):
                return ROW_COUNTER
        is_named = is_time_name(name) or _EPOCH_NAME.fullmatch(folded(name))
        cells = self._cells[name]  # Some exports put the newest row first.
        if is_named and cells and (looks_like_epochs(cells) or looks_like_epochs(cells[::-1])):
            return "times"
        steps = self._steps(name) if is_time_name(name) else [0]
        return "times" if min(steps, default=1) > 0 else None

    def _counts_within(self, name: str, key: str) -> bool:
        """Whether the column counts the rows of each key."""
        latest: dict[str, int] = {}
        steps = []
        for label, cell in zip(self._sample[key], self._sample[name], strict=True):
            if _WHOLE.fullmatch(cell):
                steps += [int(cell) - latest[label]] if label in latest else []
                latest[label] = int(cell)
        self.doubtful |= set(steps) <= {1}
        return set(steps) == {1} and len(steps) >= _SHORTEST_COUNT

    @staticmethod
    def _nothing_usable(what: str, time: str | None, left_out: dict[str, str]) -> InputError:
        reasons = ({time: "the time"} if time else {}) | left_out
        found = listed((f"{shown([name])} ({reason})" for name, reason in reasons.items()), 8)
        return InputError(f"no column of {what} to read; found {found or 'only the key'}")
