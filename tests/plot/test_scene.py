"""What is drawn, and where."""

import json

import numpy as np
import pytest

from cpdstream import ConfigError, InputError
from cpdstream.io.records.files import read_records
from cpdstream.plot.names import shorten_all
from cpdstream.plot.panels import Curve, Heat, Marker, Posterior, envelope
from cpdstream.plot.results import ALL_ROWS, MOST_POSTERIORS, Results
from cpdstream.plot.scene import compose
from cpdstream.plot.series import Series
from cpdstream.plot.terminal import render


def change(index, **fields):
    return {"type": "change", "index": index, "detected_index": index + 5, **fields}


def moved(index, *columns, **fields):
    size = {name: {"from": 10, "to": 13, "percent": 30, **fields} for name in columns}
    return change(index, size=size)


def data(columns=1, rows=100, **fields):
    values = np.random.default_rng(0).normal(size=(rows, columns))
    return Series(values, [f"c{n}" for n in range(columns)], **fields)


def scene(by_key, records=(), labels=None, rows=ALL_ROWS, keys=()):
    return compose(by_key, Results(records, rows, keys), labels or {}, rows=rows, keys=keys)


def test_changes_and_labels_sit_at_their_times():
    drawn = scene({None: data(times=1900 + np.arange(100.0))}, [change(40)], {None: [38]})
    assert (drawn.unit, drawn.limits) == ("numbers", (1900, 1999))
    assert drawn.panels[0].markers == [Marker(1940, 1945, "", ())]
    assert drawn.panels[0].labels == [1938]


@pytest.mark.parametrize(
    "times",
    [np.arange(100.0)[::-1], np.zeros(100), np.full(100, np.nan), np.r_[0, 1e9 + np.arange(99)]],
)
def test_times_that_make_no_axis_give_way_to_rows(times):
    assert scene({None: data(times=times)}).unit == "rows"


def test_a_missing_or_late_time_keeps_the_axis():
    times = np.arange(100.0)
    times[[0, 50]] = np.nan, 20
    assert scene({None: data(times=times)}, [change(50)]).panels[0].markers[0].start == 49


def test_a_change_of_one_column_is_drawn_on_that_column():
    panels = scene({None: data(2)}, [change(10, column="c1"), change(60)]).panels
    assert [[marker.start for marker in panel.markers] for panel in panels] == [[60], [10, 60]]


def test_each_column_has_the_sizes_and_levels_of_its_own_changes():
    steps = Series(np.column_stack([np.repeat([10.0, 13], 50), np.arange(100)]), ["a", "b"])
    first, second = scene({None: steps}, [moved(50, "a")]).panels
    assert first.markers == [Marker(50, 55, "+30%", ("a",))]
    assert first.levels[[0, 49, 50, 99], 0].tolist() == [10, 10, 13, 13]
    assert (second.markers, {*second.levels.flat}) == ([], {49.5})


def test_a_change_of_spread_is_drawn_as_a_range():
    wider = Series(np.tile([-1.0, 1], 50)[:, None] * np.repeat([[1], [4]], 50, axis=0), ["a"])
    (panel,) = scene({None: wider}, [moved(50, "a", of="spread")]).panels
    assert panel.levels[[0, 99]].tolist() == [[-1, 1], [-4, 4]]
    assert panel.markers[0].text == "spread +30%"


def test_an_expectation_takes_the_place_of_its_columns_levels():
    records = [
        {"type": "trace", "index": n, "run_length": n, "expected": [None, n if n > 9 else None]}
        for n in range(100)
    ]
    plain, cyclic, _ = scene({None: data(2)}, records, rows=range(9, 12)).panels
    assert (plain.expected, cyclic.levels, len(plain.levels)) == (None, None, 3)
    assert np.array_equal(cyclic.expected, [np.nan, 10, 11], equal_nan=True)


def from_file(folder, records):
    path = folder / "records.jsonl"
    path.write_text("".join(json.dumps(each, separators=(",", ":")) + "\n" for each in records))
    return read_records([str(path)])


