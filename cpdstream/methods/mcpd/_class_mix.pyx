"""The row loop of MCPD and HCPD: class posterior, counts, run-length recursion, alarm."""

from libc.math cimport isnan
from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.mcpd._class_counts cimport Counting
from cpdstream.methods.mcpd._dirichlet cimport add_count, log_gamma_all
from cpdstream.methods.mcpd._latent_classes cimport LatentClasses
from cpdstream.core._run_length cimport PosteriorTrace, RunLengths
from cpdstream.core._vector_math cimport vexp

import numpy as np

# How far from 1 the sum of a probability vector may be: enough for cells rounded to two decimals.
SUM_TOLERANCE = 0.05
cdef double LARGEST_SUM = 1 + SUM_TOLERANCE
# Fading needs every log-gamma afresh, so it is done once in this many rows.
cdef int64_t FADE_EVERY = 8
# Spaced hypotheses lie at even ratios of their ages plus this many rows.
cdef double SPACING_OFFSET = 16


@cython.final
cdef class ClassTrace:
    """The run-length posterior and the class posterior at each row of a block."""

    cdef readonly PosteriorTrace runs
    cdef readonly double[:, ::1] classes
    cdef readonly int64_t[::1] class_counts

    def __init__(self, Py_ssize_t rows, Py_ssize_t hypotheses, Py_ssize_t classes):
        self.runs = PosteriorTrace(rows, hypotheses)
        self.classes = np.zeros((rows, classes))
        self.class_counts = np.zeros(rows, np.int64)


