"""What the benchmarks share: labelled data, pooled scores and Markdown tables."""

import argparse
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyarrow import csv, types

import cpdstream
from cpdstream.core.arrays import Floats
from cpdstream.evaluation import Scores, Simulation, evaluate, simulate
from cpdstream.evaluation.metrics import overlaps

# The data sets whose labels are the starts of segments.
SEGMENTED = (
    "rtt",
    "sockshop",
    "ci",
    "skab",
    "auckland_days",
    "tcpd",
    "tssb",
    "motionsense",
    "hapt",
)
# F1 margins in rows: 2.5 s of the accelerometers, and the benchmarks' own. Below 1, a share.
MARGINS = {"motionsense": 125, "hapt": 125, "skab": 30, "flights_dst": 30, "tssb": 0.01}


class Series(NamedTuple):
    """A real series.

    Attributes:
        labels: Its changes, by annotator.
        margin: Its set's F1 margin.
        is_set_aside: Whether it is in the third that `auto` was not tuned on.
        periods: Those of its cycles in rows, the shortest first.
    """

    name: str
    path: Path
    length: int
    labels: dict[str, list[int]]
    margin: int
    is_set_aside: bool
    periods: list[int]

    def columns(self) -> list[str]:
        """The names of the columns of `values`."""
        return [name for name in csv.open_csv(self.path).schema.names if name != "time"]

    def values(self) -> Floats:
        """Every column but `time`."""
        table = csv.read_csv(self.path)
        signals = [table[name].to_numpy() for name in table.column_names if name != "time"]
        return np.column_stack(signals).astype(np.float64)

    def times(self) -> NDArray[np.datetime64] | None:
        """The `time` column, if it holds dates."""
        table = csv.read_csv(self.path)
        if "time" not in table.column_names or not types.is_temporal(table["time"].type):
            return None
        return table["time"].to_numpy().astype("datetime64[s]")

    def score(self, changes: Iterable[cpdstream.Change | int]) -> Scores:
        """Score changes against the labels."""
        return evaluate(changes, self.labels, self.length, margin=self.margin)


class Pooled(NamedTuple):
    """Many runs together. F1 and covering are means over runs, delay and error over hits."""

    f1: float
    covering: float
    hit_rate: float
    false_share: float
    false_alarms_a_run: float
    mean_delay: float
    location_error: float


def arguments(description: str | None) -> argparse.Namespace:
    """The options of a benchmark: `data`, a folder of data sets or None, and `seed`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="a folder with one folder for each data set")
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def labelled(folder: Path) -> Iterator[Series]:
    """The series of one data set.

    docs/data-sets.md describes the folder.
    """
    margin = MARGINS.get(folder.name, 5)
    entries = json.loads((folder / "labels.json").read_text())
    set_aside = list(entries)[2::3]
    for name, entry in sorted(entries.items()):
        yield Series(
            name,
            folder / f"{name}.csv",
            entry["n"],
            entry["annotations"],
            entry.get("margin", int(margin if margin >= 1 else margin * entry["n"])),
            name in set_aside,
            entry.get("periods", []),
        )


def pool(runs: Iterable[Scores]) -> Pooled:
    """Combine the scores of several streams."""
    scores = list(runs)
    hits, false_alarms = sum(s.hits for s in scores), sum(s.false_alarms for s in scores)
    return Pooled(
        f1=fmean(s.f1 for s in scores),
        covering=fmean(s.covering for s in scores),
        hit_rate=hits / max(hits + sum(s.misses for s in scores), 1),
        false_share=false_alarms / max(hits + false_alarms, 1),
        false_alarms_a_run=false_alarms / len(scores),
        mean_delay=sum(s.hits * (s.mean_delay or 0) for s in scores) / (hits or np.nan),
        location_error=sum(s.hits * (s.location_error or 0) for s in scores) / (hits or np.nan),
    )


def score_streams(
    streams: Iterable[Simulation], method: str, window: int, **params: object
) -> Pooled:
    """Run a method over streams; a hit is the first alarm within `window` rows of a change."""
    return pool(
        evaluate(
            cpdstream.detect(s.values, method, **params), s.changes, len(s.values), window=window
        )
        for s in streams
    )


def false_alarms_per_100k(
    method: str, kind: str, rows: int = 200_000, seed: int = 0, columns: int = 1, **params: object
) -> float:
    """The rate of reports on stationary noise."""
    noise = simulate("noise", seed, kind=kind, rows=rows, columns=columns).values
    return len(cpdstream.detect(noise, method, **params)) * 100_000 / rows


def accuracy(reported: Iterable[int], labels: Iterable[int], length: int) -> float:
    """The share of rows in the right segment, under the best one-to-one matching of segments."""
    from scipy.optimize import linear_sum_assignment

    true, found, rows = overlaps(labels, reported, length)
    shared = np.zeros((true[-1] + 1, found[-1] + 1))
    shared[true, found] = rows
    return float(shared[linear_sum_assignment(shared, maximize=True)].sum() / length)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
