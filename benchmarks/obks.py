"""The experiments of the OBKS paper, and what the kernel estimate adds to a Gaussian model.

With --data, also the activity recordings in its folder `hapt`, whose labels.json gives each
series its `intervals`: [first row, end row, activity].
"""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

import cpdstream
from benchmarks.common import (
    Series,
    accuracy,
    arguments,
    false_alarms_per_100k,
    labelled,
    pool,
    print_table,
)
from benchmarks.configs import paper_params
from cpdstream.core.arrays import Floats
from cpdstream.evaluation import simulate

Row = Sequence[object]
METHODS = ("obks", "bocpd")
# Each variant's method and parameters. The paper's come from configs/paper/.
VARIANTS: dict[str, tuple[str, dict[str, object]]] = {
    **{f"paper/{method}": (method, paper_params(method)) for method in METHODS},
    **{method: (method, {}) for method in METHODS},
}
# The paper's Table I by case, and its accuracy on activities: OBKS, then the Gaussian baseline.
TABLE_I = {1: (0.9552, 0.9414), 2: (0.9995, 0.9002), 3: (0.9238, 0.9147), 4: (0.9861, 0.8839)}
ACTIVITY_ACCURACY = {"paper/obks": 0.9186, "paper/bocpd": 0.7834}
ACTIVITIES = ("walking", "walking_upstairs", "walking_downstairs", "sitting", "standing", "laying")
TABLE_I_DRAWS = 200
# The paper's obks is far slower, so for shapes and false alarms it gets a quarter of the data.
SLOW_VARIANT, SLOW_SHARE = "paper/obks", 0.25


def detect(values: Floats, variant: str) -> list[cpdstream.Change]:
    method, params = VARIANTS[variant]
    return cpdstream.detect(values, method, **params)


def starts(values: Floats, variant: str) -> list[int]:
    return [change.index for change in detect(values, variant)]


def affordable(amount: int, variant: str) -> int:
    return round(amount * SLOW_SHARE) if variant == SLOW_VARIANT else amount


def table_one(seed: int) -> Iterator[Row]:
    seeds = range(seed * TABLE_I_DRAWS, (seed + 1) * TABLE_I_DRAWS)
    for case, published in TABLE_I.items():
        streams = [simulate("binormal", each, case=case) for each in seeds]
        measured = [
            fmean(accuracy(starts(s.values, variant), s.changes, len(s.values)) for s in streams)
            for variant in VARIANTS
        ]
        yield [case, *(f"{figure:.4f}" for figure in (*published, *measured))]


def shapes(seed: int, draws: int = 100) -> Iterator[Row]:
    """The share found within a tenth of the segment's length, and the median delay in rows."""
    for kind, segment in (("bimodal", 500), ("uniform", 1000)):
        for columns in (1, 2):
            streams = [
                simulate("shape", seed * draws + i, kind=kind, segment=segment, columns=columns)
                for i in range(draws)
            ]
            cells = []
            for variant in VARIANTS:
                tried = streams[: affordable(draws, variant)]
                delays = [
                    change.detected_index - segment
                    for stream in tried
                    for change in detect(stream.values, variant)
                    if abs(change.index - segment) <= segment / 10
                ]
                cells.append(
                    f"{len(delays) / len(tried):.2f} ({median(delays):.0f})" if delays else "0"
                )
            yield [kind, columns, *cells]


def false_alarms(seed: int, rows: int = 200_000) -> Iterator[Row]:
    for kind in ("gaussian", "ar", "t3", "poisson", "lognormal"):
        rates = [
            false_alarms_per_100k(method, kind, affordable(rows, variant), seed, **params)
            for variant, (method, params) in VARIANTS.items()
        ]
        wide = [false_alarms_per_100k(method, kind, rows, seed, columns=3) for method in METHODS]
        yield [kind, *rates, *wide]


def confusion(series: Series, intervals: list[list], found: Sequence[int]) -> Floats:
    """Rows by true activity and by the commonest activity of the segment they were put in."""
    truth = np.full(series.length, -1)
    for first, end, activity in intervals:
        if activity in ACTIVITIES:
            truth[first:end] = ACTIVITIES.index(activity)
    matrix = np.zeros((len(ACTIVITIES), len(ACTIVITIES)))
    for segment in np.split(truth, found):
        counts = np.bincount(segment[segment >= 0], minlength=len(ACTIVITIES))
        matrix[:, counts.argmax()] += counts
    return matrix


def activities(folder: Path) -> None:
    entries = json.loads((folder / "labels.json").read_text())
    recordings = [(series, series.values()) for series in labelled(folder)]
    segmenters: dict[str, Callable[[Floats], list[int]]] = {
        **{variant: partial(starts, variant=variant) for variant in VARIANTS},
        "25 equal pieces": lambda values: [len(values) * i // 25 for i in range(1, 25)],
    }
    rows, shares = [], {}
    for name, segment in segmenters.items():
        runs = [(series, segment(values)) for series, values in recordings]
        scores = pool(series.score(found) for series, found in runs)
        matrix = sum(confusion(s, entries[s.name]["intervals"], found) for s, found in runs)
        shares[name] = matrix / matrix.sum(axis=1, keepdims=True)
        published, measured = ACTIVITY_ACCURACY.get(name), shares[name].diagonal().mean()
        segments = fmean(len(found) + 1 for _, found in runs)
        accuracies = [published and f"{published:.4f}", f"{measured:.4f}"]
        rows.append([name, *accuracies, scores.f1, scores.covering, round(segments)])
    print_table("Activities", ["", "Published", "Accuracy", "F1", "Covering", "Segments"], rows)
    for variant in VARIANTS:
        print_table(
            f"Confusion matrix of {variant}",
            ["True activity", *ACTIVITIES],
            (
                [activity, *(f"{share:.3f}" for share in row)]
                for activity, row in zip(ACTIVITIES, shares[variant], strict=True)
            ),
        )


def main() -> None:
    given = arguments(__doc__)
    print_table(
        "Table I",
        ["Case", "Published OBKS", "Published baseline", *VARIANTS],
        table_one(given.seed),
    )
    print_table(
        "Changes of shape alone: share found (median delay)",
        ["To", "Columns", *VARIANTS],
        shapes(given.seed),
    )
    print_table(
        "False alarms per 100,000 rows",
        ["Noise", *VARIANTS, *(f"{method}, 3 columns" for method in METHODS)],
        false_alarms(given.seed),
    )
    if given.data:
        activities(given.data / "hapt")


if __name__ == "__main__":
    main()
