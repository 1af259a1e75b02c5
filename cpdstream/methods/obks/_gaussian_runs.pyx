# cython: infer_types=True
"""The Normal-Inverse-Wishart predictive of every hypothesis at once."""

from libc.math cimport M_PI, copysign, fabs, sqrt

from cpdstream.core._vector_math cimport unrolled, vectorised, vlgamma, vlog
from cpdstream.methods.obks._stream_scale cimport CLIP_DISTANCE

from functools import cache

import numpy as np

cdef enum:
    # The Student density's constant factor is looked up for runs with fewer rows than this.
    TABULATED_ROWS = 2048

# Stands for a squared distance that overflows.
cdef double FARTHEST = 1e300
# Keeps a covariance positive definite, in spite of rounding, when an outlier dwarfs the ridge.
cdef double JITTER = 1 + 1e-12


cdef class GaussianRuns:
    """The moments of each hypothesis's rows, and the Student density that they predict.

    The prior is the stream's current mean, worth one row, and its covariance, worth `prior_rows`.
    It is added when a row is scored and never stored, so a new scale favours no hypothesis.
    Missing cells are integrated out, and learned as their conditional mean and covariance.

    Arrays end in the slot, so that loops over hypotheses vectorise. Only the lower triangles of
    matrices are kept.
    """

    def __init__(self, Py_ssize_t columns, Py_ssize_t slots):
        if not 1 <= columns <= MAX_COLUMNS:
            raise ValueError(f"there must be from 1 to {MAX_COLUMNS} columns")
        self.columns, self.slots = columns, slots
        self.scale = StreamScale(columns)
        # With a weaker prior, a run that is still learning its d² covariances would predict so
        # badly that a newer run would win.
        self.prior_rows = max(1, 0.25 * (columns - 1) * (columns - 1))
        self.log_constants = _tabulate_log_constants(columns, self.prior_rows)
        self.counts, self.shares, self.spread_shares = np.zeros((3, slots))
        self.log_likelihoods, self.distances, self.log_determinants = np.zeros((3, slots))
        self.means, self.to_prior, self.residuals, self.filled = np.zeros((4, columns, slots))
        self.covariances, self.spreads = np.zeros((2, columns, columns, slots))

    def saved_fields(self):
        return {"scale": None, "counts": (0, 2**53), "means": None, "covariances": None}

    cdef void reset(self, Py_ssize_t slot) noexcept:
        """Empty a slot for the hypothesis that starts at the next row."""
        cdef Py_ssize_t a, b
        self.newest = slot
        self.counts[slot] = 0
        for a in range(self.columns):
            self.means[a, slot] = 0
            for b in range(a + 1):
                self.covariances[a, b, slot] = 0

    cdef void score(self, const double* row, RunLengths runs) noexcept:
        """Set `log_likelihoods`, and each slot's view of the row in `filled`."""
        cdef Py_ssize_t a, last = self.columns
        self.ridge_moved = self.scale.update_ridge(row)
        self.observed = self.missing = 0
        for a in range(self.columns):
            if row[a] == row[a]:
                self.order[self.observed] = a
                self.observed += 1
            else:
                last -= 1
                self.order[last] = a
                self.missing |= <int64_t>1 << a
        _predict(self, row)

    cdef void learn(self, RunLengths runs) noexcept:
        """Pool the row just scored into every slot and into the scale."""
        cdef double row[MAX_COLUMNS]
        cdef double matrix[MAX_COLUMNS * MAX_COLUMNS]
        cdef const double* uncertainty = self.filled_row(self.newest, row, matrix)
        self.scale.learn(row, uncertainty, self.distances[self.newest])
        _pool(self)

    cdef double error(self, Py_ssize_t slot, Py_ssize_t position) noexcept:
        """The standardised error in column `order[position]`, given the columns before it."""
        return self.residuals[position, slot] / sqrt(self.spreads[position, position, slot])

    cdef const double* _uncertainty(self, Py_ssize_t slot, double* uncertainty) noexcept:
        """Write and return the covariance of the cells that a slot filled in."""
        cdef Py_ssize_t i, j, a, b, d = self.columns
        for a in range(d * d):
            uncertainty[a] = 0
        for i in range(self.observed, d):
            for j in range(self.observed, i + 1):
                a, b = self.order[i], self.order[j]
                uncertainty[a * d + b] = uncertainty[b * d + a] = self.spreads[i, j, slot]
        return uncertainty


