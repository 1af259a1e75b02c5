# cython: infer_types=True
"""Where a stream lies and how widely it varies: the prior that makes a method free of units."""

from libc.math cimport fabs, sqrt

cimport cython

from cpdstream.methods.obks.kde._gaussians cimport least_variance

import numpy as np

LARGEST_WIDTH = MAX_COLUMNS

cdef enum:
    # Misfits in a row after which a column's scale is taken afresh.
    PATIENCE = 8

# The moments average about this many rows, and this few just after a fresh start.
cdef double MEMORY = 2000, FRESH_MEMORY = 30
# Detail under a tenth of the stream's standard deviation is blurred. It is mostly the slow
# wandering of a sensor at rest.
cdef double BLUR = 0.01
# A squared step under this share of the variance is too fine for the scale to see.
cdef double TOO_FINE = 1e-6


@cython.final
cdef class StreamScale:
    """The slowly moving mean and covariance of a stream, which outliers hardly disturb.

    Attributes:
        resolution: The smallest step that each column has taken; 0 while it is constant.
        ridge: The least variance that a model may assume for each column. Without its share of
            the resolution, a few equal counts in a row would be overwhelming evidence.
        noted_ridge: The ridge when it was last found to have moved tenfold.
        misfits: How many values in a row lay far outside the scale or, if negative, moved by far
            less than it.
    """

    def __init__(self, Py_ssize_t columns):
        self.columns = columns
        self.mean, self.ridge, self.noted_ridge, self.resolution, self.previous = (
            np.zeros((5, columns))
        )
        self.covariance = np.zeros((columns, columns))
        self.misfits = np.zeros(columns, np.int64)

    def begin(self, rows):
        """Start from a few rows, pulling in values that lie far beyond their deciles."""
        cdef Py_ssize_t a
        centred = np.zeros_like(rows)
        for a, column in enumerate(rows.T):
            seen = ~np.isnan(column)
            values = column[seen]
            if not len(values):
                continue
            tenth = len(values) // 10
            low, high = np.sort(values)[[tenth, len(values) - 1 - tenth]]
            offsets = np.clip(values - low, -2 * (high - low), 3 * (high - low))
            centred[seen, a] = (offsets - offsets.mean()) / sqrt(len(values))
            steps = np.abs(np.diff(values))
            self.mean[a], self.previous[a] = low + offsets.mean(), values[0]
            self.resolution[a] = min(steps[steps > 0], default=0)
        # Not a matrix product, whose rounding depends on the processor.
        covariance = (centred[:, :, None] * centred[:, None, :]).sum(0)
        # A few rows say little about many correlations, so add one uncorrelated row for each.
        self.weight = len(rows) + self.columns * (self.columns - 1) // 2
        shrink = np.where(np.eye(self.columns), 1, len(rows) / self.weight)
        np.asarray(self.covariance)[:] = shrink * covariance

    def saved_fields(self):
        return {
            "weight": (0, MEMORY),
            "mean": None,
            "covariance": None,
            "noted_ridge": None,
            "resolution": None,
            "previous": None,
            "misfits": (-PATIENCE, PATIENCE),
        }

    cdef bint meet(self, const double* row) noexcept:
        """Set the ridge for a row about to be scored. Has it moved tenfold?"""
        cdef Py_ssize_t a
        cdef double step
        cdef bint moved = False
        for a in range(self.columns):
            if row[a] == row[a]:
                step, self.previous[a] = fabs(row[a] - self.previous[a]), row[a]
                if step > 0 and (step < self.resolution[a] or self.resolution[a] == 0):
                    self.resolution[a] = step
                self._check_fit(a, row[a], step)
            self.ridge[a] = (
                least_variance(self.mean[a], self.covariance[a, a])
                + BLUR * self.covariance[a, a]
                + self._grain(a)
            )
            if not 0.1 * self.noted_ridge[a] < self.ridge[a] < 10 * self.noted_ridge[a]:
                self.noted_ridge[a], moved = self.ridge[a], True
        return moved

    cdef void learn(self, const double* row, const double* uncertainty, double distance) noexcept:
        """Pool in a filled row, which lies at this squared distance from the mean."""
        cdef Py_ssize_t a, b, d = self.columns
        cdef double offset[MAX_COLUMNS]
        cdef double reach = CLIP_DISTANCE * d
        cdef double shrink = sqrt(reach / distance) if distance > reach else 1
        self.weight = min(self.weight + 1, MEMORY)
        cdef double share = 1 / self.weight
        for a in range(d):
            offset[a] = shrink * (row[a] - self.mean[a])
            self.mean[a] += share * offset[a]
        for a in range(d):
            for b in range(d):
                self.covariance[a, b] = (
                    (1 - share) * (self.covariance[a, b] + share * (offset[a] * offset[b]))
                )
                if uncertainty != NULL:
                    self.covariance[a, b] += share * uncertainty[a * d + b]

    cdef double _grain(self, Py_ssize_t a) noexcept:
        """The variance of a normal density about as tall as one step of the column is wide."""
        return self.resolution[a] * self.resolution[a] / 6

    cdef void _check_fit(self, Py_ssize_t a, double value, double step) noexcept:
        """Start a column again if it has left its scale, which clipping would follow for ages."""
        cdef Py_ssize_t b
        cdef double offset = value - self.mean[a], variance = self.covariance[a, a]
        cdef double reach = CLIP_DISTANCE * (variance + self._grain(a))
        if offset * offset > reach:
            self.misfits[a] = max(self.misfits[a], 0) + 1
        elif step * step >= TOO_FINE * variance:
            self.misfits[a] = 0
        else:
            self.misfits[a] = min(self.misfits[a], 0) - (step > 0)
        if -PATIENCE < self.misfits[a] < PATIENCE:
            return
        self.mean[a] = value
        if self.misfits[a] < 0 or step * step > reach:
            for b in range(self.columns):
                self.covariance[a, b] = self.covariance[b, a] = 0
            self.covariance[a, a] = step * step
            self.weight = min(self.weight, FRESH_MEMORY)
        self.misfits[a] = 0
