"""Keys, their limits, and the order of their lines."""

from contextlib import closing
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest

import cpdstream
from cpdstream.evaluation import simulate
from cpdstream.io.block import Block, Keys, Layout
from cpdstream.io.options import InputOptions
from cpdstream.methods.registry import METHODS
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.detecting.time_cells import Rows
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.resume.state_file import Saved
from cpdstream.pipeline.resume.store import Store
from cpdstream.report.options import ReportOptions
from cpdstream.timeline.options import TimelineOptions
from tests.conftest import parse_lines
from tests.streams import plain_changes

NAMES = ["007", "7", "idle"]


def new_detection(method, trace=False, alarms=False, **options):
    factory = StreamFactory(cpdstream.create(method), trace=trace, alarms=alarms)
    return Detection(factory, Reporter(), **options)


def output(method, values, codes=None, cuts=(), state=None, **options):
    """The lines for rows whose time cells are their positions. A state is resumed at each cut."""
    layout = Layout(tuple(f"c{column}" for column in range(values.shape[1])))
    times = pa.array([f"t{row}" for row in range(len(values))])
    detection, lines = new_detection(method, **options), []
    for start, stop in pairwise([0, *cuts, len(values)]):
        keys = None if codes is None else Keys(NAMES, codes[start:stop])
        with closing(Store(state)) as store:
            if state:
                detection = new_detection(method, **options)
                if state.exists():
                    detection.load_state(store.open().content)
                detection.use_store(store)
            detection.start(layout)
            lines += detection.consume(Block(values[start:stop], times[start:stop], keys))
            if state:
                head = Saved(kind="detector", method="", params={}, content=detection.dump_state())
                store.save(head, detection.changed_entries())
            if stop == len(values):
                lines += [*detection.drain(), *detection.finish(resumable=False)]
    return b"".join(lines).decode()


@pytest.fixture(scope="module")
def fleet():
    """Two keys mixed at random, and a third that falls silent just after a change."""
    rng = np.random.default_rng(0)
    codes = np.concatenate([rng.permutation(np.repeat([0, 1, 2], 860)), rng.integers(2, size=2500)])
    values = np.empty((len(codes), 1))
    for code in range(3):
        values[codes == code] = simulate("steps", code).values[: (codes == code).sum()]
    return values, codes


def test_each_key_gets_the_changes_of_its_own_rows(fleet):
    values, codes = fleet
    records = parse_lines(output("afcd", values, codes))
    for code, name in enumerate(NAMES):
        rows = np.flatnonzero(codes == code)
        expected = [(c.index, f"t{rows[c.index]}") for c in cpdstream.detect(values[rows], "afcd")]
        assert [(r["index"], r["time"]) for r in records if r["key"] == name] == expected != []


@pytest.mark.parametrize("expire_keys", [None, 700])
@pytest.mark.parametrize("keys_in_json", [1, 100])
def test_lines_and_their_order_do_not_depend_on_the_cuts(
    fleet, expire_keys, keys_in_json, tmp_path, monkeypatch
):
    monkeypatch.setattr("cpdstream.pipeline.resume.store.MOST_KEYS_IN_JSON", keys_in_json)
    values, codes = fleet
    options = {"trace": True, "alarms": True, "expire_keys": expire_keys}
    whole = output("afcd", values, codes, **options)
    cuts = np.unique(np.random.default_rng(1).integers(1, len(values), 60))
    assert output("afcd", values, codes, cuts, **options) == whole
    assert output("afcd", values, codes, cuts, tmp_path / "s", **options) == whole
    traced = [record["time"] for record in parse_lines(whole) if record["type"] == "trace"]
    assert traced == [f"t{row}" for row in range(len(values))]


