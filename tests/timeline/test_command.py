"""The options for rows in time, through the real command."""

import json
import random
import shutil

import pytest

from tests.conftest import ROOT, wait_until
from tests.timeline.rows import at, step_rows, table

ROWS = step_rows(600, change=350)


def indices(result):
    assert (result.code, result.err) == (0, "")
    return [record["index"] for record in result.records]


def test_a_newest_first_rise_is_a_rise(cli, tmp_path):
    (tmp_path / "new.csv").write_text(table(ROWS[::-1]))
    forward = cli("detect", stdin=table(ROWS))
    assert indices(forward) == [350]
    assert forward.records[0]["size"]["x"]["percent"] == pytest.approx(20, abs=3)
    assert cli("detect", "new.csv") == forward
    assert cli("detect", stdin=table(ROWS[::-1])) == forward
    assert cli("detect", "--state", "s", "new.csv") == forward
    assert indices(cli("detect", "--state", "s", "new.csv")) == []


def test_a_newest_first_export_that_is_replaced_each_time(cli, tmp_path):
    results = []
    for stop in (300, 340, 400, 600):
        (tmp_path / "new.csv").write_text(table(ROWS[stop - 300 : stop][::-1]))
        results.append(cli("detect", "--state", "s", "--skip-seen", "new.csv"))
    assert [indices(result) for result in results] == [[], [], [350], []]
    assert results[2] == cli("detect", stdin=table(ROWS))


@pytest.mark.parametrize("flags", [("--skip-seen",), ("--every", "1m")], ids=" ".join)
def test_a_stuck_clock_is_pointed_out(cli, flags):
    for repeats in (40, 60):
        job = ("detect", "--state", repeats, *flags)
        assert cli(*job, stdin=table(ROWS[:200])).err == ""
        warnings = cli(*job, stdin=table(ROWS[199:200] * repeats)).err
        assert ("the time stands still at" in warnings) == (repeats == 60)


@pytest.mark.parametrize("days", [120, 600])
def test_the_advised_key_tells_later_series_apart_too(cli, days):
    rows = (f"{'AB'[n % 2]}x,f{n},{at(86400 * day)},4.5\n" for n in range(2) for day in range(days))
    assert "--key project,flow " in cli("detect", stdin="project,flow,day,x\n" + "".join(rows)).err


def test_a_key_that_expired_is_not_read_again(cli):
    rows = [
        f"{at(60 * n)},{k},{row[-1]}\n" for n, row in enumerate(ROWS) for k in "ab"[: 2 - (n > 400)]
    ]
    job = ("detect", "--key", "k", "--skip-seen", "--expire-keys", "50", "--state", "s")
    runs = [cli(*job, stdin="time,k,x\n" + "".join(rows[:stop])).records for stop in (950, 1001)]
    assert [sorted(record["key"] for record in records) for records in runs] == [["a", "b"], []]


def test_a_signal_stops_a_block_of_very_many_intervals(spawn, tmp_path):
    (tmp_path / "t.csv").write_text(table(step_rows(20_000, change=350)))
    process = spawn("detect", "--every", "1ms", "--aggregate", "count", "--trace", "t.csv")
    process.stdout.readline()
    process.terminate()
    lines = sum(chunk.count(b"\n") for chunk in iter(lambda: process.stdout.read(1 << 20), b""))
    assert process.wait() == 143
    assert lines < 20_000_000  # The first block alone has more.


def test_held_rows_survive_a_kill(cli, spawn, tmp_path):
    process = spawn("detect", "--state", "s", "--checkpoint-every", "0")
    process.stdin.write(table(ROWS[300:][::-1]).encode())
    wait_until((tmp_path / "s").exists)
    process.kill()
    process.wait()
    rest = cli("detect", "--state", "s", stdin=table(ROWS[:300][::-1]))
    assert rest == cli("detect", stdin=table(ROWS))


def test_follow_does_not_wait_for_the_end_of_a_newest_first_file(spawn, tmp_path):
    (tmp_path / "new.csv").write_text(table(ROWS[::-1]))
    assert json.loads(spawn("detect", "--follow", "new.csv").stdout.readline())["index"] == 350


def test_a_live_pipe_gives_each_interval_when_the_next_begins(spawn):
    process = spawn("detect", "--every", "10m", "--trace")
    process.stdin.write(table(ROWS[:301]).encode())
    times = [json.loads(process.stdout.readline())["time"] for _ in range(30)]
    assert times == [at(600 * interval) for interval in range(30)]


def test_skip_seen_can_be_added_to_a_state(cli):
    cli("detect", "--state", "s", stdin=table(ROWS[:300]))
    assert indices(cli("detect", "--state", "s", "--skip-seen", stdin=table(ROWS[100:]))) == [350]
    assert "--skip-seen" in cli("detect", "--state", "s", stdin=table(ROWS[100:])).err


def test_skip_seen_can_be_added_to_a_state_of_format_1(cli, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path, dirs_exist_ok=True)
    flags = ("-m", "afcd", "--state", "afcd.json", "--skip-seen", "--trace")
    result = cli("detect", *flags, stdin=(tmp_path / "signals.csv").read_text())
    traces = [record for record in result.records if record["type"] == "trace"]
    assert [trace["index"] for trace in traces] == list(range(425, 1200))
    assert traces[0]["time"] == "2026-03-01 00:07:05"


def test_a_log_counted_by_the_minute_from_a_config_and_in_two_runs(cli, tmp_path):
    rng, now, lines = random.Random(0), 0, []
    while now < 3 * 3600:
        now += rng.expovariate(1 if now < 7200 else 0.3)
        lines.append((at(int(now)), "/a"))
    (tmp_path / "c.yaml").write_text("input: {every: 1m, aggregate: count}")
    whole = cli("detect", "-c", "c.yaml", stdin=table(lines, "time,path"))
    assert indices(whole) == [120]
    assert (whole.records[0]["time"], list(whole.records[0]["size"])) == (at(7200), ["count"])
    texts = [table(part, "time,path") for part in (lines[:5000], lines[5000:])]
    runs = [cli("detect", "-c", "c.yaml", "--state", "s", stdin=text) for text in texts]
    assert runs[0].out + runs[1].out == whole.out
    other = cli("detect", "-c", "c.yaml", "--every", "5m", "--state", "s", stdin=texts[1])
    assert (other.code, "saved with every" in other.err) == (1, True)


def test_counters_by_key(cli):
    rng, totals, rows = random.Random(0), {"a": 0, "b": 0}, []
    for row in range(400):
        for key in totals:
            totals[key] += rng.gauss(600, 20) * (2 if key == "b" and row >= 300 else 1)
            totals[key] *= row != 100
            rows += [] if 150 <= row < 170 else [(key, at(60 * row), round(totals[key]))]
    result = cli("detect", "--key", "k", "--rate", "n", stdin=table(rows, "k,time,n"))
    assert indices(result) == [280]
    assert result.records[0]["key"] == "b"
    assert result.records[0]["size"]["n"]["to"] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--order", "time", "--follow"], "--follow has none"),
        (["-m", "ivmm", "--every", "1m"], "reads the times of events"),
        (["--order", "random"], "auto or time or input"),
    ],
)
def test_refusals(cli, flags, message):
    result = cli("detect", *flags, stdin=table(ROWS))
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert message in result.err
