"""The gauge, the step test's measures, the calendar and the profile of `auto` in plain NumPy."""

import numpy as np

from tests.reference.segments import c


def readings(values, hold):
    """The rows that a gauge with a known hold passes, when no move is a leap."""
    rows = [0]
    for row in range(1, len(values)):
        waited = row - rows[-1]
        if waited > 1.5 * hold or (waited >= hold / 2 and values[row] != values[rows[-1]]):
            rows.append(row)
    return rows


def side(values):
    """The median, and the standard deviation about it of all but the outliers."""
    distances = abs(values - np.median(values))
    kept = distances[distances <= c.OUTLIER_DEVIATIONS * 1.4826 * np.median(distances)]
    return np.median(values), np.sqrt(kept @ kept / (len(kept) - 1))


def step(values, row, earlier):
    """The fields of a step at `row`, when the values end where it was found."""
    (before, noise_before), (after, noise) = side(values[row - earlier : row]), side(values[row:])
    noises = {"noise_before": noise_before, "noise": max(noise, noise_before)}
    return {"row": row, "length": len(values) - row, "before": before, "after": after, **noises}


def slot_medians(values, times, origin, width):
    """Each closed slot's number and median, from the first row in each ninth of the slot."""
    places = (times - origin) / width
    _, firsts = np.unique(np.floor(9 * places), return_index=True)
    slots = np.floor(places[firsts])
    return np.array([[s, np.median(values[firsts][slots == s])] for s in np.unique(slots)[:-1]])


def shape_at(shape, places):
    """A shape between the middles of its slots, along the gentler of the two slopes."""
    slots = np.floor(places).astype(int) % len(shape)
    left, right = (shape - np.roll(shape, 1))[slots], (np.roll(shape, -1) - shape)[slots]
    slopes = np.where(left * right > 0, np.sign(left) * np.minimum(abs(left), abs(right)), 0)
    return shape[slots] + slopes * (places % 1 - 0.5)
