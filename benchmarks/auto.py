"""The figures of docs/methods/auto.md, on real series and on generated ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import cpdstream
from benchmarks.common import (
    SEGMENTED,
    arguments,
    false_alarms_per_100k,
    labelled,
    pool,
    print_table,
    score_streams,
)
from cpdstream.core.arrays import Floats
from cpdstream.evaluation import evaluate, simulate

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
    "Step of 10 sd": {"shift": 10, "spread": 1},
    "Doubled sd": {"shift": 0, "spread": 2},
}
RUNS = 100
# By the length of the shortest cycle in rows.
CYCLIC = {1440: "Minutes", 288: "Five minutes", 48: "Hours", 24: "Hours", 7: "Days"}
TRIALS = 16


def real(data: Path) -> Iterator[list[object]]:
    for name in (*SEGMENTED, "ghbench"):
        series = list(labelled(data / name))
        found = [cpdstream.detect(one.values(), time=one.times()) for one in series]
        scores = [
            (one.is_set_aside, one.score(its)) for one, its in zip(series, found, strict=True)
        ]
        thirds = [pool(score for where, score in scores if where == part) for part in (False, True)]
        marked = sum(np.mean([len(rows) for rows in one.labels.values()]) for one in series)
        cells = [f"{third.f1:.2f} / {third.covering:.2f}" for third in thirds]
        yield [name, *cells, f"{sum(map(len, found))} / {marked:.0f}"]


def quiet(data: Path) -> Iterator[list[object]]:
    """Reports on metrics that have no labelled segments, and so are mostly unwanted."""
    for name in ("wsd", "asd"):
        series = list(labelled(data / name))
        reports = sum(len(cpdstream.detect(one.values(), time=one.times())) for one in series)
        yield [name, reports / sum(one.length / one.periods[0] / 7 for one in series)]


def lasting(seed: int) -> Iterator[list[object]]:
    """Changes that are no plain steps, found while the rows go on."""
    rng, late = np.random.default_rng(seed), np.arange(6000) >= 3000

    def ramp(rows: int) -> Floats:
        wander = lfilter([1], [1, -0.9], rng.normal(0, 0.19**0.5, 6000))
        return wander + 8 * np.clip((np.arange(6000) - 3000) / rows, 0, 1)

    for title, make in (
        ("8 sd over 12 rows, in AR(0.9)", lambda: ramp(12)),
        ("8 sd over 300 rows, in AR(0.9)", lambda: ramp(300)),
        ("Flags from 5% to 30%", lambda: rng.random(6000) < np.where(late, 0.3, 0.05)),
        ("Flags from 1% to 5%", lambda: rng.random(6000) < np.where(late, 0.05, 0.01)),
        ("Counts from 0.2 to 0.6", lambda: rng.poisson(np.where(late, 0.6, 0.2))),
    ):
        runs = (cpdstream.create().update_many(make()) for _ in range(RUNS))
        delays = np.array([delay_at(changes, 3000, 400) for changes in runs])
        yield [title, float(np.isfinite(delays).mean()), float(np.median(delays))]


def plain_steps(folder: Path) -> Iterator[list[object]]:
    """The marked steps of ten robust deviations, with 50 rows of their own on each side."""
    delays = []
    for series in labelled(folder):
        values = series.values()[:, 0]
        changes, edges = cpdstream.detect(values), [0, *series.labels["truth"], series.length]
        for first, row, end in zip(edges, edges[1:], edges[2:], strict=False):
            if min(row - first, end - row) < 50:
                continue
            sides = values[row - 50 : row + 50].reshape(2, 50)
            if np.isnan(sides).mean(axis=1).max() > 0.2:
                continue
            levels = np.nanmedian(sides, axis=1, keepdims=True)
            if np.ptp(levels) >= 14.826 * np.nanmedian(abs(sides - levels), axis=1).max():
                delays.append(delay_at(changes, row, 5))
    yield [len(delays), int(np.isfinite(delays).sum()), float(np.median(delays))]


def delay_at(changes: list[cpdstream.Change], row: int, margin: int) -> float:
    """The rows that it took to report a change near a row; infinite if none was."""
    hits = (each for each in changes if abs(each.index - row) <= margin)
    return next((hit.detected_index - row for hit in hits if hit.detected_index >= row), np.inf)


def cycles(data: Path, seed: int) -> Iterator[list[object]]:
    """Reports on real cyclic series as they are, and delays once a step has been put in."""
    rng = np.random.default_rng(seed)
    everything = [*labelled(data / "seasonal"), *labelled(data / "tweets")]
    for title in dict.fromkeys(CYCLIC.values()):
        group = [series for series in everything if CYCLIC[series.periods[0]] == title]
        reports, weeks, small, large = 0, 0.0, [], []
        for series in group:
            values, times, longest = series.values()[:, 0], series.times(), series.periods[-1]
            changes = cpdstream.detect(values, time=times)
            reports += sum(change.index >= 2 * longest for change in changes)
            weeks += (times[-1] - times[2 * longest]) / np.timedelta64(1, "W")
            if title == "Five minutes":  # A third more tweets is lost among their bursts.
                continue
            margin, last = 60 if title == "Minutes" else series.periods[0], series.length * 3 // 4
            for row in rng.integers(max(4 * longest, 150), last, TRIALS):
                for factor, delays in ((1.3, small), (0.7, small), (2, large), (0.5, large)):
                    altered = np.r_[values[:row], factor * values[row : row + 1500]]
                    changes = cpdstream.detect(altered, time=times[: len(altered)])
                    delays.append(delay_at(changes, row, margin))
        found = [float(np.isfinite(delays).mean()) if delays else None for delays in (small, large)]
        yield [title, len(group), reports / weeks, *found, np.median(large) if large else None]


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
    for value, rows in ((1, 1_000_000), (10, 100_000)):
        rates = [false_alarms_per_100k("auto", k, rows, seed, sensitivity=value) for k in NOISES]
        yield [f"One stream, `sensitivity: {value}`", *rates]
    brief = [
        np.mean([false_alarms_per_100k("auto", kind, 200, seed * 500 + run) for run in range(500)])
        for kind in NOISES
    ]
    yield ["500 streams of 200 rows", *brief]
    walks = np.random.default_rng(seed).normal(size=(50, 6000)).cumsum(axis=1)
    yield ["50 random walks of 6,000 rows", sum(len(cpdstream.detect(walk)) for walk in walks) / 3]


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
        header = ["Data", "Tuned on", "Last third", "Reported / marked"]
        print_table("Real series", header, real(options.data))
        print_table("Metrics", ["Data", "Reports a week"], quiet(options.data))
        header = ["Marked", "Found", "Median delay"]
        print_table("Plain steps in rtt", header, plain_steps(options.data / "rtt"))
        header = ["Rows", "Series", "Reports a week", "30% found", "Double or half found", "Delay"]
        print_table("Real cycles", header, cycles(options.data, options.seed))
    header = ["Found / false a series", *(f"{3 * length} rows" for length in SEGMENT_LENGTHS)]
    print_table("Short series", header, short(options.seed))
    print_table("False changes in 100,000 rows", ["", *NOISES], false_alarms(options.seed))
    print_table("Lasting moves", ["Change", "Found", "Median delay"], lasting(options.seed))
    print_table("Delay", ["Change", "Found", "Delay", "Location error"], delays(options.seed))


if __name__ == "__main__":
    main()
