"""Checkpoints that each release saved, kept in checkpoints/format-N so that later ones resume them.

To add those of the current format, run `python -m tests.spark.released`. It never replaces any.
"""

import json
import math
import random
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

KEPT = Path(__file__).with_name("checkpoints")
JOBS = {"auto": [], "cafcd": ["--expire-after", "1e9"]}  # Spark keeps timers only for the second.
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


def save(command):
    for method, flags in JOBS.items():
        with TemporaryDirectory() as scratch:
            folder = Path(scratch).resolve()
            (folder / "in").mkdir()
            (folder / "in/1.csv").write_text(table(0, SAVED_ROWS))
            job = ["spark", "-m", method, "--key", "device", "--master", "local[1]", *flags]
            job += ["--checkpoint", "state", "--once", "--output", "out", "in"]
            subprocess.run([*command, *job], cwd=folder, check=True)
            shutil.rmtree(folder / "in")
            version = json.loads((folder / "state/cpdstream.json").read_text())["plan"]["format"]
            target = KEPT / f"format-{version}" / method
            target.mkdir(parents=True)
            _copy(folder, target, bytes(folder), _HERE)


def _copy(source, target, old_path, new_path):
    """Hidden files are Hadoop's optional checksums, which would not fit the edited paths."""
    for path in source.rglob("*"):
        if path.is_file() and not path.name.startswith(".") and path.suffix != ".lock":
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes().replace(old_path, new_path))


if __name__ == "__main__":
    save(sys.argv[1:] or [sys.executable, "-m", "cpdstream"])
