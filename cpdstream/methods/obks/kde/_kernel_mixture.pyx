# cython: infer_types=True
"""A compressed kernel estimate that takes one row at a time."""

from libc.math cimport M_PI
from libc.stdint cimport int64_t

cimport cython

from cpdstream.core._vector_math cimport exp_all, vexp, vlog
from cpdstream.methods.obks.kde._gaussians cimport MAX_DIMENSION, least_variance, set_kernel

from functools import lru_cache

import numpy as np

from cpdstream.core.snapshot import require

# A row within four standard deviations of a component joins it.
cdef double HOST_DISTANCE = 16


@cython.final
cdef class Scratch:
    """Working arrays. Estimates can share them, as a call holds the GIL and leaves nothing here."""

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        self.plug_in = PlugIn(capacity, dimension)
        self.compressor = Compressor(capacity, dimension)
        self.pooled = Gaussians(1, dimension)
        self.terms = np.zeros(capacity)


_shared_scratch = lru_cache(maxsize=8)(Scratch)


@cython.final
cdef class KernelMixture:
    """Components, their detail models and a bandwidth.

    For each row the owner calls `log_density`, if there is a bandwidth yet, then `add`, and then
    `refresh` if that is `due`.

    Args:
        limit: The most components left by a compression. Twice as many are held between two.
        tolerance: The Hellinger error that pooling may cause.
        every_row: Make each row a component and refresh after it, as published. Otherwise a
            refresh is due when the rows have doubled.
        first_refresh: The number of rows at which the first refresh is due.

    Attributes:
        refreshed_at: The value of `rows` at the last refresh; 0 while there is no bandwidth.
        host: The component that the row last scored would join, or -1 if none is near.
    """

    def __init__(
        self,
        Py_ssize_t dimension,
        *,
        Py_ssize_t limit,
        double tolerance,
        bint every_row,
        Py_ssize_t first_refresh,
    ):
        self.first_refresh = first_refresh
        self.limit, self.tolerance, self.every_row = limit, tolerance, every_row
        self.components = Gaussians(2 * limit, dimension)
        self.details = Gaussians(4 * limit, dimension)
        self.scratch = _shared_scratch(2 * limit, dimension)
        self.distances = np.zeros(2 * limit)
        self.bandwidth = np.eye(dimension)
        cdef double[:, ::1] bandwidth = self.bandwidth
        set_kernel(&self.kernel, &bandwidth[0, 0], dimension)
        self.host = -1

    def learn(self, const double[:, ::1] rows):
        """Add complete rows, with the estimate's own covariance for the bandwidth's shape."""
        cdef Py_ssize_t position, a, d = self.components.dimension
        cdef Gaussians pooled = self.scratch.pooled
        cdef double ridge[MAX_DIMENSION]
        cdef Py_ssize_t[::1] everyone = np.arange(self.components.capacity, dtype=np.intp)
        cdef bint young
        for position in range(len(rows)):
            # Until the bandwidth has settled, no row is absorbed.
            young = self.rows < self.components.capacity
            if not (young or self.every_row):
                self.log_density(&rows[position, 0], 0)
            self.add(&rows[position, 0], NULL, young)
            if young or self.due():
                pooled.pool_all(0, self.components, &everyone[0], self.count)
                for a in range(d):
                    ridge[a] = least_variance(pooled.mean(0)[a], pooled.covariance(0)[a * d + a])
                self.refresh(pooled.covariance(0), ridge)

    def log_densities(self, const double[:, ::1] rows):
        """The log density at each row, with the columns in which it has NaN integrated out."""
        cdef Py_ssize_t position, a
        cdef double[::1] out = np.empty(len(rows))
        cdef double row[MAX_DIMENSION]
        cdef int64_t missing
        for position in range(len(rows)):
            missing = 0
            for a in range(self.components.dimension):
                row[a] = rows[position, a]
                if row[a] != row[a]:
                    row[a], missing = 0, missing | 1 << a
            out[position] = self.log_density(row, missing)
        return np.asarray(out)

    def saved_fields(self):
        return {
            "rows": None,
            "refreshed_at": None,
            "count": (0, self.components.capacity - 1),
            "bandwidth": None,
            "components": None,
            "details": None,
        }

    def after_load(self):
        require(self.count or not self.refreshed_at, "a kernel estimate has no components")
        self._smooth(0)

    cdef void reset(self) noexcept:
        self.components.clear_first(self.count)
        self.details.clear_first(2 * self.count)
        self.count = self.rows = self.refreshed_at = 0
        self.host = -1

    cdef double log_density(self, const double* row, int64_t missing) noexcept:
        """The log density of a row, whose missing cells hold any number. Chooses its `host`."""
        cdef double* terms = &self.scratch.terms[0]
        self.begin_density(row, missing, terms)
        exp_all(terms, self.count)
        cdef double total = self.sum_density(terms)
        return vlog(total) + self.log_factor

    cdef void begin_density(self, const double* row, int64_t missing, double* exponents) noexcept:
        """The first half of `log_density`: write `count` exponents, and set `log_factor`.

        With the halves, an owner of many estimates can take all their exponentials in one loop.
        """
        cdef Py_ssize_t i
        cdef double* distances = &self.distances[0]
        if missing != self.kernel.missing:
            self._smooth(missing)
        self.components.distances(0, self.count, row, distances)
        cdef double nearest = distances[0]
        for i in range(1, self.count):
            nearest = min(nearest, distances[i])
        for i in range(self.count):
            exponents[i] = 0.5 * (nearest - distances[i])
        self.log_factor = -0.5 * nearest - self.log_unit

    cdef double sum_density(self, const double* exponentials) noexcept:
        """The second half: choose the `host`, and return the density over exp(`log_factor`)."""
        cdef Py_ssize_t i, best = 0
        cdef double term, total = 0, largest = 0
        for i in range(self.count):
            term = exponentials[i] * self.components.weight[i] * self.components.peak[i]
            total += term
            best += (term > largest) * (i - best)  # A branch here could not be predicted.
            largest = max(largest, term)
        self.host = best if self.distances[best] < HOST_DISTANCE else -1
        return total / self.rows

    cdef void add(self, const double* row, const double* uncertainty, bint alone) noexcept:
        """Pool the row just scored into its host, or make it a component.

        Args:
            uncertainty: The covariance of cells that were filled in, or NULL.
            alone: Make it a component in any case.
        """
        cdef Py_ssize_t component = self.host, part = 2 * self.host + 1
        cdef double distances[2]
        cdef double* weight = self.details.weight
        cdef double* peak = self.details.peak
        if alone or self.every_row or component < 0:
            component, part = self.count, 2 * self.count
            self.count += 1
        elif weight[part] > 0:
            self.details.distances(part - 1, 2, row, distances)
            part -= _reaches(
                weight[part - 1] * peak[part - 1],
                0.5 * (distances[1] - distances[0]),
                weight[part] * peak[part],
            )
        cdef const Kernel* kernel = &self.kernel if self.refreshed_at else NULL
        self.components.add_row(component, row, uncertainty, kernel)
        self.details.add_row(part, row, uncertainty, kernel)
        self.rows += 1
        self.host = -1

    cdef void refresh(self, const double* spread, const double* ridge) noexcept:
        """Fit the bandwidth to a covariance and the least variance of each column; compress."""
        cdef Kernel* kernel = &self.kernel
        self.scratch.plug_in.fit(self.components, self.count, spread, ridge, kernel.covariance)
        set_kernel(kernel, kernel.covariance, self.components.dimension)
        self.count = self.scratch.compressor.compress(
            self.components, self.details, self.count, kernel, self.tolerance, self.limit
        )
        self.refreshed_at = self.rows
        self._smooth(0)

    cdef void _smooth(self, int64_t missing) noexcept:
        cdef Py_ssize_t i, a, d = self.components.dimension
        set_kernel(&self.kernel, self.kernel.covariance, d)
        self.kernel.missing, self.log_unit = missing, 0
        for a in range(d):
            if not missing >> a & 1:
                self.log_unit += 0.5 * vlog(2 * M_PI * self.kernel.covariance[a * d + a])
        for i in range(self.count):
            self.components.smooth(i, &self.kernel)
        for i in range(2 * self.count):
            if self.details.weight[i] > 0:
                self.details.smooth(i, &self.kernel)


cdef inline bint _reaches(double factor, double x, double target) noexcept:
    """Whether factor * exp(x) >= target, for positive factor and target.

    The cubic Taylor polynomial is never above exp, so it settles most cases at less cost.
    """
    cdef double even = 1 + 0.5 * x * x, odd = x * (1 + x * x * (1.0 / 6))
    cdef bint yes = factor * (even + odd) >= target, no = target * (even - odd) > factor
    if yes == no:
        return factor * vexp(x) >= target
    return yes
