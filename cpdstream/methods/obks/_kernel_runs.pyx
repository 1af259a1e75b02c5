# cython: infer_types=True
"""The predictive of OBKS: a kernel estimate for every hypothesis, backed by its Student density."""

from libc.math cimport M_PI, sqrt

cimport cython

from cpdstream.methods.obks._gaussian_runs cimport GaussianRuns
from cpdstream.methods.obks.kde._gaussians cimport MAX_DIMENSION, MAX_ENTRIES
from cpdstream.methods.obks.kde._kernel_mixture cimport KernelMixture
from cpdstream.core._run_length cimport RunLengths
from cpdstream.methods.obks._stream_scale cimport CLIP_DISTANCE
from cpdstream.core._vector_math cimport vectorised, vexp, vlgamma, vlog

import numpy as np

cdef enum:
    # A compression leaves at most this many. A hypothesis has no estimate until it has held twice
    # as many rows, which most never do.
    COMPONENTS = 12
    # With fewer rows, a hypothesis cannot tell an outlier from its own spread.
    ROWS_BEFORE_CLIPPING = 16

# The Student density counts as this many rows of the kernel estimate.
cdef double STUDENT_ROWS = 20
# This share of every density is a Cauchy law on the stream's scale, which explains a lone outlier.
cdef double OUTLIER_SHARE = 0.01
# The first row of a segment is far more often such a row. Otherwise all hypotheses would explain
# a huge jump equally, and the right one would be pruned before its second row.
cdef double FIRST_OUTLIER_SHARE = 0.25
# The odds on the kernel estimate stay within this factor of even, so that they can turn.
cdef double MAX_TRUST = 150


@cython.final
cdef class KernelRuns(GaussianRuns):
    """Adds a kernel estimate, and a floor under outliers, to each hypothesis's predictive.

    Attributes:
        trust: By slot, the odds that the kernel estimate predicts better than the Student density.
    """

    cdef readonly list estimates
    cdef readonly double[::1] trust
    cdef double[::1] log_estimates, log_cauchy_peaks

    def __init__(self, Py_ssize_t columns, Py_ssize_t slots, double tolerance, bint every_row):
        super().__init__(columns, slots)
        self.estimates = [
            KernelMixture(columns, COMPONENTS, tolerance, every_row) for _ in range(slots)
        ]
        self.trust, self.log_estimates = np.ones((2, slots))
        self.log_cauchy_peaks = np.zeros(columns + 1)
        cdef Py_ssize_t d
        for d in range(columns + 1):
            self.log_cauchy_peaks[d] = vlgamma(0.5 * (d + 1)) - 0.5 * (d + 1) * vlog(M_PI)

    def saved_fields(self):
        return {**super().saved_fields(), "trust": (1 / MAX_TRUST, MAX_TRUST), "estimates": None}

    cdef void reset(self, Py_ssize_t slot) noexcept:
        GaussianRuns.reset(self, slot)
        (<KernelMixture>self.estimates[slot]).reset()
        self.trust[slot] = 1

    cdef void score(self, const double* row, RunLengths runs) noexcept:
        cdef Py_ssize_t a, rank, slot
        cdef KernelMixture estimate
        cdef double filled[MAX_DIMENSION]
        GaussianRuns.score(self, row, runs)
        for a in range(self.columns):
            filled[a] = self.filled[a, self.newest]
        for slot in range(self.slots):
            self.log_estimates[slot] = self.log_likelihoods[slot]
        for rank in range(runs.count):
            slot = runs.order[rank]
            estimate = <KernelMixture>self.estimates[slot]
            if estimate.refreshed_at:
                if self.ridge_moved:
                    self._refresh(slot)
                self.log_estimates[slot] = estimate.log_density(filled, self.missing)

        # The newest hypothesis holds no rows, so its distance is from the stream's own scale.
        cdef double log_outlier = (
            self.log_cauchy_peaks[self.observed]
            - 0.5 * self.log_determinants[self.newest]
            - 0.5 * (self.observed + 1) * vlog(1 + self.distances[self.newest])
        )
        _blend(
            &self.log_likelihoods[0],
            &self.log_estimates[0],
            log_outlier,
            &self.counts[0],
            &self.trust[0],
            self.slots,
        )

    cdef void learn(self, RunLengths runs) noexcept:
        cdef Py_ssize_t rank, slot
        cdef double row[MAX_DIMENSION]
        cdef double matrix[MAX_ENTRIES]
        cdef const double* uncertainty
        cdef bint clipped
        for rank in range(runs.count):
            slot = runs.order[rank]
            clipped = self._clip(slot)
            uncertainty = self.filled_row(slot, row, matrix)
            (<KernelMixture>self.estimates[slot]).add(row, uncertainty, clipped)
        GaussianRuns.learn(self, runs)
        for rank in range(runs.count):
            slot = runs.order[rank]
            if (<KernelMixture>self.estimates[slot]).due():
                self._refresh(slot)

    cdef bint _clip(self, Py_ssize_t slot) noexcept:
        """Pull an outlier in, if the hypothesis has seen enough to know one."""
        cdef Py_ssize_t a
        cdef double centre, reach = CLIP_DISTANCE * self.columns
        if self.counts[slot] < ROWS_BEFORE_CLIPPING or self.distances[slot] <= reach:
            return False
        cdef double shrink = sqrt(reach / self.distances[slot])
        for a in range(self.columns):
            centre = self.means[a, slot] + self.shares[slot] * self.pulls[a, slot]
            self.filled[a, slot] = centre + shrink * (self.filled[a, slot] - centre)
        return True

    cdef void _refresh(self, Py_ssize_t slot) noexcept:
        cdef Py_ssize_t a, b, d = self.columns
        cdef double spread[MAX_ENTRIES]
        cdef double share = self.prior_rows / (self.counts[slot] + self.prior_rows)
        for a in range(d):
            for b in range(a + 1):
                spread[a * d + b] = spread[b * d + a] = (
                    (1 - share) * self.covariances[a, b, slot] + share * self.scale.covariance[a, b]
                )
        (<KernelMixture>self.estimates[slot]).refresh(spread, &self.scale.ridge[0])


cdef vectorised _blend(
    double* log_students,
    const double* log_estimates,
    double log_outlier,
    const double* counts,
    double* trust,
    Py_ssize_t slots,
) noexcept nogil:
    """Replace each Student log density by that of the blend, and move the trust by Bayes' rule."""
    cdef double top, student, estimate, outlier, outlier_share, plain, odds
    # Local copies, which the compiler knows that the loop cannot overwrite.
    cdef double first_share = FIRST_OUTLIER_SHARE, later_share = OUTLIER_SHARE
    cdef double student_rows = STUDENT_ROWS, most = MAX_TRUST
    for slot in range(slots):
        top = max(max(log_students[slot], log_estimates[slot]), log_outlier)
        student, estimate = vexp(log_students[slot] - top), vexp(log_estimates[slot] - top)
        outlier_share = later_share if counts[slot] > 0 else first_share
        outlier = outlier_share * vexp(log_outlier - top)
        estimate = student + (estimate - student) * counts[slot] / (counts[slot] + student_rows)
        plain = (1 - outlier_share) * student + outlier
        estimate = trust[slot] * ((1 - outlier_share) * estimate + outlier)
        log_students[slot] = top + vlog((estimate + plain) / (trust[slot] + 1))
        odds = estimate / plain
        odds = odds if odds < most else most
        trust[slot] = odds if odds > 1 / most else 1 / most
