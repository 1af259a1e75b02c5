# cython: infer_types=True
"""The plug-in bandwidth of a compressed kernel estimate."""

from libc.math cimport sqrt
from libc.string cimport memcpy

cimport cython

from cpdstream.core._vector_math cimport unrolled, vectorised, vexp, vlog
from cpdstream.methods.obks.kde._gaussians cimport MAX_DIMENSION, MAX_ENTRIES, Kernel, set_kernel

import numpy as np

cdef enum:
    # Pairs of components are worked on this many at a time, so that the loops vectorise.
    LANES = 64

# The pilot over the normal-reference bandwidth. At the published 1, each component's pairing with
# itself inflates the roughness, and the bandwidth comes out a third too narrow.
cdef double PILOT_FACTOR = 2


@cython.final
cdef class PlugIn:
    """Finds the bandwidth of least asymptotic mean integrated squared error."""

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        self.white = Gaussians(capacity, dimension)
        self.sample = Gaussians(1, dimension)
        self.matrices = np.zeros(dimension * dimension * LANES)

    def roughness(self, Gaussians components, const double[:, ::1] spread, double pilot):
        """The integral of tr(spread · Hessian)², under a pilot kernel of `pilot` times `spread`."""
        cdef Kernel kernel
        cdef Py_ssize_t d = self.white.dimension
        set_kernel(&kernel, <double*>&spread[0, 0], d)
        self.sample.clear(0)
        self.sample.smooth(0, &kernel)
        self._whiten(components, components.capacity, components.weights.sum())
        scale = np.sqrt(np.linalg.det(2 * np.pi * np.asarray(spread)))
        return self._roughness(components.capacity, pilot) / scale

    cdef void fit(
        self,
        Gaussians components,
        Py_ssize_t count,
        const double* spread,
        const double* ridge,
        double* bandwidth,
    ) noexcept:
        """Set `bandwidth` to a multiple of the sample covariance `spread`, plus a ridge."""
        cdef Py_ssize_t a, d = self.white.dimension
        cdef Kernel kernel
        cdef double rows = 0
        for i in range(count):
            rows += components.weight[i]

        memcpy(bandwidth, spread, d * d * sizeof(double))
        for a in range(d):
            bandwidth[a * d + a] += ridge[a]
        set_kernel(&kernel, bandwidth, d)
        self.sample.clear(0)
        self.sample.smooth(0, &kernel)
        self._whiten(components, count, rows)

        cdef double power = 2.0 / (d + 4)
        cdef double log_pilot = vlog(PILOT_FACTOR) + power * vlog(4 / ((d + 2) * rows))
        cdef double roughness = self._roughness(count, vexp(log_pilot))
        cdef double log_ratio = vlog(d / (rows * roughness)) - 0.5 * d * vlog(2)
        cdef double multiple = vexp(power * log_ratio) if log_ratio < 0 else 1
        for a in range(d * d):
            bandwidth[a] = multiple * spread[a]
        for a in range(d):
            bandwidth[a * d + a] += ridge[a]

    cdef void _whiten(self, Gaussians components, Py_ssize_t count, double total) noexcept:
        """Copy the components to the coordinates in which `sample` has unit covariance."""
        cdef Py_ssize_t i, a, b, k, d = self.white.dimension
        cdef double whitener[MAX_ENTRIES]
        cdef double product[MAX_DIMENSION]
        cdef double* mean
        cdef double* covariance
        self.sample.whitener(0, whitener)
        for i in range(count):
            self.white.clear(i)
            self.white.weight[i] = components.weight[i] / total
            mean, covariance = self.white.mean(i), self.white.covariance(i)
            for a in range(d):
                for k in range(a + 1):
                    mean[a] += whitener[a * d + k] * (components.mean(i)[k] - components.mean(0)[k])
                for b in range(a + 1):
                    product[b] = 0
                    for k in range(a + 1):
                        product[b] += whitener[a * d + k] * components.covariance(i)[k * d + b]
                    for k in range(b + 1):
                        covariance[a * d + b] += product[k] * whitener[b * d + k]
                    covariance[b * d + a] = covariance[a * d + b]

    cdef double _roughness(self, Py_ssize_t count, double pilot) noexcept:
        """The integrated squared Laplacian of the whitened estimate, times (2π)^(d/2)."""
        cdef double total = 0
        if self.white.dimension == 1:
            _sum_pairs(1, self.white, count, pilot, &self.matrices[0], &total)
        elif self.white.dimension == 2:
            _sum_pairs(2, self.white, count, pilot, &self.matrices[0], &total)
        elif self.white.dimension == 3:
            _sum_pairs(3, self.white, count, pilot, &self.matrices[0], &total)
        else:
            _sum_pairs(self.white.dimension, self.white, count, pilot, &self.matrices[0], &total)
        return total


