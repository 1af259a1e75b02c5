"""What a picture of changes shows, whether it becomes a figure or text."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import Floats
from cpdstream.errors import ConfigError, InputError, quoted
from cpdstream.io.records.labels import Labels, as_annotations
from cpdstream.io.records.reading import Mark
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.job import counted
from cpdstream.plot.panels import Curve, Events, Flag, Heat, Panel, Posterior
from cpdstream.plot.report import Key, Report, Trace

ALL_ROWS = range(2**53 + 1)
# Beyond these, columns share a heat map; and keys are left out, those with fewest changes first.
MOST_COLUMNS, MOST_COLUMNS_A_KEY, MOST_PANELS = 8, 3, 12
# Times make the axis unless more of them than this are missing or step back...
UNTIDY_SHARE = 0.05
# ...or one gap would take up more of it than this.
WIDEST_GAP = 0.5
DATE_RANGE = (-6e10, 2.5e11)  # Seconds from 1970, within the years 1 to 9999.


class Data(NamedTuple):
    """The rows of one key.

    Attributes:
        values: Shape (rows, columns).
        times: A place on the axis for each row: seconds since 1970 if `dated`, or else numbers.
        period: Given if the one column holds the times of events.
    """

    values: Floats
    columns: Sequence[str]
    times: Floats | None = None
    time_name: str = "time"
    dated: bool = False
    period: Period | None = None


class Scene(NamedTuple):
    """Panels to stack over one axis, which runs over `limits` and counts in `unit`."""

    title: str
    subtitle: str
    axis_name: str
    unit: Literal["rows", "numbers", "dates"]
    limits: tuple[float, float]
    panels: list[Panel]


class _Lane:
    """One key's data, changes and labels, with the place of each row on the axis."""

    def __init__(
        self, key: Key, data: Data | None, marks: Sequence[Mark], labels: Labels, rows: range
    ) -> None:
        self.key, self.data = key, data
        labelled = set().union(*as_annotations(labels))
        named = [*labelled, *(max(mark.index, mark.detected_index) for mark in marks)]
        self.length = max(named, default=-1) + 1
        self.rows = rows
        if data:
            self.require_rows(self.length)
            self.length = len(data.values)
        self.marks = [mark for mark in marks if mark.index in rows]
        self.labelled = sorted(row for row in labelled if row in rows)
        self.times = _tidy(data.times) if data and data.times is not None else None

    def require_rows(self, count: int) -> None:
        if self.data and count > len(self.data.values):
            whose = "" if self.key is None else f" for key {quoted(self.key)}"
            raise InputError(
                f"the records or labels name row {count - 1}, but the data has "
                f"{counted(len(self.data.values), 'row')}{whose}; give every file that detect read"
            )

    @property
    def shown(self) -> range:
        return range(self.rows.start, min(self.rows.stop, self.length))

    def place(self, rows: ArrayLike) -> Floats:
        numbers = np.asarray(rows, np.int64)
        return numbers.astype(np.float64) if self.times is None else self.times[numbers]

    def flags(self, column: str | None = None) -> list[Flag]:
        """For one column, those of other columns that are drawn are left out."""
        others = set(self.data.columns) - {column} if self.data and column else set()
        marks = [mark for mark in self.marks if mark.column not in others]
        starts = self.place([mark.index for mark in marks])
        alarms = self.place([mark.detected_index for mark in marks])
        return [
            Flag(start, alarm, mark.detected_index - mark.index, mark.column)
            for mark, start, alarm in zip(marks, starts, alarms, strict=True)
        ]

    def data_panels(self, most_columns: int) -> list[Panel]:
        key = "" if self.key is None else self.key
        labels, flags = self.place(self.labelled).tolist(), self.flags()
        if not self.data:
            return [Panel(name=key, flags=flags, labels=labels)]
        x = self.place(np.arange(self.shown.start, self.shown.stop))
        values, columns = self.data.values[self.shown.start : self.shown.stop], self.data.columns
        if period := self.data.period:
            offsets, name = period.offsets(values[:, 0]), key or f"time of {period.name or 'cycle'}"
            return [
                Events(name=name, flags=flags, labels=labels, x=x, offsets=offsets, period=period)
            ]
        if len(columns) > most_columns:
            return [Heat(name=key, flags=flags, labels=labels, x=x, values=values, columns=columns)]
        names = [f"{key}: {name}" if key else name for name in columns]
        return [
            Curve(name=name, flags=self.flags(column), labels=labels, x=x, values=values[:, [n]])
            for n, (name, column) in enumerate(zip(names, columns, strict=True))
        ]

    def trace_panel(self, trace: Trace) -> Panel:
        self.require_rows(int(trace.rows[-1]) + 1)
        self.length = max(self.length, int(trace.rows[-1]) + 1)
        x, series = self.place(trace.rows), trace.series
        if trace.beliefs:
            return Posterior(
                name="run length",
                x=x,
                values=series["run_length"],
                is_trace=True,
                belief_x=self.place(trace.beliefs.rows),
                run_lengths=trace.beliefs.run_lengths,
                probabilities=trace.beliefs.probabilities,
            )
        name = list(series)[-2] if "threshold" in series else "run_length"
        return Curve(
            name=name.replace("_", " "),
            x=x,
            values=series[name],
            threshold=series.get("threshold"),
            is_trace=True,
        )


