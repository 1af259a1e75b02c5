"""`--state`: resuming, and refusing what does not fit."""

import json
import re
import stat
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import cpdstream
from cpdstream.io.options import InputOptions
from cpdstream.methods.registry import METHODS
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.state_file import read_state, write_state
from cpdstream.pipeline.runner import run
from tests.conftest import wait_until
from tests.mutation import mutated
from tests.streams import csv_lines, plain_changes, stamped_lines

RESUME = ("detect", "--method", "afcd", "--state", "s.json")
HEADER, *ROWS = stamped_lines()


@pytest.fixture
def state(cli, tmp_path):
    assert cli(*RESUME, stdin=HEADER + "".join(ROWS[:830])).code == 0
    return tmp_path / "s.json"


@pytest.mark.parametrize("method", METHODS)
def test_runs_in_pieces_equal_one(cli, method):
    stream = plain_changes(method)
    header, *rows = csv_lines(stream.values, stream.columns)

    def output(name, part):
        options = ("-m", method, "--trace", "--alarms", "--state", name)
        return cli("detect", *options, stdin=header + "".join(part)).out

    cuts = [0, 7, stream.changes[0] + 30, len(rows)]
    whole = output("whole", rows)
    assert '"change"' in whole
    assert "".join(output("cut", rows[start:stop]) for start, stop in pairwise(cuts)) == whole


@pytest.mark.parametrize("method", METHODS)
def test_a_new_sensitivity_applies_from_the_next_row(method, tmp_path):
    """Saved after one row, a state has learnt nothing that depends on its sensitivity."""
    stream, log = plain_changes(method), tmp_path / "log.csv"
    header, *rows = csv_lines(stream.values, stream.columns)

    def output(name, sensitivity, part):
        log.write_text(header + "".join(part))
        job = Job(files=[str(log)], state=tmp_path / name, output=tmp_path / f"{name}.jsonl")
        factory = StreamFactory(cpdstream.create(method, sensitivity=sensitivity), trace=True)
        run(Detection(factory, Reporter()), job, InputOptions(), Reporter())
        return job.output.read_text().splitlines()[1:]

    assert output("tuned", 1, rows[:1]) == []
    assert output("tuned", 30, rows) == output("fresh", 30, rows) != output("plain", 1, rows)
    assert read_state(tmp_path / "tuned").params["sensitivity"] == 30


def test_a_restarted_pipe_needs_no_header(cli, state):
    expected = cli(*RESUME[:3], stdin=HEADER + "".join(ROWS)).out
    assert cli(*RESUME, stdin="".join(ROWS[830:])).out == expected


def test_only_the_state_is_left_and_it_keeps_its_permissions(cli, state):
    state.chmod(0o600)
    cli(*RESUME, stdin=HEADER + ROWS[830])
    assert list(state.parent.iterdir()) == [state]
    assert stat.S_IMODE(state.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("args", "header", "message"),
    [
        (("-m", "glr"), HEADER, "saved with method 'afcd', but this run has 'glr'; run as before"),
        (("-s", "slow_window=99"), HEADER, "saved with slow_window 250, but this run has 99"),
        (("--each-column",), HEADER, "saved with each_column False, but this run has True"),
        (("--every", "1h"), HEADER, "saved with every unset, but this run has"),
        (("--key", "time"), HEADER, "saved with key unset, but this run has 'time'"),
        (("--columns", "x"), "time,x\n", "saved with columns ['level'], but this run has ['x']"),
        ((), "time,depth\n", "level"),
    ],
)
def test_another_kind_of_run_is_refused(cli, state, args, header, message):
    before = state.read_bytes()
    done = cli(*RESUME, *args, stdin=header + "".join(ROWS[830:]))
    assert (done.code, done.out, state.read_bytes()) == (1, "", before)
    assert message in done.err


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged state: it is not complete JSON; restore"),
        (lambda text: "", "s.json: is empty"),
        (lambda text: text.replace('"rows":830', '"rows":831'), "its checksum is wrong"),
        (lambda text: re.sub(r'"format":\d+', '"format":99', text), "has format 99"),
        (lambda text: HEADER + ROWS[0], "not a file that --state saved"),
    ],
)
def test_a_damaged_state_is_refused_and_left_alone(cli, state, damage, message):
    state.write_text(damaged := damage(state.read_text()))
    done = cli(*RESUME, stdin=HEADER + "".join(ROWS[830:]))
    assert (done.code, done.out, state.read_text()) == (1, "", damaged)
    assert message in done.err


