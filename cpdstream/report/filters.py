"""Which changes are worth reporting. Filters never alter what is detected."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from cpdstream.io.layout import Layout
from cpdstream.io.options import InputOptions
from cpdstream.report.options import FilterOptions, KeyOptions, ReportOptions
from cpdstream.report.since import CellReader, Since

_ROUNDING = 1e-9  # So that 100 to 105 counts as 5%.


class Filter(NamedTuple):
    """The conditions for one column of one key."""

    min_change: str | None = None
    direction: str | None = None
    only: list[str] | None = None
    since: Since | None = None

    def admits(self, size: Mapping[str, Any], moved: Sequence[str] | None) -> bool:
        """Whether a column's change is of the right kind, is large enough and goes the right way.

        Args:
            moved: The kinds, if the method names them. Otherwise the size tells which it is.
        """
        if self.only and set(self.only).isdisjoint(moved or [size.get("of", "level")]):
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
        counts_from_end: Whether a change can be judged only when its stream has ended.
        cell_reader: For comparing time cells with `since`.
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
        self.sinces = list(dict.fromkeys(each.since for each in self.given if each.since))
        self.counts_from_end = any(since.from_end for since in self.sinces)
        self.needs_sizes = any(
            each.min_change or each.only or each.direction in ("up", "down") for each in self.given
        )
        self.cell_reader = CellReader(InputOptions(), Layout(()))

    def passing(self, record: Mapping[str, Any], rows: int) -> list[str | None]:
        """The columns for which a change is worth reporting, in a stream of this many rows.

        A change that has no size has one entry, and is judged by `since` alone.
        """
        key = record.get("key") if record.get("key") in self.keys else None
        passing = []
        for column, size in (record.get("size") or {record.get("column"): None}).items():
            chosen = self._combined(key, column if column in self.columns else None)
            admitted = size is None or chosen.admits(size, record.get("moved", {}).get(column))
            if admitted and self._is_late(record, chosen.since, rows):
                passing.append(column)
        return passing

    def _is_late(self, record: Mapping[str, Any], since: Since | None, rows: int) -> bool:
        if since is None:
            return True
        if since.row is not None:
            return bool(record["index"] >= since.row + (rows if since.from_end else 0))
        # If the first row has no time, that of the alarm stands in. In doubt, report the change.
        cell = record.get("time") or record.get("detected_time")
        return cell is None or self.cell_reader.reaches(cell, since) is not False

    def _combine(self, key: str | None, column: str | None) -> Filter:
        chosen: dict[str, Any] = {}
        for level in dict.fromkeys([(None, None), (None, column), (key, None), (key, column)]):
            if level in self._levels:
                values = {name: getattr(self._levels[level], name) for name in Filter._fields}
                chosen |= {name: value for name, value in values.items() if value is not None}
        if "since" in chosen:
            chosen["since"] = Since.of(chosen["since"])
        return Filter(**chosen)