def compose(
    data: Mapping[Key, Data],
    report: Report,
    labels: Mapping[Key, Labels],
    *,
    title: str = "",
    keys: Sequence[str] = (),
    rows: range = ALL_ROWS,
) -> Scene:
    """Lay out the picture.

    Args:
        data, labels: By key; either may be empty.
        report: The records.
        title: Usually the name of the data.
        keys, rows: What to show, if not everything.
    """
    known = list(data) or report.keys or list(labels)
    for key in report.keys:
        if key not in known:
            raise InputError(_unmatched(key, known))
    chosen = choose_keys(known, keys)
    lanes = [
        _Lane(key, data.get(key), report.changes.get(key, []), labels.get(key, []), rows)
        for key in chosen
    ]
    if not lanes:
        raise InputError("nothing to draw: there are no records and no data")
    changes, first = sum(len(lane.marks) for lane in lanes), lanes[0].data
    most_columns = MOST_COLUMNS if len(lanes) == 1 else MOST_COLUMNS_A_KEY
    panels_a_key = len(first.columns) if first and len(first.columns) <= most_columns else 1
    if len(lanes) * panels_a_key > MOST_PANELS:
        lanes = sorted(lanes, key=lambda lane: -len(lane.marks))[: MOST_PANELS // panels_a_key]
    timed = all(lane.times is not None for lane in lanes)
    if not timed:
        for lane in lanes:
            lane.times = None

    panels = [panel for lane in lanes for panel in lane.data_panels(most_columns)]
    if len(lanes) == 1 and (trace := report.trace(lanes[0].key)):
        panels.append(lanes[0].trace_panel(trace))
    ends = [x for lane in lanes if lane.shown for x in lane.place([lane.shown[0], lane.shown[-1]])]
    if not ends:
        raise InputError("nothing to draw: there are no rows in that range")

    facts = [counted(changes, "change") + (f" found by {report.method}" if report.method else "")]
    if len(lanes) < len(chosen):
        facts.append(f"the {len(lanes)} of {len(chosen):,} keys with the most; --only picks others")
    elif first:
        facts.append(counted(sum(len(lane.shown) for lane in lanes), "row"))
    limits = min(ends), max(max(ends), min(ends) + (min(ends) == max(ends)))
    if not (timed and first):
        return Scene(title, ", ".join(facts), "row", "rows", limits, panels)
    unit: Literal["numbers", "dates"] = "numbers"
    if first.dated and DATE_RANGE[0] < limits[0] and limits[1] < DATE_RANGE[1]:
        unit = "dates"
    return Scene(title, ", ".join(facts), first.time_name, unit, limits, panels)


def choose_keys(known: Sequence[Key], wanted: Sequence[str]) -> list[Key]:
    """The keys asked for, or else all."""
    for key in wanted:
        if key not in known:
            raise ConfigError(f"there is no key {quoted(key)} to show")
    return list(dict.fromkeys(wanted or known))


def _unmatched(key: Key, known: Sequence[Key]) -> str:
    if key is None:
        return "the records have no keys; leave out --key, as detect did"
    if known == [None]:
        return "the records have keys; name their column with --key, as for detect"
    return f"the records have the key {quoted(key)}, which is not in the data"


def _tidy(times: Floats) -> Floats | None:
    """The times as places that never step back, or None if they would make a poor axis."""
    tidy: Floats = np.fmax.accumulate(times)
    if len(times) < 2 or np.mean(tidy != times) > UNTIDY_SHARE:
        return None
    tidy[np.isnan(tidy)] = np.nanmin(tidy)
    span = tidy[-1] - tidy[0]
    return tidy if 0 < span < np.inf and np.diff(tidy).max() <= WIDEST_GAP * span else None
