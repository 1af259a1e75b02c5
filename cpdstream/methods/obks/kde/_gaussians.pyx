# cython: infer_types=True
"""Weighted normal components, and the small linear algebra that a kernel estimate does on them."""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

cimport cython

from cpdstream.core._vector_math cimport unrolled

import numpy as np

LARGEST_DIMENSION = MAX_DIMENSION
# A pivot below this share of its diagonal entry is rounding error.
cdef double LEAST_PIVOT = 1e-13
# Stands for a squared distance that overflows.
cdef double FARTHEST = 1e300
cdef double[MAX_ENTRIES] ZEROS


cdef void set_kernel(Kernel* kernel, double* covariance, Py_ssize_t dimension) noexcept:
    kernel.covariance = covariance
    kernel.missing = 0
    for a in range(dimension):
        kernel.widths[a] = sqrt(covariance[a * dimension + a])


@cython.final
cdef class Gaussians:
    """Room for a fixed number of components, each a weight, a mean and a covariance.

    `smooth` caches what a component's density needs: `factor`, the lower Cholesky factor of its
    covariance plus the kernel's; the `reciprocals` of that factor's diagonal; and `peak`, the
    density at its mean. Densities are in units of the kernel's widths, without the powers of 2π,
    so they neither overflow nor underflow whatever the units of the data.
    """

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        if not 1 <= dimension <= MAX_DIMENSION:
            raise ValueError(f"the dimension must be from 1 to {MAX_DIMENSION}")
        self.capacity, self.dimension = capacity, dimension
        # One allocation, because a keyed run builds tens of thousands of these.
        self.storage = np.zeros(2 * capacity * (1 + dimension + dimension * dimension))
        cdef double[::1] storage = self.storage
        self.weight = &storage[0]
        self._means = self.weight + capacity
        self._covariances = self.mean(capacity)
        self.peak = self.covariance(capacity)
        self._reciprocals = self.peak + capacity
        self._factors = self.reciprocals(capacity)

    @property
    def weights(self):
        return self.storage[:self.capacity]

    @property
    def means(self):
        values = self.storage[self._means - self.weight:self._covariances - self.weight]
        return values.reshape(self.capacity, self.dimension)

    @property
    def covariances(self):
        values = self.storage[self._covariances - self.weight:self.peak - self.weight]
        return values.reshape(self.capacity, self.dimension, self.dimension)

    def saved_fields(self):
        return {"weights": (0, 2**53), "means": None, "covariances": None}

    cdef void clear(self, Py_ssize_t i) noexcept:
        self.weight[i] = 0
        _copy_moments(self.dimension, self.mean(i), self.covariance(i), ZEROS, ZEROS)

    cdef void clear_first(self, Py_ssize_t count) noexcept:
        memset(self.weight, 0, count * sizeof(double))
        memset(self._means, 0, count * self.dimension * sizeof(double))
        memset(self._covariances, 0, count * self.dimension * self.dimension * sizeof(double))

    cdef void assign(self, Py_ssize_t i, Gaussians source, Py_ssize_t j) noexcept:
        self.weight[i] = source.weight[j]
        _copy_moments(
            self.dimension, self.mean(i), self.covariance(i), source.mean(j), source.covariance(j)
        )

    cdef void add_row(
        self, Py_ssize_t i, const double* row, const double* uncertainty, const Kernel* kernel
    ) noexcept:
        """Pool a row into component `i`, and smooth that unless `kernel` is NULL.

        `uncertainty` is the covariance of the cells that were filled in, or NULL.
        """
        if uncertainty == NULL:
            uncertainty = ZEROS
        if self.dimension == 1:
            _add_row(1, self, i, row, uncertainty, kernel)
        elif self.dimension == 2:
            _add_row(2, self, i, row, uncertainty, kernel)
        elif self.dimension == 3:
            _add_row(3, self, i, row, uncertainty, kernel)
        else:
            _add_row(self.dimension, self, i, row, uncertainty, kernel)

    cdef void pool_all(
        self, Py_ssize_t i, Gaussians source, const Py_ssize_t* chosen, Py_ssize_t count
    ) noexcept:
        """Set component `i` to the moments of the chosen components of another set."""
        if count == 0:
            self.clear(i)
        elif count == 1:
            self.assign(i, source, chosen[0])
        elif self.dimension == 1:
            _pool_all(1, self, i, source, chosen, count)
        elif self.dimension == 2:
            _pool_all(2, self, i, source, chosen, count)
        elif self.dimension == 3:
            _pool_all(3, self, i, source, chosen, count)
        else:
            _pool_all(self.dimension, self, i, source, chosen, count)

    cdef void smooth(self, Py_ssize_t i, const Kernel* kernel) noexcept:
        if self.dimension == 1:
            _smooth(1, self, i, kernel)
        elif self.dimension == 2:
            _smooth(2, self, i, kernel)
        elif self.dimension == 3:
            _smooth(3, self, i, kernel)
        else:
            _smooth(self.dimension, self, i, kernel)

    cdef void distances(
        self, Py_ssize_t first, Py_ssize_t count, const double* point, double* out
    ) noexcept:
        """The squared Mahalanobis distance of a point from `count` smoothed components."""
        if self.dimension == 1:
            _distances(1, self, first, count, point, out)
        elif self.dimension == 2:
            _distances(2, self, first, count, point, out)
        elif self.dimension == 3:
            _distances(3, self, first, count, point, out)
        else:
            _distances(self.dimension, self, first, count, point, out)

    cdef void whitener(self, Py_ssize_t i, double* out) noexcept:
        """The inverse of a smoothed component's factor."""
        _invert(self.dimension, self.factor(i), self.reciprocals(i), out)

    cdef void precision(self, Py_ssize_t i, double* out) noexcept:
        """The inverse of a smoothed component's covariance."""
        if self.dimension == 1:
            _precision(1, self.factor(i), self.reciprocals(i), out)
        elif self.dimension == 2:
            _precision(2, self.factor(i), self.reciprocals(i), out)
        elif self.dimension == 3:
            _precision(3, self.factor(i), self.reciprocals(i), out)
        else:
            _precision(self.dimension, self.factor(i), self.reciprocals(i), out)


