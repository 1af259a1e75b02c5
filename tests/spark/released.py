"""Checkpoints that each release saved, kept in checkpoints/format-N so that later ones resume them.

To add those of the current format, run `python tests/spark/released.py`. It never replaces any.
"""

import math
import random
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cpdstream.core.snapshot import STATE_FORMAT


class Job(NamedTuple):
    method: str
    expire_after: float | None = None  # Release 1 had Spark keep timers only with an expiry.
    every: str | None = None


KEPT = Path(__file__).with_name("checkpoints")
JOBS = {"auto": Job("auto"), "cafcd": Job("cafcd", 1e9), "intervals": Job("auto", every="1m")}
ROWS, SAVED_ROWS, CHANGES = 1800, 900, (600, 1200)
_HERE = b"/FOLDER"  # Stands for the folder in which the job ran, which Spark notes in full.


def table(start, stop):
    """Rows of two pumps whose level and spread change at `CHANGES`."""
    lines = ["device,time,level\n"]
    for row in range(start, stop):
        time = datetime(2026, 3, 2) + timedelta(minutes=row)
        level, spread = (30, 4) if CHANGES[0] <= row < CHANGES[1] else (10, 1)
        for key in ("north", "south"):
            draw = random.Random(f"{key}{row}").random  # Only this method is stable by promise.
            noise = math.fsum(draw() for _ in range(12)) - 6
            lines.append(f"{key},{time.isoformat()},{level + spread * noise:.3f}\n")
    return "".join(lines)


def restore(kept, folder):
    """Put a kept job's `in`, `out` and `state` in a folder, as if it had run there."""
    _copy(kept, folder, _HERE, bytes(folder))
    (folder / "in").mkdir()
    (folder / "in/1.csv").write_text(table(0, SAVED_ROWS))


def save():
    for name, job in JOBS.items():
        target = KEPT / f"format-{STATE_FORMAT}" / name
        if target.exists():
            continue
        flags = [f"--{flag.replace('_', '-')}={v}" for flag, v in job._asdict().items() if v]
        flags += ["--key", "device", "--master", "local[1]", "--checkpoint", "state", "--once"]
        with TemporaryDirectory() as scratch:
            folder = Path(scratch).resolve()
            (folder / "in").mkdir()
            (folder / "in/1.csv").write_text(table(0, SAVED_ROWS))
            command = [sys.executable, "-m", "cpdstream", "spark", *flags, "--output", "out", "in"]
            subprocess.run(command, cwd=folder, check=True)
            shutil.rmtree(folder / "in")
            _copy(folder, target, bytes(folder), _HERE)


def _copy(source, target, old_path, new_path):
    """Hidden files are Hadoop's optional checksums, which would not fit the edited paths."""
    for path in source.rglob("*"):
        if path.is_file() and not path.name.startswith(".") and path.suffix != ".lock":
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes().replace(old_path, new_path))


if __name__ == "__main__":
    save()
