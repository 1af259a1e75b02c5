"""The habits that a model is tested against, and where one of them took over.

A habit here is an array with the probability of each cell of a grid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm._portable import cos_sin, exp, log
from cpdstream.methods.ivmm.von_mises import Peaks, grid

_FLOOR = 0.02  # The share of events that may fall anywhere. It limits the evidence of a stray one.
_UNSEEN = 3  # This many more events may fall anywhere, which matters while the model is young.
_SHIFTS = np.array([1 / 6, 1 / 3, 2 / 3, 1, 1.5, 2, 3, 4, 6, 9]) / 24  # Of the period, both ways.
_NEW_PEAKS, _NEW_PEAK_SHARE, _NEW_PEAK_KAPPA = 24, 0.2, 30
# In each of so many alternatives, an arc with this share of the events keeps this part of them.
_FADING_ARCS, _FADING_SHARE, _FADED = 12, 0.25, 0.15
_HARMONICS = np.arange(1, 5)
_DETAIL_CELLS = 1.5  # The width of the smoothing: seven minutes in a day.
_DETAIL_SHARES = np.linspace(0, 0.9, 7)
_MOSTLY = 0.75  # A change is reported as a shift if a rotation has this share of the best evidence.
_AS_GOOD = 0.9  # Rotations with this share of the best one's evidence fit about as well.

COUNT = 2 * len(_SHIFTS) + _NEW_PEAKS + _FADING_ARCS + 2


class Onset(NamedTuple):
    """The first event of a new habit, and the cells by which the old one moved, if it did."""

    position: int
    shift: int | None


def expected(peaks: Peaks, count: float, cells: Ints, cycles: Ints, size: int) -> Floats:
    """The habit of a model of `count` events, the latest of which fell in these cells and cycles.

    A few components cannot follow a timetable of many sharp peaks, so the smoothed events get
    whichever share predicts them best when each cycle is left out in turn.
    """
    floor = _FLOOR + _UNSEEN / (count + 2 * _UNSEEN)
    modelled = peaks.masses(size)
    if not peaks.kappas.any():
        # Detail in times without a peak is only their spacing, which is no habit.
        return modelled
    sharpness = size / math.tau / _DETAIL_CELLS
    kernel = _bump(size, sharpness * sharpness)
    occupied, counts = np.unique(cells, return_counts=True)
    smoothed = (_rotated(kernel, occupied) * counts).sum(axis=1)
    first, second = np.nonzero(cycles[:, None] == cycles)
    own = np.bincount(first, kernel[cells[first] - cells[second]])
    left_out = np.maximum(smoothed[cells] - own, 0) / np.maximum(len(cells) - np.bincount(first), 1)
    blends = np.outer(_DETAIL_SHARES, left_out) + np.outer(1 - _DETAIL_SHARES, modelled[cells])
    share = _DETAIL_SHARES[np.argmax(log(blends + floor / size).sum(axis=1))]
    habit: Floats = share * smoothed / len(cells) + (1 - share) * modelled
    return (1 - floor) * habit + floor / size


def log_ratios(habit: Floats) -> Floats:
    """The evidence of an event for each alternative, with shape (cells, COUNT).

    The alternatives are the habit moved as a whole, with a new peak, with a part faded, and with
    all peaks wider or narrower.
    """
    size = len(habit)
    shifts = np.rint(np.concatenate([_SHIFTS, -_SHIFTS]) * size).astype(np.int64)
    moved = _rotated(habit, shifts)
    new_peaks = _rotated(_bump(size, _NEW_PEAK_KAPPA), np.arange(0, size, size // _NEW_PEAKS))
    grown = (1 - _NEW_PEAK_SHARE) * habit[:, None] + _NEW_PEAK_SHARE * new_peaks
    along_arcs = (_quantiles(habit)[:, None] - np.arange(_FADING_ARCS) / _FADING_ARCS) % 1
    faded = habit[:, None] * np.where(along_arcs < _FADING_SHARE, _FADED, 1)
    looser_and_stricter = np.column_stack([np.sqrt(habit), habit * habit])
    alternatives = np.hstack([moved, grown, faded, looser_and_stricter])
    ratios: Floats = log(alternatives / alternatives.sum(axis=0) / habit[:, None])
    return ratios


def handicaps(habit: Floats, ratios: Floats, cells: Ints) -> Floats:
    """By how much each alternative's mean log ratio on the model's own events exceeds expectation.

    That part of its evidence comes from a flaw of the model, so it is subtracted.
    """
    excess: Floats = np.maximum(ratios[cells].mean(axis=0) - np.average(ratios, 0, habit), 0)
    return excess


def dispersion(cells: Ints, cycles: Ints) -> float:
    """How much more the cycles vary than independent events would: m, for bursts of m events."""
    ranks = _quantiles(np.bincount(cells) / len(cells))[cells]
    waves = np.hstack(cos_sin(math.tau * np.outer(ranks, _HARMONICS)))
    firsts = np.flatnonzero(np.diff(cycles, prepend=cycles[0] - 1))
    totals = np.add.reduceat(waves - waves.mean(axis=0), firsts)
    return float((totals * totals).sum() / (len(cells) * len(_HARMONICS)))


def locate(habit: Floats, ratios: Floats, cells: Ints) -> Onset:
    """Where an alternative with these log ratios, or any rotation, most likely took over."""
    size = len(habit)
    logs = log(habit)
    shifts = np.arange(size) - size // 2
    rotations = _tail_sums(logs[(cells[:, None] - shifts) % size] - logs[cells, None])
    others = _tail_sums(ratios[cells]).max(axis=1)
    evidence = rotations.max(axis=0)
    if evidence.max() <= max(_MOSTLY * others.max(), 0):
        return Onset(int(np.argmax(others)), None)
    # With evenly spaced peaks several rotations fit about as well. The smallest is reported.
    peaks = (evidence >= np.roll(evidence, 1)) & (evidence >= np.roll(evidence, -1))
    close = np.flatnonzero(peaks & (evidence >= _AS_GOOD * evidence.max()))
    best = close[np.argmin(np.abs(shifts[close]))]
    return Onset(int(np.argmax(rotations[:, best])), int(shifts[best]))


def _tail_sums(ratios: Floats) -> Floats:
    """The sum of each column from each row to the end."""
    return np.cumsum(ratios[::-1], axis=0)[::-1]


def _rotated(habit: Floats, shifts: Ints) -> Floats:
    """A column for each shift: the habit, later by so many cells."""
    rotated: Floats = sliding_window_view(np.tile(habit, 2), len(habit))[-shifts % len(habit)].T
    return rotated


def _bump(size: int, kappa: float) -> Floats:
    heights = exp(kappa * (cos_sin(grid(size))[0] - 1))
    bump: Floats = heights / heights.sum()
    return bump


def _quantiles(habit: Floats) -> Floats:
    return np.cumsum(habit) - habit / 2
