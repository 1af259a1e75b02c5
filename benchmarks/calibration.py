"""Does a calibrated method keep its rate of false alarms on fresh data?"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cpdstream
from benchmarks.common import arguments, print_table
from cpdstream.core.arrays import Floats
from cpdstream.evaluation import calibrate, simulate

SAMPLES = 3
# The lengths of the quiet sample and of the fresh data, in rows between false alarms.
QUIET, FRESH = 5, 100
DATA: dict[str, dict[str, Any]] = {
    "t(3)": {"scenario": "noise", "kind": "t3"},
    "AR(0.9)": {"scenario": "noise", "kind": "ar"},
    "persistent classes": {"scenario": "persistent", "classes": 5, "segments": 1},
    "flat posteriors": {"scenario": "posteriors", "classes": 5, "segments": 1},
    "daily events": {"scenario": "habits", "segments": 1},
}
TRAFFIC, TRAFFIC_STEP = "weekly traffic", 600  # Seconds between its rows.
SIGNALS = ("t(3)", "AR(0.9)")
# The slower methods get a nearer target, since the work grows with it.
CASES = {
    "afcd": (20_000, SIGNALS),
    "cafcd": (20_000, SIGNALS),
    "glr": (20_000, SIGNALS),
    "auto": (2_000, (*SIGNALS, TRAFFIC)),
    "obks": (2_000, SIGNALS),
    "bocpd": (2_000, SIGNALS),
    "mcpd": (2_000, ("persistent classes", "flat posteriors")),
    "hcpd": (2_000, ("persistent classes", "flat posteriors")),
    "ivmm": (500, ("daily events",)),
}


def traffic(rows: int, seed: int) -> tuple[Floats, Floats]:
    """Counts that follow the day, with quiet weekends and heavy tails; and their times."""
    clock = 1.78e9 + TRAFFIC_STEP * np.arange(rows)
    days = clock / 86400
    usual = (1000 + 600 * np.sin(2 * np.pi * days)) * np.where(days % 7 < 2, 0.6, 1)
    noise = np.random.default_rng(seed).standard_t(4, rows)
    return np.round(usual * (1 + 0.04 * noise)), clock


def draw(method: str, data: str, rows: int, seed: int) -> tuple[Floats, Floats | None]:
    """Quiet rows, and their times if they have any."""
    if data == TRAFFIC:
        return traffic(rows, seed)
    params = DATA[data]
    size = {"rows" if params["scenario"] == "noise" else "segment": rows}
    columns = {"columns": 3} if method == "cafcd" else {}
    return simulate(seed=seed, **params, **size, **columns).values, None


def rows(first_seed: int) -> Iterator[list[object]]:
    for method, (every, kinds) in CASES.items():
        for data in kinds:
            ratios, inside = [], 0
            for seed in range(first_seed * SAMPLES, (first_seed + 1) * SAMPLES):
                # One draw, so that both parts have the same mix of classes.
                values, clock = draw(method, data, (QUIET + FRESH) * every, seed)
                quiet, fresh = np.split(values, [QUIET * every])
                early, late = (None, None) if clock is None else np.split(clock, [QUIET * every])
                found = calibrate(quiet, method, false_alarm_every=every, time=early, seed=seed)
                changes = cpdstream.detect(fresh, method, time=late, sensitivity=found.sensitivity)
                alarms = len(changes)
                ratios.append(f"{alarms / FRESH:.2f}" + "*" * bool(found.warnings))
                inside += found.interval[0] <= len(fresh) / max(alarms, 1) <= found.interval[1]
            yield [method, data, f"{every:,}", ", ".join(ratios), f"{inside} of {SAMPLES}"]


if __name__ == "__main__":
    print_table(
        "False alarms on fresh data over those asked for (*: calibrate warned)",
        ["Method", "Quiet data", "Asked: one in", "Ratio", "Inside the interval"],
        rows(arguments(__doc__).seed),
    )
