"""What runs on a worker, without a cluster."""

import json
import random
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import cpdstream
from cpdstream.errors import ConfigError, InputError, StateError
from cpdstream.io.block import Layout
from cpdstream.io.options import InputOptions
from cpdstream.methods.registry import METHODS
from cpdstream.spark import batch
from cpdstream.spark.file_reader import FileReader
from cpdstream.spark.key_stream import KeyStream
from cpdstream.spark.late_rows import REMEMBERED_ROWS, KeyRows, LateRowFilter
from cpdstream.spark.results import Result
from cpdstream.spark.session import explain
from cpdstream.spark.stream_setup import StreamSetup
from tests.spark.fleet import deliver
from tests.streams import plain_changes


def setup_for(method, columns=("x",), trace=False, **params):
    settings = cpdstream.create(method, **params).settings
    return StreamSetup(method=method, settings=settings, layout=Layout(columns), trace=trace)


def rows_of(pairs):
    instants, values = np.array(pairs, float).T
    return KeyRows(
        instants, np.c_[instants, instants], values[:, None].copy(), instants.astype("S")
    )


def admitted(sequence, pairs):
    instants, _, values, _ = sequence.admit(rows_of(pairs))
    return list(zip(instants.tolist(), values[:, 0].tolist(), strict=True))


def counts(records):
    return {fields["cause"]: fields["count"] for fields in (json.loads(r.record) for r in records)}


def test_late_and_repeated_rows_are_dropped_and_counted():
    sequence = LateRowFilter()
    assert admitted(sequence, [(1, 5), (2, 6), (2, 7), (2, 6)]) == [(1, 5), (2, 6), (2, 7)]
    assert admitted(sequence, [(0, 4), (1, 5), (2, 7), (2, 8), (3, 7)]) == [(2, 8), (3, 7)]
    assert admitted(sequence, [(2, 9)]) == []
    assert counts(sequence.warnings("k")) == {"late": 3, "repeated": 2}


def test_repeats_can_be_kept():
    sequence = LateRowFilter(keep_repeats=True)
    assert admitted(sequence, [(2, 6), (2, 6)]) == [(2, 6), (2, 6)]
    assert admitted(sequence, [(1, 5), (2, 6)]) == [(2, 6)]


def test_the_rule_does_not_depend_on_cuts_or_restores():
    rng = random.Random(0)
    for _ in range(100):
        pairs = [(at, rng.randrange(3)) for at in sorted(rng.choices(range(15), k=30))]
        sequence, kept, rest = LateRowFilter(), [], pairs
        while rest:
            size = rng.randint(1, 6)
            kept += admitted(sequence, rest[:size])
            saved, sequence, rest = json.dumps(sequence.dump_state()), LateRowFilter(), rest[size:]
            sequence.load_state(json.loads(saved))
        assert kept == list(dict.fromkeys(pairs))


def test_a_stuck_clock_does_not_grow_the_state():
    sequence = LateRowFilter()
    assert len(admitted(sequence, [(1, value) for value in range(3000)])) == 3000
    assert len(sequence.dump_state()["seen"]) == REMEMBERED_ROWS


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_records_through_saved_states(method):
    values = plain_changes(method).values
    numbers = np.arange(len(values))
    rows = KeyRows(1.0 * numbers, np.full((len(values), 2), np.nan), values, numbers.astype("S"))
    setup = setup_for(method, tuple(map(str, range(values.shape[1]))))
    whole = KeyStream(setup, "k")
    expected = [*whole.feed(rows), *whole.finish()]
    found, saved = [], None
    for start in range(0, len(values), 333):
        stream = KeyStream(setup, "k", saved)
        found += stream.feed(rows.take(slice(start, start + 333)))
        saved = stream.saved()
    assert [*found, *KeyStream(setup, "k", saved).finish()] == expected
    assert [json.loads(record.record)["index"] for record in expected] == [
        change.index for change in cpdstream.detect(values, method)
    ]
    assert expected


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"method": "glr"}, "method 'afcd', not 'glr'"),
        ({"method": "afcd", "sensitivity": 2}, "sensitivity 1.0, not 2.0"),
        ({"method": "afcd", "columns": ("y",)}, r"columns \['x'\], not \['y'\]"),
    ],
)
def test_a_state_of_another_plan_is_refused(other, message):
    stream = KeyStream(setup_for("afcd"), "k")
    list(stream.feed(rows_of([(1, 5)])))
    with pytest.raises(StateError, match=message):
        KeyStream(setup_for(**other), "k", stream.saved())


