"""`cpdstream spark`: as a real process where that matters, and else on the shared cluster."""

import gzip
import json
import math
import os
import random
import signal
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from cpdstream.errors import ConfigError, InputError, StateError
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.resume.state_file import locked
from cpdstream.report.options import ReportOptions
from cpdstream.spark.folder_job import FolderJob, FolderRun
from cpdstream.spark.session import explain
from tests.conftest import ENVIRONMENT
from tests.spark import released
from tests.spark.conftest import CONF, MASTER, PATIENCE, wait_for
from tests.spark.fleet import as_csv, deliver, fleet, one_process, published, shuffled, thirds
from tests.streams import stamp


@pytest.fixture
def start(spawn):
    """Starts the command on a cluster of its own, in a process group of its own."""
    processes = []

    def launch(*args, **options):
        flags = ["-m", "cafcd", "--key", "device", "--time-column", "time", "--master", MASTER]
        flags += [f"--conf={name}={value}" for name, value in CONF.items()]
        processes.append(spawn("spark", *flags, *args, start_new_session=True, **options))
        return processes[-1]

    yield launch
    for process in processes:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def outcome(process):
    out, err = process.communicate(timeout=PATIENCE)
    return process.returncode, out.decode(), err.decode()


def test_a_batch_of_assorted_files_equals_one_process(start, tmp_path):
    folder = tmp_path / "in [1] 100%20"
    first, second, third = thirds(shuffled(fleet()))
    deliver(folder / "Köln b.csv", first)
    deliver(folder / "day=2/b.csv", second, delimiter=";")
    (folder / "c.csv.gz").write_bytes(gzip.compress(as_csv(third).encode()))
    (folder / "0 empty.csv").touch()
    (folder / "_ignored").write_text("not a table")
    job = start("--output", "out", folder.name, env={**ENVIRONMENT, "LC_ALL": "C"})
    assert outcome(job) == (0, "", "")
    assert published(tmp_path / "out") == one_process(fleet(), "-m", "cafcd")
    assert not list(tmp_path.glob("out/.*"))


def test_a_job_killed_in_mid_batch_loses_and_repeats_nothing(start, tmp_path):
    first, second, third = thirds(fleet())
    flags = ("--trace", "--checkpoint", "state", "--interval", "0.2", "--output", "out", "in")
    deliver(tmp_path / "in/1.csv", shuffled(first))
    job = start(*flags)

    def reached(pattern):
        assert job.poll() is None, outcome(job)
        with suppress(FileNotFoundError):  # Spark is moving these files about.
            return any(tmp_path.glob(pattern))

    wait_for(lambda: reached("state/commits/0"))
    deliver(tmp_path / "in/2.csv", shuffled(second))
    wait_for(lambda: reached("out/.staging/**/part-*"))
    os.killpg(job.pid, signal.SIGKILL)
    assert outcome(job) == (-signal.SIGKILL, "", "")
    assert (tmp_path / "state/offsets/1").exists()
    assert not (tmp_path / "state/commits/1").exists()

    deliver(tmp_path / "in/3.csv", shuffled([*third, *first[:3]]))
    job = start(*flags)
    wait_for(lambda: reached("state/commits/2"))
    job.terminate()
    code, out, err = outcome(job)
    assert (code, out, err.count("\n")) == (143, "", 1)
    assert "older than one that their key already had: 3 (such as 2026-03-01 00:00:00" in err
    expected = one_process(fleet(), "-m", "cafcd", "--trace", "--state", tmp_path / "s")
    assert published(tmp_path / "out") == expected


def test_a_bad_master_is_one_line(spawn, tmp_path):
    process = spawn("spark", "--key", "device", "--master", "local[x]", "-o", "out", "in")
    code, _, err = outcome(process)
    assert (code, err.count("\n")) == (1, 1)
    assert "local[x]" in err


class Warnings(Reporter, list):
    warn = list.append


@pytest.fixture
def run(spark, tmp_path):
    """Runs a job on the shared cluster, and gives its warnings."""

    def run_job(method="cafcd", key="device", options=None, report=None, **flags):
        flags = {"folder": f"{tmp_path}/in", "output": f"{tmp_path}/out", "interval": 1} | flags
        warnings = Warnings()
        config = Config.gather(
            None, method=method, params={}, input={"key": key, **(options or {})}, seed=None
        )
        config = replace(config, report=ReportOptions.parse(report or {}))
        FolderRun(FolderJob(**flags), config, warnings).on(spark)
        return warnings

    return run_job


