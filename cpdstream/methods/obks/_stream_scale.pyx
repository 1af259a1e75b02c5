# cython: infer_types=True
"""Where a stream lies and how widely it varies: the prior that makes a method free of units."""

from libc.math cimport fabs, sqrt

cimport cython

from cpdstream.methods.obks.kde._gaussians cimport least_variance

import numpy as np

from cpdstream.core.robust import clip_to_deciles

LARGEST_WIDTH = MAX_COLUMNS

cdef enum:
    # After this many consecutive values that do not fit, a column's scale starts again.
    MOST_MISFITS = 8

# The moments are averages over about MEMORY rows; just after a restart, over FRESH_MEMORY.
cdef double MEMORY = 2000, FRESH_MEMORY = 30
# This share of the stream's variance is added to every model's. It hides detail under a tenth of
# a standard deviation, which is mostly the slow wandering of a sensor at rest.
cdef double RIDGE_SHARE = 0.01
# A squared step under this share of the variance shows that the scale is far too wide.
cdef double TOO_FINE = 1e-6


@cython.final
cdef class StreamScale:
    """The slowly moving mean and covariance of a stream, which outliers hardly disturb.

    Attributes:
        resolution: The smallest step that each column has taken; 0 while it is constant.
        ridge: The least variance that a model may assume for each column. It includes the
            rounding of the values, or a few equal counts would be overwhelming evidence.
        noted_ridge: The ridge as it was when `update_ridge` last returned True for the column.
        misfits: How many consecutive values lay far outside the scale. If negative, how many
            moved by far less than the scale.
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
            # Offsets from one of the values, so that a constant column has a variance of exactly 0.
            clipped = clip_to_deciles(values)
            offsets = clipped - clipped[0]
            centred[seen, a] = (offsets - offsets.mean()) / sqrt(len(values))
            steps = np.abs(np.diff(values))
            self.mean[a], self.previous[a] = clipped[0] + offsets.mean(), values[0]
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
            "misfits": (-MOST_MISFITS, MOST_MISFITS),
        }

    cdef bint update_ridge(self, const double* row) noexcept:
        """Set the ridge for the next row, and return whether it is ten times off `noted_ridge`."""
        cdef Py_ssize_t a
        cdef double step
        cdef bint moved = False
        for a in range(self.columns):
            if row[a] == row[a]:
                step, self.previous[a] = fabs(row[a] - self.previous[a]), row[a]
                if step > 0 and (step < self.resolution[a] or self.resolution[a] == 0):
                    self.resolution[a] = step
                self._restart_if_misfit(a, row[a], step)
            self.ridge[a] = (
                least_variance(self.mean[a], self.covariance[a, a])
                + RIDGE_SHARE * self.covariance[a, a]
                + self._rounding_variance(a)
            )
            if not 0.1 * self.noted_ridge[a] < self.ridge[a] < 10 * self.noted_ridge[a]:
                self.noted_ridge[a], moved = self.ridge[a], True
        return moved

    cdef void learn(self, const double* row, const double* uncertainty, double distance) noexcept:
        """Add a row with its gaps filled in. `distance` is its squared distance from the mean."""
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

    cdef double _rounding_variance(self, Py_ssize_t a) noexcept:
        """The variance of a normal density whose peak is about 1 / `resolution`."""
        return self.resolution[a] * self.resolution[a] / 6

    cdef void _restart_if_misfit(self, Py_ssize_t a, double value, double step) noexcept:
        """Restart a column that has left its scale: clipped updates would follow too slowly."""
        cdef Py_ssize_t b
        cdef double offset = value - self.mean[a], variance = self.covariance[a, a]
        cdef double reach = CLIP_DISTANCE * (variance + self._rounding_variance(a))
        if offset * offset > reach:
            self.misfits[a] = max(self.misfits[a], 0) + 1
        elif step * step >= TOO_FINE * variance:
            self.misfits[a] = 0
        else:
            self.misfits[a] = min(self.misfits[a], 0) - (step > 0)
        if -MOST_MISFITS < self.misfits[a] < MOST_MISFITS:
            return
        self.mean[a] = value
        if self.misfits[a] < 0 or step * step > reach:
            for b in range(self.columns):
                self.covariance[a, b] = self.covariance[b, a] = 0
            self.covariance[a, a] = step * step
            self.weight = min(self.weight, FRESH_MEMORY)
        self.misfits[a] = 0
