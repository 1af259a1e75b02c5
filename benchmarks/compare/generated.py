"""Generated data sets, written in the layout of the real ones."""

import json
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cpdstream.core.arrays import Floats

HOUR, DAY = 3600, 86400
# Each case is drawn three times in a row, so the third that is set aside has one of each.
DRAWS = 3


class Drawn(NamedTuple):
    """A series, with the rows at which it changes and the seconds between rows if it is dated."""

    name: str
    values: Floats
    changes: list[int]
    margin: int = 5
    spacing: int = 0


def noise(rng: Generator, kind: str, rows: int) -> Floats:
    """Stationary, with a spread of about 1."""
    shocks = rng.normal(size=rows + 200)
    match kind:
        case "t3":
            return rng.standard_t(3, rows) / 1.2
        case "ar":
            return np.convolve(shocks, 0.9 ** np.arange(201), "valid") * 0.44
        case "lognormal":
            return np.exp(0.8 * shocks[:rows])
        case "poisson":
            return rng.poisson(0.2, rows).astype(float)
        case "held":
            return np.repeat(shocks, 15)[:rows]
    return shocks[:rows]


def move(rng: Generator, rows: int, over: int = 1) -> tuple[int, Floats]:
    """A row near the middle, and a level that goes from 0 to 1 over some rows from there."""
    start = int(rng.integers(rows * 0.45, rows * 0.6))
    return start, np.clip((np.arange(rows) - start + 1) / over, 0, 1)


def steps(rng: Generator) -> Iterator[Drawn]:
    for kind, size in product(("gaussian", "t3", "ar"), (2, 10)):
        row, level = move(rng, 1500)
        yield Drawn(f"{kind}_{size}sd", 100 + size * level + noise(rng, kind, 1500), [row], 10)
    row, level = move(rng, 1500)
    yield Drawn("spread_tripled", 100 + (1 + 2 * level) * rng.normal(size=1500), [row], 10)
    levels = np.repeat([100, 300, 306], [600, 150, 750])
    yield Drawn("small_after_large", levels + rng.normal(size=1500), [600, 750])
    row, level = move(rng, 60)
    yield Drawn("short", 100 + 6 * level + rng.normal(size=60), [row])


def ramps(rng: Generator) -> Iterator[Drawn]:
    for kind, over in product(("gaussian", "ar"), (10, 30, 100, 300)):
        row, level = move(rng, 2000, over)
        values = 100 + 20 * level + noise(rng, kind, 2000)
        yield Drawn(f"{kind}_{over}_rows", values, [row + over // 2], over // 2 + 10)
    yield Drawn("steady_trend", 100 + 0.05 * np.arange(3000) + rng.normal(size=3000), [])


def rates(rng: Generator) -> Iterator[Drawn]:
    for before, after in ((0.05, 0.3), (0.01, 0.1), (0.3, 0.05), (0.5, 0.8), (0.05, 0.05)):
        row, level = move(rng, 3000)
        rate, changes = before + (after - before) * level, [row] * (before != after)
        yield Drawn(f"flag_{before}_to_{after}", rng.binomial(1, rate), changes, 50)
        yield Drawn(f"count_{before}_to_{after}", rng.poisson(rate), changes, 50)


def wandering(rng: Generator) -> Iterator[Drawn]:
    for over in (1, 10, 30, 100):
        row, level = move(rng, 1500, over)
        values = 500 + rng.normal(size=1500).cumsum() + 20 * over**0.5 * level
        yield Drawn(f"move_in_{over}_rows", values, [row + over // 2], over // 2 + 10)
    yield Drawn("walk", 500 + rng.normal(size=4000).cumsum(), [])
    yield Drawn("noisy_walk", 500 + rng.normal(0, 0.2, 4000).cumsum() + rng.normal(size=4000), [])


def cycles(rng: Generator) -> Iterator[Drawn]:
    def traffic(days: int, spacing: int) -> tuple[Floats, Floats]:
        time = np.arange(days * DAY // spacing) * spacing / DAY
        usual = (500 - 300 * np.cos(2 * np.pi * time)) * np.where(time % 7 < 5, 1, 0.7)
        return time, usual * rng.normal(1, 0.04, len(time))

    for factor in (1, 1.3, 2, 0):
        _, values = traffic(70, HOUR)
        row, level = move(rng, len(values))
        values *= 1 + (factor - 1) * level
        yield Drawn(f"hours_times_{factor}", values, [row] * (factor != 1), 24, HOUR)
    time, values = traffic(70, HOUR)
    row, level = move(rng, len(values))
    yield Drawn("hours_nights_doubled", values * (1 + level * (time % 1 < 0.25)), [row], 48, HOUR)
    yield Drawn("minutes_first_days", traffic(4, 60)[1], [], 60, 60)
    days = np.arange(6 * 365)
    year = (500 + 150 * np.sin(2 * np.pi * days / 365.25)) * np.where(days % 7 < 5, 1, 0.7)
    yield Drawn("days_with_seasons", year * rng.normal(1, 0.03, len(days)), [], 7, DAY)
    yield Drawn("two_levels", np.arange(2500) // 60 % 2 * 10 + rng.normal(50, 1, 2500), [], 5, 60)
    yield Drawn("waveform", np.sin(np.arange(3000) / 13) ** 9 + rng.normal(0, 0.02, 3000), [])


def stationary(rng: Generator) -> Iterator[Drawn]:
    for kind in ("gaussian", "t3", "ar", "lognormal", "poisson", "held"):
        yield Drawn(kind, noise(rng, kind, 20_000), [])


GENERATED: dict[str, Callable[[Generator], Iterator[Drawn]]] = {
    draw.__name__: draw for draw in (steps, ramps, rates, wandering, cycles, stationary)
}


def write(name: str, seed: int, parent: Path) -> Path:
    """Write a generated set into a new folder, and return that."""
    folder, labels = parent / name, {}
    folder.mkdir()
    draws = [GENERATED[name](np.random.default_rng([seed, draw])) for draw in range(DRAWS)]
    for case in zip(*draws, strict=True):
        for draw, series in enumerate(case):
            rows = len(series.values)
            lines = ["value", *(f"{value:.6g}" for value in series.values.tolist())]
            if series.spacing:
                times = np.datetime64("2024-01-01T00:00:00") + series.spacing * np.arange(rows)
                lines = list(map(",".join, zip(["time", *times.astype(str)], lines, strict=True)))
            (folder / f"{series.name}_{draw}.csv").write_text("\n".join(lines) + "\n")
            labels[f"{series.name}_{draw}"] = {
                "n": rows,
                "annotations": {"truth": series.changes},
                "margin": series.margin,
            }
    (folder / "labels.json").write_text(json.dumps(labels))
    return folder
