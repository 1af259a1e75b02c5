"""The changes that are clear only once a stream has ended, and all of it can be seen at once."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._partition import partition
from cpdstream.methods.auto._row_loop import SHORTEST_SEGMENT
from cpdstream.methods.auto._stretches import ROUNDING
from cpdstream.methods.auto.column_view import ColumnView
from cpdstream.methods.auto.outliers import middle_value, tame

# A cut must explain this share of the variance of all that is held, as a marked one does.
SHARE = 0.1
# Twice the log likelihood ratio of one cut must pass this. Each further cut adds the share.
BAR = 11.0
FURTHER_CUT = 0.5
# The search for levels asks this share of the bar of each cut, by the noise between neighbours.
SEARCH_SHARE = 0.8
# Levels must also beat one straight line, by this much for each cut.
LINE_BAR = 3.0
# What is left about the levels must correlate by less than this, or they are the stairs of a walk.
ROUGH = 0.3
# Cuts take correlation out of what is left. So it counts as larger by this much for each cut over
# the readings, and by this share of the way to what a single line leaves.
CUT_MEMORY, LINE_MEMORY = 1.5, 0.2
# A series that correlates by this much about its line is smooth, and is cut into lines. Its errors
# are too alike to count, so it is taken to be worth this many readings.
SMOOTH = 0.75
SMOOTH_WORTH = 20
# The lines may leave this share of the variance. They leave more of a series that merely wanders.
LEFT_BY_LINES = 0.2


class Cuts(NamedTuple):
    """Places in a segment, and twice the log likelihood ratio of cutting there."""

    places: list[int]
    evidence: float


def cuts_in_hindsight(
    view: ColumnView, starts: Sequence[int], columns: int, boldness: float, bends: bool
) -> Iterator[tuple[int, float]]:
    """The rows at which to cut a column's segments further, with the evidence in standard errors.

    Args:
        starts: The row from which to look, and then the first rows of the reported segments.
        columns: How many are being searched, each of which is another chance to be wrong.
        boldness: What the evidence is multiplied by.
        bends: Whether to cut into lines too.
    """
    count = len(view.values)
    first, *places = view.rows.searchsorted(starts).tolist()
    edges = [first, *(place for place in places if first < place < count), count]
    if count - first < 2 * SHORTEST_SEGMENT:
        return
    parts = [view.values[start:end] for start, end in pairwise([0, *edges]) if end > start]
    whole = np.concatenate([_without_spikes(part) for part in parts])
    whole -= (mean := float(whole.sum()) / count)
    if not (unit := float(abs(whole).max())) > ROUNDING * abs(mean):
        return
    whole /= unit
    variance = float(whole @ whole) / count
    least = SHARE * variance * count
    bar = (BAR + 2 * math.log(columns)) / boldness
    # Any long walk has a bend that explains a tenth of it, and in a table some column has.
    least_bend = least * columns if bends and not first else math.inf
    for start, end in pairwise(edges):
        if end - start >= 2 * SHORTEST_SEGMENT and (
            cuts := _cuts(whole[start:end], variance, least, least_bend, bar)
        ):
            strength = math.sqrt(cuts.evidence)
            yield from ((int(view.rows[start + place]), strength) for place in cuts.places)


def _without_spikes(values: Floats) -> Floats:
    tamed = tame(values)
    return np.nan_to_num(tamed, nan=middle_value(values)) if math.isnan(tamed.sum()) else tamed


def _medians_agree(parts: Sequence[Floats]) -> bool:
    """Whether each part's median moves much as its mean does, which it would not for spikes."""
    levels = [(middle_value(part), float(part.sum()) / len(part)) for part in parts]
    return all(
        (new[0] - old[0]) * (move := new[1] - old[1]) > move * move / 3
        for old, new in pairwise(levels)
    )


def _cuts(
    values: Floats, variance: float, least: float, least_bend: float, bar: float
) -> Cuts | None:
    """Those into levels if they are clear, or else into lines. Each must explain so much."""
    count = len(values)
    _, flat, _ = partition(values, False, math.inf)
    if flat <= least:
        return None
    _, straight, smoothness = partition(values, True, math.inf)
    moves = values[1:] - values[:-1]
    noise = float(moves @ moves) / (2 * count)
    places, squares, memory = partition(values, False, max(least, SEARCH_SHARE * bar * noise))
    if places and memory < ROUGH:
        memory += CUT_MEMORY * len(places) / count
        memory = max(memory + LINE_MEMORY * (smoothness - memory), 0)
        # Neighbouring errors that are alike are worth less than their number.
        worth, squares = count * (1 - memory) / (1 + memory), max(squares, 1e-12 * flat)
        evidence = worth * math.log(flat / squares)
        beats_line = straight > squares * math.exp(LINE_BAR * len(places) / max(worth, 1))
        is_clear = beats_line and evidence > bar * (1 + FURTHER_CUT * (len(places) - 1))
        if is_clear and _medians_agree(np.split(values, places)):
            return Cuts(places, evidence)
    if smoothness > SMOOTH and (penalty := max(least_bend, bar * noise)) < straight:
        places, squares, _ = partition(values, True, penalty)
        evidence = SMOOTH_WORTH * math.log(straight / max(squares, 1e-12 * straight))
        if evidence > bar and squares / count < LEFT_BY_LINES * variance:
            return Cuts(places, evidence)
    return None
