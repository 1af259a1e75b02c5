"""`cpdstream.spark.detect` and `fit_ivmm` on the cluster."""

import json
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from pyspark.sql import functions as sql

import cpdstream.spark
from cpdstream import ConfigError
from cpdstream.evaluation import simulate
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from tests.spark.fleet import as_csv, by_key, deliver, fleet, one_process, shuffled, thirds
from tests.streams import stamp

SCHEMA = "device string, time string, level double"


def frame_of(spark, rows):
    typed = [(key, cell, float(level) if level else None) for key, cell, level in rows]
    return spark.createDataFrame(typed, SCHEMA)


def split(found):
    """The records by key, and the totals of the warnings."""
    totals = {}
    for fields in (json.loads(row.record) for row in found if row.type == "warning"):
        totals[fields["cause"]] = totals.get(fields["cause"], 0) + fields["count"]
    return by_key(row.record for row in found if row.type != "warning"), totals


def test_a_batch_equals_one_process(spark):
    extra = [*fleet()[:10], (None, stamp(0), "1"), ("a", None, "1"), ("short", stamp(0), "1")]
    frame = frame_of(spark, shuffled([*fleet(), *extra]))
    found = cpdstream.spark.detect(frame, key="device", time="time", alarms=True).collect()
    records, warnings = split(found)
    assert records == one_process(fleet(), "--alarms")
    assert warnings == {"repeated": 10, "no_key": 1, "no_time": 1, "warm_up": 1}
    assert all(json.loads(row.record).get("key") == row.key for row in found)


def test_rows_go_by_true_instant_then_by_input_order(spark):
    # Paris sets its clocks back here. The last two rows share an instant and are both kept.
    cells = ["02:59+02:00", "02:00+01:00", "02:01+01:00", "01:01Z"]
    rows = [("a", f"2026-10-25T{cell}", str(-at)) for at, cell in enumerate(cells)]
    frame = frame_of(spark, [rows[2], rows[1], rows[0], rows[3]])
    found = cpdstream.spark.detect(frame, "afcd", key="device", time="time", trace=True).collect()
    assert split(found)[0] == one_process(rows, "-m", "afcd", "--trace", "--columns", "level")


def test_typed_columns_with_awkward_names(spark):
    frame = frame_of(spark, [row for row in fleet() if row[0] == "7"]).select(
        sql.col("device").cast("int").alias("unit.id"),
        sql.col("time").cast("timestamp").alias("key"),
        sql.col("level").alias("a`b"),
        sql.lit("text").alias("note"),
    )
    found = cpdstream.spark.detect(frame, key="unit.id", time="key").collect()
    changes = [json.loads(row.record) for row in found]
    assert [change["index"] for change in changes] == pytest.approx([800, 1600], abs=10)
    assert (changes[0]["key"], list(changes[0]["after"])) == ("7", ["a`b"])
    assert changes[0]["time"] == f"{stamp(changes[0]['index'])}Z"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"key": "devise"}, "unknown column 'devise'; choose from"),
        ({"columns": ["device"]}, "not numeric"),
        ({"key": "level"}, "no numeric column"),
        ({"method": "nope"}, "unknown method"),
        ({"windw": 3}, "unknown parameter"),
        ({"timezone": "Mars"}, "unknown time zone"),
        ({"format": "csv"}, "Spark has no --format"),
        ({"skip_seen": True, "every": 5}, "Spark has no --skip-seen"),
        ({"rate": "device"}, "not among the columns read"),
        ({"expire_after": 5}, "streaming frame"),
    ],
)
def test_mistakes_are_refused_before_any_job(spark, arguments, message):
    with pytest.raises(ConfigError, match=message):
        cpdstream.spark.detect(frame_of(spark, []), **{"key": "device", "time": "time"} | arguments)


@pytest.mark.parametrize("typed", ["string", "long"])
def test_auto_follows_the_wall_clock_as_in_one_process(spark, typed):
    rng = np.random.default_rng(0)
    hours = np.flatnonzero(rng.random(24 * 42) < 0.8)  # With gaps, rows alone show no cycle.
    local = hours + (hours > 24 * 27)  # Paris sets its clocks forward on day 27.
    levels = (100 + 40 * np.sin(local / 24 * 2 * np.pi)) * np.where(hours < 24 * 35, 1, 0.7)
    seconds = (1772409600 + 3600 * hours).tolist()
    cells = [datetime.fromtimestamp(s, UTC).isoformat() for s in seconds]
    values = [f"{level:.2f}" for level in levels + rng.normal(0, 2, len(hours))]
    times = cells if typed == "string" else map(str, seconds)
    rows = [("a", cell, value) for cell, value in zip(times, values, strict=True)]
    frame = frame_of(spark, shuffled(rows)).withColumn("time", sql.col("time").cast(typed))
    options = {"key": "device", "time": "time", "timezone": "Europe/Paris", "trace": True}
    records, _ = split(cpdstream.spark.detect(frame, **options).collect())
    assert records == one_process(rows, "--trace", "--timezone", "Europe/Paris")
    changes = [json.loads(line) for line in records["a"] if '"change"' in line]
    assert [change["index"] for change in changes] == [pytest.approx(sum(hours < 24 * 35), abs=3)]
    assert changes[0]["cycle"] in ("day", "week")


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({"rate": "level", "skip_seen": True, "trace": True}, "--rate level --skip-seen --trace"),
        ({"every": 9, "aggregate": "count", "trace": True}, "--every 9 --aggregate count --trace"),
        ({"each_column": True, "direction": "up"}, "--each-column --direction up"),
        ({"since": -1000, "min_change": "1%"}, "--since -1000 --min-change 1%"),
    ],
)
def test_options_give_the_records_of_one_process(spark, options, flags):
    frame = frame_of(spark, shuffled(fleet()))
    found = cpdstream.spark.detect(frame, key="device", time="time", **options).collect()
    assert split(found) == (one_process(fleet(), *flags.split()), {})


