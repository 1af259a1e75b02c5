# cython: infer_types=True
"""The predictive of OBKS: a kernel estimate for every hypothesis."""

from libc.math cimport M_PI, sqrt

cimport cython

from cpdstream.core._run_length cimport RunLengths
from cpdstream.core._vector_math cimport exp_all, log_all, vectorised, vexp, vlgamma, vlog
from cpdstream.methods.obks._gaussian_runs cimport GaussianRuns
from cpdstream.methods.obks._stream_scale cimport CLIP_DISTANCE
from cpdstream.methods.obks.kde._gaussians cimport MAX_DIMENSION, MAX_ENTRIES
from cpdstream.methods.obks.kde._kernel_mixture cimport KernelMixture

import numpy as np

cdef enum:
    # With fewer rows, a hypothesis cannot tell an outlier from its own spread.
    ROWS_BEFORE_CLIPPING = 16

# The Student density counts as this many rows of the kernel estimate.
cdef double STUDENT_ROWS = 20
# This share of every density is a Cauchy law on the stream's scale, which explains a lone outlier.
cdef double OUTLIER_SHARE = 0.01
# The share is larger for the first row of a segment. Otherwise all hypotheses would explain a
# huge jump equally, and the right one would be pruned before its second row.
cdef double FIRST_OUTLIER_SHARE = 0.25
# The odds on the kernel estimate stay within this factor of even, so they can soon reverse.
cdef double MAX_TRUST = 150


@cython.final
cdef class KernelRuns(GaussianRuns):
    """Predicts from a kernel estimate of each hypothesis's rows, once it has one.

    Until then a hypothesis predicts with the Student density of `GaussianRuns`.

    Args:
        estimates: An empty `KernelMixture` for each slot.
        blended: Mix each estimate with the Student density and a heavy-tailed one, and clip
            outliers before learning them. Otherwise the estimate is used alone, as published.

    Attributes:
        trust: By slot, the odds that the kernel estimate predicts better than the Student density.
    """

    cdef readonly list estimates
    cdef readonly double[::1] trust
    cdef bint blended
    cdef double[::1] log_estimates, log_cauchy_peaks, terms, sums
    cdef Py_ssize_t[::1] scored_slots

    def __init__(self, Py_ssize_t columns, list estimates, bint blended):
        super().__init__(columns, len(estimates))
        self.estimates, self.blended = estimates, blended
        self.trust, self.log_estimates = np.ones((2, self.slots))
        self.terms = np.zeros(_whole_vectors(sum([e.components.capacity for e in estimates])))
        self.sums = np.zeros(_whole_vectors(self.slots))
        self.scored_slots = np.zeros(self.slots, np.intp)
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
        GaussianRuns.score(self, row, runs)
        self._score_estimates(runs)
        if not self.blended:
            for slot in range(self.slots):
                self.log_likelihoods[slot] = self.log_estimates[slot]
            return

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
            clipped = self.blended and self._clip(slot)
            uncertainty = self.filled_row(slot, row, matrix)
            (<KernelMixture>self.estimates[slot]).add(row, uncertainty, clipped)
        GaussianRuns.learn(self, runs)
        for rank in range(runs.count):
            slot = runs.order[rank]
            if (<KernelMixture>self.estimates[slot]).due():
                self._refresh(slot)

    cdef void _score_estimates(self, RunLengths runs) noexcept:
        """Set `log_estimates`; to the Student density where there is no estimate yet."""
        cdef Py_ssize_t a, i, rank, slot, scored = 0, used = 0
        cdef double row[MAX_DIMENSION]
        cdef double* terms = &self.terms[0]
        for a in range(self.columns):
            row[a] = self.filled[a, self.newest]
        for slot in range(self.slots):
            self.log_estimates[slot] = self.log_likelihoods[slot]
        for rank in range(runs.count):
            slot = runs.order[rank]
            estimate = <KernelMixture>self.estimates[slot]
            if estimate.refreshed_at:
                if self.ridge_moved:
                    self._refresh(slot)
                estimate.begin_density(row, self.missing, terms + used)
                self.scored_slots[scored] = slot
                scored, used = scored + 1, used + estimate.count
        exp_all(terms, _whole_vectors(used))
        for i in range(scored):
            estimate = <KernelMixture>self.estimates[self.scored_slots[i]]
            self.sums[i] = estimate.sum_density(terms)
            terms += estimate.count
        log_all(&self.sums[0], _whole_vectors(scored))
        for i in range(scored):
            slot = self.scored_slots[i]
            estimate = <KernelMixture>self.estimates[slot]
            self.log_estimates[slot] = self.sums[i] + estimate.log_factor

    cdef bint _clip(self, Py_ssize_t slot) noexcept:
        """Clip the slot's copy of the row if it is an outlier, and return whether it was."""
        cdef Py_ssize_t a
        cdef double centre, reach = CLIP_DISTANCE * self.columns
        if self.counts[slot] < ROWS_BEFORE_CLIPPING or self.distances[slot] <= reach:
            return False
        cdef double shrink = sqrt(reach / self.distances[slot])
        for a in range(self.columns):
            centre = self.means[a, slot] + self.shares[slot] * self.to_prior[a, slot]
            self.filled[a, slot] = centre + shrink * (self.filled[a, slot] - centre)
        return True

    cdef void _refresh(self, Py_ssize_t slot) noexcept:
        """Refit an estimate. The prior in its spread gives even a single row a bandwidth."""
        cdef Py_ssize_t a, b, d = self.columns
        cdef double spread[MAX_ENTRIES]
        cdef double share = self.prior_rows / (self.counts[slot] + self.prior_rows)
        for a in range(d):
            for b in range(a + 1):
                spread[a * d + b] = spread[b * d + a] = (
                    (1 - share) * self.covariances[a, b, slot] + share * self.scale.covariance[a, b]
                )
        (<KernelMixture>self.estimates[slot]).refresh(spread, &self.scale.ridge[0])


cdef inline Py_ssize_t _whole_vectors(Py_ssize_t count) noexcept:
    """A count rounded up to a multiple of 8, since a loop takes any remainder singly."""
    return (count + 7) & ~7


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