@cython.final
cdef class MixScan:
    """Hypotheses about the current segment, each with a Dirichlet posterior over its class mix.

    Args:
        latent: The model that gives a row its class posterior; None if the rows are posteriors.
        counting: Turns a posterior into counts.
        hypotheses: How many are held.
        concentration: The symmetric part of the Dirichlet prior.
        carry_over: The prior of a new segment also holds this many rows of the current mix.
        log_odds: The prior log odds of a change at any row.
        temper: The power to which likelihoods are raised.
        drop: An alarm needs the likeliest run length to fall by more than this, and the new
            segment to start more than this after the last reported one.
        horizon: Counts fade by a factor of e over this many rows; infinity keeps them.
        spaced: Keep hypotheses of all ages, for rows that say so little that a change may take
            thousands of them to show. Otherwise old ones compete by weight.

    Attributes:
        dirichlet: By class and slot, the parameters; a last row holds their sum.
        totals: The sum of all class posteriors so far.
        totals_at_birth: By slot, `totals` before the hypothesis's first row.
        reported: The birth of the last hypothesis that was reported, or -1.
        last_leader: The slot that led before the latest row.
    """

    cdef readonly LatentClasses latent
    cdef readonly Counting counting
    cdef readonly RunLengths runs
    cdef readonly double[:, ::1] dirichlet, totals_at_birth
    cdef readonly double[::1] totals
    cdef public int64_t reported
    cdef readonly bint alarmed
    cdef bint spaced
    cdef Py_ssize_t classes, last_leader, drop
    cdef double concentration, carry_over, log_odds, temper, retention
    cdef double[:, ::1] log_gammas
    cdef double[::1] posterior, counts, log_likelihoods, newborn

    def __init__(
        self, LatentClasses latent, Counting counting not None, *, Py_ssize_t hypotheses,
        double concentration, double carry_over, double log_odds, double temper, Py_ssize_t drop,
        double horizon, bint spaced=False,
    ):
        if latent is not None and latent.capacity != counting.classes:
            raise ValueError("the model and the counts differ in their classes")
        self.latent, self.counting, self.classes = latent, counting, counting.classes
        self.concentration, self.carry_over = concentration, carry_over
        self.log_odds, self.temper, self.drop = log_odds, temper, drop
        self.retention = vexp(-FADE_EVERY / horizon)
        self.runs, self.spaced = RunLengths(hypotheses), spaced
        self.dirichlet = np.ones((self.classes + 1, hypotheses))
        self.log_gammas = np.zeros((self.classes + 1, hypotheses))
        self.totals_at_birth = np.zeros((hypotheses, self.classes))
        self.totals, self.posterior, self.counts = np.zeros((3, self.classes))
        self.log_likelihoods = np.zeros(hypotheses)
        self.newborn = np.zeros(self.classes + 1)
        self.reported = -1
        self.after_load()

    def advance(
        self, const double[:, ::1] block, Py_ssize_t position, int64_t first_row, ClassTrace trace
    ):
        """Take the rows from `position` until one raises an alarm; return the next position."""
        if block.shape[1] != (self.classes if self.latent is None else self.latent.width):
            raise ValueError("the block has the wrong number of columns")
        cdef bint usable
        self.alarmed = False
        while position < len(block) and not self.alarmed:
            if self.latent is None:
                usable = _normalise(&block[position, 0], &self.posterior[0], self.classes)
            else:
                usable = self.latent.update(&block[position, 0], &self.posterior[0])
            if usable:
                self._observe(first_row + position)
                self.alarmed = self._is_change()
            if trace is not None:
                trace.runs.record(position, self.runs, first_row + position)
                if usable:
                    self._record_classes(trace, position)
            position += 1
        return position

    def mixes(self):
        """After an alarm: the mean posterior of the old segment and of the new, as two rows."""
        cdef Py_ssize_t old = self.last_leader, new = self.runs.leader
        marks = [self.totals_at_birth[old], self.totals_at_birth[new], self.totals]
        sums = np.maximum(np.diff(marks, axis=0), 0)
        return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1)

    def evidence(self):
        """After an alarm: the log Bayes factor of the new segment against the old one going on."""
        cdef double[::1] log_weights = self.runs.log_weights
        return log_weights[self.runs.leader] - log_weights[self.last_leader] - self.log_odds

    def saved_fields(self):
        return {
            **({} if self.latent is None else {"latent": None}),
            "counting": None,
            "runs": None,
            "dirichlet": (1e-9, 1e20),
            "totals": (0, 1e20),
            "totals_at_birth": (0, 1e20),
            "reported": (-1, 2**53),
        }

    def after_load(self):
        self._refresh()

    cdef void _observe(self, int64_t row) noexcept:
        """The log predictive of counts c under parameters A is g(A + c) - g(A), where g(A) is
        sum(lgamma(A)) - lgamma(sum(A)), plus a term that all hypotheses share.
        """
        cdef Py_ssize_t k
        cdef double draws = 0
        self.counting.count(&self.posterior[0], &self.counts[0])
        for k in range(self.classes):
            draws += self.counts[k]
        self._open(row, draws)
        self.log_likelihoods[:] = 0
        for k in range(self.classes):
            self.totals[k] += self.posterior[k]
            if self.counts[k]:
                self._add(k, self.counts[k], 1)
        self._add(self.classes, draws, -1)
        self.runs.update(&self.log_likelihoods[0], self.temper)
        if self.retention < 1 and self.runs.steps % FADE_EVERY == 0:
            self._fade()

    cdef void _fade(self) noexcept:
        cdef Py_ssize_t k, slot
        cdef double prior
        for k in range(self.classes + 1):
            prior = self.concentration * (1 if k < self.classes else self.classes)
            for slot in range(self.runs.capacity):
                self.dirichlet[k, slot] = prior + self.retention * (self.dirichlet[k, slot] - prior)
        self._refresh()

    cdef void _refresh(self) noexcept:
        self.log_gammas[:] = self.dirichlet
        log_gamma_all(&self.log_gammas[0, 0], (self.classes + 1) * self.runs.capacity)

    cdef void _open(self, int64_t row, double draws) noexcept:
        """Add the hypothesis that a segment starts at this row."""
        if self.runs.count == self.runs.capacity and self.spaced:
            self.runs.merge_closest(SPACING_OFFSET)
        elif self.runs.count == self.runs.capacity:
            self.runs.drop_crowded()
        cdef Py_ssize_t k, slot = self.runs.open(row, self.log_odds), leader = self.runs.leader
        cdef double carried = self.carry_over * draws / max(self.runs.age(leader), 1)
        cdef double seen, total = 0
        self.last_leader = leader
        for k in range(self.classes):
            self.totals_at_birth[slot, k] = self.totals[k]
            seen = max(self.totals[k] - self.totals_at_birth[leader, k], 0)
            self.dirichlet[k, slot] = self.newborn[k] = self.concentration + carried * seen
            total += self.newborn[k]
        self.dirichlet[self.classes, slot] = self.newborn[self.classes] = total
        log_gamma_all(&self.newborn[0], self.classes + 1)
        for k in range(self.classes + 1):
            self.log_gammas[k, slot] = self.newborn[k]

    cdef inline void _add(self, Py_ssize_t k, double count, double sign) noexcept:
        add_count(
            &self.dirichlet[k, 0], &self.log_gammas[k, 0], &self.log_likelihoods[0],
            self.runs.capacity, count, sign,
        )

    cdef bint _is_change(self) noexcept:
        cdef int64_t birth = self.runs.births[self.runs.leader]
        if birth - self.runs.births[self.last_leader] - 1 <= self.drop:
            return False
        if self.reported >= 0 and birth - self.reported <= self.drop:
            return False
        self.reported = birth
        return True

    cdef void _record_classes(self, ClassTrace trace, Py_ssize_t position) noexcept:
        cdef Py_ssize_t k, shown = self.classes if self.latent is None else self.latent.opened
        trace.class_counts[position] = shown
        for k in range(shown):
            trace.classes[position, k] = self.posterior[k]


cdef bint _normalise(const double* row, double* posterior, Py_ssize_t classes) noexcept nogil:
    """Scale a row to sum to 1, with missing cells sharing what the others leave of 1.

    False if that is impossible. Negative cells, which rounding can give, count as 0.
    """
    cdef Py_ssize_t k, missing = 0
    cdef double total = 0
    for k in range(classes):
        missing += isnan(row[k]) != 0
        posterior[k] = row[k] if row[k] > 0 else 0
        total += posterior[k]
    if missing == classes or (total > LARGEST_SUM if missing else total == 0):
        return False
    cdef double rest = max(1 - total, 0) if missing else 0
    for k in range(classes):
        posterior[k] = (rest / missing if isnan(row[k]) else posterior[k]) / (total + rest)
    return True
