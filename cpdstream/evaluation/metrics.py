"""Scores of reported changes against labelled ones.

F1 and covering are those of G. J. J. van den Burg and C. K. I. Williams, "An Evaluation of Change
Point Detection Algorithms", 2020: the Turing change point benchmark.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cpdstream.core.arrays import Ints
from cpdstream.errors import InputError
from cpdstream.evaluation.arguments import require_count
from cpdstream.io.records.labels import Labels, as_annotations
from cpdstream.io.records.reading import Location, Reports, as_locations

DEFAULT_MARGIN = 5
Hits = list[tuple[int, Location]]
"""Labelled rows, each with the report that found it."""


@dataclass(frozen=True, kw_only=True)
class Scores:
    """How well the reports of one stream agree with its labels.

    Attributes:
        f1, precision, recall: By location. Row 0 counts as a change, found and labelled.
        covering: The overlap of labelled and reported segments, from 0 to 1.
        mean_delay: Rows from a labelled change to its alarm, over the hits; None without any.
        location_error: Rows between a labelled change and its report, likewise.
        hits, false_alarms: The reports that found a labelled change, and the others.
        misses: The labelled changes that no report found, as a mean over annotators.
    """

    f1: float
    precision: float
    recall: float
    covering: float
    mean_delay: float | None
    location_error: float | None
    hits: int
    false_alarms: int
    misses: float


def evaluate(
    changes: Reports,
    labels: Labels,
    length: int,
    *,
    margin: int = DEFAULT_MARGIN,
    window: int | None = None,
) -> Scores:
    """Score the changes of one stream.

    Args:
        changes: `Change` objects, records or bare rows. Those at one row count once, and so do
            those of different columns within `margin` of each other.
        labels: The first row of each new segment, or such rows by annotator.
        length: The rows in the stream.
        margin: A report finds a labelled change if it is at most this many rows away.
        window: Count hits by the alarm, as papers on online detection do: the first one in the
            `window` rows from a labelled change is its hit. F1 and covering are not affected.

    >>> scores = evaluate([98, 150], labels=[100], length=200)
    >>> scores.f1, scores.covering, scores.location_error, scores.false_alarms
    (0.8, 0.74, 2.0, 1)
    """
    length, margin = require_count("length", length, 1), require_count("margin", margin, 0)
    annotations, reports = as_annotations(labels), _distinct(as_locations(changes), margin)
    labelled = sorted(set().union(*annotations))
    for what, rows in (("label", labelled), ("change", [report.index for report in reports])):
        if rows and rows[-1] >= length:
            raise InputError(f"a {what} at row {rows[-1]} lies beyond the {length} rows")

    def find(rows: Sequence[int]) -> Hits:
        if window is None:
            return _by_location(rows, reports, margin)
        return _by_alarm(rows, reports, require_count("window", window, 1))

    precision = (1 + len(_by_location(labelled, reports, margin))) / (1 + len(reports))
    recall = fmean((1 + len(_by_location(a, reports, margin))) / (1 + len(a)) for a in annotations)
    hits = [hit for rows in annotations for hit in find(rows)]
    true_reports = len(find(labelled))
    return Scores(
        f1=2 * precision * recall / (precision + recall),
        precision=precision,
        recall=recall,
        covering=fmean(_covering(rows, [r.index for r in reports], length) for rows in annotations),
        mean_delay=_mean([report.detected_index - row for row, report in hits]),
        location_error=_mean([abs(report.index - row) for row, report in hits]),
        hits=true_reports,
        false_alarms=len(reports) - true_reports,
        misses=(sum(map(len, annotations)) - len(hits)) / len(annotations),
    )


def overlaps(first: Iterable[int], second: Iterable[int], length: int) -> tuple[Ints, Ints, Ints]:
    """For each two segments of two segmentations that meet: their numbers and the rows shared."""
    ours, theirs = (np.unique([0, *cuts]) for cuts in (first, second))
    starts = np.union1d(ours, theirs)
    return (
        np.searchsorted(ours, starts, "right") - 1,
        np.searchsorted(theirs, starts, "right") - 1,
        np.diff(starts, append=length),
    )


def _covering(labelled: Sequence[int], reported: Sequence[int], length: int) -> float:
    true, found, shared = overlaps(labelled, reported, length)
    true_sizes, found_sizes = np.bincount(true, shared), np.bincount(found, shared)
    best = np.zeros(len(true_sizes))
    np.maximum.at(best, true, shared / (true_sizes[true] + found_sizes[found] - shared))
    return float(best @ true_sizes / length)


def _distinct(reports: Iterable[Location], margin: int) -> list[Location]:
    """One report for each event, in row order. Of several, the one with the first alarm is kept."""
    events: list[list[Location]] = []
    for report in sorted(
        (report for report in reports if report.index), key=lambda report: report.index
    ):
        event = events[-1] if events else []
        if event and (
            report.index == event[-1].index
            or (
                report.index - event[0].index <= margin
                and all(report.column != other.column for other in event)
            )
        ):
            event.append(report)
        else:
            events.append([report])
    return [min(event, key=lambda report: report.detected_index) for event in events]


def _by_location(rows: Sequence[int], reports: Sequence[Location], margin: int) -> Hits:
    """Each row in turn takes the nearest free report within the margin, the earlier of two."""
    free, hits = [report.index for report in reports], []
    by_index = dict(zip(free, reports, strict=True))
    for row in rows:
        after = bisect_right(free, row)
        neighbours = range(max(after - 1, 0), min(after + 1, len(free)))
        distance, nearest = min(((abs(free[n] - row), n) for n in neighbours), default=(np.inf, 0))
        if distance <= margin:
            hits.append((row, by_index[free.pop(nearest)]))
    return hits


def _by_alarm(rows: Sequence[int], reports: Sequence[Location], window: int) -> Hits:
    """Each row in turn takes the first free alarm in the window that it opens."""
    free, hits = sorted(reports, key=lambda report: report.detected_index), []
    for row in rows:
        first = bisect_left(free, row, key=lambda report: report.detected_index)
        if first < len(free) and free[first].detected_index < row + window:
            hits.append((row, free.pop(first)))
    return hits


def _mean(values: Sequence[int]) -> float | None:
    return fmean(values) if values else None
