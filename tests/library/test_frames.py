"""`detect` and `to_frame` on pandas, polars and Arrow tables."""

import csv
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from cpdstream import ConfigError, CpdstreamError, InputError, create, detect, to_frame
from cpdstream.evaluation import simulate
from cpdstream.library.frames import read_rows
from cpdstream.library.streams import split_streams
from tests.conftest import ROOT

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")

DAYS = pd.date_range("2026-01-01", periods=200)
KINDS = {"pandas": lambda frame: frame, "polars": pl.from_pandas, "arrow": pa.table}
each_kind = pytest.mark.parametrize("convert", KINDS.values(), ids=KINDS)


def step(at=120, seed=0):
    return np.random.default_rng(seed).normal(100, 1, 200) + 20 * (np.arange(200) >= at)


def sites(names=("a", "b")):
    parts = zip(names, (step(120), step(60, 1)), strict=True)
    frames = [pd.DataFrame({"day": DAYS, "site": name, "ms": ms}) for name, ms in parts]
    return pd.concat(frames).sort_values("day", kind="stable").reset_index(drop=True)


def brief(changes):
    return [(change.key, change.index, change.time, *change.size) for change in changes]


@each_kind
def test_a_column_of_dates_is_the_time_and_no_signal(convert):
    (change,) = detect(convert(pd.DataFrame({"ms": step(), "day": DAYS, "note": "fine"})))
    assert brief([change]) == [(None, 120, DAYS[120], "ms")]
    assert change.size["ms"]["percent"] == pytest.approx(20, abs=1.5)


@each_kind
def test_each_key_is_a_stream_and_changes_come_as_they_became_known(convert):
    found = detect(convert(sites()), key="site")
    assert brief(found) == [("b", 60, DAYS[60], "ms"), ("a", 120, DAYS[120], "ms")]


@each_kind
@pytest.mark.parametrize("names", [(7, 8), ("a", None), (1.5, np.nan)])
def test_a_key_keeps_its_type_and_may_be_missing(convert, names):
    found = detect(convert(sites(names)), key="site")
    assert [change.key for change in found] == [None if pd.isna(names[1]) else 8, names[0]]


