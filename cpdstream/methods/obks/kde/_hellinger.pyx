# cython: infer_types=True
"""How much is lost when a mixture is replaced by one normal density with its moments."""

from libc.math cimport sqrt

cimport cython

from cpdstream.core._vector_math cimport unrolled, vectorised, vexp_coarse
from cpdstream.methods.obks.kde._gaussians cimport set_kernel

import numpy as np

cdef extern from *:
    # An array that no other argument overlaps, so the compiler need not check for that.
    ctypedef double* unshared "double* __restrict"


@cython.final
cdef class Hellinger:
    """The Hellinger distance by the unscented transform.

    The integral is sampled at the sigma points of the average of the two densities. Points are
    held column by column, so that the loops over them vectorise.
    """

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        self.pooled = Gaussians(1, dimension)
        # Seven spare points let the loops run over whole vectors of eight.
        self.stride = (capacity + 1) * (2 * dimension + 1) + 7
        self.points = np.zeros(dimension * self.stride)
        self.white = np.zeros(dimension * self.stride)
        self.point_weights = np.zeros(self.stride)
        self.mixture = np.zeros(self.stride)
        self.single = np.zeros(self.stride)
        self.exponents = np.zeros(self.stride)

    def between(self, Gaussians components, double[:, ::1] bandwidth):
        """`distance` for a whole set of components."""
        cdef Py_ssize_t[::1] members = np.arange(components.capacity, dtype=np.intp)
        cdef Kernel kernel
        set_kernel(&kernel, &bandwidth[0, 0], components.dimension)
        for i in range(components.capacity):
            components.smooth(i, &kernel)
        return self.distance(components, &members[0], components.capacity, &kernel)

    cdef double distance(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count, Kernel* kernel
    ) noexcept:
        """The distance between some components, already smoothed, and their smoothed pool."""
        self._place_pooled(components, members, count, kernel)
        cdef double share = 0.5 / self.pooled.weight[0]
        for i in range(count):
            self._place_points(components, members[i], share * components.weight[members[i]])
        return self._integrate(components, members, count)

    cdef double lower_bound(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count, Kernel* kernel
    ) noexcept:
        """A cheap lower bound of `distance`: its terms at the pool's own sigma points."""
        self._place_pooled(components, members, count, kernel)
        return self._integrate(components, members, count)

    cdef void _place_pooled(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count, Kernel* kernel
    ) noexcept:
        self.pooled.pool_all(0, components, members, count)
        self.pooled.smooth(0, kernel)
        self.used = 0
        self._place_points(self.pooled, 0, 0.5)

    cdef double _integrate(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count
    ) noexcept:
        """The distance as sampled at the points that have been placed."""
        cdef Py_ssize_t i
        cdef double weight, share = 1 / self.pooled.weight[0], total = 0
        for i in range(self.used):
            self.mixture[i] = self.single[i] = 0
        self._add_density(self.pooled, 0, 1, &self.single[0])
        for i in range(count):
            weight = share * components.weight[members[i]]
            self._add_density(components, members[i], weight, &self.mixture[0])

        _contrast(&self.mixture[0], &self.single[0], self.used)
        for i in range(self.used):
            total += self.point_weights[i] * self.mixture[i]
        return sqrt(total)

    cdef void _place_points(self, Gaussians components, Py_ssize_t i, double weight) noexcept:
        if components.dimension == 1:
            _place_points(1, self, components, i, weight)
        elif components.dimension == 2:
            _place_points(2, self, components, i, weight)
        elif components.dimension == 3:
            _place_points(3, self, components, i, weight)
        else:
            _place_points(components.dimension, self, components, i, weight)

    cdef void _add_density(
        self, Gaussians components, Py_ssize_t i, double weight, double* densities
    ) noexcept:
        _add_normal(
            components.dimension,
            components.mean(i),
            components.factor(i),
            components.reciprocals(i),
            weight * components.peak[i],
            &self.points[0],
            &self.white[0],
            self.stride,
            (self.used + 7) & ~7,
            &self.exponents[0],
            densities,
        )


cdef unrolled _place_points(
    Py_ssize_t d, Hellinger owner, Gaussians components, Py_ssize_t i, double weight
) noexcept:
    """Append the sigma points of a component, which share its weight."""
    cdef Py_ssize_t spread = max(d, 3)  # Matches the normal's fourth moment, where it can.
    cdef const double* factor = components.factor(i)
    cdef double* point_weights = &owner.point_weights[owner.used]
    cdef double* column
    cdef double centre, step, reach = sqrt(spread)
    for a in range(d):
        column, centre = &owner.points[a * owner.stride + owner.used], components.mean(i)[a]
        for axis in range(d):
            step = reach * factor[a * d + axis] if axis <= a else 0
            column[2 * axis], column[2 * axis + 1] = centre + step, centre - step
        column[2 * d] = centre
    for a in range(2 * d):
        point_weights[a] = weight * (0.5 / spread)
    point_weights[2 * d] = weight * (1 - <double>d / spread)
    owner.used += 2 * d + (spread > d)


cdef vectorised _add_normal(
    Py_ssize_t d,
    const double* mean,
    const double* factor,
    const double* reciprocals,
    double height,
    const double* points,
    double* white,
    Py_ssize_t stride,
    Py_ssize_t count,
    double* exponents,
    double* densities,
) noexcept nogil:
    """Add a normal density with this peak `height` to `densities`, at each of the points."""
    if d == 1:
        _add_small_normal(1, mean, factor, reciprocals, height, points, stride, count, densities)
        return
    if d == 2:
        _add_small_normal(2, mean, factor, reciprocals, height, points, stride, count, densities)
        return
    if d == 3:
        _add_small_normal(3, mean, factor, reciprocals, height, points, stride, count, densities)
        return
    cdef double* column
    cdef double constant
    for p in range(count):
        exponents[p] = 0
    for a in range(d):
        column, constant = white + a * stride, mean[a]
        for p in range(count):
            column[p] = points[a * stride + p] - constant
        for b in range(a):
            constant = factor[a * d + b]
            for p in range(count):
                column[p] -= constant * white[b * stride + p]
        constant = reciprocals[a]
        for p in range(count):
            column[p] *= constant
            exponents[p] -= 0.5 * column[p] * column[p]
    for p in range(count):
        densities[p] += height * vexp_coarse(exponents[p])


cdef unrolled _add_small_normal(
    Py_ssize_t d,
    const double* mean,
    const double* factor,
    const double* reciprocals,
    double height,
    const double* points,
    Py_ssize_t stride,
    Py_ssize_t count,
    unshared densities,
) noexcept nogil:
    """`_add_normal` in one pass, for a constant `d` of up to 3."""
    cdef double x, y, z, exponent
    for p in range(count):
        x = (points[p] - mean[0]) * reciprocals[0]
        exponent = -0.5 * x * x
        if d > 1:
            y = (points[stride + p] - mean[1] - factor[d] * x) * reciprocals[1]
            exponent -= 0.5 * y * y
        if d > 2:
            z = (points[2 * stride + p] - mean[2] - factor[6] * x - factor[7] * y) * reciprocals[2]
            exponent -= 0.5 * z * z
        densities[p] += height * vexp_coarse(exponent)


cdef vectorised _contrast(double* first, const double* second, Py_ssize_t count) noexcept nogil:
    """Replace f by (√f − √g)² / (f + g)."""
    cdef double gap, both
    for p in range(count):
        gap, both = sqrt(first[p]) - sqrt(second[p]), first[p] + second[p]
        first[p] = gap * gap / both if both > 0 else 0