def test_a_state_may_be_reindented(cli, state):
    state.write_text(json.dumps(json.loads(state.read_text()), indent=2))
    assert len(cli(*RESUME, stdin=HEADER + "".join(ROWS[830:])).records) == 2


def test_overlapping_runs(cli, spawn, tmp_path):
    first = spawn(*RESUME, "--checkpoint-every", 0)
    first.stdin.write((HEADER + "".join(ROWS[:500])).encode())
    wait_until((tmp_path / "s.json").exists)
    second = cli(*RESUME, stdin=HEADER)
    assert second.code == 1
    assert "s.json: in use by another run" in second.err


def test_damage_behind_a_valid_checksum_is_refused_or_runs(tmp_path):
    log, path = tmp_path / "log.csv", tmp_path / "s.json"
    job = Job(files=[str(log)], state=path, output=tmp_path / "out")

    def resume():
        detection = Detection(StreamFactory(cpdstream.create("afcd")), Reporter())
        run(detection, job, InputOptions(), Reporter())

    log.write_text(HEADER + "".join(ROWS[:830]) + "2026")
    resume()
    saved, rng, survivors = read_state(path), np.random.default_rng(0), 0
    log.write_text(HEADER + "".join(ROWS[:1100]))
    for part in ["reading", "content", "streams"] * 70:
        write_state(path, replace(saved, **{part: mutated(getattr(saved, part), rng)}))
        with suppress(cpdstream.CpdstreamError):
            resume()
            survivors += 1
    assert 0 < survivors < 210


def test_a_column_that_has_gone_is_missing_and_named_once(cli):
    both = [f"{row % 7}.5,{row % 5}.5\n" for row in range(300)]
    one = [line.partition(",")[0] + "\n" for line in both]
    job = (*RESUME, "--trace")
    first = cli(*job, stdin="flow,bar\n" + "".join(both))
    later = [cli(*job, stdin="flow\n" + "".join(one)) for _ in range(3)]
    assert [done.err.count("bar") for done in later] == [1, 0, 0]
    gaps = "flow,bar\n" + "".join(both) + "".join(one).replace("\n", ",\n") * 3
    whole = cli(*RESUME[:3], "--trace", "--state", "whole", stdin=gaps)
    assert "".join(done.out for done in [first, *later]) == whole.out


def test_each_column_takes_up_a_new_one(cli):
    values = np.random.default_rng(0).normal(size=(700, 2))
    values[500:, 1] += 20
    job = ("detect", "--each-column", "--key", "id", "--state", "s.json")
    cli(*job, stdin="id,old\n" + "".join(f"a,{x}\nb,{x}\n" for x, _ in values[:200]))
    cli(*job, stdin="id,old,new\n" + "".join(f"a,{x},{y}\n" for x, y in values[200:400]))
    done = cli(*job, stdin="id,old,new\n" + "".join(f"b,{x},{y}\n" for x, y in values[200:]))
    assert [(r["key"], r["column"], r["index"]) for r in done.records] == [("b", "new", 500)]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (
            ("--every", "1m", "--aggregate", "max"),
            "saved with aggregate 'sum', but this run has 'max'",
        ),
        (("--every", "1m"), "saved with aggregate 'sum', but this run has"),
        (("--every", "2m", "--aggregate", "sum"), "saved with every "),
        (("--every", "1m", "--aggregate", "sum", "--rate", "level"), "saved with rate "),
    ],
)
def test_a_state_of_other_intervals_is_refused(cli, tmp_path, later, message):
    cli(*RESUME, "--every", "1m", "--aggregate", "sum", stdin=HEADER + "".join(ROWS[:300]))
    before = (tmp_path / "s.json").read_bytes()
    done = cli(*RESUME, *later, stdin=HEADER + "".join(ROWS[300:]))
    assert (done.code, done.out, (tmp_path / "s.json").read_bytes()) == (1, "", before)
    assert message in done.err
