"""The habits that a model is tested against, and where one of them took over.

A habit here is an array with the probability of each cell of a grid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm.von_mises import Peaks, grid

_FLOOR = 0.02  # The share of events that may fall anywhere, so that no stray one proves much.
_UNSEEN = 3  # Events' worth of further doubt, which matters while the model is young.
_SHIFTS = np.array([1 / 6, 1 / 3, 2 / 3, 1, 1.5, 2, 3, 4, 6, 9]) / 24  # Of the period, both ways.
_NEW_PEAKS, _NEW_PEAK_SHARE, _NEW_PEAK_KAPPA = 24, 0.2, 30
_FADING_ARCS, _FADING_SHARE, _FADED = 12, 0.25, 0.15  # Arcs with this share of events, faded so.
_POWERS = (0.5, 2)  # Of the density: a looser habit and a stricter one.
_HARMONICS = np.arange(1, 5)
_DETAIL_CELLS = 1.5  # The width of the smoothing: seven minutes in a day.
_DETAIL_SHARES = np.linspace(0, 0.9, 7)
_MOSTLY = 0.75  # A rotation with this share of the best evidence is the plainer account.

COUNT = 2 * len(_SHIFTS) + _NEW_PEAKS + _FADING_ARCS + len(_POWERS)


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
    kernel = _bump(size, (size / math.tau / _DETAIL_CELLS) ** 2)
    occupied, counts = np.unique(cells, return_counts=True)
    smoothed = (_rotated(kernel, occupied) * counts).sum(axis=1)
    first, second = np.nonzero(cycles[:, None] == cycles)
    own = np.bincount(first, kernel[cells[first] - cells[second]])
    left_out = np.maximum(smoothed[cells] - own, 0) / np.maximum(len(cells) - np.bincount(first), 1)
    blends = np.outer(_DETAIL_SHARES, left_out) + np.outer(1 - _DETAIL_SHARES, modelled[cells])
    share = _DETAIL_SHARES[np.argmax(np.log(blends + floor / size).sum(axis=1))]
    habit: Floats = share * smoothed / len(cells) + (1 - share) * modelled
    return (1 - floor) * habit + floor / size


def log_ratios(habit: Floats) -> Floats:
    """The evidence of an event for each rival, with shape (cells, COUNT).

    The rivals are the habit moved as a whole, with a new peak, with a part faded, and with all
    peaks wider or narrower.
    """
    size = len(habit)
    shifts = np.rint(np.concatenate([_SHIFTS, -_SHIFTS]) * size).astype(np.int64)
    moved = _rotated(habit, shifts)
    new_peaks = _rotated(_bump(size, _NEW_PEAK_KAPPA), np.arange(0, size, size // _NEW_PEAKS))
    grown = (1 - _NEW_PEAK_SHARE) * habit[:, None] + _NEW_PEAK_SHARE * new_peaks
    along_arcs = (_quantiles(habit)[:, None] - np.arange(_FADING_ARCS) / _FADING_ARCS) % 1
    faded = habit[:, None] * np.where(along_arcs < _FADING_SHARE, _FADED, 1)
    rivals = np.hstack([moved, grown, faded, habit[:, None] ** _POWERS])
    ratios: Floats = np.log(rivals / rivals.sum(axis=0) / habit[:, None])
    return ratios


def handicaps(habit: Floats, ratios: Floats, cells: Ints) -> Floats:
    """How much better than expected each rival does, an event, on the model's own events.

    That much of its evidence shows a flaw of the model and not a change.
    """
    excess: Floats = np.maximum(ratios[cells].mean(axis=0) - np.average(ratios, 0, habit), 0)
    return excess


def dispersion(cells: Ints, cycles: Ints) -> float:
    """How much more the cycles vary than independent events would: m, for bursts of m events."""
    ranks = _quantiles(np.bincount(cells) / len(cells))[cells]
    waves = np.exp(1j * math.tau * np.outer(ranks, _HARMONICS))
    firsts = np.flatnonzero(np.diff(cycles, prepend=cycles[0] - 1))
    totals = np.add.reduceat(waves - waves.mean(axis=0), firsts)
    return float((np.abs(totals) ** 2).sum() / waves.size)


def locate(habit: Floats, ratios: Floats, cells: Ints) -> Onset:
    """Where a rival with these log ratios, or any rotation, most likely replaced the habit."""
    size = len(habit)
    logs = np.log(habit)
    rotations = logs[(cells[:, None] - np.arange(1, size)) % size] - logs[cells, None]
    for_rotation, rotation_onset, steps = _best_tail(rotations)
    for_rival, rival_onset, _ = _best_tail(ratios[cells])
    if for_rotation < _MOSTLY * for_rival:
        return Onset(rival_onset, None)
    return Onset(rotation_onset, (steps + 1 + size // 2) % size - size // 2)


def _best_tail(ratios: Floats) -> tuple[float, int, int]:
    """The largest sum from some row to the end of some column, with that row and column."""
    sums = np.cumsum(ratios[::-1], axis=0)[::-1]
    row, column = divmod(int(np.argmax(sums)), int(sums.shape[1]))
    return float(sums.max()), row, column


def _rotated(habit: Floats, shifts: Ints) -> Floats:
    """A column for each shift: the habit, later by so many cells."""
    rotated: Floats = sliding_window_view(np.tile(habit, 2), len(habit))[-shifts % len(habit)].T
    return rotated


def _bump(size: int, kappa: float) -> Floats:
    heights = np.exp(kappa * (np.cos(grid(size)) - 1))
    bump: Floats = heights / heights.sum()
    return bump


def _quantiles(habit: Floats) -> Floats:
    return np.cumsum(habit) - habit / 2
