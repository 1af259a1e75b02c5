"""The figures of docs/methods/auto.md: real series, short series, false alarms and delays."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cpdstream
from benchmarks.common import (
    arguments,
    false_alarms_per_100k,
    labelled,
    pool,
    print_table,
    score_streams,
)
from cpdstream.evaluation import evaluate, simulate

DATA_SETS = ("tcpd", "tssb", "motionsense", "hapt", "skab", "auckland_days")
NOISES = ("gaussian", "t3", "ar", "poisson", "cycle", "lognormal")
SHORT_SERIES = {
    "A trend that bends": ("bends", {}),
    "A walk whose drift changes": ("walk", {}),
    "A season that shifts": ("seasonal", {}),
    "Steps of 4 sd": ("steps", {"spread": 1}),
}
SEGMENT_LENGTHS = (12, 25, 60, 160)
CHANGES = {
    "Step of 1 sd": {"shift": 1, "spread": 1},
    "Step of 5 sd": {"shift": 5, "spread": 1},
    "Doubled sd": {"shift": 0, "spread": 2},
}
RUNS = 100


def real(data: Path) -> Iterator[list[object]]:
    for name in DATA_SETS:
        series = list(labelled(data / name))
        found = [cpdstream.detect(one.values()) for one in series]
        scores = [one.score(changes) for one, changes in zip(series, found, strict=True)]
        ours, silence = pool(scores), pool(one.score([]) for one in series)
        marked = sum(np.mean([len(rows) for rows in one.labels.values()]) for one in series)
        counts = f"{sum(map(len, found))} / {marked:.0f}"
        yield [name, ours.f1, ours.covering, counts, silence.f1, silence.covering]


def short(seed: int) -> Iterator[list[object]]:
    for title, (scenario, params) in SHORT_SERIES.items():
        cells = []
        for length in SEGMENT_LENGTHS:
            streams = (
                simulate(scenario, seed * RUNS + run, segment=length, segments=3, **params)
                for run in range(RUNS)
            )
            scores = pool(
                evaluate(cpdstream.detect(s.values), s.changes, len(s.values)) for s in streams
            )
            cells.append(f"{scores.hit_rate:.2f} / {scores.false_alarms_a_run:.2f}")
        yield [title, *cells]


def false_alarms(seed: int) -> Iterator[list[object]]:
    for value, rows in ((1, 1_000_000), (10, 100_000), (100, 100_000)):
        rates = [false_alarms_per_100k("auto", k, rows, seed, sensitivity=value) for k in NOISES]
        yield [f"One stream, `sensitivity: {value}`", *rates]
    brief = [
        np.mean([false_alarms_per_100k("auto", kind, 200, seed * 500 + run) for run in range(500)])
        for kind in NOISES
    ]
    yield ["500 streams of 200 rows", *brief]


def delays(seed: int) -> Iterator[list[object]]:
    for title, params in CHANGES.items():
        streams = [
            simulate("steps", seed * RUNS + run, segment=500, segments=2, **params)
            for run in range(RUNS)
        ]
        scores = score_streams(streams, "auto", window=300)
        yield [title, scores.hit_rate, scores.mean_delay, scores.location_error]


def main() -> None:
    options = arguments(__doc__)
    if options.data:
        header = ["Data", "F1", "Covering", "Reported / marked", "Silent F1", "Silent covering"]
        print_table("Real series", header, real(options.data))
    header = ["Found / false a series", *(f"{3 * length} rows" for length in SEGMENT_LENGTHS)]
    print_table("Short series", header, short(options.seed))
    print_table("False changes in 100,000 rows", ["", *NOISES], false_alarms(options.seed))
    print_table("Delay", ["Change", "Found", "Delay", "Location error"], delays(options.seed))


if __name__ == "__main__":
    main()
