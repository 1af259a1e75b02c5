# cython: infer_types=True
"""Revitalisation and hierarchical compression of a kernel estimate.

J. Goldberger and S. Roweis, "Hierarchical Clustering of a Mixture Model", 2004, give the
two-means.
"""

from libc.math cimport sqrt

cimport cython

from cpdstream.methods.obks.kde._gaussians cimport MAX_DIMENSION, MAX_ENTRIES
from cpdstream.core._vector_math cimport vlog

import numpy as np

cdef enum:
    TWO_MEANS_ROUNDS = 5
    # Each squares the ratio of the two largest eigenvalues. If that stays near 1, either will do.
    MAX_SQUARINGS = 20

# A component with less variance than this along its axis, in kernel widths, is a point.
cdef double POINT_VARIANCE = 1e-12


@cython.final
cdef class Compressor:
    """Scratch space and the steps for compressing up to `capacity` components.

    The detail model of component i is entries 2i and 2i + 1 of a second set. They pool to it,
    and the second has no weight if the model has one part.
    """

    def __init__(self, Py_ssize_t capacity, Py_ssize_t dimension):
        # Revitalisation can double the components.
        self.hellinger = Hellinger(2 * capacity, dimension)
        self.members = Gaussians(2 * capacity, dimension)
        self.member_details = Gaussians(4 * capacity, dimension)
        self.sides = Gaussians(2, dimension)
        self.order, self.detail_order, self.labels, self.moved, self.firsts, self.sizes = (
            np.zeros((6, 4 * capacity), np.intp)
        )
        self.errors = np.zeros(capacity)

    cdef Py_ssize_t compress(
        self,
        Gaussians components,
        Gaussians details,
        Py_ssize_t count,
        Kernel* kernel,
        double tolerance,
        Py_ssize_t limit,
    ) noexcept:
        """Rewrite the components as at most `limit`, and return how many there are."""
        cdef Py_ssize_t i
        self.kernel, self.rows = kernel, 0
        for i in range(count):
            self.rows += components.weight[i]
        cdef Py_ssize_t members = self._revitalise(components, details, count, tolerance)
        cdef Py_ssize_t clusters = self._cluster(members, tolerance, limit)
        for i in range(max(count, clusters)):
            components.clear(i)
            details.clear(2 * i)
            details.clear(2 * i + 1)
        for i in range(clusters):
            self._merge(i, components, details)
        return clusters

    cdef Py_ssize_t _revitalise(
        self, Gaussians components, Gaussians details, Py_ssize_t count, double tolerance
    ) noexcept:
        """Fill `members`, with its two parts in place of each component that hides too much."""
        cdef Py_ssize_t i, side, members = 0
        cdef Py_ssize_t parts[2]
        cdef bint too_coarse
        for i in range(count):
            parts[0], parts[1] = 2 * i, 2 * i + 1
            too_coarse = details.weight[parts[1]] > 0
            if too_coarse:
                details.smooth(parts[0], self.kernel)
                details.smooth(parts[1], self.kernel)
                too_coarse = self._error(details, parts, 2) > tolerance
            if too_coarse:
                for side in range(2):
                    self.members.assign(members, details, parts[side])
                    self._invent_detail(members)
                    members += 1
            else:
                self.members.assign(members, components, i)
                for side in range(2):
                    self.member_details.assign(2 * members + side, details, parts[side])
                members += 1
        return members

    cdef void _invent_detail(self, Py_ssize_t member) noexcept:
        """Split a member along its axis into two halves that pool to it."""
        cdef Py_ssize_t a, b, part, d = self.members.dimension
        cdef double shift[MAX_DIMENSION]
        cdef double variance = _axis(d, self.members.covariance(member), self.kernel.widths, shift)
        if not variance >= POINT_VARIANCE:
            self.member_details.assign(2 * member, self.members, member)
            self.member_details.clear(2 * member + 1)
            return
        for a in range(d):
            shift[a] *= 0.5 * sqrt(variance) * self.kernel.widths[a]
        for part in range(2 * member, 2 * member + 2):
            self.member_details.assign(part, self.members, member)
            self.member_details.weight[part] *= 0.5
            for a in range(d):
                self.member_details.mean(part)[a] += -shift[a] if part & 1 else shift[a]
                for b in range(d):
                    self.member_details.covariance(part)[a * d + b] -= shift[a] * shift[b]

    cdef Py_ssize_t _cluster(self, Py_ssize_t count, double tolerance, Py_ssize_t limit) noexcept:
        """Divide the worst cluster until all are good enough. Each is a stretch of `order`."""
        cdef Py_ssize_t i, first, worst, kept, clusters = 1
        for i in range(count):
            self.order[i] = i
            self.members.smooth(i, self.kernel)
        self.firsts[0], self.sizes[0] = 0, count
        self.errors[0] = self._error(self.members, &self.order[0], count)
        while clusters < limit:
            worst = 0
            for i in range(1, clusters):
                if self.errors[i] > self.errors[worst]:
                    worst = i
            if not self.errors[worst] > tolerance:
                break
            kept = self._divide(self.members, &self.order[self.firsts[worst]], self.sizes[worst])
            self.firsts[clusters] = self.firsts[worst] + kept
            self.sizes[clusters], self.sizes[worst] = self.sizes[worst] - kept, kept
            for i in (worst, clusters):
                first = self.firsts[i]
                self.errors[i] = self._error(self.members, &self.order[first], self.sizes[i])
            clusters += 1
        return clusters

    cdef void _merge(self, Py_ssize_t cluster, Gaussians components, Gaussians details) noexcept:
        """Pool a cluster into one component, and its members' parts into two."""
        cdef Py_ssize_t i, member, part, parts = 0
        for i in range(self.sizes[cluster]):
            member = self.order[self.firsts[cluster] + i]
            components.absorb(cluster, self.members, member)
            for part in range(2 * member, 2 * member + 2):
                if self.member_details.weight[part] > 0:
                    self.detail_order[parts] = part
                    parts += 1
        cdef Py_ssize_t kept = 1
        if parts > 2:
            kept = self._divide(self.member_details, &self.detail_order[0], parts)
        for i in range(parts):
            details.absorb(2 * cluster + (i >= kept), self.member_details, self.detail_order[i])

    cdef double _error(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept:
        """The loss from pooling some components, which counts for less the fewer rows they hold."""
        if count < 2:
            return 0
        cdef double distance = self.hellinger.distance(source, chosen, count, self.kernel)
        return distance * sqrt(self.hellinger.pooled.weight[0] / self.rows)

    cdef Py_ssize_t _divide(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept:
        """Sort two or more components into two sides, and return the size of the first."""
        if count == 2:
            return 1
        cdef Py_ssize_t i, a, kept = 0, second = 0, d = source.dimension
        cdef double axis[MAX_DIMENSION]
        cdef double position
        for i in range(count):
            self.labels[i] = 0
        self._pool_sides(source, chosen, count)
        _axis(d, self.sides.covariance(0), self.kernel.widths, axis)
        for a in range(d):
            axis[a] /= self.kernel.widths[a]
        for i in range(count):
            position = 0
            for a in range(d):
                position += axis[a] * (source.mean(chosen[i])[a] - self.sides.mean(0)[a])
            self.labels[i] = position > 0
            second += self.labels[i]
        if second == 0 or second == count:
            for i in range(count):
                self.labels[i] = i > 0

        for _ in range(TWO_MEANS_ROUNDS):
            if not self._reassign(source, chosen, count):
                break

        second = 0
        for i in range(count):
            if self.labels[i]:
                self.moved[second] = chosen[i]
                second += 1
            else:
                chosen[kept] = chosen[i]
                kept += 1
        for i in range(second):
            chosen[kept + i] = self.moved[i]
        return kept

    cdef void _pool_sides(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept:
        self.sides.clear(0)
        self.sides.clear(1)
        for i in range(count):
            self.sides.absorb(self.labels[i], source, chosen[i])

    cdef bint _reassign(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept:
        """Move each component to the side from which it diverges less. Did any move?"""
        cdef Py_ssize_t i, a, second = 0, moves = 0, entries = source.dimension * source.dimension
        cdef double first_precision[MAX_ENTRIES]
        cdef double precision_gap[MAX_ENTRIES]
        cdef double distances[2]
        cdef double excess
        self._pool_sides(source, chosen, count)
        self.sides.smooth(0, self.kernel)
        self.sides.smooth(1, self.kernel)
        self.sides.precision(0, first_precision)
        self.sides.precision(1, precision_gap)
        # Twice the Kullback-Leibler divergence from the second side, less that from the first.
        cdef double common = 2 * vlog(self.sides.peak[0] / self.sides.peak[1])
        for a in range(entries):
            precision_gap[a] -= first_precision[a]
            common += precision_gap[a] * self.kernel.covariance[a]
        for i in range(count):
            self.sides.distances(0, 2, source.mean(chosen[i]), distances)
            excess = common + distances[1] - distances[0]
            for a in range(entries):
                excess += precision_gap[a] * source.covariance(chosen[i])[a]
            self.moved[i] = excess < 0
            second += self.moved[i]
            moves += self.moved[i] != self.labels[i]
        if moves == 0 or second == 0 or second == count:
            return False
        for i in range(count):
            self.labels[i] = self.moved[i]
        return True


cdef double _axis(
    Py_ssize_t d, const double* covariance, const double* widths, double* axis
) noexcept:
    """The leading eigenvalue and eigenvector of a covariance in units of the kernel's widths."""
    cdef double scaled[MAX_ENTRIES]
    cdef double power[MAX_ENTRIES]
    cdef double square[MAX_ENTRIES]
    cdef double entry, trace = 0, value = 0
    cdef Py_ssize_t a, b, k, longest = 0
    for a in range(d):
        for b in range(d):
            scaled[a * d + b] = square[a * d + b] = covariance[a * d + b] / (widths[a] * widths[b])
        trace += scaled[a * d + a]
        axis[a] = a == 0
    if d == 1 or not trace > 0:
        return trace

    # Repeated squaring at unit trace tends to the projection on the eigenvector.
    for _ in range(MAX_SQUARINGS):
        entry, trace = 1 / trace, 0
        for a in range(d * d):
            power[a] = entry * square[a]
        for a in range(d):
            for b in range(a + 1):
                entry = 0
                for k in range(d):
                    entry += power[a * d + k] * power[b * d + k]
                square[a * d + b] = square[b * d + a] = entry
            trace += square[a * d + a]
        if trace > 1 - 1e-6:
            break

    for a in range(d):
        if square[a * d + a] > square[longest * d + longest]:
            longest = a
    entry = 1 / sqrt(trace * square[longest * d + longest])
    for a in range(d):
        axis[a] = entry * square[longest * d + a]
    for a in range(d):
        for b in range(d):
            value += axis[a] * scaled[a * d + b] * axis[b]
    return value
