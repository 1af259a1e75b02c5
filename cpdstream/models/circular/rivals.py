"""The habits that a model is tested against, and where one of them took over.

A habit here is an array with the probability of each cell of a grid.
"""

import math
from typing import NamedTuple

import numpy as np

from cpdstream.arrays import Floats, Ints
from cpdstream.models.circular.von_mises import Peaks, grid

_FLOOR = 0.02  # The share of events that may fall anywhere, so that no stray one proves much.
_UNSEEN = 3  # Events' worth of further doubt, which matters while the model is young.
_SHIFTS = np.array([1 / 6, 1 / 3, 2 / 3, 1, 1.5, 2, 3, 4, 6, 9]) / 24  # Of the period, both ways.
_NEW_PEAKS, _NEW_PEAK_SHARE, _NEW_PEAK_KAPPA = 24, 0.2, 30
_FADING_ARCS, _FADING_SHARE, _FADED = 12, 0.25, 0.15  # Arcs with this share of events, faded so.
_POWERS = (0.5, 2)  # Of the density: a looser habit and a stricter one.
_HARMONICS = np.arange(1, 5)
_SMOOTHING_KAPPA = 100

COUNT = 2 * len(_SHIFTS) + _NEW_PEAKS + _FADING_ARCS + len(_POWERS)


class Onset(NamedTuple):
    """The first event of a new habit, and the share of the period by which the old one moved."""

    position: int
    shift: float | None


def cautious(peaks: Peaks, count: float, size: int) -> Floats:
    """The habit of a model of `count` events, with room for times that it has not seen."""
    floor = _FLOOR + _UNSEEN / (count + 2 * _UNSEEN)
    return (1 - floor) * peaks.masses(size) + floor / size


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


def handicaps(habit: Floats, cells: Ints) -> Floats:
    """How much better than expected each rival does, an event, on the model's own events.

    That much of its evidence shows a flaw of the model and not a change.
    """
    ratios = log_ratios(habit)
    excess: Floats = np.maximum(ratios[cells].mean(axis=0) - habit @ ratios, 0)
    return excess


def dispersion(habit: Floats, cells: Ints, cycles: Ints) -> float:
    """How much more the cycles vary than independent events would: m, for bursts of m events."""
    waves = np.exp(1j * math.tau * _quantiles(habit)[cells, None] * _HARMONICS)
    firsts = np.flatnonzero(np.diff(cycles, prepend=cycles[0] - 1))
    totals = np.add.reduceat(waves - waves.mean(axis=0), firsts)
    return float((np.abs(totals) ** 2).sum() / waves.size)


def locate(habit: Floats, cells: Ints, guess: int) -> Onset:
    """Where the events stop following the habit, by maximum likelihood.

    The new habit is any rotation, any rival, or that of the events from `guess` on.
    """
    size = len(habit)
    rotations = np.log(habit)[(cells[:, None] - np.arange(size)) % size]
    kernels = _bump(size, _SMOOTHING_KAPPA)[(cells[:, None] - cells[guess:]) % size]
    np.fill_diagonal(kernels[guess:], 0)  # No event may vouch for itself.
    smoothed = (kernels.sum(axis=1) + _UNSEEN / size) / (kernels.shape[1] + _UNSEEN)
    new = np.column_stack([rotations, np.log(smoothed)]) - np.log(habit)[cells, None]
    evidence = np.cumsum(np.hstack([new, log_ratios(habit)[cells]])[::-1], axis=0)[::-1]
    position, winner = divmod(int(np.argmax(evidence)), evidence.shape[1])
    return Onset(position, (winner / size + 0.5) % 1 - 0.5 if 0 < winner < size else None)


def _rotated(habit: Floats, shifts: Ints) -> Floats:
    rotated: Floats = habit[(np.arange(len(habit))[:, None] - shifts) % len(habit)]
    return rotated


def _bump(size: int, kappa: float) -> Floats:
    heights = np.exp(kappa * (np.cos(grid(size)) - 1))
    bump: Floats = heights / heights.sum()
    return bump


def _quantiles(habit: Floats) -> Floats:
    return np.cumsum(habit) - habit / 2
