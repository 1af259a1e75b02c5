"""Whole `cpdstream` processes beside the peers: CPU time, peak memory and growth. Needs GNU time.

Ours include start-up, parsing and writing. A detecting peer is timed in this process, on numbers
that are already in memory. Each figure is the best of three runs.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.common import arguments, print_table
from cpdstream.evaluation import Simulation, simulate
from cpdstream.methods.registry import METHODS, method_class

REPEATS = 3
CPDSTREAM = (sys.executable, "-m", "cpdstream")
DETECT = (*CPDSTREAM, "detect", "--method")
Table = Iterator[tuple[object, ...]]


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def usage(*command: object, repeats: int = REPEATS) -> Usage:
    def once() -> Usage:
        timed = ["time", "-f", "%U %S %M", *map(str, command)]
        done = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
        user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
        return Usage(user + system, kilobytes / 1024)

    return min(once() for _ in range(repeats))


def python(code: str) -> Usage:
    return usage(sys.executable, "-c", code)


def rate(rows: int, work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return rows / min(once() for _ in range(REPEATS))


class Inputs:
    """Seeded CSV files in a scratch folder."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder = folder
        self.simulate = partial(simulate, seed=seed)

    def write(self, stream: Simulation, copies: int = 1, keys: int = 0) -> Path:
        if stream.columns[0] == "time":
            rows = [f"{cell}\n" for cell in stream.values[:, 0].astype("datetime64[s]").astype(str)]
        else:
            pattern = ",".join(["%.6g"] * len(stream.columns)) + "\n"
            rows = [pattern % tuple(row) for row in stream.values.tolist()]
        header = ",".join(stream.columns) + "\n"
        if keys:
            header, rows = f"id,{header}", [f"d{n % keys},{row}" for n, row in enumerate(rows)]
        path = self._folder / "input.csv"
        path.write_text(header + "".join(rows) * copies)
        return path

    def steps(self, rows: int, columns: int = 1) -> Simulation:
        """Level and spread change every 800 rows."""
        return self.simulate("steps", segments=rows // 800, columns=columns)

    def suited_to(self, method: str, rows: int, columns: int = 1) -> Simulation:
        found = method_class(method)
        if found.reads == "numbers" and not found.takes_posteriors:
            return self.steps(rows, columns)
        scenario = "posteriors" if found.takes_posteriors else "habits"
        return self.simulate(scenario, segment=rows // 8, segments=8)

    def write_dated(self, rows: int) -> Path:
        """A row a minute, with a daily cycle and quiet weekends."""
        days = np.arange(rows) / 1440
        usual = 500 + 300 * np.sin(2 * np.pi * days) * np.where(days % 7 < 5, 1, 0.6)
        values = usual * (1 + 0.04 * self.simulate("noise", rows=rows).values[:, 0])
        times = (np.datetime64("2026-01-05T00:00:00") + 60 * np.arange(rows)).astype(str)
        path = self._folder / "input.csv"
        lines = (f"{time},{value:.1f}\n" for time, value in zip(times, values, strict=True))
        path.write_text("time,value\n" + "".join(lines))
        return path


def peer_rates(inputs: Inputs) -> dict[str, float]:
    from pycircstat2.clustering import MovM
    from river.drift import ADWIN

    values = inputs.steps(800_000).values[:, 0]
    listed, short = values.tolist(), values[:80_000]
    seconds = inputs.simulate("habits", segment=10_000, segments=1).values[:, 0]
    angles = seconds % 86400 / 86400 * 2 * np.pi
    rates = {
        "river ADWIN": rate(len(listed), lambda: [*map(ADWIN().update, listed)]),
        "fast-bocpd": rate(len(short), lambda: peers.new_fast_bocpd().batch_update(short)),
        "pycircstat2": rate(
            len(angles),
            lambda: [MovM(n_clusters=k, unit="radian").fit(angles) for k in range(1, 8)],
        ),
    }
    if find_spec("focus_cpt"):
        rates["focus-cpt"] = rate(len(short), lambda: peers.focus(short))
    return rates


def throughput(inputs: Inputs, rates: dict[str, float]) -> Table:
    def line(name: str, rows: int, columns: int, peer: str, used: Usage) -> tuple[object, ...]:
        ours = rows / used.seconds
        ratio = f"{ours / rates[peer]:,.1f} × {peer}"
        return name, f"{rows:,} × {columns}", round(ours, -3), ratio, round(used.megabytes)

    for method, rows, columns, peer in (
        ("afcd", 4_000_000, 1, "river ADWIN"),
        ("cafcd", 4_000_000, 3, "river ADWIN"),
        ("glr", 800_000, 1, "river ADWIN"),
        ("auto", 800_000, 1, "fast-bocpd"),
        ("bocpd", 1_600_000, 1, "fast-bocpd"),
        ("obks", 320_000, 1, "fast-bocpd"),
        ("obks", 160_000, 3, "fast-bocpd"),
        ("mcpd", 120_000, 20, "fast-bocpd"),
        ("hcpd", 120_000, 20, "fast-bocpd"),
        ("ivmm", 1_000_000, 1, "fast-bocpd"),
        ("fit-ivmm", 1_000_000, 1, "pycircstat2"),
    ):
        path = inputs.write(inputs.suited_to(method.removeprefix("fit-"), rows, columns))
        used = usage(*((*DETECT, method) if method in METHODS else (*CPDSTREAM, method)), path)
        yield line(f"`{method}`", rows, columns, peer, used)
    used = usage(*DETECT, "auto", inputs.write_dated(800_000))
    yield line("`auto`, dated and cyclic", 800_000, 1, "fast-bocpd", used)


def floors(inputs: Inputs) -> Table:
    def beside(name: str, ours: Usage, floor_name: str, floor: Usage) -> tuple[object, ...]:
        return name, ours.seconds, floor_name, floor.seconds, ours.seconds / floor.seconds

    for method, columns in (("afcd", 1), ("cafcd", 3)):
        path = inputs.write(inputs.steps(4_000_000, columns))
        name, ours = f"`{method}`, 4,000,000 × {columns}", usage(*DETECT, method, path)
        for module in ("pandas", "pyarrow.csv"):
            floor = python(f"import {module}; {module}.read_csv({str(path)!r})")
            yield beside(name, ours, f"`{module}.read_csv` alone", floor)
    stream = inputs.steps(2_000_000)
    one, many = (
        usage(*DETECT, "afcd", "--key", "id", inputs.write(stream, keys=k)) for k in (1, 1000)
    )
    yield beside("`afcd`, 2,000,000 rows of 1,000 interleaved keys", many, "one key", one)
    path = inputs.write(stream)
    traced, plain = usage(*DETECT, "afcd", "--trace", path), usage(*DETECT, "afcd", path)
    yield beside("`afcd --trace`, 2,000,000 rows", traced, "no trace", plain)
    start = usage(*DETECT, "afcd", inputs.write(inputs.steps(1600)))
    imports = "import numpy, click, yaml"
    yield beside("Start-up: `afcd`, 1,600 rows", start, f"`{imports}`", python(imports))


def growth(inputs: Inputs) -> Table:
    """On noise, where no change resets anything."""
    for method, rows in (("afcd", 1_000_000), ("auto", 200_000), ("obks", 200_000)):
        noise = inputs.simulate("noise", rows=rows)
        short, long = (usage(*DETECT, method, inputs.write(noise, n), repeats=1) for n in (1, 10))
        ratios = long.seconds / short.seconds, long.megabytes / short.megabytes
        yield f"`{method}`", f"{rows:,}", *ratios, round(long.megabytes)


def memory_for_each_key(inputs: Inputs, keys: int = 2000, rows: int = 400) -> Table:
    for method in METHODS:
        stream = inputs.suited_to(method, keys * rows // (5 if method.endswith("cpd") else 1))
        one, many = (
            usage(*DETECT, method, "--key", "id", inputs.write(stream, keys=count), repeats=1)
            for count in (keys // 2, keys)
        )
        yield f"`{method}`", round((many.megabytes - one.megabytes) * 1024 / (keys // 2))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        inputs = Inputs(Path(folder), arguments(__doc__).seed)
        rates = peer_rates(inputs)
        print_table("Peers", ["Peer", "Rows/s"], ((n, round(r, -2)) for n, r in rates.items()))
        header = ["Command", "Rows × columns", "Rows/s", "Beside the peer", "Peak MB"]
        print_table("Throughput", header, throughput(inputs, rates))
        print_table("Floors", ["Run", "Seconds", "Floor", "Seconds", "Ratio"], floors(inputs))
        header = ["Method", "Rows", "Time at 10 ×", "Memory at 10 ×", "Peak MB"]
        print_table("Growth", header, growth(inputs))
        print_table("Memory for each key", ["Method", "KB"], memory_for_each_key(inputs))


if __name__ == "__main__":
    main()