def test_a_crash_while_files_are_put_in_place_is_made_good(run, tmp_path):
    flags = {"checkpoint": f"{tmp_path}/state", "once": True, "files_per_batch": 1}
    for number, rows in enumerate((fleet()[:5000], fleet()[5000:])):
        deliver(tmp_path / f"in/{number}.csv", rows)
        os.utime(tmp_path / f"in/{number}.csv", (0, 1e9 + 1e7 * number))
    assert run(**flags) == []
    lost, *kept = sorted(tmp_path.glob("out/batch-00000001-*"))
    inodes = [path.stat().st_ino for path in kept]
    for path in (lost, *tmp_path.glob("state/commits/*1*")):
        path.unlink()
    assert run(**flags) == []
    assert kept
    assert [path.stat().st_ino for path in kept] == inodes
    expected = one_process(fleet(), "-m", "cafcd", "--state", tmp_path / "s")
    assert published(tmp_path / "out") == expected

    with pytest.raises(StateError, match=r"state: .* made with method 'cafcd', not 'glr'"):
        run(method="glr", **flags)
    with pytest.raises(StateError, match="made with key 'device', not 'level'"):
        run(key="level", **flags)
    with pytest.raises(InputError, match="out: already has files"):
        run(**flags | {"checkpoint": f"{tmp_path}/new"})


def test_a_bad_file_stops_a_stream_until_it_is_removed(run, tmp_path):
    flags = {"checkpoint": f"{tmp_path}/state", "once": True}
    deliver(tmp_path / "in/1.csv", fleet())
    (tmp_path / "in/2.csv").write_bytes(gzip.compress(as_csv(fleet()).encode())[:-20])
    with pytest.raises(Exception, match="cut short") as caught:
        run(**flags)
    assert str(explain(str(caught.value))).startswith(f"{tmp_path}/in/2.csv: ")
    (tmp_path / "in/2.csv").unlink()
    assert run(**flags) == []
    expected = one_process(fleet(), "-m", "cafcd", "--state", tmp_path / "s")
    assert published(tmp_path / "out") == expected


def test_a_file_system_that_only_spark_can_reach(spark, run, tmp_path):
    mount = "fs.viewfs.mounttable.default.link./fleet"  # Hadoop's alias for a local folder.
    spark.conf.set(mount, tmp_path.as_uri())
    deliver(tmp_path / "in/1.csv", [*fleet(), *fleet()[:2], ("a", "never", "oops")])
    warnings = run(folder="viewfs:///fleet/in", output="viewfs:///fleet/out")
    assert published(tmp_path / "out") == one_process(fleet(), "-m", "cafcd")
    assert [warning.split(" (such as")[0].split(": ")[1] for warning in warnings] == ["2", "1", "1"]


def test_a_name_that_java_cannot_decode_is_refused(run, tmp_path):
    deliver(tmp_path / "in" / os.fsdecode(b"K\xf6ln.csv"), fleet())
    with pytest.raises(InputError, match=r"ln\.csv: Spark cannot decode this name"):
        run()


def test_intervals_wait_in_the_checkpoint(run, tmp_path):
    flags = {"checkpoint": f"{tmp_path}/state", "once": True, "trace": True, "method": "auto"}
    options = {"every": "7s", "aggregate": "p95"}
    for number, rows in enumerate((fleet()[:5000], fleet()[5000:])):
        deliver(tmp_path / f"in/{number}.csv", shuffled(rows))
        assert run(options=options, **flags) == []
    same = ("--every", "7s", "--aggregate", "p95", "--trace", "--state", tmp_path / "s")
    assert published(tmp_path / "out") == one_process(fleet(), *same)
    with pytest.raises(StateError, match=r"made with every 7\.0, not None"):
        run(**flags)


def test_a_stream_of_cyclic_rows_with_the_day_first_equals_one_process(run, tmp_path):
    rng, rows = random.Random(0), []
    for hour in rng.sample(range(24 * 42), 24 * 38):
        level = (100 + 40 * math.sin(hour / 24 * math.tau)) * (0.7 if hour >= 24 * 35 else 1)
        time = datetime(2026, 3, 9) + timedelta(hours=hour)
        rows.append((hour, ("a", f"{time:%d/%m/%Y %H:%M}", f"{rng.gauss(level, 2):.2f}")))
    rows = [row for _, row in sorted(rows)]
    flags = {"checkpoint": f"{tmp_path}/state", "once": True, "trace": True, "method": "auto"}
    for number, part in enumerate((rows[:600], rows[600:])):
        deliver(tmp_path / f"in/{number}.csv", shuffled(part))
        assert run(report={"since": "2026-04-01"}, **flags) == []
    found = published(tmp_path / "out")
    assert found == one_process(rows, "--trace", "--since", "2026-04-01", "--state", tmp_path / "s")
    (change,) = (json.loads(line) for line in found["a"] if '"change"' in line)
    assert change["time"].startswith("13/04/2026")
    assert change["cycle"] in ("day", "week")


