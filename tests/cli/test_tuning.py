"""simulate, evaluate, calibrate and plot, as real commands."""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from cpdstream.cli import simulate as simulate_command
from cpdstream.evaluation import calibrate, simulate
from cpdstream.evaluation.simulating.simulation import csv_lines
from cpdstream.report.summary import amount


def lines(*changes):
    return "".join(json.dumps({"type": "change", **change}) + "\n" for change in changes)


def saved(folder, scenario, **params):
    stream = simulate(scenario, **params)
    (folder / "data.csv").write_bytes(csv_lines(stream, slice(None)))
    return stream


def test_simulate_writes_what_python_draws(cli, tmp_path):
    done = cli("simulate", "volatility", "-s", "rows=70000", "--seed", 3, "--labels", "l.json")
    stream = simulate("volatility", 3, rows=70_000)
    assert (done.out[:2], done.err) == ("x\n", "")
    assert np.array_equal(np.loadtxt(io.StringIO(done.out), skiprows=1), stream.values[:, 0])
    assert json.loads((tmp_path / "l.json").read_text()) == stream.changes


def test_a_rate_holds_each_row_until_it_is_due(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr("time.sleep", lambda seconds: clock.append(clock.pop() + seconds))
    sent = [(rows.start, clock[0]) for rows in simulate_command._paced(3, 1000, rate=2)]
    assert sent == [(0, 0), (1, 0.5), (2, 1)]


def test_evaluate_prints_one_record(cli, tmp_path):
    (tmp_path / "l.json").write_text("[100]")
    records = lines({"index": 98, "detected_index": 110}, {"index": 150, "detected_index": 160})
    done = cli("evaluate", "--labels", "l.json", "--length", 200, stdin=records)
    assert done.out == (
        '{"type":"evaluation","f1":0.8,"precision":0.666667,"recall":1.0,"covering":0.74,'
        '"mean_delay":10.0,"location_error":2.0,"hits":1,"false_alarms":1,"misses":0.0}\n'
    )


def test_evaluate_scores_each_key_of_a_label_column(cli, tmp_path):
    rows = (f"a,{'sit' if n < 30 else 'walk'}\n007,sit\n" for n in range(50))
    (tmp_path / "l.csv").write_text("who,label\n" + "".join(rows))
    records = lines({"index": 30, "key": "a"}, {"index": 3, "key": "z"})
    done = cli("evaluate", "--labels", "l.csv", "--key", "who", stdin=records)
    assert [(r["key"], r["hits"], r["covering"]) for r in done.records] == [
        ("a", 1, 1),
        ("007", 0, 1),
    ]
    assert "left out 1 key without labels, such as 'z'" in done.err


def minutes(rows=300, at=200):
    """Lines of a time, a value that rises by half at a row, and a label; oldest first."""
    times = np.datetime64("2026-03-01T00:00") + np.arange(rows).astype("m8[m]")
    values = np.random.default_rng(0).normal(100, 0.1, rows) + 50 * (np.arange(rows) >= at)
    return [
        f"{t},{v:.2f},{'new' if v > 125 else 'old'}\n" for t, v in zip(times, values, strict=True)
    ]


@pytest.mark.parametrize(
    ("arrange", "flags", "rows"),
    [
        (reversed, [], 300),
        (lambda lines: lines[100:] + lines[:100], ["--order", "time"], 300),
        (lambda lines: lines[:150] + lines[100:], ["--skip-seen"], 300),
        (list, ["--every", "2m"], 150),
    ],
)
def test_plot_and_evaluate_number_rows_as_detect_does(cli, tmp_path, arrange, flags, rows):
    (tmp_path / "d.csv").write_text("time,ms,label\n" + "".join(arrange(minutes())))
    found = cli("detect", *flags, "d.csv").out
    reading = (*flags, "--data", "d.csv")
    (scores,) = cli("evaluate", *reading, "--label-column", "label", stdin=found).records
    assert (scores["covering"], scores["location_error"]) == (1, 0)
    chart = cli("plot", *reading, stdin=found, env={"COLUMNS": "71"}).out.splitlines()
    assert chart[0].endswith(f"1 change found by auto, {rows} rows")
    high, mark = chart[2], chart[10]
    assert mark.endswith("+50%")
    assert mark.index("▲") == pytest.approx(11 + 40, abs=1)
    assert high[11:49].isspace()


def test_calibrate_keeps_the_options_for_time_and_reports(cli, tmp_path):
    (tmp_path / "d.csv").write_text("time,ms,label\n" + "".join(minutes(2000, at=2000)))
    (tmp_path / "c.yaml").write_text("report: {min_change: 5%}")
    flags = ("-m", "glr", "-c", "c.yaml", "--every", "2m", "--each-column")
    done = cli("calibrate", *flags, "--false-alarm-every", 300, "d.csv")
    config = yaml.safe_load(done.out)
    assert config["input"] == {"every": 120}
    assert config["report"] == {"min_change": "5%", "each_column": True}
    assert "on 1,000 quiet rows" in done.out


def test_calibrate_prints_a_config_that_detect_takes(cli, tmp_path):
    quiet = saved(tmp_path, "noise", rows=6000, columns=2).values[:, 1]
    flags = ("-m", "afcd", "-s", "slow_window=200", "--columns", "x2")
    done = cli("calibrate", *flags, "--false-alarm-every", 1000, "data.csv")
    found = calibrate(quiet, "afcd", false_alarm_every=1000, slow_window=200)
    assert yaml.safe_load(done.out) == {
        "method": "afcd",
        "params": {"slow_window": 200, "sensitivity": found.sensitivity},
        "input": {"columns": ["x2"]},
    }
    assert "90% interval" in done.out
    assert done.err == ""
    (tmp_path / "tuned.yaml").write_text(done.out)
    assert 1 <= len(cli("detect", "-c", "tuned.yaml", "data.csv").records) <= 14


def test_plot_draws_piped_records_as_svg(cli, tmp_path):
    pytest.importorskip("matplotlib")
    saved(tmp_path, "steps", segment=200, segments=2, shift=20)
    found = cli("detect", "--trace", "data.csv")
    done = cli("plot", "--data", "data.csv", "-o", "p.svg", "--title", "<温度>", stdin=found.out)
    assert (done.code, done.out, done.err) == (0, "", "")
    (size,) = (r["size"]["x"] for r in found.records if r["type"] == "change")
    texts = {*ElementTree.parse(tmp_path / "p.svg").getroot().itertext()}
    assert {"<温度>", amount(size), "run length", "probability"} <= texts


def test_plot_takes_the_period_that_auto_had_and_still_draws_the_values(cli, tmp_path):
    (tmp_path / "d.csv").write_text("time,ms,label\n" + "".join(minutes(200, at=100)))
    records = lines({"method": "auto", "index": 100})
    chart = cli("plot", "--data", "d.csv", "--period", "week", stdin=records).out
    assert chart.splitlines()[1].strip() == "ms"
    assert "time of week" in cli("plot", "--data", "d.csv", "--period", "week").out


def test_plot_charts_a_saved_model_over_its_events(cli, tmp_path):
    saved(tmp_path, "habits", segments=1)
    (model,) = cli("fit-ivmm", "--state", "m.json", "data.csv").records
    chart = cli("plot", "--data", "data.csv", "m.json").out
    assert "3 components from 800 events" in chart
    assert "events" in chart.splitlines()[10]
    assert all(part["peak"][:5] in chart for part in model["components"])


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("simulate steps -s seed=1", 2, "unknown parameter 'seed'"),
        ("evaluate --labels l.json", 2, "--length"),
        ("evaluate --labels - --length 5", 2, "stdin can be read only once"),
        ("evaluate --labels l.json --length 5", 1, "a label at row 9 lies beyond the 5 rows"),
        ("calibrate --false-alarm-every 100", 1, "stdin: no rows"),
        ("plot -o p.gif", 2, "must end in .png"),
        ("plot --rows 9:3", 2, "--rows takes FROM:TO"),
    ],
)
def test_mistakes_get_one_line(cli, tmp_path, command, code, message):
    (tmp_path / "l.json").write_text("[9]")
    done = cli(*command.split())
    assert (done.code, done.out, done.err.count("\n")) == (code, "", 1)
    assert message in done.err
