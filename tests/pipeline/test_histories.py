"""Whatever happens to a log and its job, and whenever, the records are those of one clean run.

A history interleaves a writer, the rotation of the log and of the output, and runs with a state.
The others act between any two system calls of a run, and a run may be stopped or killed at any of
them. CPDSTREAM_HISTORIES=1000 tries more histories.
"""

import os
import signal
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import cpdstream
from cpdstream.errors import InputError, Interrupted
from cpdstream.io.options import InputOptions
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.runner import run
from cpdstream.pipeline.shutdown import Shutdown
from cpdstream.report.options import ReportOptions
from tests.conftest import parse_lines
from tests.pipeline.rotating import NAMINGS, Echo, FleetWriter, Rotator, Writer

HISTORIES = int(os.environ.get("CPDSTREAM_HISTORIES", "100"))
SYSTEM_CALLS = ("open", "pread", "scandir", "stat", "replace", "unlink")
MOVES = ("rename", "nocreate", "renamecopy", "copytruncate", "copytruncate", "link")
PACKINGS = ("none", "now", "later")


class Killed(BaseException):
    pass


class History:
    """With a job that writes a line for each row."""

    writer_class, last_rows = Writer, 30  # The first lines of a file wait to be understood.

    def __init__(self, folder, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.home = folder / "logs"
        self.home.mkdir()
        self.state, self.output = self.home / "state", self.home / "changes.jsonl"
        move, place = rng.choice(MOVES), rng.choice(["logs", "logs", "logs/old", "archive"])
        naming = "dated extension" if move == "link" else rng.choice(list(NAMINGS))
        self.log = Rotator(
            self.home / "log.csv", move, naming, rng.choice(PACKINGS), folder / place
        )
        self.records = Rotator(
            self.output,
            rng.choice(["rename", "copytruncate"]),
            rng.choice(list(NAMINGS)),
            rng.choice(PACKINGS),
            folder / rng.choice(["logs", "logs/old"]),
        )
        self.headers = rng.random() < 0.5
        self.globs = naming in ("numbered", "dateext") and place == "logs" and rng.random() < 0.5
        self.globs &= move != "renamecopy"
        if move == "link":
            self.log.point()
        appends = self.headers or rng.random() < 0.7
        self.writer = self.writer_class(self.log.path, rng, rng.random() < 0.6, appends)
        self.world = self._events()
        self.begun = self.running = self.rotating = False
        self.warnings = []

    def _events(self):
        while True:
            draw = self.rng.random()
            if self.begun and draw < 0.3:
                yield from self._rotate_log()
            elif self.begun and draw < 0.4 and self.output.exists():
                # No writer can keep a line from being lost between the copy and the truncation,
                # or as the file is packed. So the output is rotated in one step, and packed late.
                if not (self.running and self.records.packing != "none"):
                    list(self.records.rotate())
            else:
                self.writer.write_some()
            yield

    def _rotate_log(self):
        self.rotating = True
        in_place = self.log.move == "copytruncate"
        if in_place and self.headers:
            self.writer.finish_line()
        yield from self.log.rotate(self._reopen)
        self.rotating = False

    def _reopen(self):
        if self.log.move != "copytruncate":
            while self.rng.random() < 0.4:  # The writer is slow to notice.
                self.writer.write_some()
                yield
            self.writer.finish_line(line_break=not self.headers or self.rng.random() < 0.7)
            self.writer.open()
            yield
        if self.headers:
            self.writer.begin_header()
        while self.rng.random() < 0.5:
            self.writer.write_some()
            yield

    def step(self):
        next(self.world)
        # A stream begins with the first run that writes a record or saves its state.
        self.begun = self.begun or self.state.exists() or any(self.records.contents())

    def run(self, **options):
        names = [self.log.path]
        if self.globs:
            names = sorted(self.home.glob("log.csv*"), reverse=self.rng.random() < 0.5)
            names += [self.log.path] * (self.log.path not in names)
        job = Job(files=list(map(str, names)), state=self.state, output=self.output, **options)
        echo = Echo()
        try:
            self.start(job, echo)
        finally:
            self.warnings += echo.warnings

    def start(self, job, echo):
        run(echo, job, InputOptions(), echo)

    def disturbed_run(self):
        rng = self.rng
        follow = rng.random() < 0.25 and not self.globs
        fate = rng.choice(["kill", "stop"] if follow else ["kill", "kill", "stop", "none"])
        steps_left, business = int(2 ** rng.uniform(2, 8.5)), rng.choice([0, 0.03, 0.3])
        left_behind, acting = None, False

        def interfere(tear=None):
            nonlocal steps_left, left_behind, acting
            if acting or left_behind is not None:
                return
            acting = True
            try:
                while moves and rng.random() < business:
                    moves.pop()
                    self.step()
                steps_left -= 1
                if steps_left <= 0 and fate == "kill":
                    if tear:
                        tear()
                    left_behind = {path: path.read_bytes() for path in self.home.glob("state*")}
                    raise Killed
                # A run heeds signals only once it is under way.
                if steps_left <= 0 and not stopped and callable(signal.getsignal(signal.SIGTERM)):
                    stopped.append(True)
                    signal.raise_signal(signal.SIGTERM)
            finally:
                acting = False

        def interfering(call):
            return lambda *args, **options: (interfere(), call(*args, **options))[1]

        def write(file, data, write=os.write):
            interfere(tear=lambda: write(file, data[: rng.integers(len(data))]))
            return write(file, data)

        stopped, moves = [], [None] * 40
        steps_left = steps_left if fate != "none" else 10**9
        with pytest.MonkeyPatch.context() as patch:
            for name in SYSTEM_CALLS:
                patch.setattr(os, name, interfering(getattr(os, name)))
            patch.setattr(os, "write", write)
            patch.setattr(os, "fsync", lambda _: interfere())
            patch.setattr(Shutdown, "wait", lambda *_: interfere())
            self.running = True
            # Between the two steps of a rotation, a name may be missing.
            with suppress(Killed, Interrupted, FileNotFoundError):
                try:
                    self.run(follow=follow, checkpoint_every=rng.choice([0, 3600]))
                except InputError as error:
                    if "no such file" not in str(error):
                        raise
            self.running = False
        if left_behind is not None:  # A killed process does not tidy up, as an exception does.
            for path in set(self.home.glob("state*")) - set(left_behind):
                path.unlink()
            for path, content in left_behind.items():
                path.write_bytes(content)

    def play(self):
        for _ in range(self.rng.integers(3, 12)):
            for _ in range(self.rng.choice([0, 1, 3, 10, 40])):
                self.step()
            self.disturbed_run()
        while self.rotating:
            self.step()
        self.writer.write_some(at_least=self.last_rows)
        self.writer.finish_line()
        self.writer.close()
        self.run()

    def lines(self):
        """The records. Half a line stays behind if the output is rotated just after a kill."""
        return b"".join(text[: text.rfind(b"\n") + 1] for text in self.records.contents())


class PagerHistory(History):
    """With a job that writes incidents and silences."""

    writer_class, last_rows = FleetWriter, 900

    def start(self, job, echo):
        options = ReportOptions.parse({"incidents": "10s", "silent_after": "20s"})
        factory = StreamFactory(cpdstream.create("bocpd"), options=options)
        run(Detection(factory, echo), job, InputOptions(key="id"), echo)


@pytest.fixture
def played(tmp_path, monkeypatch):
    """`played(kind, seed)` checks a history against one clean run, and gives its lines."""
    # No checkpoint depends on speed, and no silence on the wall clock.
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    monkeypatch.setattr(time, "time", lambda: 1_700_000_000.0)
    monkeypatch.setattr(os, "fsync", lambda _: None)

    def play(kind, seed):
        history = kind(tmp_path, seed)
        history.play()
        whole, expected, echo = tmp_path / "whole.csv", tmp_path / "expected.jsonl", Echo()
        whole.write_bytes(history.writer.text)
        history.start(Job(files=[str(whole)], state=tmp_path / "s", output=expected), echo)
        assert [text for text in history.warnings if "waiting for it" not in text] == echo.warnings
        assert history.lines().splitlines() == expected.read_bytes().splitlines()
        assert not Path(f"{history.state}.lock").exists()
        return history.lines().decode()

    return play


@pytest.mark.parametrize("seed", range(HISTORIES))
def test_a_history_gives_the_records_of_one_clean_run(played, seed):
    assert played(History, seed).count("\n") >= History.last_rows


@pytest.mark.parametrize("seed", range(HISTORIES // 4))
def test_a_history_gives_the_incidents_and_silences_of_one_clean_run(played, seed):
    kinds = {(each["type"], each["status"]) for each in parse_lines(played(PagerHistory, seed))}
    assert kinds == set(product(("incident", "silence"), ("firing", "resolved")))
