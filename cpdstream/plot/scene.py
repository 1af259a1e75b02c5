"""What a picture of changes shows, whether it becomes a figure or text."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

from cpdstream.errors import ConfigError, InputError, quoted
from cpdstream.io.records.labels import Labels
from cpdstream.pipeline.job import counted
from cpdstream.plot.key_panels import KeyPanels
from cpdstream.plot.names import shorten
from cpdstream.plot.panels import Panel
from cpdstream.plot.results import ALL_ROWS, Key, Results
from cpdstream.plot.series import Series
from cpdstream.plot.shares import FEWEST_VALUES

# The most columns that get a panel each: in a picture of one key, and in one of several.
MOST_COLUMNS, MOST_COLUMNS_A_KEY = 8, 3
# Beyond this many panels, the keys with the smallest changes are left out.
MOST_PANELS = 12
HOUR = 3600
DATE_RANGE = (-6e10, 2.5e11)  # Seconds from 1970, within the years 1 to 9999.


class Scene(NamedTuple):
    """Panels to stack over one axis, which runs over `limits` and counts in `unit`."""

    title: str
    subtitle: str
    axis_name: str
    unit: Literal["rows", "numbers", "dates"]
    limits: tuple[float, float]
    panels: list[Panel]

    @property
    def shading(self) -> str:
        """What the shading beside a change means."""
        markers = (marker for panel in self.panels for marker in panel.markers)
        has_intervals = any(marker.earliest is not None for marker in markers)
        return "95% interval" if has_intervals else "until noticed"


def compose(
    series: Mapping[Key, Series],
    results: Results,
    labels: Mapping[Key, Labels],
    *,
    title: str = "",
    keys: Sequence[str] = (),
    rows: range = ALL_ROWS,
) -> Scene:
    """Lay out the picture.

    Args:
        series, labels: By key; either may be empty.
        results: The records.
        title: Usually the name of the data.
        keys, rows: What to show, if not everything.
    """
    known = list(series) or results.keys or list(labels)
    if strays := set(results.keys).difference(known):
        raise InputError(_unmatched(next(key for key in results.keys if key in strays), known))
    chosen = choose_keys(known, keys)
    values = FEWEST_VALUES if len(chosen) == 1 else 1
    wanted = [
        KeyPanels(k, series.get(k), results.changes.get(k, []), labels.get(k, []), rows, values)
        for k in chosen
    ]
    if not wanted:
        raise InputError("nothing to draw: there are no records and no data")
    most_columns = MOST_COLUMNS if len(wanted) == 1 else MOST_COLUMNS_A_KEY
    drawn = _within_limit(wanted, most_columns)
    if any(each.times is None for each in drawn):
        for each in drawn:
            each.times = None

    traces = [(each, trace) for each in drawn for trace in results.traces(each.key)]
    for each, trace in traces:
        each.take_trace(trace)
    for each in drawn:
        each.take_expectations(results.expectations(each.key))
    dates = []
    if not traces and all(each.can_use_record_times for each in drawn):
        dates = [time for each in drawn for time in each.use_record_times()]
    panels = [p for each in drawn for p in each.data_panels(most_columns, results)]
    if len(drawn) == 1 and len(panels) + len(traces) <= MOST_PANELS:
        panels += [each.trace_panel(trace) for each, trace in traces]
    ends = [x for each in drawn if each.shown for x in each.place([each.shown[0], each.shown[-1]])]
    if not ends:
        raise InputError("nothing to draw: there are no rows in that range")

    subtitle = _subtitle(results, wanted, drawn, most_columns)
    if dates:
        margin = (max(dates) - min(dates)) / 20 or HOUR
        limits = max(min(dates) - margin, DATE_RANGE[0]), min(max(dates) + margin, DATE_RANGE[1])
        return Scene(title, subtitle, "time", "dates", limits, panels)
    limits = min(ends), max(ends) + (min(ends) == max(ends))
    first = drawn[0].series
    if drawn[0].times is None or not first:
        return Scene(title, subtitle, "row", "rows", limits, panels)
    is_dated = first.dated and DATE_RANGE[0] < limits[0] and limits[1] < DATE_RANGE[1]
    unit: Literal["numbers", "dates"] = "dates" if is_dated else "numbers"
    return Scene(title, subtitle, first.time_name, unit, limits, panels)


def choose_keys(known: Sequence[Key], wanted: Sequence[str]) -> list[Key]:
    """The keys asked for, or else all."""
    for key in wanted:
        if key not in known:
            raise ConfigError(f"there is no key {quoted(key)} to show")
    return list(dict.fromkeys(wanted or known))


def _within_limit(keys: list[KeyPanels], most_columns: int) -> list[KeyPanels]:
    if sum(each.panel_count(most_columns) for each in keys) <= MOST_PANELS:
        return keys
    changed = [each for each in keys if each.changes]
    ranked = sorted(changed or keys, key=lambda each: (-each.largest_move, -len(each.changes)))
    keys = ranked[:MOST_PANELS]
    totals = accumulate(each.panel_count(most_columns) for each in keys)
    return [each for each, total in zip(keys, totals, strict=True) if total <= MOST_PANELS]


def _subtitle(
    results: Results, wanted: Sequence[KeyPanels], drawn: Sequence[KeyPanels], most_columns: int
) -> str:
    """Without any record there is no telling whether a method ran, so no changes are counted."""
    facts = []
    if results.has_records:
        found = counted(sum(len(each.changes) for each in wanted), "change")
        facts.append(f"{found} found by {shorten(results.method)}" if results.method else found)
    if first := drawn[0].series:
        facts.append(counted(sum(len(each.shown) for each in wanted), "row"))
        columns = len(first.columns) - len(first.shares)
        shown = {n for each in drawn for n in each.chosen_columns(most_columns) if n < columns}
        if len(shown) < columns:
            facts.append(f"the {len(shown):,} of {columns:,} columns that the changes name")
    if len(drawn) < len(wanted):
        which = "with the largest changes" if drawn[0].changes else "that come first"
        facts.append(f"the {len(drawn)} of {len(wanted):,} keys {which}")
    return ", ".join(facts)


def _unmatched(key: Key, known: Sequence[Key]) -> str:
    if key is None:
        return "the records have no keys; leave out --key, as detect did"
    if known == [None]:
        return "the records have keys; name their column with --key, as for detect"
    return f"the records have the key {quoted(key)}, which is not in the data"