cdef vectorised _predict(GaussianRuns model, const double* row) noexcept:
    _centre(model, row)
    _spread(model)
    _condition(model)
    _student(model)


cdef unrolled _centre(GaussianRuns model, const double* row) noexcept:
    """Set `residuals`, in `order`, to the row less each posterior mean; 0 for a missing cell."""
    cdef Py_ssize_t i, a, slot, slots = model.slots
    cdef StreamScale scale = model.scale
    cdef const double* counts = &model.counts[0]
    cdef double* share = &model.shares[0]
    cdef double* spread_share = &model.spread_shares[0]
    cdef const double* means
    cdef double* to_prior
    cdef double* filled
    cdef double* residuals
    cdef bint too_far
    cdef double centre, reach, offset, value, prior_rows = model.prior_rows
    for slot in range(slots):
        share[slot] = 1 / (counts[slot] + 1)
        spread_share[slot] = 1 / (counts[slot] + prior_rows)
    for i in range(model.columns):
        a = model.order[i]
        means, to_prior, filled = &model.means[a, 0], &model.to_prior[a, 0], &model.filled[a, 0]
        # The prior mean is clipped towards the run's own. Otherwise, after a huge jump, it would
        # inflate the variance of the new run as much as that of a run which spans the jump.
        centre = scale.mean[a]
        reach = sqrt(CLIP_DISTANCE * (scale.covariance[a, a] + scale.ridge[a]))
        for slot in range(slots):
            offset = centre - means[slot]
            too_far = (fabs(offset) > reach) & (counts[slot] > 0)
            to_prior[slot] = copysign(reach, offset) if too_far else offset
        for slot in range(slots):
            filled[slot] = means[slot] + share[slot] * to_prior[slot]
        residuals, value = &model.residuals[i, 0], row[a]
        if i < model.observed:
            for slot in range(slots):
                residuals[slot], filled[slot] = value - filled[slot], value
        else:
            for slot in range(slots):
                residuals[slot] = 0


cdef unrolled _spread(GaussianRuns model) noexcept:
    """Set `spreads`, in `order`, to the posterior covariances."""
    cdef Py_ssize_t i, j, a, b, slot, slots = model.slots
    cdef const double* counts = &model.counts[0]
    cdef const double* share = &model.shares[0]
    cdef const double* spread_share = &model.spread_shares[0]
    cdef const double* first
    cdef const double* second
    cdef const double* own
    cdef double* out
    cdef double prior, ridge, scatter, jitter = JITTER, observed = model.observed
    for i in range(model.columns):
        for j in range(i + 1):
            a, b = model.order[i], model.order[j]
            first, second = &model.to_prior[a, 0], &model.to_prior[b, 0]
            own, out = &model.covariances[max(a, b), min(a, b), 0], &model.spreads[i, j, 0]
            prior = model.prior_rows * model.scale.covariance[a, b]
            for slot in range(slots):
                scatter = counts[slot] * (own[slot] + share[slot] * first[slot] * second[slot])
                out[slot] = spread_share[slot] * (scatter + prior)
        out, ridge = &model.spreads[i, i, 0], model.scale.ridge[model.order[i]]
        for slot in range(slots):
            out[slot] = jitter * out[slot] + _widened(ridge, observed, spread_share[slot])


cdef inline double _widened(double ridge, double observed, double spread_share) noexcept nogil:
    """A larger ridge for young runs, whose taller Student peak would win on constant columns."""
    return ridge * (1 + 0.5 * observed * spread_share)


cdef unrolled _condition(GaussianRuns model) noexcept:
    """Eliminate the observed columns one by one, leaving the law of the missing ones."""
    cdef Py_ssize_t k, i, j, slot, slots = model.slots
    cdef double* distances = &model.distances[0]
    cdef double* log_determinants = &model.log_determinants[0]
    cdef double* ratios = &model.log_likelihoods[0]
    cdef double* pivots
    cdef const double* known
    cdef const double* column
    cdef double* out
    cdef double ridge, added
    for slot in range(slots):
        distances[slot] = log_determinants[slot] = 0
    for k in range(model.observed):
        pivots, known = &model.spreads[k, k, 0], &model.residuals[k, 0]
        ridge = model.scale.ridge[model.order[k]]
        for slot in range(slots):
            pivots[slot] = pivots[slot] if pivots[slot] > ridge else ridge
            distances[slot] += known[slot] / pivots[slot] * known[slot]
            log_determinants[slot] += vlog(pivots[slot])
        for i in range(k + 1, model.columns):
            column, out = &model.spreads[i, k, 0], &model.residuals[i, 0]
            for slot in range(slots):
                ratios[slot] = column[slot] / pivots[slot]
                out[slot] -= ratios[slot] * known[slot]
            for j in range(k + 1, i + 1):
                column, out = &model.spreads[j, k, 0], &model.spreads[i, j, 0]
                for slot in range(slots):
                    out[slot] -= ratios[slot] * column[slot]
    for i in range(model.observed, model.columns):
        ridge = model.scale.ridge[model.order[i]]
        for slot in range(slots):
            model.filled[model.order[i], slot] -= model.residuals[i, slot]
            added = _widened(ridge, model.observed, model.spread_shares[slot])
            model.spreads[i, i, slot] = max(model.spreads[i, i, slot] - added, 0)