cdef unrolled _copy_moments(
    Py_ssize_t d,
    double* mean,
    double* covariance,
    const double* new_mean,
    const double* new_covariance,
) noexcept:
    # With a constant size, the compiler replaces a call of memcpy by a few moves.
    if d == 1:
        mean[0], covariance[0] = new_mean[0], new_covariance[0]
    elif d == 2:
        memcpy(mean, new_mean, 2 * sizeof(double))
        memcpy(covariance, new_covariance, 4 * sizeof(double))
    elif d == 3:
        memcpy(mean, new_mean, 3 * sizeof(double))
        memcpy(covariance, new_covariance, 9 * sizeof(double))
    else:
        memcpy(mean, new_mean, d * sizeof(double))
        memcpy(covariance, new_covariance, d * d * sizeof(double))


# The methods above name the common dimensions so that these loops are unrolled for them.
cdef unrolled _add_row(
    Py_ssize_t d,
    Gaussians owner,
    Py_ssize_t i,
    const double* row,
    const double* uncertainty,
    const Kernel* kernel,
) noexcept:
    cdef double* mean = owner.mean(i)
    cdef double* covariance = owner.covariance(i)
    cdef double offset[MAX_DIMENSION]
    cdef double share
    owner.weight[i] += 1
    if owner.weight[i] == 1:
        _copy_moments(d, mean, covariance, row, uncertainty)
    else:
        share = 1 / owner.weight[i]
        for a in range(d):
            offset[a] = row[a] - mean[a]
            mean[a] += share * offset[a]
        for a in range(d):
            for b in range(d):
                covariance[a * d + b] = (
                    (1 - share) * (covariance[a * d + b] + share * (offset[a] * offset[b]))
                    + share * uncertainty[a * d + b]
                )
    if kernel != NULL:
        _smooth(d, owner, i, kernel)


