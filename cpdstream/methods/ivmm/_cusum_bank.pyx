"""A bank of CUSUM tests over whole cycles of events."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint8_t, uint64_t

from cpdstream.methods.ivmm.summary import TIME_RANGE
from cpdstream.core.snapshot import COUNT, require

cdef double NATS_A_UNIT = 0.001
UNIT = NATS_A_UNIT


cdef class Watch:
    """Keeps the latest events, and weighs each finished cycle against rival habits.

    Events in time order sweep through their cycle, so only a whole cycle is a fair sample. A busy
    one is thinned evenly to at most `cycle_limit` events. Kept events are numbered from 0, and
    number `i` is in slot `i % capacity`.
    """

    cdef readonly double[::1] times
    cdef readonly int64_t[::1] rows
    cdef readonly int64_t[::1] cells
    cdef readonly int64_t[::1] cycles
    cdef public int64_t kept  # Events of finished cycles.
    cdef public int64_t held  # Events of the open cycle.
    cdef public int64_t cycle  # Finished cycles.
    cdef public int64_t stride  # The open cycle keeps one event in this many...
    cdef public int64_t wait  # ...and passes over this many before the next.

    cdef public const int16_t[:, ::1] ratios  # Log density ratios, by cell and rival, in UNIT.
    cdef public double weight  # Of one event's evidence.
    cdef readonly double[::1] evidence  # By rival.
    cdef readonly int64_t[::1] since  # By rival: the event at which its evidence began.

    cdef int64_t[::1] _totals
    cdef int64_t _capacity, _cycle_limit, _size
    cdef double _cycle_evidence

    def __init__(self, capacity, cycle_limit, size, rivals, cycle_evidence):
        """Allow no cycle to add more than `cycle_evidence`. `cycle_limit` is even."""
        self._capacity, self._cycle_limit = capacity, cycle_limit
        self._cycle_evidence = cycle_evidence
        self.times = np.zeros(capacity)
        self.rows, self.cells, self.cycles = np.zeros((3, capacity), np.int64)
        self.since, self._totals = np.zeros((2, rivals), np.int64)
        self.evidence = np.zeros(rivals)
        self._size = size
        self.disarm()
        self.stride = 1
        self.weight = 1

    def saved_fields(self):
        return {
            "times": TIME_RANGE,
            "rows": None,
            "cells": (0, self._size - 1),
            "cycles": None,
            "kept": None,
            "held": (0, self._cycle_limit),
            "cycle": None,
            "stride": (1, COUNT[1]),
            "wait": None,
            "weight": (0, 1),
            "evidence": (0, COUNT[1]),
            "since": None,
        }

    def after_load(self):
        require(max(self.since) <= self.kept, "evidence begins in the future")

    def disarm(self):
        """Clear the evidence, and gather none until `ratios` is set."""
        self.ratios = None
        self.evidence[:] = 0

    def scan(
        self,
        const double[:] times,
        const int64_t[:] cells,
        const uint8_t[:] cycle_starts,
        const int64_t[:] rows,
        double[:] statistics,
        Py_ssize_t position,
        int64_t due,
        double threshold,
    ):
        """Take events from `position` on, and return that of the first one not taken.

        Stops before an event that ends a cycle if `due` events have been kept by then, or if some
        evidence has reached the threshold. `statistics` gets the largest evidence at each event.
        """
        cdef double top = self.top()
        cdef Py_ssize_t i
        for i in range(position, times.shape[0]):
            if cycle_starts[i] and self.held:
                if self.ratios is not None:
                    self._weigh_cycle()
                self.kept += self.held
                self.cycle += 1
                self.held, self.wait, self.stride = 0, 0, 1
                top = self.top()
                if self.kept >= due or top >= threshold:
                    return i
            statistics[i] = top
            if self.wait:
                self.wait -= 1
            elif self.held < self._cycle_limit or self._thin(rows[i]):
                self._hold(times[i], rows[i], cells[i])
        return times.shape[0]

    cpdef double top(self) noexcept:
        """The largest evidence."""
        cdef double top = 0
        cdef Py_ssize_t rival
        for rival in range(self.evidence.shape[0]):
            top = max(top, self.evidence[rival])
        return top

    cdef void _weigh_cycle(self) noexcept:
        """Add the evidence of the open cycle."""
        cdef Py_ssize_t event, rival, cell, rivals = self.evidence.shape[0]
        cdef double step
        self._totals[:] = 0
        for event in range(self.kept, self.kept + self.held):
            cell = self.cells[event % self._capacity]
            for rival in range(rivals):
                self._totals[rival] += self.ratios[cell, rival]
        for rival in range(rivals):
            if self.evidence[rival] == 0:
                self.since[rival] = self.kept
            step = min(self._totals[rival] * NATS_A_UNIT * self.weight, self._cycle_evidence)
            self.evidence[rival] = max(self.evidence[rival] + step, 0)

    cdef void _hold(self, double time, int64_t row, int64_t cell) noexcept:
        cdef Py_ssize_t slot = (self.kept + self.held) % self._capacity
        self.times[slot], self.rows[slot], self.cells[slot] = time, row, cell
        self.cycles[slot] = self.cycle
        self.held += 1
        self.wait = self.stride - 1

    cdef bint _thin(self, int64_t row) noexcept:
        """Drop every other event of the open cycle, and say whether the next one is kept."""
        # Always keeping the even ones would favour the first moment of the cycle.
        cdef uint64_t mixed = <uint64_t>row * 0x9E3779B97F4A7C15ULL
        cdef Py_ssize_t odd = ((mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL) >> 63
        cdef Py_ssize_t event, slot
        self.held = 0
        for event in range(self.kept + odd, self.kept + self._cycle_limit, 2):
            slot = event % self._capacity
            self._hold(self.times[slot], self.rows[slot], self.cells[slot])
        self.stride *= 2
        return not odd