def test_a_sorted_partition_is_taken_as_it_comes(tmp_path):
    deliver(tmp_path / "f.csv", [("a", row, row % 7) for row in range(50)])
    (rows,) = map(batch.encode, read(tmp_path / "f.csv", time_column="time"))
    taken = []

    def batches():
        for start in range(0, 50, 10):
            taken.append(start)
            yield rows.slice(start, 10)

    records = batch.detect_sorted(batches(), setup_for("afcd", trace=True))
    assert [json.loads(next(records).record)["index"] for _ in range(20)] == list(range(20))
    assert taken == [0, 10]
    assert counts(list(records)[30:]) == {"warm_up": 1}


def read(*paths, stop_at_first=False, **options):
    """Read files as a job would that has the first of them first."""
    reader = FileReader(
        options=InputOptions(key="device", **options),
        reads="numbers",
        needs_dates=False,
        stop_at_first=False,
    ).settled_by(paths[0].name, str(paths[0]))
    listing = pa.record_batch({"path": [f"file:{path}" for path in paths]})
    return list(replace(reader, stop_at_first=stop_at_first)([listing]))


GOOD = [("a", f"2026-03-01 10:00:{second:02}", second % 7 / 2) for second in range(40)]


def test_bad_rows_of_a_file_are_counted(tmp_path):
    bad = [("a", "soon", 1), ("a", "", 1), ("a", "2026-03-01 11:00", "oops")]
    deliver(tmp_path / "f.csv", GOOD + bad)
    items = read(tmp_path / "f.csv")
    assert sum(len(item.values) for item in items if not isinstance(item, Result)) == 41
    assert counts(items[-2:]) == {"malformed": 1, "no_time": 2}
    assert "f.csv: line 44" in items[-2].record
    assert "'soon' is not a time" in items[-1].record
    with pytest.raises(InputError, match=r"f\.csv: line 44"):
        read(tmp_path / "f.csv", stop_at_first=True)


def test_a_file_without_usable_times_is_an_error(tmp_path):
    for cells, message in [
        (["soon", "later"], "'soon' is not a time.*--time-format"),
        (["03/04/2026", "03/05/2026"], "--time-format day-first"),
        (["07:30", "07:31"], "no full date"),
    ]:
        deliver(tmp_path / "f.csv", [("a", cell, 0.5) for cell in cells])
        with pytest.raises(InputError, match=rf"f\.csv: .*{message}"):
            read(tmp_path / "f.csv")
    (tmp_path / "f.csv").write_text("device,x\na,0.5\na,0.25\n")
    with pytest.raises(InputError, match="--time-column"):
        read(tmp_path / "f.csv")


def test_the_first_file_settles_day_and_month_for_all(tmp_path):
    deliver(tmp_path / "1.csv", [("a", "01/12/1970", 0.5), ("a", "01/13/1970", 0.25)])
    deliver(tmp_path / "2.csv", [("a", "02/01/1970", 0.5)])
    items = read(tmp_path / "1.csv", tmp_path / "2.csv")
    assert (np.concatenate([item.instants for item in items]) / 86400).tolist() == [11, 12, 31]


def test_failures_become_one_line():
    trace = "org.apache.spark.SparkException: Job aborted\n\tat Some.frame(Some.scala:1)\n"
    inner = "cpdstream.io.times.parser.AmbiguousTime: without its file\n"
    ours = explain(f"{trace}{inner}cpdstream.errors.ConfigError: unknown column 'x'\n{trace}")
    assert (type(ours), str(ours)) == (ConfigError, "unknown column 'x'")
    assert "Java 17" in str(explain("java.lang.UnsupportedClassVersionError: 61.0"))
    assert "workers lack" in str(
        explain(f"{trace}ModuleNotFoundError: No module named 'cpdstream'")
    )
    root = explain(f"{trace}Caused by: java.io.IOException: No space left on device")
    assert str(root) == "Spark failed: No space left on device; --verbose shows its log"


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"missing": ["-999"], "header_line": 2}, "a title\ndevice,time,x\n{}"),
        ({"missing": ["-999"], "pattern": r"(?P<device>a),(?P<time>[^,]+),(?P<x>.+)"}, "{}other\n"),
        ({"missing": ["-999"]}, None),
    ],
    ids=["header line", "pattern", "parquet"],
)
def test_files_are_read_with_the_options_of_detect(tmp_path, options, text):
    rows = [*GOOD, ("a", "2026-03-01 10:01:00", -999.0)]
    if text:
        (tmp_path / "f").write_text(text.format("".join(f"{k},{t},{x}\n" for k, t, x in rows)))
    else:
        columns = dict(zip(("device", "time", "x"), zip(*rows, strict=True), strict=True))
        parquet.write_table(pa.table(columns), tmp_path / "f")
    blocks = [item for item in read(tmp_path / "f", **options) if not isinstance(item, Result)]
    values = np.concatenate([block.values[:, 0] for block in blocks])
    np.testing.assert_array_equal(values, [*(x for _, _, x in GOOD), np.nan])
    assert blocks[0].times[0, 0] == np.datetime64(GOOD[0][1], "s").astype(float)
