"""Which changes are worth reporting. Filters never alter what is detected."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from cpdstream.errors import ConfigError
from cpdstream.report.bounds import Bound, End
from cpdstream.report.options import FilterOptions, KeyOptions, ReportOptions
from cpdstream.timeline.moments import Moment

_ROUNDING = 1e-9  # So that 100 to 105 counts as 5%.


class Filter(NamedTuple):
    """The conditions for one column of one key."""

    min_change: str | None = None
    direction: str | None = None
    only: list[str] | None = None
    since: Bound | None = None
    until: Bound | None = None

    def spans(self, index: int, moment: Moment, end: End) -> bool:
        """Whether a row lies within the bounds. One whose time is unknown does."""
        too_early = self.since and self.since.distance(index, moment, end) < 0
        return not (too_early or (self.until and self.until.distance(index, moment, end) > 0))

    def admits(self, size: Mapping[str, Any], moved: Sequence[str] | None) -> bool:
        """Whether a column's change is of the right kind, is large enough and goes the right way.

        Args:
            moved: The kinds, if the method names them. Otherwise the size tells which it is.
        """
        kinds = moved or ["spread" if size.get("of") == "spread" else "level"]
        if self.only and set(self.only).isdisjoint(kinds):
            return False
        move = size["to"] - size["from"]
        if (self.direction == "up" and move <= 0) or (self.direction == "down" and move >= 0):
            return False
        if self.min_change is None:
            return True
        least = float(self.min_change.removesuffix("%"))
        if not move:
            return not least
        if self.min_change.endswith("%"):
            least *= abs(size["from"]) / 100
        return bool(abs(move) >= least * (1 - _ROUNDING))


class Filters:
    """Judges change records.

    For each condition the most specific setting counts: that of the key's column, then the key's,
    then the column's, then the general one.

    Attributes:
        given: Every filter that was set, at any level.
        columns, keys: The names that have filters of their own.
        bounds: Every `since` and `until`.
        counts_from_end: Whether a change can be judged only when the input has ended.
    """

    def __init__(self, options: ReportOptions) -> None:
        self._levels: dict[tuple[str | None, str | None], FilterOptions] = {}
        by_key = {key: KeyOptions.parse(values) for key, values in (options.keys or {}).items()}
        for key, chosen in [(None, options), *by_key.items()]:
            self._levels[key, None] = chosen
            for column, values in (chosen.columns or {}).items():
                self._levels[key, column] = FilterOptions.parse(values)
        self.keys = set(by_key)
        self.columns = {column for _, column in self._levels if column is not None}
        self._combined = cache(self._combine)
        combined = (self._combined(*level) for level in self._levels)
        self.given = [each for each in combined if each != Filter()]
        bounds = (bound for each in self.given for bound in (each.since, each.until) if bound)
        self.bounds = list(dict.fromkeys(bounds))
        self.counts_from_end = any(bound.from_end for bound in self.bounds)
        self.needs_sizes = any(
            each.min_change or each.only or each.direction in ("up", "down") for each in self.given
        )

    def passing(self, record: Mapping[str, Any], moment: Moment, end: End) -> list[str | None]:
        """The columns for which a change that began at this moment is worth reporting.

        A change that has no size has one entry, and is judged by the bounds alone.
        """
        key = record.get("key") if record.get("key") in self.keys else None
        passing = []
        for column, size in (record.get("size") or {record.get("column"): None}).items():
            chosen = self._combined(key, column if column in self.columns else None)
            admitted = size is None or chosen.admits(size, record.get("moved", {}).get(column))
            if admitted and chosen.spans(record["index"], moment, end):
                passing.append(column)
        return passing

    def passed(self, record: Mapping[str, Any]) -> list[str | None]:
        """`passing`, as far as a record that has been written can still tell."""
        time = record.get("iso_time")
        moment = Moment.of(datetime.fromisoformat(time)) if time else Moment()
        return self.passing(record, moment, End())

    def _combine(self, key: str | None, column: str | None) -> Filter:
        chosen: dict[str, Any] = {}
        for level in dict.fromkeys([(None, None), (None, column), (key, None), (key, column)]):
            if level in self._levels:
                values = {name: getattr(self._levels[level], name) for name in Filter._fields}
                chosen |= {name: value for name, value in values.items() if value is not None}
        for name in chosen.keys() & {"since", "until"}:
            chosen[name] = Bound.of(f"--{name}", chosen[name])
        if chosen.keys() >= {"since", "until"} and chosen["since"].is_after(chosen["until"]):
            raise ConfigError(f"{chosen['since']} is later than {chosen['until']}")
        return Filter(**chosen)
