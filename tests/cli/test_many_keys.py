"""States of many keys, in SQLite, and the `state` commands."""

import json
import os
import resource
import shutil
import sqlite3
import stat
import subprocess
import sys
import zlib
from contextlib import closing, suppress

import numpy as np
import pytest

import cpdstream
from cpdstream.pipeline import saved_keys
from tests.conftest import ROOT, wait_until

DETECT = ("detect", "--method", "afcd", "--key", "id")
JOB = (*DETECT, "--state", "s", "--output", "out", "log.csv")
HEADER = "id,time,x\n"
KEYS = 120


def rounds(start, stop, keys=range(KEYS)):
    """A row for each key in each round."""
    return "".join(f"k{key},{at},{(at * key) % 7}\n" for at in range(start, stop) for key in keys)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def rows_by_key(path):
    return {record["key"]: record["rows"] for record in saved_keys.stream_records(path)}


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(HEADER + rounds(0, 3))
    return tmp_path / "log.csv"


@pytest.fixture
def state(cli, log):
    assert cli(*JOB).err == ""
    return log.with_name("s")


def test_a_state_outgrows_json_and_gives_the_same_records(cli, tmp_path):
    parts = [rounds(0, 30, range(100)), rounds(30, 32), rounds(32, 40, [3, 110]), rounds(40, 42)]
    output, forms = "", []
    for part in parts:
        output += cli(*DETECT, "--trace", "--state", "s", stdin=HEADER + part).out
        forms.append((tmp_path / "s").read_bytes()[:6])
    assert forms == [b'{"cpds', b"SQLite", b"SQLite", b"SQLite"]
    assert output == cli(*DETECT, "--trace", stdin=HEADER + "".join(parts)).out != ""
    assert os.listdir(tmp_path) == ["s"]  # noqa: PTH208


def test_a_run_reads_and_writes_only_the_keys_that_it_meets(cli, log, state):
    sql(state, "UPDATE streams SET data = 'spoiled' WHERE key != 'k7'")
    append(log, rounds(3, 4, [7]))
    [record] = cli(*DETECT, "--trace", "--state", "s", log).records
    assert (record["key"], record["index"]) == ("k7", 3)
    assert sql(state, "SELECT key FROM streams WHERE data != 'spoiled'") == [("k7",)]


def test_a_model_of_many_keys_stays_json(cli, log, tmp_path):
    cli("fit-ivmm", "--key", "id", "--columns", "x", "--period", 7, "--state", "m", log)
    assert len(json.loads((tmp_path / "m").read_text())["content"]["models"]) == KEYS
    assert cli("state", "forget", "--key", "k0", "m").code == 0
    assert rows_by_key(tmp_path / "m") == {f"k{key}": 3 for key in range(1, KEYS)}


def test_a_kill_between_checkpoints_repeats_and_loses_nothing(cli, spawn, log, state):
    out = log.with_name("out")
    append(log, rounds(3, 6))
    process = spawn(*JOB, "--trace", "--follow", "--checkpoint-every", 3600)
    wait_until(lambda: out.read_text().count("\n") == 3 * KEYS)
    assert set(rows_by_key(state).values()) == {3}  # A reader sees the last checkpoint.
    process.kill()
    process.wait()
    append(log, rounds(6, 7))
    assert cli(*JOB, "--trace").err == ""
    assert out.read_text().splitlines() == cli(*DETECT, "--trace", log).out.splitlines()[3 * KEYS :]


def test_a_kill_in_the_middle_of_a_save_is_undone(cli, log, state):
    before = state.read_bytes()
    half_a_save = (
        "import os, sqlite3; db = sqlite3.connect('s'); db.execute('PRAGMA cache_size=1'); "
        "db.execute('UPDATE streams SET data = zeroblob(9000)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", half_a_save], cwd=state.parent, check=True)
    assert state.read_bytes() != before
    append(log, rounds(3, 4))
    assert cli(*JOB).err == ""
    assert set(rows_by_key(state).values()) == {4}
    assert not list(state.parent.glob("s?*"))


