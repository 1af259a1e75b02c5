"""A bank of CUSUM tests over whole cycles of events."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint8_t, uint64_t

from cpdstream.methods.ivmm.incremental import TIME_RANGE
from cpdstream.core.snapshot import COUNT, require

cdef double NATS_A_UNIT = 0.001
UNIT = NATS_A_UNIT


cdef class CusumBank:
    """Keeps the latest events, and a CUSUM of each alternative habit's log-likelihood ratio.

    Events in time order sweep through their cycle, so only a whole cycle is a fair sample. A busy
    one is thinned to at most `cycle_limit` events, by keeping a random one of each group of
    `stride`. Keeping the same place in each group would turn evenly spaced times into a comb that
    moves from cycle to cycle. Kept events are numbered from 0, and number `i` is in slot
    `i % capacity`.
    """

    cdef readonly double[::1] times
    cdef readonly int64_t[::1] rows
    cdef readonly int64_t[::1] cells
    cdef readonly int64_t[::1] cycles
    cdef public int64_t kept  # Events of finished cycles.
    cdef public int64_t held  # Events of the open cycle.
    cdef public int64_t cycle  # Finished cycles.
    cdef public int64_t stride  # The size of the open cycle's groups.
    cdef public int64_t wait  # Events still to come in the latest group.

    cdef public const int16_t[:, ::1] ratios  # Log ratios by cell and alternative, in UNIT.
    cdef public double weight  # Of one event's evidence.
    cdef readonly double[::1] evidence  # By alternative.
    cdef readonly int64_t[::1] since  # By alternative: the event at which its evidence began.

    cdef int64_t[::1] _totals
    cdef int64_t _capacity, _cycle_limit, _size
    cdef double _cycle_evidence

    def __init__(self, capacity, cycle_limit, size, alternatives, cycle_evidence):
        """Allow no cycle to add more than `cycle_evidence`. `cycle_limit` is even."""
        self._capacity, self._cycle_limit = capacity, cycle_limit
        self._cycle_evidence = cycle_evidence
        self.times = np.zeros(capacity)
        self.rows, self.cells, self.cycles = np.zeros((3, capacity), np.int64)
        self.since, self._totals = np.zeros((2, alternatives), np.int64)
        self.evidence = np.zeros(alternatives)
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
                # The last group may be short. It is dropped so often that it is not favoured.
                if self.wait and self.held > 1 and _chance(self.wait, self.stride, ~rows[i]):
                    self.held -= 1
                if self.ratios is not None:
                    self._weigh_cycle()
                self.kept += self.held
                self.cycle += 1
                self.held, self.wait, self.stride = 0, 0, 1
                top = self.top()
                if self.kept >= due or top >= threshold:
                    return i
            statistics[i] = top
            self._sample(times[i], rows[i], cells[i])
        return times.shape[0]

    cpdef double top(self) noexcept:
        """The largest evidence."""
        cdef double top = 0
        cdef Py_ssize_t alternative
        for alternative in range(self.evidence.shape[0]):
            top = max(top, self.evidence[alternative])
        return top

    cdef void _weigh_cycle(self) noexcept:
        """Add the evidence of the open cycle."""
        cdef Py_ssize_t event, alternative, cell, alternatives = self.evidence.shape[0]
        cdef double step
        self._totals[:] = 0
        for event in range(self.kept, self.kept + self.held):
            cell = self.cells[event % self._capacity]
            for alternative in range(alternatives):
                self._totals[alternative] += self.ratios[cell, alternative]
        for alternative in range(alternatives):
            if self.evidence[alternative] == 0:
                self.since[alternative] = self.kept
            step = min(self._totals[alternative] * NATS_A_UNIT * self.weight, self._cycle_evidence)
            self.evidence[alternative] = max(self.evidence[alternative] + step, 0)

    cdef inline void _sample(self, double time, int64_t row, int64_t cell) noexcept:
        """Hold an event if it starts a group, or by chance in place of its group's earlier one."""
        if self.wait:
            self.wait -= 1
            if self.held and _chance(1, self.stride - self.wait, row):
                self.held -= 1
                self._hold(time, row, cell)
            return
        if self.held == self._cycle_limit:
            self._thin(row)
        self._hold(time, row, cell)
        self.wait = self.stride - 1

    cdef void _hold(self, double time, int64_t row, int64_t cell) noexcept:
        cdef Py_ssize_t slot = (self.kept + self.held) % self._capacity
        self.times[slot], self.rows[slot], self.cells[slot] = time, row, cell
        self.cycles[slot] = self.cycle
        self.held += 1

    cdef void _thin(self, int64_t row) noexcept:
        """Double the stride, keeping a random one of each pair of held events."""
        cdef Py_ssize_t pair, slot
        self.held = 0
        for pair in range(self.kept, self.kept + self._cycle_limit, 2):
            slot = (pair + _chance(1, 2, row * self._cycle_limit + self.held)) % self._capacity
            self._hold(self.times[slot], self.rows[slot], self.cells[slot])
        self.stride *= 2


cdef inline bint _chance(uint64_t some, uint64_t of, uint64_t seed) noexcept:
    """True for `some` in `of` seeds, as if at random. The mixing is that of SplitMix64."""
    cdef uint64_t bits = (seed + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return (bits >> 32) * of < some << 32
