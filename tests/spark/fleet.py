"""A small fleet, and what one process finds in it."""

import csv
import io
import json
import random
import subprocess
from collections import defaultdict
from functools import cache

from cpdstream.evaluation import simulate
from tests.conftest import COMMAND, ENVIRONMENT
from tests.streams import stamp

HEADER = ("device", "time", "level")
KEYS = ("007", "7", "pump, north", 'é"\\', "NULL!", "a")
ROWS_A_KEY = 2400


@cache
def fleet():
    """Rows of text in time order. Each key changes at its rows 800 and 1600, and has gaps."""
    levels = [simulate("steps", seed, segment=800, segments=3).values for seed in range(len(KEYS))]
    return tuple(
        (key, stamp(row), "" if row % 97 == 5 else f"{values[row, 0]:.4f}")
        for row in range(ROWS_A_KEY)
        for key, values in zip(KEYS, levels, strict=True)
    )


def shuffled(rows, seed=0):
    return random.Random(seed).sample(rows, len(rows))


def thirds(rows):
    size = len(rows) // 3
    return rows[:size], rows[size : 2 * size], rows[2 * size :]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([HEADER, *rows])
    return text.getvalue()


def deliver(path, rows, **dialect):
    """Make a file appear whole, as a streaming job needs."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}")
    draft.write_text(as_csv(rows, **dialect), encoding="utf-8")
    draft.rename(path)


def by_key(lines):
    """Each key's lines, in the order given."""
    found = defaultdict(list)
    for line in lines:
        found[json.loads(line).get("key")].append(line)
    return dict(found)


def one_process(rows, *flags):
    """The lines of `cpdstream detect` by key. With `--state` among the flags, no stream ends."""
    command = [*COMMAND, "detect", "--key", "device", *map(str, flags)]
    done = subprocess.run(
        command, input=as_csv(rows).encode(), capture_output=True, env=ENVIRONMENT
    )
    assert done.returncode == 0, done.stderr
    found = by_key(done.stdout.decode().splitlines())
    assert found, "a comparison with nothing would prove nothing"
    return found


def published(folder):
    """The lines of every file that `cat OUT/*` would show, by key."""
    files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    return by_key(line for path in files for line in path.read_text().splitlines())
