"""The tables of docs/methods/mcpd.md: Table 1 of the MCPD paper, harder streams and real days."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

import cpdstream
from benchmarks.common import arguments, labelled, pool, print_table, score_streams
from benchmarks.configs import paper_params
from cpdstream.core.arrays import Ints
from cpdstream.evaluation import simulate

RUNS = 200
HIT_WINDOW = 100
QUIET_RUNS, QUIET_ROWS = 20, 5000

Variant = tuple[str, dict[str, object]]
Row = list[object]

PAPER: dict[str, Variant] = {
    **{f"{n} samples": ("mcpd", paper_params("mcpd") | {"samples": n}) for n in (10, 50, 100)},
    "HCPD, paper": ("hcpd", paper_params("hcpd")),
}
OURS: dict[str, Variant] = {
    "`mcpd`": ("mcpd", {}),
    "`counts: expected`": ("mcpd", {"counts": "expected"}),
    "`hcpd`": ("hcpd", {}),
}
# Table 1 by eta, in the order of PAPER: detection rate / delay in rows.
PUBLISHED = {
    2: ["none", "0.12 / 53.3", "0.32 / 53.7", "none"],
    3: ["0.52 / 53.0", "0.88 / 56.8", "0.84 / 42.0", "0.20 / 100"],
    4: ["0.88 / 35.7", "0.96 / 32.8", "1.00 / 23.0", "0.76 / 52.7"],
    10: ["0.96 / 20.6", "1.00 / 13.2", "1.00 / 13.1", "0.96 / 35.2"],
}


def cells(variants: dict[str, Variant], scenario: str, seed: int, **shape: float) -> Iterator[str]:
    """Rate / delay / false alarms a run. As in the paper, the changed row counts in the delay."""
    streams = [simulate(scenario, seed * RUNS + n, **shape) for n in range(RUNS)]
    for method, params in variants.values():
        scores = score_streams(streams, method, HIT_WINDOW, **params)
        delay = f"{scores.mean_delay + 1:.1f}" if scores.hit_rate else "–"
        yield f"{scores.hit_rate:.2f} / {delay} / {scores.false_alarms_a_run:.2f}"


def table_one(seed: int) -> Iterator[Row]:
    for eta, published in PUBLISHED.items():
        yield [eta, "published", *published]
        for floor in (1, 0):
            measured = cells(PAPER, "posteriors", seed, eta=eta, floor=floor)
            yield ["", f"U({floor}, η)", *measured]


def defaults(seed: int) -> Iterator[Row]:
    for eta in PUBLISHED:
        yield [f"U(1, {eta})", *cells(OURS, "posteriors", seed, eta=eta)]
    yield ["Peaked", *cells(OURS, "peaked", seed)]


def false_alarms(seed: int) -> Iterator[Row]:
    quiet = {"segment": QUIET_ROWS, "segments": 1}
    scenarios: dict[str, tuple[str, dict[str, object]]] = {
        "Dirichlet posteriors": ("posteriors", quiet),
        **{
            f"5 classes, each kept for {stay} rows": (
                "persistent",
                {**quiet, "classes": 5, "stay": stay},
            )
            for stay in (2, 5, 10, 20)
        },
        **{
            f"24 raw columns, {kind}": ("noise", {"rows": QUIET_ROWS, "columns": 24, "kind": kind})
            for kind in ("gaussian", "poisson", "t3", "ar")
        },
    }
    for label, (scenario, shape) in scenarios.items():
        streams = [simulate(scenario, seed * RUNS + n, **shape) for n in range(QUIET_RUNS)]
        counts = (
            sum(len(cpdstream.detect(stream.values, method, **params)) for stream in streams)
            for method, params in (("mcpd", {}), ("hcpd", {}), ("hcpd", {"persistence": False}))
        )
        yield [label, *(round(count * 100_000 / (QUIET_RUNS * QUIET_ROWS)) for count in counts)]


def categories(seed: int) -> Iterator[Row]:
    """For a column of text: steady mixes, and one value that takes a share of the rows."""
    rng, rows = np.random.default_rng(seed), 300_000

    def draw(values: int, count: int) -> Ints:
        weights = 1 / np.arange(1, values + 1)
        return rng.choice(values, count, p=weights / weights.sum())

    def detect(codes: Ints) -> list[cpdstream.Change]:
        return cpdstream.detect(pa.table({"c": codes.astype(str)}), categories="c")

    for values in (4, 19, 1000):
        steady = draw(values, rows)
        repeated = steady[np.maximum.accumulate(np.arange(rows) * (rng.random(rows) < 0.2))]
        row: Row = [values, *(round(len(detect(each)) * 1e5 / rows) for each in (steady, repeated))]
        for share in (0.15, 0.03):
            delays = []
            for _ in range(RUNS // 4):
                codes = draw(values, 6000)
                codes[3000:][rng.random(3000) < share] = -1
                hits = [c for c in detect(codes) if c.after["c"]["value"] == "-1"]
                delays += [c.detected_index - 3000 for c in hits[:1] if abs(c.index - 3000) <= 150]
            row.append(f"{len(delays) / (RUNS // 4):.2f} / {np.median(delays):.0f}")
        yield row


def real_days(data: Path) -> Iterator[Row]:
    sites = [(series, series.values()) for series in labelled(data / "auckland_days")]
    [taxi] = labelled(data / "taxi_days")
    published = {
        f"`{method}`, paper": (method, paper_params(method)) for method in ("mcpd", "hcpd")
    }
    for label, (method, params) in (OURS | published).items():
        scores = pool(site.score(cpdstream.detect(days, method, **params)) for site, days in sites)
        rows = [str(change.index) for change in cpdstream.detect(taxi.values(), method, **params)]
        yield [label, scores.covering, scores.f1, ", ".join(rows) or "none"]


def main() -> None:
    options = arguments(__doc__)
    print_table("Table 1", ["η", "Source", *PAPER], table_one(options.seed))
    print_table("The defaults", ["Stream", *OURS], defaults(options.seed))
    header = ["Stream", "`mcpd`", "`hcpd`", "`hcpd`, `persistence: false`"]
    print_table("False changes in 100,000 rows", header, false_alarms(options.seed))
    header = ["Values", "False in 100,000 rows", "In runs of 5", "New at 15%", "New at 3%"]
    print_table("Categories", header, categories(options.seed))
    if options.data:
        header = ["Method", "Auckland covering", "Auckland F1", "Taxi changes, by row"]
        print_table("Real days", header, real_days(options.data))


if __name__ == "__main__":
    main()