@pytest.mark.parametrize(
    "kept", sorted(released.KEPT.glob("*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_a_released_checkpoint_resumes(run, tmp_path, kept):
    released.restore(kept, tmp_path)
    (tmp_path / "in/2.csv").write_text(released.table(released.SAVED_ROWS - 2, released.ROWS))
    job = released.JOBS[kept.name]
    expiry = None if job.expire_after else 1e9  # Each job gains an expiry here, or loses its own.
    flags = {"checkpoint": f"{tmp_path}/state", "once": True, "expire_after": expiry}
    warnings = "\n".join(run(job.method, options={"every": job.every}, **flags))
    assert "older than one that their key already had: 2 " in warnings
    assert ("repeating the key, time and values of another: 2 " in warnings) == (not job.every)
    found = published(tmp_path / "out")
    for key in ("north", "south"):
        changes = [json.loads(line) for line in found[key]]
        assert [change["index"] for change in changes] == pytest.approx(released.CHANGES, abs=5)
        assert changes[1]["time"].startswith("2026-03-02T")
        assert changes[1]["size"]["level"]["to"] < changes[1]["size"]["level"]["from"]


@pytest.mark.parametrize("kept", [None, released.KEPT / "format-1/auto"], ids=["new", "format-1"])
def test_an_expiry_can_be_added_to_free_a_key_whose_clock_leapt(run, tmp_path, kept):
    if kept:
        released.restore(kept, tmp_path)
    flags = {"checkpoint": f"{tmp_path}/state", "once": True, "trace": True, "method": "auto"}
    deliver(tmp_path / "in/2.csv", [("north", "2099-01-01 00:00:00", 1.5)])
    assert run(**flags) == []
    deliver(tmp_path / "in/3.csv", [("north", stamp(1), 1.5)])
    assert "older than" in run(expire_after=0.01, **flags)[0]
    deliver(tmp_path / "in/4.csv", [("north", stamp(2), 1.5)])
    assert run(expire_after=1e9, **flags) == []
    last = json.loads(published(tmp_path / "out")["north"][-1])
    assert (last["index"], last["time"]) == (0, stamp(2))


def test_folders_are_checked_first(run, tmp_path):
    with pytest.raises(InputError, match="in: no such folder"):
        run()
    (tmp_path / "in").mkdir()
    with pytest.raises(ConfigError, match="lies in the input folder"):
        run(output=f"{tmp_path}/in/out")
    assert run(checkpoint=f"{tmp_path}/state", once=True) == ["the input has no data rows"]
    assert run() == ["the input has no data rows"]
    with locked(tmp_path / "state/cpdstream.json"), pytest.raises(StateError, match="in use"):
        run(checkpoint=f"{tmp_path}/state", once=True)


@pytest.mark.parametrize(
    ("flags", "env", "code", "message"),
    [
        ([], {}, 2, "give --key"),
        (["--key", "k", "--once"], {}, 2, "--once needs --checkpoint"),
        (["--key", "k", "--order", "input"], {}, 2, "Spark has no --order input"),
        (["--key", "k", "--stamp"], {}, 2, "Spark has no --stamp"),
        (["--key", "k", "--show", "x"], {}, 2, "Spark has no --show"),
        (["--key", "k", "--format", "csv"], {}, 2, "Spark has no --format"),
        (["--key", "k", "--exec", "cat"], {}, 2, "Spark has no --exec"),
        (["--key", "k", "--plot", "p.png"], {}, 2, "Spark has no --plot"),
        (
            ["--key", "k", "--since", "-5", "--checkpoint", "c"],
            {},
            2,
            "--since -5 counts from the end",
        ),
        (["--key", "k", "--conf", "x"], {}, 2, "NAME=VALUE"),
        (["--key", "k"], {"JAVA_HOME": "", "PATH": ""}, 1, "needs Java 17"),
        (["--key", "k"], {"JAVA_HOME": "missing"}, 1, "none in JAVA_HOME"),
    ],
)
def test_mistakes_are_one_line_before_spark_starts(cli, flags, env, code, message):
    result = cli("spark", *flags, "-o", "out", "in", env=env)
    assert (result.code, result.err.count("\n")) == (code, 1)
    assert message in result.err