def test_keys_may_be_several_and_lie_in_the_index():
    frame = sites().assign(zone=pd.Categorical(["eu"] * 400)).set_index(["site", "day"])
    found = detect(frame, key=["zone", "site"])
    assert brief(found) == [(("eu", "b"), 60, DAYS[60], "ms"), (("eu", "a"), 120, DAYS[120], "ms")]


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("Pacific/Auckland"),
        DAYS.as_unit("ns"),
        DAYS.to_period("D"),
        pd.Index(DAYS.date),
        DAYS.strftime("%Y-%m-%d"),
        DAYS.strftime("%d/%m/%Y"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_dates_in_the_index_are_the_time_and_a_series_is_still_column_1(index):
    series = pd.Series(step(), index, name="ms")
    assert brief(detect(series)) == [(None, 120, index[120], "1")]
    table, _ = split_streams(series, "numbers")
    assert table.clock[1] == (datetime(2026, 1, 2) - datetime(1970, 1, 1)).days * 86400
    assert detect(series, time=False) == detect(step())


@each_kind
def test_zoned_dates_give_the_wall_clock_across_daylight_saving(convert):
    hours = pd.date_range("2026-10-25", periods=5, freq="h", tz="Europe/Paris")
    times = read_rows(convert(pd.DataFrame({"t": hours, "x": 1}))).times
    assert (times.clock % 86400 / 3600).tolist() == [0, 1, 2, 2, 3]
    assert np.diff(times.instants).tolist() == [3600] * 4


def test_each_datetime_of_a_list_keeps_its_own_offset():
    noons = [datetime(2026, 3, 1, 12, tzinfo=timezone(timedelta(hours=n))) for n in (1, 2)]
    times = [*noons, "2026-03-02T12:00-05:00", None, date(2026, 3, 3)]
    clock = read_rows(np.zeros(5), times).clock
    assert np.array_equal(clock % 86400 / 3600, [12, 12, 12, np.nan, 0], equal_nan=True)


def test_numbers_are_signals_unless_they_are_named_as_the_time():
    frame = pd.DataFrame({"year": 1800 + np.arange(200), "flow": step(), "epoch": 0})
    assert read_rows(frame).columns == ("year", "flow", "epoch")
    assert brief(detect(frame, time="year", columns="flow")) == [(None, 120, 1920, "flow")]
    assert read_rows(frame, "year").clock is None
    frame["epoch"] = 1_767_225_600_000 + 500 * np.arange(200)
    assert read_rows(frame, "epoch").clock[2] == 1_767_225_601


def test_an_array_takes_times_and_columns_too():
    table = np.column_stack([step(60), step(120, 1)])
    days = DAYS.to_numpy()
    assert brief(detect(table, time=days, columns=["2"])) == [(None, 120, days[120], "2")]


def test_every_kind_of_number_and_of_gap_is_read():
    frame = pd.DataFrame(
        {
            "int": pd.array([1, None], "Int64"),
            "flag": pd.array([True, None], "boolean"),
            "decimal": [Decimal(1), None],
            "text": ["1", None],
            "mixed": pd.Series([1, "nan"], dtype=object),
            "class": pd.Categorical([1, None]),
            "arrow": pd.array([1, None], "double[pyarrow]"),
            "sparse": pd.arrays.SparseArray([1, np.nan]),
            "wait": pd.Series([1, None], dtype="m8[s]"),
            "huge": [1, np.inf],
        }
    )
    values = read_rows(frame).values
    assert values[0].tolist() == [1] * 10
    assert np.isnan(values[1]).all()


@pytest.mark.parametrize("convert", [pl.Series, pa.array, pd.Index, pd.Series, list, tuple])
def test_one_column_of_any_library_is_called_1(convert):
    assert detect(convert(step())) == detect(step())


def test_a_polars_series_of_arrays_is_a_table_of_numbers():
    table = np.column_stack([step(60), step(120, 1)])
    assert detect(pl.Series(table)) == detect(table) != []


@each_kind
def test_ivmm_takes_the_dates_as_its_events(convert):
    seconds = simulate("habits").values[:, 0].round()
    frame = pd.DataFrame({"at": seconds.astype("M8[s]").astype("M8[us]"), "bytes": 1, "who": "x"})
    found, plain = detect(convert(frame), "ivmm"), detect(seconds, "ivmm")
    assert [(c.index, c.time) for c in found] == [(c.index, frame["at"][c.index]) for c in plain]
    assert found


@each_kind
def test_an_empty_frame_has_no_changes(convert):
    assert detect(convert(sites()[:0]), key="site") == detect(convert(sites()[:0])) == []


@each_kind
def test_a_newest_first_frame_is_read_oldest_first_and_says_so(convert):
    backwards = convert(sites()[::-1].reset_index(drop=True))
    with pytest.warns(UserWarning, match="newest first"):
        assert detect(backwards, key="site") == detect(convert(sites()), key="site")


def test_other_disorder_is_warned_of():
    frame = pd.DataFrame({"day": DAYS, "ms": step()}).sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="sort"):
        detect(frame)


@pytest.mark.parametrize(
    "frame",
    [sites(), sites().set_index(["day", "site"]), sites().set_index(["site", "day"]).sort_index()],
)
def test_a_forgotten_key_is_named(frame):
    with pytest.warns(UserWarning, match="key='site'"):
        detect(frame)


@pytest.mark.parametrize("dates", [DAYS[0], pd.NaT, DAYS.where(np.arange(200) % 9 == 0)])
def test_a_first_column_of_dates_that_is_not_the_time_is_warned_of(dates):
    frame = pd.DataFrame({"closed": dates, "day": DAYS, "ms": step()})
    with pytest.warns(UserWarning, match="times in 'closed' are all equal or mostly missing"):
        detect(frame)
    assert brief(detect(frame, time="day")) == [(None, 120, DAYS[120], "ms")]


@pytest.mark.parametrize("convert", [lambda hours: hours.time, lambda h: h.strftime("%H:%M")])
def test_a_time_of_day_beside_its_date_is_not_taken_for_a_key(convert):
    hours = pd.date_range("2026-01-01", periods=200, freq="h")
    with pytest.warns(UserWarning, match="times of day in 'at' are not used; join"):
        detect(pd.DataFrame({"day": hours.date, "at": convert(hours), "ms": step()}))


