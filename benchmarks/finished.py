"""The tables of docs/finished-files.md: short series, intervals and builds, beside other tools.

Apache Otava pins its own NumPy, so it runs in the Python that OTAVA_PYTHON names, or is left out.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import ruptures
from scipy.signal import lfilter

import cpdstream
from benchmarks.common import arguments, labelled, print_table
from cpdstream.core.arrays import Floats

RUNS, SUITES = 200, 40
HISTORY_ROWS = 100
# Another tool flags a build if it finds a rise among this many of the newest rows.
PEER_REACH = 5
GATE = {"check_last": 1, "since": -1, "direction": "up", "min_change": "5%"}
OTAVA = """
import json, sys
from otava.analysis import compute_change_points
series = json.load(sys.stdin)
print(json.dumps([[int(c.index) for c in compute_change_points(x)[0]] for x in series]))
"""

Tool = Callable[[Sequence[Floats]], list[list[int]]]
Row = list[object]


def ours(series: Sequence[Floats]) -> list[list[int]]:
    return [[change.index for change in cpdstream.detect(values)] for values in series]


def pelt(series: Sequence[Floats]) -> list[list[int]]:
    """PELT for means at every row. It has no default penalty, so it gets the modified BIC's."""
    found = []
    for values in series:
        noise = 1.4826 * np.median(np.abs(np.diff(values))) / np.sqrt(2) or values.std() or 1
        search = ruptures.KernelCPD("linear", min_size=2).fit(values / noise)
        found.append([int(row) for row in search.predict(pen=3 * np.log(len(values)))[:-1]])
    return found


def otava(series: Sequence[Floats]) -> list[list[int]]:
    """With its defaults."""
    rows = json.dumps([values.tolist() for values in series])
    command = [os.environ["OTAVA_PYTHON"], "-W", "ignore", "-c", OTAVA]
    done = subprocess.run(command, input=rows, stdout=subprocess.PIPE, text=True, check=True)
    found: list[list[int]] = json.loads(done.stdout)
    return found


def short_series(peers: Sequence[Tool], rng: np.random.Generator) -> Iterator[Row]:
    tools = [ours, *peers]
    for rows in (24, 36, 60):
        steps = (rows // 3, 2 * rows // 3)
        series = list(rng.normal(size=(RUNS, rows)) + 3 * (np.arange(rows) // steps[0] == 1))
        hits = (
            [any(abs(row - step) <= 2 for row in found) for found in tool(series) for step in steps]
            for tool in tools
        )
        yield [f"Steps of 3 sd found in {rows} rows", *map(_share, hits)]
    noise = rng.normal(size=(RUNS, 78))
    quiet = {
        "white noise": noise[:, 30:],
        "a steady trend": noise[:, 30:] + 0.3 * np.arange(48),
        "AR(0.6)": lfilter([1], [1, -0.6], noise)[:, 30:],
    }
    for name, table in quiet.items():
        cut = ([bool(found) for found in tool(list(table))] for tool in tools)
        yield [f"48 rows of {name} wrongly cut", *map(_share, cut)]


def builds(peers: Sequence[Tool], folder: Path, set_aside: bool) -> Iterator[Row]:
    """Every seventh real build that is not just after a labelled step, judged alone."""
    histories = [
        values[: row + 1][-HISTORY_ROWS:]
        for series in labelled(folder)
        if series.is_set_aside == set_aside
        for values in [series.values()[:, 0]]
        for row in range(30, len(values), 7)
        if not any(0 <= row - step < 20 for steps in series.labels.values() for step in steps)
    ]
    cases = {
        f"{len(histories)} real builds flagged": (1, 1),
        "The last made 1.5 times as large": (1.5, 1),
        "The last made 3 times as large": (3, 1),
        "The last three made 1.5 times as large": (1.5, 3),
    }
    for name, (factor, count) in cases.items():
        series = [np.r_[values[:-count], factor * values[-count:]] for values in histories]
        flagged = [[bool(cpdstream.detect(values, **GATE)) for values in series]]
        flagged += [list(map(_has_late_rise, series, tool(series))) for tool in peers]
        yield [name, *map(_share, flagged)]


def suites(rng: np.random.Generator) -> Iterator[Row]:
    shape = (60, 200)
    kinds: dict[str, Callable[[], Floats]] = {
        "Gaussian": lambda: rng.normal(size=shape),
        "t(3)": lambda: rng.standard_t(3, shape),
    }
    for name, noise in kinds.items():
        passed, caught = [], []
        for _ in range(SUITES):
            table = 100 + 2 * noise()
            table[-1, :2] *= 1.2, 3
            named = {change.column for change in cpdstream.detect(table, each_column=True, **GATE)}
            passed.append(named <= {"1", "2"})
            caught.append(["1" in named, "2" in named])
        yield [name, _share(passed), *map(_share, zip(*caught, strict=True))]


def intervals(rng: np.random.Generator) -> Iterator[Row]:
    after, wave = np.arange(400) >= 200, np.sin(2 * np.pi * np.arange(400) / 24)
    kinds: dict[str, Callable[[Floats], Floats]] = {
        "Level, 1.5 sd": lambda noise: noise + 1.5 * after,
        "Spread, doubled": lambda noise: noise * (1 + after),
        "Level, 3 sd of AR(0.6)": lambda noise: lfilter([0.8], [1, -0.6], noise) + 3 * after,
        "Level, 2 units of t(3)": lambda _: rng.standard_t(3, 400) + 2 * after,
        "Level, 30% under a cycle": lambda noise: (
            (10 + 7 * wave) * (1 + 0.3 * after) * (1 + noise / 10)
        ),
    }
    for name, make in kinds.items():
        found = []
        for noise in rng.normal(size=(RUNS, 400)):
            nearest = min(cpdstream.segments(make(noise)), key=lambda s: abs(s.start - 200))
            if abs(nearest.start - 200) <= 60:
                found.append(nearest.start_range)
        low, high = np.transpose(found)
        held = (low <= 200) & (high >= 200)
        yield [name, len(found), _share(held.tolist()), round(np.median(high - low + 1))]


def _has_late_rise(values: Floats, starts: list[int]) -> bool:
    edges = [0, *starts, len(values)]
    return any(
        start >= len(values) - PEER_REACH
        and values[start:end].mean() > 1.05 * values[first:start].mean()
        for first, start, end in zip(edges, edges[1:], edges[2:], strict=False)
    )


def _share(hits: Sequence[bool]) -> str:
    share = np.mean(hits)
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"


def main() -> None:
    options = arguments(__doc__)
    peers: dict[str, Tool] = {"ruptures": pelt}
    if "OTAVA_PYTHON" in os.environ:
        peers["Otava"] = otava
    else:
        print("Otava is left out, since OTAVA_PYTHON is not set.", file=sys.stderr)
    rng, tools = np.random.default_rng(options.seed), list(peers.values())
    header = ["", "cpdstream", *peers]
    print_table("Short series", header, short_series(tools, rng))
    print_table("Intervals", ["Change", f"Found of {RUNS}", "Held", "Median rows"], intervals(rng))
    suite_header = ["Noise", "No other flagged", "20% slower caught", "3 times caught"]
    print_table("Suites of 200 benchmarks and 60 builds", suite_header, suites(rng))
    if options.data:
        for title, set_aside in (("Builds tuned on", False), ("Builds set aside", True)):
            print_table(title, header, builds(tools, options.data / "ghbench", set_aside))


if __name__ == "__main__":
    main()
