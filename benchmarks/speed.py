"""Whole `cpdstream` processes beside the peers: CPU time, peak memory and growth. Needs GNU time.

Ours include start-up, parsing and writing. A detecting peer is timed in this process, on numbers
that are already in memory. A machine's speed drifts, so a run and its peer are timed in turns, and
each ratio is the median of those of five such pairs. With --data, `auto` is timed on real series.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.common import arguments, labelled, print_table
from cpdstream.evaluation import Simulation, simulate
from cpdstream.methods.registry import METHODS, method_class

TURNS = 5
REAL_SETS = ("ghbench", "business", "seasonal", "rtt", "wsd")
REAL_ROWS = 300_000
CPDSTREAM = (sys.executable, "-m", "cpdstream")
DETECT = (*CPDSTREAM, "detect", "--method")
Table = Iterator[tuple[object, ...]]


class Usage(NamedTuple):
    seconds: float
    megabytes: float


class Peer(NamedTuple):
    name: str
    rows: int
    work: Callable[[], object]

    def usage(self) -> Usage:
        began = time.process_time()
        self.work()
        return Usage(time.process_time() - began, 0)


def usage(*command: object) -> Usage:
    timed = ["time", "-f", "%U %S %M", *map(str, command)]
    done = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return Usage(user + system, kilobytes / 1024)


def python(code: str) -> Callable[[], Usage]:
    return partial(usage, sys.executable, "-c", code)


def detect(*arguments: object) -> Callable[[], Usage]:
    return partial(usage, *DETECT, *arguments)


def in_turns(ours: Callable[[], Usage], other: Callable[[], Usage]) -> tuple[Usage, float]:
    """Our median run, and the median of its time over the other's."""
    pairs = [(ours(), other()) for _ in range(TURNS)]
    ratio = median(first.seconds / second.seconds for first, second in pairs)
    return sorted(first for first, _ in pairs)[TURNS // 2], ratio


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
        path = self._folder / f"input-{keys}.csv"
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

    def write_real(self, folder: Path) -> tuple[Path, int]:
        """A set's series, a key each and repeated to about `REAL_ROWS`, and their rows."""
        files = [series.path.read_text().splitlines(True) for series in labelled(folder)]
        copies = max(1, REAL_ROWS // sum(map(len, files)))
        rows = [f"s{key},{row}" for key, lines in enumerate(files * copies) for row in lines[1:]]
        path = self._folder / "input.csv"
        path.write_text(f"key,{files[0][0]}{''.join(rows)}")
        return path, len(rows)


def make_peers(inputs: Inputs) -> tuple[Peer, Peer, Peer]:
    from pycircstat2.clustering import MovM
    from river.drift import ADWIN

    values = inputs.steps(1_600_000).values[:, 0]
    listed, short = values.tolist(), values[:40_000]
    seconds = inputs.simulate("habits", segment=10_000, segments=1).values[:, 0]
    angles = seconds % 86400 / 86400 * 2 * np.pi

    def mixtures() -> object:
        return [MovM(n_clusters=k, unit="radian").fit(angles) for k in range(1, 8)]

    return (
        Peer("river ADWIN", len(listed), lambda: [*map(ADWIN().update, listed)]),
        Peer("fast-bocpd", len(short), lambda: peers.new_fast_bocpd().batch_update(short)),
        Peer("pycircstat2", len(angles), mixtures),
    )


def throughput(inputs: Inputs, data: Path | None) -> Table:
    def line(name: str, rows: int, peer: Peer, ours: Callable[[], Usage]) -> tuple[object, ...]:
        used, ratio = in_turns(ours, peer.usage)
        beside = f"{rows / peer.rows / ratio:,.1f} × {peer.name}"
        return name, f"{rows:,}", round(rows / used.seconds, -3), beside, round(used.megabytes)

    adwin, bocpd, mixtures = make_peers(inputs)
    for name in REAL_SETS if data else ():
        if (data / name).exists():
            path, rows = inputs.write_real(data / name)
            yield line(f"`auto` on {name}", rows, bocpd, detect("auto", "--key", "key", path))
    dated = detect("auto", inputs.write_dated(800_000))
    yield line("`auto`, dated and cyclic", 800_000, bocpd, dated)
    for method, rows, columns, peer in (
        ("auto", 800_000, 1, bocpd),
        ("afcd", 4_000_000, 1, adwin),
        ("cafcd", 4_000_000, 3, adwin),
        ("glr", 800_000, 1, adwin),
        ("bocpd", 1_600_000, 1, bocpd),
        ("obks", 320_000, 1, bocpd),
        ("obks", 160_000, 3, bocpd),
        ("mcpd", 120_000, 20, bocpd),
        ("hcpd", 120_000, 20, bocpd),
        ("ivmm", 1_000_000, 1, bocpd),
        ("fit-ivmm", 1_000_000, 1, mixtures),
    ):
        path = inputs.write(inputs.suited_to(method.removeprefix("fit-"), rows, columns))
        ours = (
            detect(method, path) if method in METHODS else partial(usage, *CPDSTREAM, method, path)
        )
        yield line(f"`{method}`{f', {columns} columns' * (columns > 1)}", rows, peer, ours)


def floors(inputs: Inputs) -> Table:
    for method, columns in (("afcd", 1), ("cafcd", 3)):
        path = inputs.write(inputs.steps(4_000_000, columns))
        for module in ("pandas", "pyarrow.csv"):
            floor = python(f"import {module}; {module}.read_csv({str(path)!r})")
            yield f"`{method}`", f"`{module}.read_csv`", in_turns(detect(method, path), floor)[1]
    stream = inputs.steps(2_000_000)
    one, many = (detect("afcd", "--key", "id", inputs.write(stream, keys=k)) for k in (1, 1000))
    yield "`afcd`, 1,000 keys in turns", "one key", in_turns(many, one)[1]
    path = inputs.write(stream)
    traced, plain = detect("afcd", "--trace", path), detect("afcd", path)
    yield "`afcd --trace`", "no trace", in_turns(traced, plain)[1]
    start, imports = detect("afcd", inputs.write(inputs.steps(1600))), "import numpy, click, yaml"
    yield "Start-up", f"`{imports}`", in_turns(start, python(imports))[1]


def growth(inputs: Inputs) -> Table:
    """On noise, where no change resets anything."""
    for method, rows in (("afcd", 1_000_000), ("auto", 200_000), ("obks", 200_000)):
        noise = inputs.simulate("noise", rows=rows)
        short, long = (usage(*DETECT, method, inputs.write(noise, n)) for n in (1, 10))
        ratios = long.seconds / short.seconds, long.megabytes / short.megabytes
        yield f"`{method}`", f"{rows:,}", *ratios, round(long.megabytes)


def memory_for_each_key(inputs: Inputs, keys: int = 2000, rows: int = 400) -> Table:
    for method in METHODS:
        stream = inputs.suited_to(method, keys * rows // (5 if method.endswith("cpd") else 1))
        one, many = (
            usage(*DETECT, method, "--key", "id", inputs.write(stream, keys=count))
            for count in (keys // 2, keys)
        )
        yield f"`{method}`", round((many.megabytes - one.megabytes) * 1024 / (keys // 2))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        chosen = arguments(__doc__)
        inputs = Inputs(Path(folder), chosen.seed)
        header = ["Command", "Rows", "Rows/s", "Beside the peer", "Peak MB"]
        print_table("Throughput", header, throughput(inputs, chosen.data))
        print_table("Floors", ["Run", "Floor", "Time over the floor's"], floors(inputs))
        header = ["Method", "Rows", "Time at 10 ×", "Memory at 10 ×", "Peak MB"]
        print_table("Growth", header, growth(inputs))
        print_table("Memory for each key", ["Method", "KB"], memory_for_each_key(inputs))


if __name__ == "__main__":
    main()