cdef unrolled _student(GaussianRuns model) noexcept:
    """Set `log_likelihoods` to the log Student densities of the observed cells."""
    cdef Py_ssize_t slot, slots = model.slots
    cdef const double* counts = &model.counts[0]
    cdef const double* log_determinants = &model.log_determinants[0]
    cdef const double* log_constants = &model.log_constants[model.observed, 0]
    cdef double* distances = &model.distances[0]
    cdef double* out = &model.log_likelihoods[0]
    cdef const double* share = &model.shares[0]
    cdef double half_freedom, stretch, farthest = FARTHEST
    cdef double half_columns = 0.5 * model.observed, prior_rows = model.prior_rows
    for slot in range(slots):
        if counts[slot] < TABULATED_ROWS:
            out[slot] = log_constants[<Py_ssize_t>counts[slot]]
        else:
            out[slot] = _log_constant(counts[slot], prior_rows, half_columns)
    for slot in range(slots):
        distances[slot] = distances[slot] if distances[slot] < farthest else farthest
        half_freedom = 0.5 * (counts[slot] + prior_rows + 2)
        stretch = (counts[slot] + prior_rows) * (1 + share[slot])
        out[slot] = (
            out[slot]
            - 0.5 * log_determinants[slot]
            - (half_freedom + half_columns) * vlog(1 + distances[slot] / stretch)
        )


cdef inline double _log_constant(double rows, double prior_rows, double half_columns) noexcept:
    """The part of a log Student density that depends only on the numbers of rows and columns."""
    cdef double half_freedom = 0.5 * (rows + prior_rows + 2)
    cdef double stretch = (rows + prior_rows) * (1 + 1 / (rows + 1))
    return (
        vlgamma(half_freedom + half_columns) - vlgamma(half_freedom)
        - half_columns * vlog(M_PI * stretch)
    )


@cache
def _tabulate_log_constants(Py_ssize_t columns, double prior_rows):
    """`_log_constant` by observed columns and by rows. All detectors of one width share it."""
    cdef Py_ssize_t observed, rows
    cdef double[:, ::1] table = np.empty((columns + 1, TABULATED_ROWS))
    for observed in range(columns + 1):
        for rows in range(TABULATED_ROWS):
            table[observed, rows] = _log_constant(rows, prior_rows, 0.5 * observed)
    return np.asarray(table)


cdef vectorised _pool(GaussianRuns model) noexcept:
    cdef Py_ssize_t i, j, a, b, slot, slots = model.slots
    # The prior mean counts as one row, so its share in scoring is the new row's share here.
    cdef const double* share = &model.shares[0]
    cdef const double* second
    cdef double* first
    cdef double* out
    for a in range(model.columns):
        first, out, second = &model.residuals[a, 0], &model.means[a, 0], &model.filled[a, 0]
        for slot in range(slots):
            first[slot] = second[slot] - out[slot]
            out[slot] += share[slot] * first[slot]
        for b in range(a + 1):
            second, out = &model.residuals[b, 0], &model.covariances[a, b, 0]
            for slot in range(slots):
                out[slot] += share[slot] * first[slot] * second[slot]
                out[slot] *= 1 - share[slot]
    for i in range(model.observed, model.columns):
        for j in range(model.observed, i + 1):
            a, b = max(model.order[i], model.order[j]), min(model.order[i], model.order[j])
            for slot in range(slots):
                model.covariances[a, b, slot] += share[slot] * model.spreads[i, j, slot]
    out = &model.counts[0]
    for slot in range(slots):
        out[slot] += 1