cdef unrolled _pool_all(
    Py_ssize_t d,
    Gaussians owner,
    Py_ssize_t i,
    Gaussians source,
    const Py_ssize_t* chosen,
    Py_ssize_t count,
) noexcept:
    # Sums are of offsets from the first mean, so that equal means give a variance of exactly 0.
    cdef const double* origin = source.mean(chosen[0])
    cdef double centre[MAX_DIMENSION]
    cdef double offset[MAX_DIMENSION]
    cdef double scatter[MAX_ENTRIES]
    cdef double share, total = 0
    for a in range(d):
        centre[a] = 0
        for b in range(a + 1):
            scatter[a * d + b] = 0
    for k in range(count):
        total += source.weight[chosen[k]]
        for a in range(d):
            centre[a] += source.weight[chosen[k]] * (source._means[chosen[k] * d + a] - origin[a])
    share = 1 / total
    for a in range(d):
        centre[a] = origin[a] + share * centre[a]
    for k in range(count):
        for a in range(d):
            offset[a] = source._means[chosen[k] * d + a] - centre[a]
            for b in range(a + 1):
                scatter[a * d + b] += source.weight[chosen[k]] * (
                    source._covariances[(chosen[k] * d + a) * d + b] + offset[a] * offset[b]
                )
    owner.weight[i] = total
    cdef double* covariance = owner.covariance(i)
    for a in range(d):
        owner.mean(i)[a] = centre[a]
        for b in range(a + 1):
            covariance[a * d + b] = covariance[b * d + a] = share * scatter[a * d + b]


cdef unrolled _smooth(Py_ssize_t d, Gaussians owner, Py_ssize_t i, const Kernel* kernel) noexcept:
    cdef const double* covariance = owner.covariance(i)
    cdef double* factor = owner.factor(i)
    cdef double* reciprocals = owner.reciprocals(i)
    cdef double entry, pivot, peak = 1
    for a in range(d):
        for b in range(a):
            entry = covariance[a * d + b] + kernel.covariance[a * d + b]
            for k in range(b):
                entry -= factor[a * d + k] * factor[b * d + k]
            factor[a * d + b] = entry * reciprocals[b]
        pivot = entry = covariance[a * d + a] + kernel.covariance[a * d + a]
        for k in range(a):
            pivot -= factor[a * d + k] * factor[a * d + k]
        factor[a * d + a] = sqrt(max(pivot, LEAST_PIVOT * entry))
        if kernel.missing >> a & 1:
            reciprocals[a] = 0
        else:
            reciprocals[a] = 1 / factor[a * d + a]
            peak *= kernel.widths[a] * reciprocals[a]
    owner.peak[i] = peak


cdef unrolled _distances(
    Py_ssize_t d,
    Gaussians owner,
    Py_ssize_t first,
    Py_ssize_t count,
    const double* point,
    double* out,
) noexcept:
    cdef const double* means = owner.mean(first)
    cdef const double* factors = owner.factor(first)
    cdef const double* reciprocals = owner.reciprocals(first)
    cdef double white[MAX_DIMENSION]
    cdef double offset, total
    for i in range(count):
        total = 0
        for a in range(d):
            offset = point[a] - means[i * d + a]
            for b in range(a):
                offset -= factors[(i * d + a) * d + b] * white[b]
            white[a] = offset * reciprocals[i * d + a]
            total += white[a] * white[a]
        out[i] = total if total < FARTHEST else FARTHEST


cdef unrolled _invert(
    Py_ssize_t d, const double* factor, const double* reciprocals, double* out
) noexcept:
    cdef double entry
    for a in range(d):
        out[a * d + a] = reciprocals[a]
        for b in range(a):
            entry = 0
            for k in range(b, a):
                entry -= factor[a * d + k] * out[k * d + b]
            out[a * d + b], out[b * d + a] = entry * reciprocals[a], 0


cdef unrolled _precision(
    Py_ssize_t d, const double* factor, const double* reciprocals, double* out
) noexcept:
    cdef double inverse[MAX_ENTRIES]
    cdef double entry
    _invert(d, factor, reciprocals, inverse)
    for a in range(d):
        for b in range(a + 1):
            entry = 0
            for k in range(a, d):
                entry += inverse[k * d + a] * inverse[k * d + b]
            out[a * d + b] = out[b * d + a] = entry
