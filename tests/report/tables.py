"""Small inputs whose changes are plain."""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2026, 3, 1)
STEPS = {"parse": (50, 1.03), "sort": (100, 0.8), "render": (150, 1.25)}


def stepped(row, factor, rows=200, seed=0):
    """Values near 100, multiplied by a factor from a row on."""
    values = 100 + 0.2 * np.random.default_rng([seed, row]).normal(size=rows)
    values[row:] *= factor
    return values.round(3)


def hours(rows=200, pattern="%Y-%m-%dT%H:%M:%S"):
    return [f"{START + timedelta(hours=row):{pattern}}" for row in range(rows)]


def lines(**columns):
    """CSV lines with a header."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    return [",".join(map(str, row)) + "\n" for row in rows]


def signals():
    return {name: stepped(*step) for name, step in STEPS.items()}


HISTORY = lines(commit=[f"rev{row}x" for row in range(200)], **signals())
DATED = lines(time=hours(), **signals())


def indexes(done):
    assert (done.code, done.err) == (0, "")
    return [record["index"] for record in done.records]
