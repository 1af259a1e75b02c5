"""Fixtures that run the real command in a scratch folder."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cpdstream"]
TIMEOUT = 120  # Only so that a hang fails; no test depends on speed.
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT), "CPDSTREAM_DEBUG": "1"}


def parse_lines(text):
    """Strict JSON lines as a list."""
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return parse_lines(self.out)


@pytest.fixture
def cli(tmp_path):
    """`cli("detect", path, stdin=text)` runs the command in `tmp_path`, to its end."""

    def run(*args, stdin="", env=None, **options):
        done = subprocess.run(
            [*COMMAND, *map(str, args)],
            input=stdin.encode() if isinstance(stdin, str) else stdin,
            capture_output=True,
            cwd=tmp_path,
            env={**ENVIRONMENT, **(env or {})},
            timeout=TIMEOUT,
            **options,
        )
        assert b"Traceback" not in done.stderr, done.stderr.decode()
        return Result(done.returncode, done.stdout.decode(), done.stderr.decode())

    return run


@pytest.fixture
def spawn(tmp_path):
    """`spawn("detect")` starts the command in `tmp_path`, with pipes, and kills it afterwards."""
    processes = []

    def start(*args, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*COMMAND, *map(str, args)]
        options = {"cwd": tmp_path, "env": ENVIRONMENT, "bufsize": 0, **pipes, **options}
        processes.append(subprocess.Popen(command, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