@pytest.mark.parametrize("levels", [{None: 0.5}, {"a": 1.5, "b": 2.5}])
def test_every_key_has_its_expectation(tmp_path, levels):
    records = [
        {"type": "trace", "key": key, "index": n, "run_length": n, "expected": [level]}
        for n in range(100)
        for key, level in levels.items()
    ]
    panels = scene({key: data() for key in levels}, from_file(tmp_path, records)).panels
    assert [{*panel.expected} for panel in panels[: len(levels)]] == [{x} for x in levels.values()]


def test_the_nulls_that_begin_a_trace_keep_their_places(tmp_path):
    wanted = [None] * 10 + [0.5] * 90
    records = [
        {"type": "trace", "index": n, "run_length": n, "expected": [None, value]}
        for n, value in enumerate(wanted)
    ]
    plain, cyclic, _ = scene({None: data(2)}, from_file(tmp_path, records)).panels
    assert plain.expected is None
    assert np.array_equal(cyclic.expected, np.array(wanted, float), equal_nan=True)


def test_each_column_may_have_a_trace_of_its_own():
    records = [
        {"type": "trace", "column": f"c{c}", "index": n, "run_length": c, "expected": [c + 5]}
        for n in range(100)
        for c in range(2)
    ]
    panels = scene({None: data(2)}, records).panels
    assert [{*panel.expected} for panel in panels[:2]] == [{5}, {6}]
    assert [panel.name for panel in panels[2:]] == ["run length of c0", "run length of c1"]


def test_without_records_no_changes_are_counted():
    drawn = scene({None: data()})
    assert (drawn.subtitle, drawn.panels[0].levels) == ("100 rows", None)
    ran = compose({None: data()}, Results([], method="auto"), {})
    assert ran.subtitle == "0 changes found by auto, 100 rows"


def test_a_wide_table_shows_the_columns_that_moved():
    drawn = scene({None: data(50)}, [moved(10, "c44"), moved(60, "c31", "c44")])
    assert [(panel.name, len(panel.markers)) for panel in drawn.panels] == [("c31", 1), ("c44", 2)]
    assert drawn.subtitle.endswith("the 2 of 50 columns that the changes name")
    many = [f"c{n}" for n in range(30, 42)]
    assert scene({None: data(50)}, [moved(10, *many)]).panels[0].columns == many
    assert len(scene({None: data(20)}, [moved(10, *data(12).columns)]).panels[0].columns) == 20


@pytest.mark.parametrize("longest", [9, 24, 60])
@pytest.mark.parametrize("form", ["{0}/{1}{2}", "{1}{2}/{0}", "{0}{1}{0}{2}{0}", "{1}{0}{2}{0}{1}"])
def test_long_names_stay_distinct(form, longest):
    names = [form.format("shared" * 20, a, b) for a in "ab" for b in "12"]
    short = shorten_all(names, longest)
    assert len(set(short)) == 4
    assert max(map(len, short)) <= longest