def test_the_journal_of_a_removed_state_does_not_reach_a_new_one(cli, log):
    log.with_name("s-journal").write_bytes(b"left by a killed run")
    assert cli(*JOB).err == ""
    assert not log.with_name("s-journal").exists()


@pytest.mark.parametrize("new", [True, False])
def test_a_full_disk_leaves_the_last_checkpoint(cli, log, state, new):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    if new:
        state.unlink()
    append(log, rounds(3, 5))
    full = cli(*JOB, preexec_fn=limit_files, env={"PYTHONDONTWRITEBYTECODE": "1"})
    assert (full.code, full.err.count("\n")) == (1, 1)
    assert "s: cannot save the state" in full.err
    assert cli(*JOB).err == ""
    assert set(rows_by_key(state).values()) == {5}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: os.truncate(path, path.stat().st_size // 2), "s: damaged state: "),
        (lambda path: os.truncate(path, path.stat().st_size - 1), "it is cut short"),
        (lambda path: sql(path, "DROP TABLE streams"), "s: damaged state: no such table"),
        (lambda path: sql(path, "UPDATE head SET document = '{'"), "not complete JSON"),
        (lambda path: sql(path, "PRAGMA application_id = 1"), "s: "),
        (lambda path: sql(path, "UPDATE streams SET last_row = 0"), "key 'k0': its checksum"),
    ],
)
def test_a_damaged_database_is_refused_and_left_alone(cli, log, state, damage, message):
    damage(state)
    before = state.read_bytes()
    append(log, rounds(3, 4))
    for command in (JOB, ("state", "show", "s")):
        done = cli(*command)
        assert (done.code, done.err.count("\n"), state.read_bytes() == before) == (1, 1, True)
        assert message in done.err


