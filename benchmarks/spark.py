"""What a row and a key cost on Spark, beside one process. Needs Java 17, the extra, and Linux.

Times are CPU seconds of every process involved (driver, JVM and Python workers), after a warm-up.
"""

import argparse
import os
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv
from pyspark.sql import SparkSession
from pyspark.sql import functions as sql

from benchmarks.common import print_table
from cpdstream.evaluation import simulate
from cpdstream.io.options import InputOptions
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.job import Reporter
from cpdstream.spark.folder_job import FolderJob, FolderRun
from cpdstream.spark.session import spark_session

FLEETS = (1_000, 100_000)
FILES = 4
UPDATES = 3  # Micro-batches of one row a key; the median counts.
MOST_UPDATED = 10_000  # Keys in each of those, which keeps the run short.
SAMPLE_SECONDS = 0.5


class CpuClock:
    """CPU seconds of this process and its descendants, sampled so that those that end count."""

    def __init__(self) -> None:
        self._ticks: dict[int, int] = {}
        self._lock = threading.Lock()
        threading.Thread(target=self._watch, daemon=True).start()

    def seconds(self) -> float:
        with self._lock:
            self._sample(os.getpid())
            return sum(self._ticks.values()) / os.sysconf("SC_CLK_TCK")

    def cost(self, work: Callable[[], object]) -> float:
        before = self.seconds()
        work()
        return self.seconds() - before

    def _watch(self) -> None:
        while True:
            time.sleep(SAMPLE_SECONDS)
            self.seconds()

    def _sample(self, pid: int) -> None:
        try:
            fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
            lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
        except OSError:  # It, or one of its threads, has just ended.
            return
        self._ticks[pid] = int(fields[11]) + int(fields[12])  # User and system time.
        for child in " ".join(lists).split():
            self._sample(int(child))


def write_rows(path: Path, keys: int, seconds: range) -> None:
    """A row of noise from every key in each of these seconds."""
    path.parent.mkdir(exist_ok=True)
    stamps = (np.datetime64("2026-03-01T00:00:00") + np.array(seconds, "timedelta64[s]")).astype(
        str
    )
    names = pa.array([f"device-{number}" for number in range(keys)])
    table = {
        "device": names.take(np.tile(np.arange(keys), len(seconds))),
        "time": pa.array(stamps).take(np.repeat(np.arange(len(seconds)), keys)),
        "level": simulate("noise", seconds[0], rows=keys * len(seconds)).values[:, 0].round(4),
    }
    csv.write_csv(pa.table(table), path, csv.WriteOptions(quoting_style="none"))


def one_process(method: str, folder: Path) -> float:
    """The CPU seconds of `cpdstream detect` on a folder's files."""
    command = [sys.executable, "-m", "cpdstream", "detect", "-m", method, "--key", "device"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*command, *sorted(folder.iterdir())], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(spark: SparkSession, clock: CpuClock, method: str, keys: int, rows: int) -> list[Any]:
    """A line of the table."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "in")
        each = rows // keys // FILES
        for number in range(FILES):
            write_rows(folder / f"{number}.csv", keys, range(number * each, (number + 1) * each))

        def job(output: str, **flags: Any) -> float:
            chosen = FolderJob(
                folder=str(folder), output=f"{scratch}/{output}", interval=1, **flags
            )
            run = FolderRun(
                chosen, Config(method=method, input=InputOptions(key="device")), Reporter()
            )
            return clock.cost(lambda: run.on(spark))

        streaming = {"checkpoint": f"{scratch}/state", "once": True}
        seconds = [one_process(method, folder), job("batch"), job("stream", **streaming)]
        states = spark.read.format("statestore").option("stateVarName", "cpdstream")
        state_bytes = states.load(f"{scratch}/state").agg(sql.avg(sql.length("value.saved")))
        size = state_bytes.first()[0]

        def update(second: int, active: int) -> float:
            write_rows(folder / f"update-{second}.csv", active, range(second, second + 1))
            return job("stream", **streaming)

        # A micro-batch of one key costs what every one does; the rest is the keys' own.
        many = min(keys, MOST_UPDATED)
        costs = [update(FILES * each + n, 1 if n % 2 else many) for n in range(2 * UPDATES)]
        fixed = median(costs[1::2])
        per_key = (median(costs[::2]) - fixed) / many
    rates = [FILES * each * keys / cost for cost in seconds]
    return [method, f"{keys:,}", FILES * each, *rates, size, 1000 * per_key, fixed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["cafcd", "auto"])
    parser.add_argument("--keys", nargs="+", type=int, default=FLEETS)
    parser.add_argument("--rows", type=int, default=2_000_000)
    options = parser.parse_args()
    clock = CpuClock()
    began = clock.seconds()
    with spark_session("local[2]", {"spark.driver.memory": "3g"}, show_log=False) as spark:
        print(f"Starting Spark: {clock.seconds() - began:.0f} CPU seconds")
        measure(spark, clock, options.methods[0], keys=1000, rows=options.rows // 4)
        header = ["Method", "Keys", "Rows a key", "`detect`, rows/s", "Batch, rows/s"]
        header += ["Streaming, rows/s", "State, bytes a key", "ms a key", "s a micro-batch"]
        lines = (
            measure(spark, clock, method, keys, options.rows)
            for keys in options.keys
            for method in options.methods
        )
        print_table("Spark", header, lines)


if __name__ == "__main__":
    main()