def test_several_key_columns(spark, cli):
    rows = [row for row in fleet() if row[0] == "pump, north"]
    frame = frame_of(spark, rows).withColumn("site", sql.lit("Ulm"))
    found = cpdstream.spark.detect(frame, key=["site", "device"], time="time").collect()
    text = "site," + as_csv(rows).replace('\n"', '\nUlm,"')
    expected = cli("detect", "--key", "site,device", stdin=text).out.splitlines()
    assert [row.record for row in found] == expected
    assert json.loads(expected[0])["keys"] == {"site": "Ulm", "device": "pump, north"}


@pytest.fixture
def catch_up(spark, tmp_path):
    """Runs a streaming query over the files in `in/` that are new, and gives its rows."""
    spark.conf.set("spark.sql.streaming.noDataMicroBatches.enabled", "false")

    def run(**arguments):
        found = []
        files = spark.readStream.csv(str(tmp_path / "in"), SCHEMA, header=True, escape='"')
        records = cpdstream.spark.detect(files, "cafcd", key="device", time="time", **arguments)
        writer = records.writeStream.foreachBatch(lambda batch, _: found.extend(batch.collect()))
        writer = writer.trigger(availableNow=True).option("checkpointLocation", f"{tmp_path}/state")
        writer.start().awaitTermination()
        return found

    return run


def test_a_stream_equals_one_process(catch_up, tmp_path):
    first, second, third = thirds(fleet())
    for number, rows in enumerate(thirds(shuffled([*first, *second]))):
        deliver(tmp_path / f"in/{number}.csv", rows)
    found = catch_up(trace=True)
    deliver(tmp_path / "in/later.csv", shuffled([*third, *first[:5], second[-1], ("", "", "")]))
    records, warnings = split(found + catch_up(trace=True))
    assert records == one_process(fleet(), "-m", "cafcd", "--trace", "--state", tmp_path / "s")
    assert warnings == {"late": 5, "repeated": 1, "no_key": 1}


def test_an_idle_key_is_ended_and_forgotten(catch_up, tmp_path):
    def feed(*rows):
        deliver(tmp_path / f"in/{len(list(tmp_path.glob('in/*')))}.csv", rows)
        return catch_up(trace=True, alarms=True, expire_after=1)

    # Cut just after an alarm, so that its change is written only when the key ends.
    rows = [row for row in fleet() if row[0] == "a"]
    alarm = json.loads(one_process(rows, "-m", "cafcd", "--alarms")["a"][0])
    rows = rows[: alarm["detected_index"] + 30]
    found = feed(*rows, ("busy", stamp(0), "1"))
    assert "change" not in {row.type for row in found}
    time.sleep(1)
    found += feed(("busy", stamp(1), "1"))
    assert split(found)[0]["a"] == one_process(rows, "-m", "cafcd", "--trace", "--alarms")["a"]
    assert "change" in {row.type for row in found}
    again = feed(rows[0], ("busy", stamp(2), "1"))
    assert {row.key: json.loads(row.record)["index"] for row in again} == {"a": 0, "busy": 2}


def habit_frame(spark, times):
    rows = [(f"user{at % 2}", float(time)) for at, time in enumerate(times)]
    return spark.createDataFrame(spark.sparkContext.parallelize(rows, 4), "user string, at double")


def test_merged_partitions_are_as_good_as_one_fit(spark):
    times, held_out = np.split(simulate("habits", segment=16000, segments=1).values, 2)
    frame = habit_frame(spark, [*times[:, 0], np.nan])
    with pytest.warns(UserWarning, match="want of a readable time: 1 "):
        merged = cpdstream.spark.fit_ivmm(frame, time="at")
    single = VonMisesMixture()
    single.update(times)
    assert (merged.n, len(merged.components)) == (8000, len(single.components))
    assert np.log(merged.density(held_out) / single.density(held_out)).mean() > -0.005


def test_a_model_for_each_key_equals_one_process(spark, cli):
    times = simulate("habits", segment=3000, segments=1).values[:, 0].round()
    found = cpdstream.spark.fit_ivmm(habit_frame(spark, times), time="at", key="user").collect()
    text = "user,at\n" + "".join(f"user{at % 2},{time:.0f}\n" for at, time in enumerate(times))
    expected = cli("fit-ivmm", "--key", "user", "--time-column", "at", stdin=text).out.splitlines()
    assert sorted(row.record for row in found) == expected
    assert [VonMisesMixture.restore(json.loads(row.state)).n for row in found] == [1500, 1500]


def test_changes_of_habit_equal_one_process(spark):
    times = np.sort(simulate("habits", segment=800, segments=2).values[:, 0]).astype("M8[s]")
    rows = [("a", f"{time}Z", "") for time in np.unique(times)]
    options = {"key": "device", "time": "time", "timezone": "Asia/Tokyo"}
    found = cpdstream.spark.detect(frame_of(spark, shuffled(rows)), "ivmm", **options).collect()
    assert split(found)[0] == one_process(rows, "-m", "ivmm", "--timezone", "Asia/Tokyo")
