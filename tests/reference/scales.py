"""The scale test, the profile's fit and hindsight's search of `auto` in plain NumPy."""

from itertools import combinations, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.reference.segments import c


def despiked(values):
    """All but the first and last three values, clipped about the median of seven."""
    distances, limit, clipped = [], 0, []
    for value, centre in zip(
        values[3:], np.median(sliding_window_view(values, 7), 1), strict=False
    ):
        if value != centre:
            distances.append(abs(value - centre))
            if len(distances) <= c.LIMIT_STRIDE or len(distances) % c.LIMIT_STRIDE == 0:
                kept = distances[-c.DISTANCES_KEPT :]
                limit = c.SPIKE_DISTANCES * np.quantile(kept, 0.75, method="lower")
        clipped.append(np.clip(value, centre - limit, centre + limit))
    return clipped


def blocks(values, size):
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1)


def usual_moves(means):
    """The largest move in each whole stretch of six blocks, or NaN before there can be one."""
    moves = np.full(len(means), np.nan)
    for end in range(c.RECENT + c.GAP + c.REFERENCE // 2, len(means) + 1):
        before = means[: end - c.RECENT - c.GAP][-c.REFERENCE :]
        moves[end - 1] = abs(np.median(means[end - c.RECENT : end]) - np.median(before))
    return np.fmax.reduce(moves[: len(means) // c.RECENT * c.RECENT].reshape(-1, c.RECENT), axis=1)


def shift(means):
    """The levels and the strength of a shift in the last blocks of a series with no changes."""
    earlier = means[-c.BLOCKS_KEPT : -c.RECENT - c.GAP]
    before, after = np.median(earlier[-c.REFERENCE :]), means[-c.RECENT :].mean()
    size, count = abs(after - before), len(earlier)
    offsets = np.clip(earlier - np.median(earlier), -size, size)
    memory = offsets[1:] @ offsets[:-1] / (offsets @ offsets)
    noise = (1 - memory**2) * (offsets @ offsets) / (count - 2)
    memory = np.clip(memory + (1 + 3 * max(memory, 0)) / count, 0, 1)
    ahead = np.arange(c.GAP + c.RECENT)
    # Row i: what each innovation since the gap began adds to block i.
    weights = np.tril(memory ** abs(ahead[:, None] - ahead))[c.GAP :].mean(axis=0)
    forecast = np.median(earlier) + memory * weights[0] * offsets[-1]
    variance = noise * (weights @ weights + weights.sum() ** 2 / count)
    surprise = (count - 2) * np.log1p((after - forecast) ** 2 / variance / (count - 2))
    return {"before": before, "after": after, "strength": np.sqrt(surprise)}


def profile(turns):
    """The shape of some turns that have no wild or missing value, and no trend."""
    rough = (turns - turns.mean(axis=1, keepdims=True)).mean(axis=0)
    heights = np.median(turns - rough, axis=1)
    slots = turns.shape[1]
    tilt = np.median(np.diff(heights)) * ((np.arange(slots) + 0.5) / slots - 0.5)
    shape = np.median((turns - heights[:, None] - tilt)[-c.TURNS_FITTED :], axis=0)
    return shape - shape.mean()


def partition(values, degree, penalty):
    """The best cuts of at most two, by trying them all, and the squares that their fit leaves."""

    def squares(cuts):
        parts = np.split(values, cuts)
        return sum(
            np.polyfit(np.arange(len(part)), part, degree, full=True)[1][0] for part in parts
        )

    choices = [
        list(cuts)
        for count in range(3)
        for cuts in combinations(range(len(values)), count)
        if all(b - a >= c.SHORTEST_SEGMENT for a, b in pairwise([0, *cuts, len(values)]))
    ]
    best = min(choices, key=lambda cuts: squares(cuts) + penalty * len(cuts))
    return best, squares(best)


def correlation(values, lag):
    """Of the values about their line, with those a lag later."""
    rows = np.arange(len(values))
    rest = values - np.polyval(np.polyfit(rows, values, 1), rows)
    first, last = rest[:-lag], rest[lag:]
    return 2 * first @ last / (first @ first + last @ last)
