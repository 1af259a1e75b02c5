"""Fitting a cycle's profile to its past turns, and telling whether there is a cycle at all.

Arrays of turns have shape (series, turns, slots), oldest turn first, with NaN for what was not
seen. Medians across turns keep spikes and holidays out of a profile.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats

Flags = NDArray[np.bool_]

WEEK = 7
# A daily profile is the median of this many days.
DAYS_FITTED = 7
# Turns are compared by about this many points, so that noise does not hide a faint cycle.
POINTS = 12
# Pairs of turns must correlate by this much, plus the doubt over the root of their number.
LEAST_CORRELATION = 0.2
CORRELATION_DOUBT = 0.55
# A cycle that is in use is kept at this share of that.
LOYALTY = 0.6
# A value is wild if it is further from its turn's median than this many times the height of the
# usual turn, plus this many of its own turn's median deviations.
WILD_HEIGHTS = 3.0
WILD_SPREADS = 10.0
# Before logarithms are taken this share of the mean is added, so that a zero is not infinite.
FLOOR_SHARE = 0.03
# A cycle grows with its level if its errors do, at least by this power.
GROWTH_POWER = 0.25


class Fit(NamedTuple):
    """For each column, a shape about zero, its floor as in `Profile`, and its period in turns.

    The period is 0 where there is no cycle. `turns` is how many went into each shape.
    """

    shapes: Floats
    floors: Floats
    periods: Floats
    turns: Floats


def fit_turns(turns: Floats, in_use: Floats, forced: bool) -> Fit:
    """The profile of a cycle with no week in it. `in_use` is the last fit's `periods`."""
    turns = _without_wild(turns)
    series, floors = _with_logarithms(turns)
    shapes, levels = _fit_shape(series)
    rest = series - levels
    periods = (forced | _repeats(rest, np.tile(in_use > 0, 2))).astype(np.float64)
    errors = rest - shapes[:, None]
    both = Fit(shapes, floors, periods, np.full(len(series), turns.shape[1]))
    return _choose(both, _mean(turns, (1, 2)), errors)


def fit_days(days: Floats, first_day: int, in_use: Floats, forced: int) -> Fit:
    """The profile over a week, from whole weeks of days. Slot 0 is on a day divisible by 7.

    Args:
        first_day: The number of the first of `days`.
        in_use: The last fit's `periods`.
        forced: 1 or 7 to take that cycle for granted, or 0 to find out.
    """
    days = _without_wild(days)
    series, floors = _with_logarithms(days)
    count, _, slots = series.shape
    in_use = np.tile(in_use, 2)
    seen = np.flatnonzero(np.isfinite(days).any(axis=(0, 2)))
    recent = series[:, seen[-2 * DAYS_FITTED :]]
    daily, levels = _fit_shape(recent, DAYS_FITTED)
    rest = recent - levels
    periods = ((forced > 0) | _repeats(rest, in_use > 0)).astype(np.float64)
    shapes, errors = np.tile(daily, WEEK), rest - daily[:, None]
    turns = np.full(count, min(recent.shape[1], DAYS_FITTED), float)
    weeks = (days.shape[1] - int(seen[0])) / WEEK
    if forced != 1 and weeks >= (1 if forced else 2):
        rest = series - _weekly_level(series, daily)
        by_week = rest.reshape(count, -1, WEEK * slots)[:, -int(np.ceil(weeks)) :]
        beyond_day = by_week - shapes[:, None]
        is_weekly = (forced > 0) | _repeats(beyond_day, in_use == WEEK)
        # Two weeks cannot outvote a holiday in one of them, so the usual day breaks the tie.
        is_tied = np.isfinite(beyond_day).sum(axis=1, keepdims=True) == 2
        votes = np.concatenate([beyond_day, np.where(is_tied, 0, np.nan)], axis=1)
        weekly = shapes + np.nan_to_num(median(votes, 1))
        shapes = np.where(is_weekly[:, None], weekly, shapes)
        periods[is_weekly], turns[is_weekly] = WEEK, weeks
        errors = by_week - shapes[:, None]
    fit = _choose(Fit(shapes, floors, periods, turns), _mean(days, (1, 2)), errors)
    return fit._replace(shapes=np.roll(fit.shapes, first_day % WEEK * slots, axis=1))


