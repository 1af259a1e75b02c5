"""The tables of docs/methods/volatility.md: afcd, cafcd and glr on the paper's protocol."""

from collections.abc import Iterator
from itertools import pairwise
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
from benchmarks.configs import paper_params
from cpdstream.evaluation import evaluate, simulate

SERIES = 100
HIT_WINDOW = 300
QUIET_ROWS = 1_000_000
PAPER = {method: paper_params(method) for method in ("afcd", "cafcd", "glr")}
ONE_COLUMN = {
    "`afcd`": ("afcd", {}),
    "`afcd`, `locator: vce`": ("afcd", {"locator": "vce"}),
    "`afcd`, `prefilter: difference`": ("afcd", {"prefilter": "difference"}),
    "`afcd`, paper": ("afcd", PAPER["afcd"]),
    # Square windows fire less at the same step, so this evens out the false alarms.
    "`afcd`, paper, square, `sensitivity: 2.5`": (
        "afcd",
        {**PAPER["afcd"], "weights": "square", "sensitivity": 2.5},
    ),
    "`glr`": ("glr", {}),
    "`glr`, paper": ("glr", PAPER["glr"]),
}
SCORES = ["Hit rate", "False share", "Delay", "Location error"]
NOISES = ["gaussian", "ar", "t3", "poisson", "cycle"]

Row = list[object]


def protocol(seed: int, method: str, params: dict[str, object], **shape: float) -> Row:
    """Hit rate, false share, delay and location error."""
    streams = (simulate("volatility", seed * SERIES + n, **shape) for n in range(SERIES))
    runs = []
    for stream in streams:
        changes = cpdstream.detect(stream.values, method, **params)
        # Columns that are tested separately are scored separately.
        separate = params.get("pooled") is False
        for column in range(1, stream.values.shape[1] + 1) if separate else [None]:
            own = [c for c in changes if column is None or c.column == str(column)]
            runs.append(evaluate(own, stream.changes, len(stream.values), window=HIT_WINDOW))
    scores = pool(runs)
    return [scores.hit_rate, scores.false_share, scores.mean_delay, scores.location_error]


def one_column(seed: int) -> Iterator[Row]:
    for label, (method, params) in ONE_COLUMN.items():
        yield [label, *protocol(seed, method, params)]
    yield ["A locator that is told both variances", None, None, None, best_location_error(seed)]


def best_location_error(seed: int) -> float:
    """The mean error of the posterior median, given the variances on either side of a change."""
    errors, reach = [], HIT_WINDOW // 2
    for n in range(SERIES):
        stream = simulate("volatility", seed * SERIES + n)
        squares = np.split(stream.values[:, 0] ** 2, stream.changes)
        for before, after in pairwise(squares):
            old, new = before.mean(), after.mean()
            around = np.concatenate([before[-reach:], after[:reach]])
            log_odds = np.cumsum(around / new - around / old + np.log(new / old)) / 2
            weights = np.cumsum(np.exp(log_odds - log_odds.max()))
            errors.append(abs(np.searchsorted(weights, weights[-1] / 2) + 1 - reach))
    return float(np.mean(errors))


def several_columns(seed: int) -> Iterator[Row]:
    for columns, correlation in ((2, 0.1), (3, 0.1), (5, 0.1), (5, 0.9)):
        for method in ("cafcd", "glr"):
            for label, params in ((f"`{method}`", {}), (f"`{method}`, paper", PAPER[method])):
                scores = protocol(seed, method, params, columns=columns, correlation=correlation)
                yield [columns, correlation, label, *scores]


def false_alarms(seed: int) -> Iterator[Row]:
    sensitivities = {
        f"`afcd`, `sensitivity: {value}`": ("afcd", {"sensitivity": value})
        for value in (0.3, 3, 100)
    }
    for label, (method, params) in (ONE_COLUMN | sensitivities).items():
        rates = (false_alarms_per_100k(method, kind, QUIET_ROWS, seed, **params) for kind in NOISES)
        yield [label, *rates]


def jumps(seed: int) -> Iterator[Row]:
    for label, shift, spread in (
        ("Spread × 2", 0, 2),
        ("Spread × 5", 0, 5),
        ("Level + 2", 2, 1),
        ("Level + 10", 10, 1),
    ):
        row: Row = [label]
        for kind in NOISES:
            streams = (
                simulate("steps", seed * SERIES + n, kind=kind, shift=shift, spread=spread)
                for n in range(SERIES)
            )
            row.append(score_streams(streams, "afcd", HIT_WINDOW).hit_rate)
        yield row


def recordings(data: Path) -> Iterator[Row]:
    for label, method, params in (
        ("`cafcd`", "cafcd", {}),
        ("`cafcd`, `confirm: false`", "cafcd", {"confirm": False}),
        ("`cafcd`, paper", "cafcd", PAPER["cafcd"]),
        ("`glr`", "glr", {}),
        ("`glr`, paper", "glr", PAPER["glr"]),
    ):
        row: Row = [label]
        for name in ("motionsense", "hapt"):
            scores = pool(
                series.score(cpdstream.detect(series.values(), method, **params))
                for series in labelled(data / name)
            )
            row += [scores.f1, scores.hit_rate]
        yield row


def main() -> None:
    options = arguments(__doc__)
    print_table("One column", ["Method", *SCORES], one_column(options.seed))
    header = ["Columns", "Correlation", "Method", *SCORES]
    print_table("Several columns", header, several_columns(options.seed))
    print_table("False changes in 100,000 rows", ["Method", *NOISES], false_alarms(options.seed))
    print_table("Hit rate of afcd on jumps up and down", ["Jump", *NOISES], jumps(options.seed))
    if options.data:
        header = ["Method", "MotionSense F1", "Hit rate", "HAPT F1", "Hit rate"]
        print_table("Accelerometers", header, recordings(options.data))


if __name__ == "__main__":
    main()