def test_the_terminal_keeps_what_tells_long_keys_apart(monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    keys = {f"{'cluster/' * 9}web-{n}/{'metric/' * 9}": data() for n in (17, 18)}
    chart = render(scene(keys, [{**moved(50, "c0"), "key": key} for key in keys]))
    assert (chart.count("17/"), chart.count("18/"), chart.count("━ +30%")) == (1, 1, 2)


def test_many_columns_share_a_heat_map_that_keeps_a_spike():
    wide = data(30, 20_000)
    wide.values[15_050, 7] = 40
    (panel,) = scene({None: wide}).panels
    assert isinstance(panel, Heat)
    image = panel.image(np.linspace(0, 20_000, 201))
    assert np.argwhere(np.abs(image) > 1).tolist() == [[7, 150]]


def test_of_many_keys_those_with_the_largest_changes_are_shown():
    fleet = {f"k{n}": data() for n in range(40)}
    records = [{**moved(row, "c0"), "key": f"k{n}"} for n in range(20) for row in (20, 50, 80)]
    records += [{**moved(50, "c0", to=to), "key": key} for key, to in (("k31", 20), ("k33", 40))]
    drawn = scene(fleet, records)
    assert [panel.name for panel in drawn.panels[:2]] == ["k33: c0", "k31: c0"]
    assert drawn.subtitle.endswith("the 12 of 40 keys with the largest changes")
    assert len(scene(fleet, records[-2:]).panels) == 2
    assert [panel.name for panel in scene(fleet, records, keys=["k7"]).panels] == ["k7: c0"]


def test_a_long_subtitle_is_whole():
    fleet = {f"k{n}": data(50, 1000) for n in range(200)}
    drawn = scene(fleet, [{**moved(50, "c0"), "key": key, "method": "auto"} for key in fleet])
    assert len(drawn.subtitle) > 110
    assert drawn.subtitle in render(drawn)


def test_a_change_is_labelled_with_its_shown_cells():
    record = {**moved(50, "c0"), "cells": {"commit": "9f3a\x1b", "author": None}}
    assert scene({None: data()}, [record]).panels[0].markers[0].text == r"+30% 9f3a\x1b"


def test_the_drawn_levels_step_as_the_label_says():
    falling = Series((20 - np.arange(100) / 5 + 3 * (np.arange(100) >= 50))[:, None], ["a"])
    (panel,) = scene({None: falling}, [moved(50, "a")]).panels
    assert panel.markers[0].text == "+30%"
    assert panel.levels[[0, 49, 50, 99], 0] == pytest.approx([15.1, 10, 13, 8.1])
    assert panel.level_names == ["median", "level at the change"]


def test_a_new_trend_is_not_drawn_as_a_step():
    (panel,) = scene({None: data()}, [{**moved(50, "c0"), "moved": {"c0": ["trend"]}}]).panels
    assert (panel.markers[0].text, panel.level_names) == ("trend +30%", ["median"])


def test_segments_are_drawn_as_means_with_intervals():
    steps = Series(np.column_stack([np.repeat([10.0, 13], 50), np.ones(100)]), ["a", "b"])
    records = [
        {
            "type": "segment",
            "start": start,
            "start_range": interval,
            "columns": {"a": {"mean": mean, "std": 1}, "b": {"mean": 1, "std": 1}},
        }
        for start, interval, mean in ((0, [0, 0], 10), (50, [47, 54], 13))
    ]
    drawn = scene({None: steps}, records)
    marks = [(m.start, m.shaded, m.text) for panel in drawn.panels for m in panel.markers]
    assert marks == [(50, (47, 54), "+30%"), (50, (47, 54), "")]
    assert (drawn.shading, drawn.panels[0].level_names) == ("95% interval", ["mean"])


def test_a_category_has_a_panel_for_the_value_that_moved_and_the_commonest():
    cells = np.array([b"ok"] * 50 + [b"bad", b"ok"] * 24 + [b"", b""])
    series = Series(np.empty((100, 0)), [], categories={"code": cells})
    size = {"code": {"from": 0, "to": 0.5, "percent": None, "of": "share", "value": "bad"}}
    bad, ok = scene({None: series}, [change(50, column="code", size=size)]).panels
    assert (bad.name, ok.name) == ("share of bad in code, %", "share of ok in code, %")
    assert bad.values[[49, 50], 0].tolist() == bad.levels[[49, 50], 0].tolist() == [0, 50]
    assert ("50%" in bad.markers[0].text, ok.markers[0].text) == (True, "")


def test_a_control_character_in_a_category_is_spelled_out_in_its_label():
    series = Series(np.empty((100, 0)), [], categories={"code": np.repeat([b"ok", b"\x1b"], 50)})
    size = {"code": {"from": 0, "to": 1, "percent": None, "of": "share", "value": "\x1b"}}
    panel = scene({None: series}, [change(50, column="code", size=size)]).panels[0]
    assert panel.markers[0].text == "\\x1b 0% to 100%"


def test_records_alone_are_placed_by_their_iso_time():
    days = {10: "2026-03-07T00:00:00+13:00", 11: "2026-03-27T00:00:00+13:00"}
    drawn = scene({}, [change(row, iso_time=day) for row, day in days.items()])
    starts = [np.datetime64(int(marker.start), "s") for marker in drawn.panels[0].markers]
    assert (drawn.unit, starts) == ("dates", [np.datetime64(day[:10]) for day in days.values()])


def test_the_members_of_an_incident_are_drawn_once():
    fired = [{"type": "incident", "changes": [change(n) for n in rows]} for rows in ([5], [5, 9])]
    assert [marker.start for marker in scene({None: data()}, fired).panels[0].markers] == [5, 9]


def test_a_range_of_rows_keeps_their_numbers():
    drawn = scene({None: data()}, [change(10), change(60)], rows=range(50, 500))
    assert drawn.limits == (50, 99)
    assert [marker.start for marker in drawn.panels[0].markers] == [60]


def test_the_trace_is_that_of_the_key_shown():
    records = [
        {"type": "trace", "key": key, "index": n, "run_length": n, "weight": w, "threshold": 0.8}
        for n in range(100)
        for key, w in (("a", 0.1), ("b", 0.2))
    ]
    trace = scene({"a": data(), "b": data()}, records, keys=["b"]).panels[-1]
    assert (trace.name, {*trace.values.flat}, {*trace.threshold.flat}) == ("weight", {0.2}, {0.8})


def test_long_posteriors_are_thinned_and_drawn_at_their_run_lengths():
    rows = 20_000
    records = (
        {
            "type": "trace",
            "index": n,
            "run_length": n,
            "run_lengths": [n, 0],
            "posterior": [0.9, 0.1],
        }
        for n in range(rows)
    )
    panel = scene({}, records).panels[-1]
    assert isinstance(panel, Posterior)
    assert MOST_POSTERIORS / 2 < len(set(panel.hypothesis_x)) <= MOST_POSTERIORS
    image, _ = panel.image(np.linspace(0, rows, 11) - 500, 10)
    assert image.argmax(axis=0).tolist() == list(range(10))


def test_a_million_rows_keep_their_spikes_and_gaps():
    values = np.zeros(1_000_000)
    values[[123_456, 900_001]], values[500_000:600_000] = (7, -3), np.nan
    bins = envelope(np.arange(1e6), values, np.linspace(0, 1e6, 1001))
    assert (bins.high[123], np.nanmin(bins.low), np.isnan(bins.x).sum()) == (7, -3, 1)


def test_only_a_value_that_would_flatten_the_rest_is_off_the_scale():
    values = np.linspace(0, 1, 1000)[:, None]
    values[[10, 20], 0] = 30, -9999
    assert Curve(name="", x=np.arange(1000.0), values=values).limits() == (0, 30)


def test_the_terminal_chart_puts_a_step_and_its_marks_in_place(monkeypatch):
    monkeypatch.setenv("COLUMNS", "51")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    step = Series(np.repeat([[0.0], [2.0]], 50, axis=0), ["[red]\x1b"])
    lines = render(scene({None: step}, [change(50)], {None: [25]})).splitlines()
    assert lines[1].strip() == r"[red]\x1b"
    assert lines[2].startswith("        2 │")
    assert lines[2].endswith("⠉" * 19)
    assert lines[9].startswith("        0 │" + "⣀" * 19)
    assert lines[10:12] == [" " * 31 + "▲━━", " " * 21 + "△"]
    assert max(map(len, lines[:-1])) == 51


@pytest.mark.parametrize(
    ("by_key", "records", "message"),
    [
        ({}, [], "nothing to draw"),
        ({None: data()}, [change(97)], "name row 102, but the data has 100 rows"),
        ({None: data()}, [change(5, key="a")], "name their column with --key"),
        ({"a": data()}, [change(5)], "leave out --key"),
        ({"a": data()}, [change(5, key="b")], "key 'b', which is not in the data"),
        ({None: data()}, [change(5, size={"c0": 3})], "row 5 is not as detect writes it"),
        ({None: data()}, [{"type": "trace", "index": "x"}], "not as detect writes them"),
    ],
)
def test_records_that_do_not_fit_the_data_are_refused(by_key, records, message):
    with pytest.raises(InputError, match=message):
        scene(by_key, records)


def test_absurd_trace_values_count_as_missing():
    records = [{"type": "trace", "index": n, "run_length": v} for n, v in enumerate([1, 1e308, 3])]
    assert scene({}, records).panels[-1].limits() == (1, 3)


def test_an_unknown_key_is_refused():
    with pytest.raises(ConfigError, match="no key 'z'"):
        scene({"a": data()}, keys=["z"])
