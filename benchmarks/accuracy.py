"""F1 and covering of every applicable method and of the peers, on folders of labelled series."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import cpdstream
from benchmarks import peers
from benchmarks.common import SEGMENTED, Series, arguments, labelled, pool, print_table
from cpdstream.core.arrays import Floats
from cpdstream.methods.registry import METHODS, method_class

Finder = Callable[[Series, Floats], list[int] | list[cpdstream.Change]]


def ours(method: str, series: Series, values: Floats) -> list[cpdstream.Change]:
    return cpdstream.detect(values, method, time=series.times())


def by_column(peer: Callable[[Floats], list[int]], series: Series, values: Floats) -> list[int]:
    return merged([row for column in standardised(values).T for row in peer(column)], series.margin)


def merged(rows: list[int], margin: int) -> list[int]:
    """Reports within the margin of an earlier one count once, as with afcd's columns."""
    kept: list[int] = []
    for row in sorted(rows):
        if row > 0 and (not kept or row - kept[-1] > margin):
            kept.append(row)
    return kept


def standardised(values: Floats) -> Floats:
    """Mean 0 and spread 1, with 0 for a missing cell, which no peer takes."""
    spread = np.nanstd(values, axis=0)
    return np.nan_to_num((values - np.nanmean(values, axis=0)) / np.where(spread, spread, 1))


def finders() -> Iterator[tuple[str, Finder]]:
    for method in METHODS:
        if method_class(method).reads != "times":
            yield f"`{method}`", partial(ours, method)
    for name, peer in peers.online_peers().items():
        yield name, partial(by_column, peer)
    yield "ruptures PELT (offline)", lambda _series, values: peers.pelt(standardised(values))
    yield "reporting nothing", lambda _series, _values: []


def score(finder: Finder, data_set: list[tuple[Series, Floats]]) -> str | None:
    try:
        pooled = pool(series.score(finder(series, values)) for series, values in data_set)
    except cpdstream.InputError:  # Too many columns for the method.
        return None
    return f"{pooled.f1:.2f} / {pooled.covering:.2f}"


def main() -> None:
    folder = arguments(__doc__).data
    if not folder:
        raise SystemExit("give --data: a folder with one folder for each data set")
    data_sets = {
        name: [(series, series.values()) for series in labelled(folder / name)]
        for name in SEGMENTED
        if (folder / name).exists()
    }
    rows = ([name, *(score(f, each) for each in data_sets.values())] for name, f in finders())
    print_table("F1 / covering", ["", *data_sets], rows)


if __name__ == "__main__":
    main()
