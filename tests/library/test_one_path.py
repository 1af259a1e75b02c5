"""The command and `cpdstream.detect` give the same changes for the same table and options."""

import json
import warnings
from datetime import datetime
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

from cpdstream import ConfigError, create, detect
from cpdstream.io.records.jsonl import json_line

pd = pytest.importorskip("pandas")

ROWS = 900
FORMATS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%Y-%m-%d %H:%M NZST",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%Y%m%d%H%M",
    "epoch",
]
CHOICES = {
    "method": ["cafcd", "obks"],
    "sensitivity": [2],
    "timezone": ["Europe/Paris"],
    "order": ["time"],
    "skip_seen": [True],
    "rate": ["b"],
    "every": ["20m", "2h"],
    "each_column": [True],
    "min_change": ["10%", 5],
    "direction": ["up", "down"],
    "only": ["level", "spread,pattern"],
    "since": [40, -500, "2026-03-02T12:00", "4d"],
    "until": [700, "2026-03-06", "12h"],
    "show": ["note"],
}
STEP = np.random.default_rng(0).normal(50, 1, 600) + 20 * (np.arange(600) >= 400)
MINUTES = pd.date_range("2026-03-01", periods=600, freq="min")


def random_case(rng):
    options = {
        name: rng.choice(np.array(v, object)) for name, v in CHOICES.items() if rng.random() < 0.25
    }
    if "every" in options:
        options["aggregate"] = str(rng.choice(["mean", "sum", "max", "p95"]))
    moments, form = pd.date_range("2026-03-01", periods=ROWS, freq="10min"), rng.choice(FORMATS)
    times = moments.as_unit("s").asi8 if form == "epoch" else moments.strftime(str(form))
    parts = []
    for site in ["a", "b, c", "007"][: rng.integers(1, 4)]:
        cuts = np.diff([0, *np.sort(rng.choice(range(150, 800, 130), 3, replace=False)), ROWS])
        a, b = (np.repeat(rng.permutation([60, 75, 100, 140]), cuts) for _ in "ab")
        a, b = ((level + rng.normal(size=ROWS)).round(2) for level in (a, b))
        a[rng.random(ROWS) < 0.03] = np.nan
        b = b.cumsum().round(2) if "rate" in options else b
        notes = [f"n{row}" for row in range(ROWS)]
        parts.append(pd.DataFrame({"time": times, "site": site, "a": a, "b": b, "note": notes}))
    frame = pd.concat(parts).sort_index(kind="stable")
    if "skip_seen" in options:
        frame = pd.concat([frame[:500], frame[400:]])
    elif rng.random() < 0.3:
        frame = frame[::-1]
    return frame.reset_index(drop=True), options


@pytest.mark.parametrize("seed", range(30))
def test_the_command_and_python_give_the_same_changes(cli, tmp_path, seed):
    frame, options = random_case(np.random.default_rng(seed))
    frame.to_csv(tmp_path / "t.csv", index=False)
    flags = [
        f"--{n.replace('_', '-')}" + ("" if v is True else f"={v}") for n, v in options.items()
    ]
    done = cli("detect", "--key", "site", *flags, "t.csv")
    assert done.code == 0, done.err
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        changes = detect(frame, time="time", key="site", **options)
    assert len(changes) == len(done.records)
    for change, record in zip(changes, done.records, strict=True):
        fields = {**vars(change), **change.details, "size": change.size}
        del fields["details"], fields["time"]
        fields = {name: value for name, value in fields.items() if value is not None}
        assert json.loads(json_line(fields)).items() <= record.items()
        if "every" in options:
            assert change.time == datetime.fromisoformat(record["time"])
        else:
            assert (str(change.time), change.summary) == (record["time"], record["summary"])


