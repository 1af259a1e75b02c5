"""The cycle of a column that is held whole, chosen by how well other turns predict each turn."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.finished.stretch import Stretch, median, robust_std
from cpdstream.methods.auto.periods import find_period

DAY = 86_400
# Each calendar cycle's length in seconds, and the most slots that its profile has.
CALENDAR = {"day": (DAY, 288), "week": (7 * DAY, 672), "year": (31_556_952, 52)}
# A cycle, or a longer one in place of a shorter, must leave at most this share of the variance.
WORTHWHILE = 0.8
# ...and gain more than chance does, which is about this many rows' worth of variance.
CHANCE_ROWS = 12
# A period in rows is sought among this many of the newest.
SEARCHED_ROWS = 30_000
# In standard deviations: a turn further than this from the usual one counts as this far.
ODD = 3


class FoundCycle(NamedTuple):
    """A cycle's name as in change records, its height at each row, and the rows in a turn.

    A row's height comes from the other turns alone, so no row helps to explain itself.
    """

    name: str | int
    heights: Floats
    turn_rows: int


def find_cycle(
    values: Floats, clock: Floats | None, starts: Sequence[int], period: str | int = "auto"
) -> FoundCycle | None:
    """The cycle that a column follows within its segments, if any.

    Args:
        clock: Each row's date and time in seconds, if it has any.
        starts: The rows at which segments begin.
        period: As `auto` takes it. One that is named is still used only if it helps.

    >>> rows = np.arange(200)
    >>> find_cycle(np.sin(2 * np.pi * rows / 24) + 5 * (rows >= 90), None, [90]).name
    24
    """
    if period == "none":
        return None
    rest = np.full(len(values), np.nan)
    for start, stop in pairwise(sorted({0, *starts, len(values)})):
        rows = np.arange(start, stop)
        if fit := Stretch.of(rows, values[rows]):
            rest[rows] = values[rows] - fit.centre(rows)
    known = ~np.isnan(rest)
    if known.sum() < 2 * CHANCE_ROWS:
        return None
    reach = np.quantile(np.abs(rest[known]), 0.99)
    best, least = None, _variance(rest[known], reach)
    needed = min(WORTHWHILE, 1 - CHANCE_ROWS / known.sum())
    for name, places, slots in _candidates(rest, clock, period):
        turns = np.unique(places, return_inverse=True)[1]  # A wild time must not add empty turns.
        heights = _from_other_turns(rest, turns, slots)
        if (left := _variance((rest - heights)[known], reach)) < needed * least:
            best, least = FoundCycle(name, heights, int(np.bincount(turns).max())), left
    return best


def _variance(errors: Floats, reach: float) -> float:
    return float(np.mean(errors.clip(-reach, reach) ** 2))


def _candidates(
    rest: Floats, clock: Floats | None, period: str | int
) -> Iterator[tuple[str | int, Ints, Ints]]:
    """Each possible cycle's name, with the turn and slot of each row."""
    if clock is not None and np.isfinite(clock).mean() > 0.5:
        dated = np.flatnonzero(np.isfinite(clock))
        clock = np.interp(np.arange(len(clock)), dated, clock[dated])
        steps = np.diff(clock)
        step = median(steps[steps > 0]) if (steps > 0).any() else np.inf
        for name, (length, most) in CALENDAR.items():
            count = min(round(length / step), most)
            if period in ("auto", name) and count > 1 and np.ptp(clock) >= 2 * length - 2 * step:
                # Half a step keeps rows that come a little early or late in their own slot.
                places = (clock - clock.min() + min(step, length / count) / 2) / length
                slots = (places * count).astype(np.int64)
                yield name, slots // count, slots % count
    found = find_period(rest[-SEARCHED_ROWS:, None], SEARCHED_ROWS) if period == "auto" else period
    if isinstance(found, int) and len(rest) >= 2 * found:
        yield found, *np.divmod(np.arange(len(rest)), found)


def _from_other_turns(rest: Floats, turns: Ints, slots: Ints) -> Floats:
    """For each row, the mean of its slot in all other turns; zero if they have nothing there."""
    shape, known = (turns.max() + 1, slots.max() + 1), ~np.isnan(rest)
    cells = (turns * shape[1] + slots)[known]
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    sums = np.bincount(cells, rest[known], counts.size).reshape(shape)
    seen = counts > 0
    table = np.divide(sums, counts, out=np.full(shape, np.nan), where=seen)
    usual = _slot_medians(table)
    reach = ODD * np.maximum(
        robust_std((table - usual)[seen]), 1.5 * _slot_medians(np.abs(table - usual))
    )
    table = np.where(seen, table.clip(usual - reach, usual + reach), 0)
    others = (table.sum(axis=0) - table) / np.maximum(seen.sum(axis=0) - seen, 1)
    return np.asarray(others[turns, slots])


def _slot_medians(table: Floats) -> Floats:
    ordered, counts = np.sort(table, axis=0), np.count_nonzero(~np.isnan(table), axis=0)
    slots = np.arange(table.shape[1])
    return np.asarray((ordered[(counts - 1) // 2, slots] + ordered[counts // 2, slots]) / 2)
