"""A stream with plain changes for any method, in the form that it reads."""

import numpy as np

from cpdstream.evaluation import simulate
from cpdstream.methods.registry import method_class

SCENARIOS = {
    "numbers": ("steps", {"segment": 800, "segments": 3, "columns": 2}),
    "classes": ("posteriors", {"segment": 300, "segments": 3, "eta": 10}),
    "times": ("habits", {"segment": 800, "segments": 3}),
}


def kind_of(method):
    """The key in `SCENARIOS` of the rows that a method is made for."""
    found = method_class(method)
    return "classes" if found.takes_posteriors else found.reads


def plain_changes(method, seed=0):
    scenario, params = SCENARIOS[kind_of(method)]
    return simulate(scenario, seed, **params)


def csv_lines(values, columns):
    """A header and a line for each row."""
    rows = np.asarray(values).reshape(len(values), -1).tolist()
    return [",".join(columns) + "\n", *(",".join(f"{v:.10g}" for v in row) + "\n" for row in rows)]


def stamped_lines(rows=2400, seed=0):
    """CSV lines of `time,level`, one second apart, with a change every 800 rows."""
    levels = simulate("steps", seed, segments=-(-rows // 800)).values[:rows, 0]
    return ["time,level\n", *(f"{stamp(row)},{level:.4f}\n" for row, level in enumerate(levels))]


def stamp(row):
    return str(np.datetime64("2026-03-01T00:00:00") + np.timedelta64(row, "s")).replace("T", " ")
