"""Earlier releases, built from git, are killed in mid-run, and this one takes over their states.

Only `make test-upgrades` names this file, since the builds take minutes and need the history.
"""

import csv
import re
import subprocess
from collections import Counter

import numpy as np
import pytest

from benchmarks.releases import RELEASES, built, environment
from tests.conftest import COMMAND, TIMEOUT, parse_lines, wait_until
from tests.releases.test_surface import frozen, surface

ROWS, STEPS = 1600, (400, 800, 1200)
SAVED, KILLED = 600, 1100  # One step comes before the checkpoint, one before the kill, one after.
START = np.datetime64("2026-03-02T00:00:00")


class Stream:
    """A log with keys in turns. The first three have steps; any others only fill the state."""

    def __init__(self, folder, keys):
        self.log, self.out = folder / "log.csv", folder / "out"
        values = np.random.default_rng(0).normal(size=(ROWS, 3))
        high = np.searchsorted(STEPS, np.arange(ROWS), "right") % 2
        values = 100 + values * (1 + 5 * high[:, None]) + 60 * high[:, None]
        self.rounds = [
            "".join(f"k{key},{START + row},{x:.3f}\n" for key, x in enumerate(values[row]))
            for row in range(ROWS)
        ]
        self.rounds[0] += "".join(f"k{key},{START},1.5\n" for key in range(3, keys))
        self.log.write_text("id,time,x\n")
        self.written = 0

    def grow(self, rows):
        with self.log.open("a") as file:
            file.writelines(self.rounds[self.written : rows])
        self.written = rows

    def changes(self, form):
        """How often each key's step has been written. Any other report counts under its row."""
        text = self.out.read_text() if self.out.exists() else ""
        text = text[: text.rfind("\n") + 1]
        if form == "jsonl":
            found = [(r["key"], r["index"]) for r in parse_lines(text) if r["type"] == "change"]
        elif form == "csv":
            found = [(row["key"], row["index"]) for row in csv.DictReader(text.splitlines())]
        elif form == "markdown":
            found = re.findall(r"^\| (k\d+) \| x \| (\d+) ", text, re.MULTILINE)
        else:
            times = re.findall(r"^(k\d+): .* at ([\dT:-]+)", text, re.MULTILINE)
            found = [(key, (np.datetime64(time) - START).astype(int)) for key, time in times]
        return Counter((key, round(int(row), -2)) for key, row in found)


def run_release(release, folder, *args):
    options = {"cwd": folder, "env": environment(built(RELEASES[release])), "timeout": TIMEOUT}
    return subprocess.run([*COMMAND, *args], check=True, capture_output=True, text=True, **options)


def once_each(steps):
    return Counter((f"k{key}", step) for key in range(3) for step in steps)


@pytest.mark.parametrize("release", RELEASES)
def test_the_frozen_list_is_that_of_the_release(release):
    assert surface(built(RELEASES[release])) == frozen(release)


@pytest.mark.parametrize("saved", [0, SAVED])
@pytest.mark.parametrize(
    ("release", "method", "keys", "form"),
    [
        *((n, method, 3, "jsonl") for n in RELEASES for method in ("auto", "afcd", "obks")),
        *((n, "auto", 120, "jsonl") for n in RELEASES),
        *((n, "auto", 3, form) for n in RELEASES if n > 1 for form in ("text", "csv", "markdown")),
    ],
)
def test_a_killed_run_is_taken_over(cli, spawn, tmp_path, release, method, keys, form, saved):
    stream = Stream(tmp_path, keys)
    job = ["detect", "-m", method, "--key", "id", "--state", "s", "--output", "out", "log.csv"]
    job += ["--format", form] * (form != "jsonl")
    if saved:
        stream.grow(saved)
        run_release(release, tmp_path, *job)
    stream.grow(KILLED)
    old = environment(built(RELEASES[release]))
    process = spawn(*job, "--follow", "--checkpoint-every", 3600, env=old)
    wait_until(lambda: stream.changes(form) >= once_each(STEPS[:2]) or process.poll() is not None)
    process.kill()
    assert process.wait() == -9, process.stderr.read()
    earlier = stream.out.read_text()

    stream.grow(ROWS)
    assert cli(*job).code == 0
    assert stream.out.read_text().startswith(earlier)
    assert stream.changes(form) == once_each(STEPS)
    assert [each["rows"] for each in cli("state", "show", "s").records[:3]] == [ROWS] * 3
    assert not (tmp_path / "s.lock").exists()


@pytest.mark.parametrize("release", RELEASES)
def test_traces_go_on_row_by_row(cli, spawn, tmp_path, release):
    stream = Stream(tmp_path, 3)
    job = ["detect", "--key", "id", "--trace", "--state", "s", "--output", "out", "log.csv"]
    stream.grow(SAVED)
    run_release(release, tmp_path, *job)
    stream.grow(KILLED)
    old = environment(built(RELEASES[release]))
    process = spawn(*job, "--follow", "--checkpoint-every", 3600, env=old)
    wait_until(lambda: f'"key":"k2","index":{KILLED - 1},' in stream.out.read_text())
    process.kill()
    process.wait()
    stream.grow(ROWS)
    assert cli(*job).code == 0
    traces = [r for r in parse_lines(stream.out.read_text()) if r["type"] == "trace"]
    assert [r["index"] for r in traces if r["key"] == "k1"] == list(range(ROWS))


@pytest.mark.parametrize("release", RELEASES)
def test_a_model_goes_on_counting(cli, tmp_path, release):
    stream = Stream(tmp_path, 3)
    job = ["fit-ivmm", "--key", "id", "--state", "m", "log.csv"]
    stream.grow(SAVED)
    run_release(release, tmp_path, *job)
    stream.grow(ROWS)
    assert [model["n"] for model in cli(*job).records] == [ROWS] * 3


@pytest.mark.parametrize("release", [n for n in RELEASES if n > 1])
def test_undelivered_changes_are_delivered(cli, tmp_path, release):
    stream = Stream(tmp_path, 3)
    job = ["detect", "--key", "id", "--state", "s", "log.csv", "--exec"]
    stream.grow(KILLED)
    run_release(release, tmp_path, *job, "false")
    stream.grow(ROWS)
    assert cli(*job, "cat >> out").code == 0
    assert stream.changes("jsonl") == once_each(STEPS)