def test_a_flipped_byte_is_noticed_or_harmless(state):
    whole, expected = state.read_bytes(), list(saved_keys.stream_records(state))
    rng, harmless = np.random.default_rng(0), 0
    for place in [*rng.integers(4096, size=30), *rng.integers(len(whole), size=60)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << int(rng.integers(8))
        state.write_bytes(damaged)
        with suppress(cpdstream.StateError):
            assert list(saved_keys.stream_records(state)) == expected
            harmless += 1
    assert 0 < harmless < 90


def test_forgetting_a_damaged_key_saves_the_rest(cli, log, state):
    sql(state, "UPDATE streams SET data = '{}' WHERE key = 'k5'")
    append(log, rounds(3, 4))
    assert "cpdstream state forget" in cli(*JOB).err
    assert cli("state", "forget", "--key", "k5", "s").code == 0
    assert cli(*JOB).err == ""
    assert rows_by_key(state) == {f"k{key}": 1 if key == 5 else 4 for key in range(KEYS)}


@pytest.mark.parametrize("keys", [3, KEYS])
def test_forget_takes_all_of_its_keys_or_none(cli, tmp_path, keys):
    cli(*DETECT, "--state", "s", stdin=HEADER + rounds(0, 3, range(keys)))
    refused = cli("state", "forget", "--key", "k0", "--key", "k-1", "s")
    assert (refused.code, len(rows_by_key(tmp_path / "s"))) == (1, keys)
    assert "s: has no key 'k-1'" in refused.err
    cli("state", "forget", "--key", "k0", "--key", "k2", "s")
    assert list(rows_by_key(tmp_path / "s")) == ["k1", *(f"k{key}" for key in range(3, keys))]


def test_show_gives_the_last_time_and_change(cli):
    [change] = cli("detect", "--state", "s", ROOT / "sample_data/nile.csv").records
    last_change = {name: change[name] for name in ("index", "time", "summary")}
    assert cli("state", "show", "s").records == [
        {
            "type": "stream",
            "method": "auto",
            "rows": 100,
            "last_time": "1970",
            "last_change": last_change,
        }
    ]
    assert "saved without --key" in cli("state", "forget", "--key", "a", "s").err


def test_show_splits_a_key_of_several_columns(cli):
    cli("detect", "--key", "host,metric", "--state", "s", stdin="host,metric,x\na,ms,1.5\n")
    [record] = cli("state", "show", "s").records
    assert (record["key"], record["keys"]) == ("a,ms", {"host": "a", "metric": "ms"})


def test_show_opens_format_1_and_leaves_it_alone(cli, tmp_path):
    path = shutil.copy(ROOT / "tests/fixtures/format-1/afcd.json", tmp_path)
    [saved] = json.loads((tmp_path / "afcd.json").read_text())["content"]["streams"]
    [record] = cli("state", "show", path).records
    assert (record["rows"], record["last_change"]) == (saved["detector"]["rows"], None)
    assert json.loads((tmp_path / "afcd.json").read_text())["format"] == 1


def test_a_format_1_state_of_many_keys_carries_on(cli, tmp_path):
    """Its one stream is copied under many keys, as release 1 would have saved them."""
    document = json.loads((ROOT / "tests/fixtures/format-1/afcd.json").read_text())
    [saved], reading = document["content"]["streams"], document["reading"]
    document["content"]["streams"] = [saved | {"key": f"k{key}"} for key in range(KEYS)]
    reading["options"]["key"] = reading["layout"]["key"] = "id"
    reading["layout"]["columns"].append("id")
    reading["files"] = []
    del document["checksum"]
    checksum = zlib.crc32(json.dumps(document, separators=(",", ":")).encode())
    (tmp_path / "s").write_text(json.dumps(document | {"checksum": f"{checksum:08x}"}))

    assert cli("state", "forget", "--key", "k1", "s").err == ""
    assert (tmp_path / "s").read_bytes().startswith(b"SQLite")
    header = ",".join(reading["layout"]["columns"])
    rows = "".join(f"2030-01-01T00:00:00,1.5,2.5,k{key}\n" for key in (0, 1))
    done = cli(*DETECT, "--trace", "--state", "s", stdin=f"{header}\n{rows}")
    assert [record["index"] for record in done.records] == [saved["detector"]["rows"], 0]


def test_a_detector_is_no_model(cli, log, state):
    assert "holds detectors, not a model" in cli("merge-ivmm", "s").err
    assert "holds a detector, not a model" in cli("fit-ivmm", "--state", "s", log).err


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("keys", [2, KEYS])
def test_root_leaves_the_state_and_its_lock_to_their_owner(cli, spawn, log, keys):
    state, lock = log.with_name("s"), log.with_name("s.lock")
    log.write_text(HEADER + rounds(0, 3, [0]))
    cli(*JOB)
    os.chown(state, 1234, 5678)
    state.chmod(0o640)
    append(log, rounds(3, 4, range(keys)))
    cli(*JOB)
    append(log, rounds(4, 5, range(keys)))
    process = spawn(*JOB, "--trace", "--follow", "--checkpoint-every", 3600)
    wait_until(log.with_name("out").read_text)
    process.kill()
    for status in (state.stat(), lock.stat()):
        assert (status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)) == (1234, 5678, 0o640)


def test_forgetting_one_model_leaves_the_others_their_seen_events(cli, tmp_path):
    def events(*hours):
        lines = (f"{key},2026-03-01T{hour:02}:00:00\n" for hour in hours for key in "ab")
        return "id,time\n" + "".join(lines)

    job = ("fit-ivmm", "--key", "id", "--skip-seen", "--state", "m")
    cli(*job, stdin=events(1, 2, 3))
    seen = dict(json.loads((tmp_path / "m").read_text())["content"]["timeline"]["seen"])
    assert cli("state", "forget", "--key", "a", "m").code == 0
    left = json.loads((tmp_path / "m").read_text())["content"]["timeline"]["seen"]
    assert left == [["b", seen["b"]]]
    done = cli(*job, stdin=events(2, 3, 4))
    assert {record["key"]: record["n"] for record in done.records} == {"a": 3, "b": 4}


def test_show_gives_the_latest_change_of_any_column(cli):
    values = np.random.default_rng(0).normal(size=(600, 2))
    values[400:, 0] += 30
    values[200:, 1] += 30
    text = "late,early\n" + "".join(f"{x},{y}\n" for x, y in values)
    done = cli("detect", "--each-column", "--state", "s", stdin=text)
    assert [record["index"] for record in done.records] == [200, 400]
    assert cli("state", "show", "s").records[0]["last_change"]["index"] == 400