def median(values: Floats, axis: int) -> Floats:
    """Like `numpy.nanmedian`, but many times faster and with no warning for an empty slice."""
    ordered = np.sort(values, axis)
    counts = np.count_nonzero(ordered == ordered, axis, keepdims=True)
    low = np.take_along_axis(ordered, (counts - 1) // 2, axis)
    middle: Floats = (low + np.take_along_axis(ordered, counts // 2, axis)).squeeze(axis) / 2
    return middle


def _mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    present = values == values
    mean: Floats = np.where(present, values, 0).sum(axis) / present.sum(axis)
    return mean


def _without_wild(turns: Floats) -> Floats:
    """The turns with NaN for timeouts and sentinels, which would spoil every mean."""
    offsets = turns - median(turns, 2)[..., None]
    distances, usual = abs(offsets), abs(median(offsets, 1))
    limits = WILD_HEIGHTS * np.fmax.reduce(usual, axis=1)[:, None] + WILD_SPREADS * median(
        distances, 2
    )
    return np.where(distances > limits[..., None], np.nan, turns)


def _with_logarithms(turns: Floats) -> tuple[Floats, Floats]:
    """The columns and then their logarithms, which are NaN for one that is ever negative."""
    is_positive = ~(turns < 0).any(axis=(1, 2))
    floors = np.where(is_positive, FLOOR_SHARE * _mean(turns, (1, 2)), np.nan)
    floors[floors == 0] = np.nan
    logarithms = np.log(turns + floors[:, None, None])
    return np.concatenate([turns, logarithms]), np.concatenate([np.zeros(len(turns)), floors])


def _fit_shape(turns: Floats, most: int | None = None) -> tuple[Floats, Floats]:
    """The shape of the last `most` turns, and the level under it at every slot of every turn.

    Each turn has a level of its own, or a drop would come back as a rise one period later.
    """
    slots = turns.shape[2]
    rough = _mean(turns - _mean(turns, 2)[..., None], 1)
    heights = median(turns - rough[:, None], 2)
    # Without the trend, the shape of a steady rise would be a sawtooth.
    trend = np.nan_to_num(median(np.diff(heights, axis=1), 1))
    levels = heights[..., None] + trend[:, None, None] * ((np.arange(slots) + 0.5) / slots - 0.5)
    shapes = median((turns - levels)[:, -(most or 0) :], 1)
    for series in np.flatnonzero(np.isnan(shapes).any(axis=1)):
        known = np.flatnonzero(np.isfinite(shapes[series]))
        if len(known):
            shapes[series] = np.interp(range(slots), known, shapes[series, known], period=slots)
    return shapes, levels


def _weekly_level(days: Floats, daily: Floats) -> Floats:
    """The running median over a week of the days' heights, which follows a step but no weekend."""
    heights = median(days - daily[:, None], 2)
    count = heights.shape[1]
    first = int(np.argmax(np.isfinite(heights).any(axis=0)))
    # Near either end the window stays a whole week long.
    starts = np.clip(np.arange(count) - WEEK // 2, min(first, count - WEEK), count - WEEK)
    return median(heights[:, starts[:, None] + np.arange(WEEK)], 2)[..., None]


def _repeats(turns: Floats, in_use: Flags) -> Flags:
    """For each series, whether its turns are more alike than chance would make them."""
    count, _, slots = turns.shape
    pooled = max(slots // POINTS, 1)
    points = turns[..., : slots // pooled * pooled].reshape(count, turns.shape[1], -1, pooled)
    points = _mean(points, 3)
    points = points - _mean(points, 2)[..., None]
    is_whole = np.isfinite(points).sum(axis=2, keepdims=True) >= max(points.shape[2] / 4, 4)
    # Dividing first keeps the squares from overflowing or vanishing.
    points = np.nan_to_num(points * is_whole / _mean(abs(points), 2)[..., None])
    points = np.nan_to_num(points / np.sqrt((points**2).sum(axis=2, keepdims=True)))
    used = np.count_nonzero(points.any(axis=2), axis=1)
    pairs = used * (used - 1) / 2
    correlation = ((points.sum(axis=1) ** 2).sum(axis=1) - used) / (2 * pairs)
    least = LEAST_CORRELATION + CORRELATION_DOUBT / np.sqrt(pairs)
    repeats: Flags = correlation > least * np.where(in_use, LOYALTY, 1)
    return repeats


def _choose(both: Fit, heights: Floats, errors: Floats) -> Fit:
    """For each column, the fit to its logarithms if it strays further when its cycle is high.

    Args:
        heights: The mean of each column's values.
        errors: Those of the fits, by turns that are as long as the shapes or a part of them.
    """
    columns = len(heights)
    shapes, errors = both.shapes[:columns, : errors.shape[2]], median(abs(errors[:columns]), 1)
    is_high = shapes > (shapes.max(axis=1) + shapes.min(axis=1))[:, None] / 2
    usual = shapes + (heights - _mean(shapes, 1) + both.floors[columns:])[:, None]

    def log_ratio(values: Floats) -> Floats:
        high, low = np.where(is_high, values, np.nan), np.where(is_high, np.nan, values)
        ratio: Floats = np.log(_mean(high, 1) / _mean(low, 1))
        return ratio

    is_even = abs(log_ratio(errors)) < GROWTH_POWER * log_ratio(usual)
    takes_logarithms = np.isfinite(both.floors[columns:]) & ~(is_even & (shapes.shape[1] > WEEK))
    chosen = np.arange(columns) + columns * takes_logarithms
    shapes = both.shapes[chosen]
    shapes -= shapes.mean(axis=1, keepdims=True)
    return Fit(shapes, both.floors[chosen], both.periods[chosen], both.turns[chosen])
