"""The panels of one key: which columns are drawn, and with which changes and levels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import Floats
from cpdstream.errors import InputError, quoted
from cpdstream.io.records.labels import Labels, as_annotations
from cpdstream.pipeline.job import counted
from cpdstream.plot.levels import LevelKind, agree_with_sizes, segment_levels
from cpdstream.plot.panels import (
    MOST_COLUMN_NAMES,
    Curve,
    EventDots,
    Heat,
    Marker,
    Panel,
    Posterior,
)
from cpdstream.plot.results import Expectation, Key, ReportedChange, Results, Trace
from cpdstream.plot.series import Series, Share
from cpdstream.plot.shares import smoothed, with_shares

# Times make the axis unless more than this share of them are missing or step back...
UNTIDY_SHARE = 0.05
# ...or one gap would take up more than this share of the axis.
WIDEST_GAP = 0.5
# A move is measured against its column's level, or this many steps between rows if that is more.
NOISE_STEPS = 10


class KeyPanels:
    """One key's rows, changes and labels, with the place of each row on the axis.

    Args:
        series: None for a picture of records alone.
        rows: The rows to show.
        values_drawn: The fewest values of a category that get a panel.

    Attributes:
        changes: Those that begin in `rows`.
        times: The place of each row of the series. None puts row numbers on the axis.
    """

    def __init__(
        self,
        key: Key,
        series: Series | None,
        changes: Sequence[ReportedChange],
        labels: Labels,
        rows: range,
        values_drawn: int = 1,
    ) -> None:
        series = series and with_shares(series, changes, values_drawn)
        self.key, self.series, self._by_records = key, series, False
        labelled = set().union(*as_annotations(labels))
        named = [*labelled, *(max(change.index, change.detected_index) for change in changes)]
        self._rows, self._first, self._end = rows, 0, max(named, default=-1) + 1
        if series:
            self._require_rows(self._end)
            self._first, self._end = series.first_row, series.first_row + len(series.values)
        self._all_changes = changes
        self.changes = [change for change in changes if change.index in rows]
        self._labelled = sorted(row for row in labelled if row in rows)
        self.times = _as_axis(series.times) if series and series.times is not None else None

    @property
    def shown(self) -> range:
        """The rows that are drawn."""
        return range(max(self._rows.start, self._first), min(self._rows.stop, self._end))

    @cached_property
    def largest_move(self) -> float:
        """That of any change, as a share of its column's level, by which keys are compared."""
        scales = {}
        if self.series and self.changes:
            for name, values in zip(self.series.columns, self.series.values.T, strict=True):
                if len(known := values[np.isfinite(values)]) > 1:
                    noise = NOISE_STEPS * np.median(np.abs(np.diff(known)))
                    scales[name] = max(abs(np.median(known)), noise)
        moves = [
            abs(size["to"] - size["from"])
            / (1 if "value" in size else max(scales.get(name, 0), abs(size["from"]), 1e-300))
            for change in self.changes
            for name, size in change.size.items()
        ]
        return max(moves, default=0.0)

    @property
    def can_use_record_times(self) -> bool:
        """Whether there is nothing to place but changes, and those all have a date."""
        alone = not (self.series or self._labelled)
        return alone and all(change.clock is not None for change in self.changes)

    def use_record_times(self) -> list[float]:
        """Put the changes at their own times, and give those."""
        self._by_records = True
        return [change.clock for change in self.changes if change.clock is not None]

    def place(self, rows: ArrayLike) -> Floats:
        """Rows on the axis. One from before a resumed stream's first is put at that one."""
        numbers = np.asarray(rows, np.int64).clip(self._first)
        places = numbers if self.times is None else self.times[numbers - self._first]
        return np.asarray(places, np.float64)

    def chosen_columns(self, most: int) -> list[int]:
        """All columns if they fit in `most` panels or in one heat map; or else those that moved."""
        columns = self._subjects
        moved = {name for change in self.changes for name in change.columns}
        chosen = [n for n, name in enumerate(columns) if name in moved]
        room = MOST_COLUMN_NAMES if len(chosen) > most else most
        return chosen if chosen and len(columns) > room else list(range(len(columns)))

    def panel_count(self, most_columns: int) -> int:
        """How many panels `data_panels` gives."""
        count = len(self.chosen_columns(most_columns))
        return count if 0 < count <= most_columns else 1

    def data_panels(self, most_columns: int, results: Results) -> list[Panel]:
        """A panel for each column, or one heat map for more than `most_columns`."""
        key = "" if self.key is None else self.key
        labels, markers = self.place(self._labelled).tolist(), self._markers(self.changes)
        if not self.series:
            return [Panel(name=key, markers=markers, labels=labels)]
        x = self.place(np.arange(self.shown.start, self.shown.stop))
        values = self._cut(self.series.values)
        if period := self.series.period:
            offsets, name = period.offsets(values[:, 0]), key or f"time of {period.name or 'cycle'}"
            return [
                EventDots(
                    name=name, markers=markers, labels=labels, x=x, offsets=offsets, period=period
                )
            ]
        chosen = self.chosen_columns(most_columns)
        if len(chosen) <= most_columns:
            return [self._curve(self.series, n, x, labels, results) for n in chosen]
        names, values = [self.series.columns[n] for n in chosen], values[:, chosen]
        return [Heat(name=key, markers=markers, labels=labels, x=x, values=values, columns=names)]

    def take_trace(self, trace: Trace) -> None:
        """Extend the axis to the trace's last row."""
        self._require_rows(int(trace.rows[-1]) + 1)
        self._end = max(self._end, int(trace.rows[-1]) + 1)

    def take_expectations(self, pieces: Iterable[Expectation]) -> None:
        """Add them to the series, where they fit its columns."""
        if not (series := self.series):
            return
        expected = series.expected
        for rows, values, column in pieces:
            columns = [n for n, name in enumerate(series.columns) if column in (None, name)]
            if values.shape[1] == len(columns) and rows.min() >= self._first:
                self._require_rows(int(rows.max()) + 1)
                if expected is None:
                    expected = np.full(series.values.shape, np.nan)
                expected[rows[:, None] - self._first, columns] = values
        self.series = series._replace(expected=expected)

    def trace_panel(self, trace: Trace) -> Panel:
        """The run-length posterior, or else a filter's statistic, or else the run length."""
        x, statistics = self.place(trace.rows), trace.statistics
        whose = "" if trace.column is None else f" of {trace.column}"
        if trace.hypotheses:
            return Posterior(
                name=f"run length{whose}",
                x=x,
                values=statistics["run_length"],
                is_trace=True,
                hypothesis_x=self.place(trace.hypotheses.rows),
                run_lengths=trace.hypotheses.run_lengths,
                probabilities=trace.hypotheses.probabilities,
            )
        name = list(statistics)[-2] if "threshold" in statistics else "run_length"
        return Curve(
            name=name.replace("_", " ") + whose,
            x=x,
            values=statistics[name],
            threshold=statistics.get("threshold"),
            is_trace=True,
        )

    def _curve(
        self, series: Series, number: int, x: Floats, labels: list[float], results: Results
    ) -> Curve:
        name, values = series.columns[number], series.values[:, number]
        share, subjects = series.shares.get(name), self._subjects
        column = subjects[number]
        # A change that names none of the columns is about them all.
        changes = [
            change
            for change in self._all_changes
            if column in change.columns or not set(change.columns).intersection(subjects)
        ]
        changes = [_sized_for(change, column, share, subjects) for change in changes]
        starts = [change.index - self._first for change in changes]
        expected = levels = None
        names: list[str] = []
        if series.expected is not None and np.isfinite(series.expected[:, number]).any():
            expected = self._cut(series.expected)[:, number]
        if results.has_segments or (results.has_records and expected is None):
            kinds = Counter(change.is_spread(column) for change in changes)
            kind: LevelKind = "90% of rows" if kinds[True] > kinds[False] else "median"
            kind = "mean" if share or results.has_segments else kind
            levels, names = segment_levels(values, starts, kind), [kind]
            if agree_with_sizes(levels, changes, column, self._first, 100 if share else 1):
                names.append("level at the change")
        return Curve(
            name=": ".join(filter(None, (self.key, (series.captions or series.columns)[number]))),
            markers=self._markers([c for c in changes if c.index in self._rows], column),
            labels=labels,
            x=x,
            values=self._cut(smoothed(values, starts) if share else values)[:, None],
            levels=None if levels is None else self._cut(levels),
            level_names=names,
            expected=expected,
        )

    @property
    def _subjects(self) -> list[str]:
        """For each column of the series, the name that changes have for it."""
        if not (series := self.series):
            return []
        return [series.shares[n].category if n in series.shares else n for n in series.columns]

    def _markers(
        self, changes: Sequence[ReportedChange], column: str | None = None
    ) -> list[Marker]:
        markers = []
        for change in changes:
            start, noticed, earliest = self.place(
                [change.index, change.detected_index, change.earliest or 0]
            ).tolist()
            interval = None if change.earliest is None else earliest
            if self._by_records and change.clock is not None:
                start, noticed, interval = change.clock, change.clock, None
            markers.append(Marker(start, noticed, change.label(column), change.columns, interval))
        return markers

    def _cut(self, by_row: Floats) -> Floats:
        """The shown rows of an array that has one for each row of the series."""
        return by_row[self.shown.start - self._first :][: len(self.shown)]

    def _require_rows(self, count: int) -> None:
        if self.series and count > self.series.first_row + len(self.series.values):
            whose = "" if self.key is None else f" for key {quoted(self.key)}"
            raise InputError(
                f"the records or labels name row {count - 1}, but the data has "
                f"{counted(len(self.series.values), 'row')}{whose}; "
                "give the files and input options that detect had"
            )


def _sized_for(
    change: ReportedChange, column: str, share: Share | None, subjects: Sequence[str]
) -> ReportedChange:
    """The change without the sizes that belong on other panels."""
    size = {name: own for name, own in change.size.items() if name not in subjects}
    if (own := change.size.get(column)) and (not share or own.get("value") == share.value):
        size = {column: own}
    return replace(change, size=size)


def _as_axis(times: Floats) -> Floats | None:
    """The times as places that never step back, or None if they would make a poor axis."""
    tidy: Floats = np.fmax.accumulate(times)
    if len(times) < 2 or np.mean(tidy != times) > UNTIDY_SHARE:
        return None
    tidy[np.isnan(tidy)] = np.nanmin(tidy)
    span = tidy[-1] - tidy[0]
    return tidy if 0 < span < np.inf and np.diff(tidy).max() <= WIDEST_GAP * span else None
