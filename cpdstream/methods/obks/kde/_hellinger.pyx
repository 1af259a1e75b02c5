# cython: infer_types=True
"""How much is lost when a mixture is replaced by one normal density with its moments."""

from libc.math cimport sqrt

cimport cython

from cpdstream.methods.obks.kde._gaussians cimport set_kernel
from cpdstream.core._vector_math cimport vectorised, vexp

import numpy as np


@cython.final
cdef class Hellinger:
    """The Hellinger distance by the unscented transform.

    The integral is sampled at the sigma points of the average of the two densities. Points are
    held column by column, so that the loops over them vectorise.
    """

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        self.pooled = Gaussians(1, dimension)
        # Three spare points let the loops run over whole vectors of four.
        self.stride = (capacity + 1) * (2 * dimension + 1) + 3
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
        cdef Py_ssize_t i
        self.pooled.clear(0)
        for i in range(count):
            self.pooled.absorb(0, components, members[i])
        self.pooled.smooth(0, kernel)
        cdef double weight, share = 1 / self.pooled.weight[0], total = 0

        self.used = 0
        self._place_points(self.pooled, 0, 0.5)
        for i in range(count):
            self._place_points(components, members[i], 0.5 * share * components.weight[members[i]])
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
        cdef Py_ssize_t a, axis, d = components.dimension, first = self.used
        cdef Py_ssize_t spread = max(d, 3)  # Matches the normal's fourth moment, where it can.
        cdef const double* factor = components.factor(i)
        cdef double* column
        cdef double centre, step, reach = sqrt(spread)
        for a in range(d):
            column, centre = &self.points[a * self.stride + first], components.mean(i)[a]
            for axis in range(d):
                step = reach * factor[a * d + axis] if axis <= a else 0
                column[2 * axis], column[2 * axis + 1] = centre + step, centre - step
            column[2 * d] = centre
        for a in range(2 * d):
            self.point_weights[first + a] = weight / (2 * spread)
        self.point_weights[first + 2 * d] = weight * (spread - d) / spread
        self.used += 2 * d + (spread > d)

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
            (self.used + 3) & ~3,
            &self.exponents[0],
            densities,
        )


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
        densities[p] += height * vexp(exponents[p])


cdef vectorised _contrast(double* first, const double* second, Py_ssize_t count) noexcept nogil:
    """Replace f by (√f − √g)² / (f + g)."""
    cdef double gap, both
    for p in range(count):
        gap, both = sqrt(first[p]) - sqrt(second[p]), first[p] + second[p]
        first[p] = gap * gap / both if both > 0 else 0