def test_a_zone_s_name_does_not_hide_that_rows_are_newest_first():
    frame = pd.DataFrame({"time": MINUTES.strftime("%Y-%m-%d %H:%M NZST"), "v": STEP})[::-1]
    with pytest.warns(UserWarning, match="newest first"):
        [change] = detect(frame)
    assert change.summary.startswith("v rose 4")
    assert change.time == "2026-03-01 06:40 NZST"


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata"])
def test_an_interval_starts_in_the_zone_of_the_frame(zone):
    times = MINUTES.tz_localize(zone)
    frame = pd.DataFrame({"time": times, "a": STEP, "b": STEP[::-1]})
    [change] = detect(frame, every=pd.Timedelta("5min"), each_column=True, direction="up")
    assert (change.column, change.index, str(change.time)) == ("a", 80, str(times[400]))


def test_columns_may_come_with_their_filters():
    frame = pd.DataFrame({"a": STEP, "b": STEP[::-1], "c": np.roll(STEP, 100)})
    found = detect(frame, columns={"a": {"direction": "down"}, "b": {}})
    assert [(change.index, *change.size) for change in found] == [(200, "b")]


def test_rows_are_counted_without_any_number():
    seconds = np.r_[np.arange(0, 6000, 10), np.arange(6000, 12000, 2)]
    frame = pd.DataFrame({"at": pd.Timestamp("2026-03-01") + pd.to_timedelta(seconds, "s")})
    [change] = detect(frame, every="1m", aggregate="count")
    assert (change.index, change.size["count"]["to"]) == (100, 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "1m"}, "^every needs times; name their column with time$"),
        ({"aggregate": "sum"}, "^aggregate='sum' needs every"),
        ({"since": "2026-03-01"}, "name the column with time$"),
        ({"exec": "true"}, "^exec is for the command"),
    ],
)
def test_errors_speak_of_keywords(options, message):
    with pytest.raises(ConfigError, match=message):
        detect(STEP, **options)


def test_a_change_of_a_stream_has_a_summary():
    [change] = create().update_many([5] * 100 + [6] * 100)
    assert change.summary == "1 rose 20% (5 to 6) at row 100"


@pytest.mark.parametrize(
    "cells", [[*map(Fraction, STEP[:-1]), None], [True, *STEP[1:]], [np.False_, "1.5", *STEP[2:]]]
)
def test_a_series_of_any_objects_that_are_numbers(cells):
    assert [change.index for change in detect(pd.Series(cells, dtype=object))] == [400]


def test_arrow_s_string_views():
    keys = pa.array(["a"] * 600, pa.string_view())
    table = pa.table({"k": keys, "note": keys, "x": STEP})
    assert [(change.key, change.index) for change in detect(table, key="k")] == [("a", 400)]


@pytest.mark.parametrize(
    ("form", "flags", "expected"),
    [
        ("%m/%d/%Y %H:%M", "", "2026-03-07T06:00:00"),
        ("%Y-%m-%dT%H:%M:%S.25Z", "", "2026-03-07T06:00:00.250+00:00"),
        ("%Y-%m-%dT%H:%MZ", "--every 1h", "2026-03-07T06:00:00+00:00"),
        ("%d/%b/%Y:%H:%M:%S -0330", "--order input -m obks", "2026-03-07T06:00:00-03:30"),
        ("%Y-%m-%d %H:%M", "--timezone Europe/London", "2026-03-07T06:00:00+00:00"),
        ("%Y-%m-%d %H:%M+01:00", "--every 2h", "2026-03-07T06:00:00"),
        ("%H:%M:%S", "", None),
    ],
)
def test_iso_time_is_the_time_as_the_run_read_it(cli, form, flags, expected):
    times = pd.date_range("2026-03-01", periods=350, freq="h").strftime(form)
    lines = [f"{time},{value:.2f}\n" for time, value in zip(times, STEP[250:], strict=True)]
    whole = cli("detect", *flags.split(), stdin="time,v\n" + "".join(lines)).records
    assert [record.get("iso_time") for record in whole] == [expected]
    for part in (
        lines[:152],
        lines[152:],
    ):  # The change begins in one run and is found in the next.
        done = cli("detect", "--state", "s", *flags.split(), stdin="time,v\n" + "".join(part))
    assert done.records == whole
