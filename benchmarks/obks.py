"""The experiments of the OBKS paper, and what the kernel estimate adds to a Gaussian model.

With --data, also the activity recordings in its folder `hapt`, whose labels.json gives each
series its `intervals`: [first row, end row, activity].
"""

import json
from collections.abc import Callable, Iterator, Sequence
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
from cpdstream.core.arrays import Floats
from cpdstream.evaluation import simulate

Row = Sequence[object]
METHODS = ("obks", "bocpd")
PAPER = {"refresh": "every_row", "stride": 1}
# The paper's Table I by case, and its accuracy on activities: OBKS, then the Gaussian baseline.
TABLE_I = {1: (0.9552, 0.9414), 2: (0.9995, 0.9002), 3: (0.9238, 0.9147), 4: (0.9861, 0.8839)}
ACTIVITY_ACCURACY = {"obks": 0.9186, "bocpd": 0.7834}
ACTIVITIES = ("walking", "walking_upstairs", "walking_downstairs", "sitting", "standing", "laying")
DRAWS, PAPER_DRAWS = 200, 20


def starts(values: Floats, method: str, **params: object) -> list[int]:
    return [change.index for change in cpdstream.detect(values, method, **params)]


def table_one(seed: int) -> Iterator[Row]:
    for case, published in TABLE_I.items():
        streams = [simulate("binormal", seed * DRAWS + i, case=case) for i in range(DRAWS)]
        runs = [
            ("obks", {}, streams),
            ("bocpd", {}, streams),
            ("obks", PAPER, streams[:PAPER_DRAWS]),
        ]
        measured = [
            fmean(accuracy(starts(s.values, m, **params), s.changes, len(s.values)) for s in draws)
            for m, params, draws in runs
        ]
        yield [case, *(f"{figure:.4f}" for figure in (*published, *measured))]


def shapes(seed: int, draws: int = 100) -> Iterator[Row]:
    """A hit is placed within a tenth of the segment's length."""
    for kind, segment in (("bimodal", 500), ("uniform", 1000)):
        for columns in (1, 2):
            streams = [
                simulate("shape", seed * draws + i, kind=kind, segment=segment, columns=columns)
                for i in range(draws)
            ]
            ours, gaussian = (
                [
                    change.detected_index - segment
                    for stream in streams
                    for change in cpdstream.detect(stream.values, method)
                    if abs(change.index - segment) <= segment / 10
                ]
                for method in METHODS
            )
            yield [kind, columns, len(ours) / draws, round(median(ours)), len(gaussian) / draws]


def false_alarms(seed: int) -> Iterator[Row]:
    for kind in ("gaussian", "t3", "ar", "poisson", "lognormal"):
        yield [
            kind,
            *(
                false_alarms_per_100k(m, kind, seed=seed, columns=d)
                for m in METHODS
                for d in (1, 3)
            ),
        ]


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
        "obks": lambda values: starts(values, "obks"),
        "bocpd": lambda values: starts(values, "bocpd"),
        "obks, stride 1": lambda values: starts(values, "obks", stride=1),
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
    for method in METHODS:
        print_table(
            f"Confusion matrix of {method}",
            ["True activity", *ACTIVITIES],
            (
                [activity, *(f"{share:.3f}" for share in row)]
                for activity, row in zip(ACTIVITIES, shares[method], strict=True)
            ),
        )


def main() -> None:
    given = arguments(__doc__)
    print_table(
        "Table I",
        ["Case", "Published OBKS", "Published baseline", *METHODS, "obks, paper's settings"],
        table_one(given.seed),
    )
    print_table(
        "Changes of shape alone",
        ["To", "Columns", "Found by obks", "Median delay", "Found by bocpd"],
        shapes(given.seed),
    )
    print_table(
        "False alarms per 100,000 rows",
        ["Noise", *(f"{m}, {d}" for m in METHODS for d in ("1 column", "3 columns"))],
        false_alarms(given.seed),
    )
    if given.data:
        activities(given.data / "hapt")


if __name__ == "__main__":
    main()
