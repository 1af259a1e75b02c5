"""A log with a writer and a rotator, which act one system call at a time."""

import gzip
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cpdstream.core.settings import Settings
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.job import Reporter

NAMINGS = {
    "numbered": "{stem}{suffix}.{number}",
    "extension": "{stem}.{number}{suffix}",
    "addextension": "{stem}{suffix}.{number}.old",
    "dateext": "{stem}{suffix}-{date}",
    "unmarked": "{stem}{suffix}{date}120000",
    "dated extension": "{stem}-{date}{suffix}",
}


class Echo(Resumable, Reporter):
    """Writes a line for each row, so that a lost, repeated or misplaced one shows."""

    kind, method, settings = "test", "test", Settings()

    def __init__(self):
        self.rows, self.warnings = 0, []

    def warn(self, message):
        self.warnings.append(message)

    def start(self, layout):
        pass

    def consume(self, block):
        lines = enumerate(block.values[:, -1].tolist(), self.rows)
        self.rows += len(block.values)
        yield "".join(f'{{"index":{index},"value":{value}}}\n' for index, value in lines).encode()

    def finish(self, resumable):
        return ()

    def dump_state(self):
        return self.rows

    def load_state(self, data):
        self.rows = data


def touch(file, when=None):
    """The kernel's clock ticks too seldom to tell apart steps that really are minutes apart."""
    os.utime(file, ns=(when or time.time_ns(),) * 2)


@dataclass
class Rotator:
    """Rotates a file as logrotate does. Its generators yield after each step."""

    path: Path
    move: str  # rename, nocreate, renamecopy, copytruncate or link
    naming: str
    packing: str  # none, now or later
    folder: Path
    count: int = 0

    def name(self, age):
        """Of the file that was rotated `age` rotations ago, from 1."""
        date = str(np.datetime64("2026-02-26") + self.count - age).replace("-", "")
        parts = {"stem": self.path.stem, "suffix": self.path.suffix, "number": age, "date": date}
        return self.folder / NAMINGS[self.naming].format(**parts)

    def contents(self):
        """Of every file, oldest first."""
        for path in [*map(self.name, range(self.count, 0, -1)), self.path]:
            packed = Path(f"{path}.gz")
            if path.exists() or packed.exists():
                yield path.read_bytes() if path.exists() else gzip.decompress(packed.read_bytes())

    def rotate(self, reopen=lambda: iter(())):
        """`reopen` gives the steps in which the writer moves on to the new file."""
        self.folder.mkdir(exist_ok=True)
        earlier = [self.name(age) for age in range(1, self.count + 1)]
        self.count += 1
        for age, old in reversed(list(enumerate(earlier, 2))):
            for ending in ("", ".gz"):
                if old != self.name(age) and Path(f"{old}{ending}").exists():
                    Path(f"{old}{ending}").rename(f"{self.name(age)}{ending}")
                    yield
        yield from self._move(self.name(1), reopen)
        if self.packing == "now" or (self.packing == "later" and self.count > 1):
            path = self.name(1 if self.packing == "now" else 2)
            packed = Path(f"{path}.gz")
            yield from self._copy(gzip.compress(path.read_bytes(), 1), packed)
            touch(packed, path.stat().st_mtime_ns)
            path.unlink()
            yield

    def _move(self, target, reopen):
        if self.move == "copytruncate":
            yield from self._copy(self.path.read_bytes(), target)
            os.truncate(self.path, 0)
            touch(self.path)
            yield
            yield from reopen()
            return
        transit = Path(f"{self.path}.tmp") if self.move == "renamecopy" else target
        if self.move == "link":
            self.point()
        else:
            self.path.rename(transit)
        yield
        if self.move in ("rename", "renamecopy"):
            self.path.touch()
            touch(self.path)
            yield
        yield from reopen()
        if transit != target:
            yield from self._copy(transit.read_bytes(), target)
            transit.unlink()
            yield

    def point(self):
        """Make the log a link to today's file, as cronolog does."""
        self.folder.mkdir(exist_ok=True)
        self.name(0).touch()
        touch(self.name(0))
        draft = self.path.with_name("link")
        draft.symlink_to(self.name(0))
        draft.replace(self.path)

    @staticmethod
    def _copy(content, target):
        for size in (0, len(content) // 2, len(content)):
            target.write_bytes(content[:size])
            touch(target)
            yield


class Writer:
    """Appends rows to a log in pieces that end anywhere.

    Attributes:
        text: All that it has written, without the repeated headers.
    """

    columns = b"level\n"

    def __init__(self, path, rng, timed, appends):
        self.header = b"time," * timed + self.columns
        self.text = self.header
        self._path, self._rng, self._timed, self._appends = path, rng, timed, appends
        self._pending, self._rows, self._file = self.header, 0, None
        self.open()

    def open(self):
        self.close()
        flags = os.O_WRONLY | os.O_CREAT | (os.O_APPEND if self._appends else 0)
        self._file = os.open(self._path, flags)
        touch(self._file)

    def close(self):
        if self._file is not None:
            os.close(self._file)

    def line(self, row):
        clock = f"{1_700_000_000 + row}," if self._timed else ""
        return f"{clock}{row * 7919 % 100_003}.5\n"

    def write_some(self, at_least=0):
        count = self._rng.choice([0, 1, 3, 30, 400, 2500], p=[0.1, 0.2, 0.3, 0.25, 0.13, 0.02])
        for _ in range(max(count, at_least)):
            line = self.line(self._rows).encode()
            self._pending, self.text, self._rows = (
                self._pending + line,
                self.text + line,
                self._rows + 1,
            )
        kept = self._rng.integers(12) if self._rng.random() < 0.6 else 0
        self._write(max(len(self._pending) - kept, 0))

    def finish_line(self, line_break=True):
        """Without `line_break` the line is whole, but its end shows only by the end of the file."""
        self._write(max(len(self._pending) - (not line_break), 0))
        self._pending = b""

    def begin_header(self):
        self._pending = self.header

    def _write(self, count):
        if count:
            os.write(self._file, self._pending[:count])
            touch(self._file)
            self._pending = self._pending[count:]


class FleetWriter(Writer):
    """Three services. Again and again, two rise and recover together, and one falls silent."""

    columns = b"id,level\n"

    def __init__(self, path, rng, timed, appends):
        super().__init__(path, rng, True, appends)

    def line(self, row):
        second, service = divmod(row, 3)
        if service == 2 and 200 <= second % 300 < 260:
            return ""
        level = self._rng.normal(150 if service < 2 and 100 <= second % 300 < 180 else 100)
        return f"{1_700_000_000 + second},{'abc'[service]},{level:.2f}\n"