@pytest.mark.parametrize("seed", range(12))
def test_incidents_and_silences_do_not_depend_on_the_cuts(seed, tmp_path):
    rng = np.random.default_rng(seed)
    minutes, codes = np.repeat(np.arange(500), 3), np.tile(np.arange(3), 500)
    values = rng.normal(100, 2, (1500, 2))
    kept = rng.random(1500) < 0.95
    for _ in range(4):
        starts = rng.integers(80, 420, 3)
        bump, away, empty = ((s <= minutes) & (minutes < s + rng.integers(20, 70)) for s in starts)
        fading = 1 - rng.integers(2) * (minutes - starts[0]) / 70
        values[:, 0] *= 1 + 0.8 * fading * (bump & (codes <= rng.integers(3)))
        values[empty & (codes == rng.integers(3)) & (rng.random(1500) < 0.9), 1] = np.nan
        kept &= ~(away & (codes == rng.integers(3)))
    seconds = 60.0 * minutes + rng.uniform(0, 30 * (seed % 2), 1500)
    order = np.lexsort([codes, minutes // (45 if seed % 3 == 0 else 1)])  # Or series by series.
    cells, keys = pa.array(seconds.astype(str)), Keys(NAMES, codes)
    block = Block(values, cells, keys, instants=seconds, time_kind="numbers")
    block = block.take(order[kept[order]])
    report = ReportOptions.parse({"incidents": ["10m", 8][seed % 4 == 1], "silent_after": "15m"})
    timeline = TimelineOptions(order="input", every=120.0 if seed % 4 == 2 else None)

    def lines(cuts, state):
        found = []
        for start, stop in pairwise([0, *cuts, len(block.values)]):
            factory = StreamFactory(cpdstream.create(), options=report)
            detection = Detection(factory, Reporter(), timeline)
            with closing(Store(state)) as store:
                if start:
                    detection.load_state(store.open().content)
                detection.use_store(store)
                detection.start(Layout(("x", "y"), "time", ("k",)))
                found += detection.consume(block.cut(slice(start, stop)))
                head = Saved(kind="detector", method="", params={}, content=detection.dump_state())
                store.save(head, detection.changed_entries())
        return b"".join(found).decode()

    whole = lines([], tmp_path / "whole")
    assert {record["type"] for record in parse_lines(whole)} == {"incident", "silence"}
    assert lines(np.unique(rng.integers(1, len(block.values), 25)), tmp_path / "cut") == whole


def test_an_idle_key_gives_up_its_last_change_and_its_place(fleet):
    values, codes = fleet
    values, codes = np.concatenate([values, [[0.0]]]), np.append(codes, 2)
    records = parse_lines(output("afcd", values, codes, trace=True, expire_keys=700))
    [position] = [i for i, r in enumerate(records) if (r["type"], r["key"]) == ("change", "idle")]
    assert records[position - 1]["time"] == "t3499"
    [last] = [record for record in records if record.get("time") == f"t{len(values) - 1}"]
    assert (last["key"], last["index"]) == ("idle", 0)


def test_the_key_limit_stops_the_run_at_its_row():
    detection = new_detection("afcd", trace=True, max_keys=2)
    detection.start(Layout(("x",)))
    lines = detection.consume(Block(np.zeros((5, 1)), keys=Keys(NAMES, np.array([2, 0, 2, 1, 0]))))
    assert [record["key"] for record in parse_lines(next(lines))] == ["idle", "007", "idle"]
    with pytest.raises(cpdstream.InputError, match=r"key '7' .* limit of 2; .*--max-keys"):
        next(lines)


def test_a_stream_whose_last_change_restarts_its_warm_up_is_not_too_short(cli):
    values = np.random.default_rng(0).normal(size=1060) * np.repeat([1, 20], [1000, 60])
    done = cli("detect", "-m", "cafcd", stdin="x\n" + "".join(f"{v:.3f}\n" for v in values))
    assert ([round(record["index"], -1) for record in done.records], done.err) == ([1000], "")


def test_a_stream_saved_without_moments_reads_them_from_its_cells():
    """Formats 1 and 2 kept only the cells of the rows that a change may still name."""
    factory = StreamFactory(cpdstream.create(), reading=InputOptions(time_format="day-first"))
    factory.start(Layout(("x",), "time"))
    cells = np.array([f"02/03/2026 {row // 60:02}:{row % 60:02}" for row in range(200)], "S")
    rows = Rows(np.repeat([[5.0], [9.0]], 100, axis=0), cells, np.full((200, 2), np.nan))
    earlier, later = factory.new(None), factory.new(None)
    earlier.feed(rows.cut(slice(102)))
    later.load_state({name: v for name, v in earlier.dump_state().items() if name != "moments"})
    [(_, finding)] = later.feed(rows.cut(slice(102, None))).events
    assert finding.record["iso_time"] == "2026-03-02T01:40:00"


@pytest.mark.parametrize("method", METHODS)
def test_every_change_quotes_its_time_cells(method, tmp_path):
    values = plain_changes(method).values
    cuts = range(40, len(values), 40)
    records = parse_lines(output(method, values, cuts=cuts, state=tmp_path / "s"))
    assert records
    for record in records:
        assert record["time"] == f"t{record['index']}"
        assert record["detected_time"] == f"t{record['detected_index']}"