@pytest.mark.parametrize(
    ("name", "flags", "arguments"),
    [
        ("pedestrians.csv", [], {}),
        ("metrics.csv", ["--columns", "latency_ms"], {"columns": ["latency_ms"]}),
        ("history.csv", [], {}),
        ("nile.csv", [], {"time": "year"}),
        ("sensor.csv", ["-m", "afcd"], {"method": "afcd", "time": "time"}),
        ("times.csv", ["-m", "ivmm", "--key", "route"], {"method": "ivmm", "key": "route"}),
    ],
)
def test_the_table_is_that_of_the_command(cli, name, flags, arguments):
    path = ROOT / "sample_data" / name
    printed = list(csv.DictReader(cli("detect", "--format", "csv", *flags, path).out.splitlines()))
    frame = pd.read_csv(path, dtype={"time": str})
    table = to_frame(detect(frame, **arguments))
    assert list(table) == list(printed[0])
    assert table["summary"].tolist() == [row["summary"] for row in printed]
    assert table["index"].tolist() == [int(row["index"]) for row in printed]


def test_the_table_keeps_keys_and_times_as_they_are():
    table = to_frame(detect(sites((7, 8)), key="site"))
    assert table[["key", "column", "index", "time"]].values.tolist() == [
        [8, "ms", 60, DAYS[60]],
        [7, "ms", 120, DAYS[120]],
    ]
    assert table["time"].dtype.kind == "M"
    assert to_frame([]).dtypes["percent"] == table.dtypes["percent"] == "float64"


def test_without_pandas_to_frame_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(CpdstreamError, match="pip install pandas"):
        to_frame([])


@pytest.mark.parametrize(
    ("data", "arguments", "error", "message"),
    [
        (sites(), {"key": "host"}, ConfigError, "unknown column 'host'; choose from day, site"),
        (sites(), {"columns": ["site"]}, InputError, "column 'site' must hold numbers, not 'a'"),
        (sites(), {"time": "site"}, InputError, "times in 'site' cannot be read: 'a'"),
        (sites(), {"time": DAYS}, InputError, "expected 400 times"),
        (sites()[["day", "site"]], {}, InputError, "no columns of numbers among 'day', 'site'"),
        (pd.DataFrame({"a": 1, "b": ["1", "2", "n/a"]}), {}, InputError, "'b' .* not 'n/a'"),
        (pd.DataFrame({"a": 1, "b": ["400 ms", "1.5 s"]}), {}, InputError, "not '400 ms'"),
        (pl.LazyFrame({"a": [1]}), {}, InputError, "collect"),
    ],
)
def test_mistakes_name_the_column(data, arguments, error, message):
    with pytest.raises(error, match=message):
        detect(data, **arguments)


@pytest.mark.parametrize("form", ["${:.1f}", "{:,.1f}", "{:.3e}", "{:.1f}"])
def test_numbers_as_text_are_never_left_out_in_silence(form):
    cells = [form.format(1e4 * value) if n % 3 == 0 else "-" for n, value in enumerate(step())]
    with pytest.raises(InputError, match="column 'sales' must hold numbers"):
        detect(pd.DataFrame({"ms": step(), "sales": cells}))


@pytest.mark.parametrize("index", [[f"2026-01-01 run {n}" for n in range(200)], [*DAYS[1:], "all"]])
def test_an_index_that_only_looks_like_dates_stops_nothing(index):
    with pytest.warns(UserWarning, match="cannot be read.*not used"):
        changes = create().update_many(pd.Series(step(), index))
    assert [change.index for change in changes] == [120]


def test_the_pandas_index_of_an_arrow_table_is_no_signal():
    frame = pd.DataFrame({"ms": step()}, np.r_[0:50, 900:1050])
    assert detect(pa.table(frame)) == detect(frame)


def test_repeated_names_are_told_apart():
    frame = pd.DataFrame(np.column_stack([step(60), step(120, 1)]), columns=["a", "a"])
    assert brief(detect(frame)) == [(None, 60, None, "a"), (None, 120, None, "a.2")]


def test_durations_are_never_dates():
    assert read_rows(step(), (DAYS - DAYS[0]).as_unit("us")).clock is None


def test_a_later_block_may_have_its_columns_in_another_order():
    frame, detector = pd.DataFrame({"a": step(), "b": step(200, 1) / 9}), create()
    changes = detector.update_many(frame[:50]) + detector.update_many(frame[50:][["b", "a"]])
    assert changes + detector.finish() == detect(frame)