cdef unrolled _sum_pairs(
    Py_ssize_t d, Gaussians white, Py_ssize_t count, double pilot, double* matrices, double* total
) noexcept:
    """Add to `total` the roughness term of every pair of components."""
    cdef Py_ssize_t lane = 0
    cdef const double* weights = white.weight
    cdef const double* means = white.mean(0)
    cdef const double* covariances = white.covariance(0)
    cdef double terms[LANES]
    cdef double offsets[MAX_DIMENSION * LANES]
    for i in range(count):
        for j in range(i + 1):
            terms[lane] = (1 if i == j else 2) * weights[i] * weights[j]
            for a in range(d):
                offsets[a * LANES + lane] = means[i * d + a] - means[j * d + a]
            for a in range(d * d):
                matrices[a * LANES + lane] = covariances[i * d * d + a] + covariances[j * d * d + a]
            lane += 1
            if lane == LANES or j == count - 1:
                _invert(d, matrices, pilot, terms, lane)
                _biharmonic(d, matrices, offsets, terms, lane)
                for k in range(lane):
                    total[0] += terms[k]
                lane = 0


cdef vectorised _invert(
    Py_ssize_t d, double* matrices, double pilot, double* terms, Py_ssize_t lanes
) noexcept nogil:
    """Add the pilot to each matrix and invert it; divide its term by the determinant's root."""
    cdef double reciprocals[LANES]
    cdef double ratios[LANES]
    cdef double* pivot_row
    cdef double* row
    for k in range(d):
        pivot_row = matrices + k * d * LANES
        for p in range(lanes):
            reciprocals[p] = 1 / (pivot_row[k * LANES + p] + pilot)
            terms[p] *= sqrt(reciprocals[p])
            pivot_row[k * LANES + p] = 1
        for b in range(d):
            for p in range(lanes):
                pivot_row[b * LANES + p] *= reciprocals[p]
        for a in range(d):
            if a == k:
                continue
            row = matrices + a * d * LANES
            for p in range(lanes):
                ratios[p], row[k * LANES + p] = row[k * LANES + p], 0
            for b in range(d):
                for p in range(lanes):
                    row[b * LANES + p] -= ratios[p] * pivot_row[b * LANES + p]


cdef vectorised _biharmonic(
    Py_ssize_t d, const double* precisions, const double* offsets, double* terms, Py_ssize_t lanes
) noexcept nogil:
    """Multiply each term by the twice-taken Laplacian of exp(-offset' precision offset / 2)."""
    cdef double slopes[MAX_DIMENSION * LANES]
    cdef double distances[LANES]
    cdef double laplacians[LANES]
    cdef double curvatures[LANES]
    cdef double entry
    for p in range(lanes):
        distances[p] = laplacians[p] = curvatures[p] = 0
    for a in range(d):
        for p in range(lanes):
            slopes[a * LANES + p] = 0
        for b in range(d):
            for p in range(lanes):
                entry = precisions[(a * d + b) * LANES + p]
                slopes[a * LANES + p] += entry * offsets[b * LANES + p]
        for p in range(lanes):
            entry = slopes[a * LANES + p]
            distances[p] += entry * offsets[a * LANES + p]
            laplacians[p] += entry * entry - precisions[(a * d + a) * LANES + p]
    for a in range(d):
        for b in range(d):
            for p in range(lanes):
                entry = precisions[(a * d + b) * LANES + p]
                curvatures[p] += entry * (entry - 2 * slopes[a * LANES + p] * slopes[b * LANES + p])
    for p in range(lanes):
        terms[p] *= vexp(-0.5 * distances[p]) * (2 * curvatures[p] + laplacians[p] * laplacians[p])
