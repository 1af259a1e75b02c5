# cython: infer_types=True
"""Revitalisation and hierarchical compression of a kernel estimate.

J. Goldberger and S. Roweis, "Hierarchical Clustering of a Mixture Model", 2004, give the
two-means.
"""

from libc.math cimport sqrt

cimport cython

from cpdstream.core._vector_math cimport unrolled, vlog
from cpdstream.methods.obks.kde._gaussians cimport MAX_DIMENSION, MAX_ENTRIES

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
        self.order, self.detail_order, self.by_side = np.zeros((3, 4 * capacity), np.intp)
        self.labels, self.moved, self.firsts, self.sizes = np.zeros((4, 4 * capacity), np.intp)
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
        components.clear_first(max(count, clusters))
        details.clear_first(2 * max(count, clusters))
        for i in range(clusters):
            self._merge(i, components, details)
        return clusters

    cdef Py_ssize_t _revitalise(
        self, Gaussians components, Gaussians details, Py_ssize_t count, double tolerance
    ) noexcept:
        """Copy the components to `members`, split where they differ too much from their parts."""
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
                    self._split_along_axis(members)
                    members += 1
            else:
                self.members.assign(members, components, i)
                for side in range(2):
                    self.member_details.assign(2 * members + side, details, parts[side])
                members += 1
        return members

    cdef void _split_along_axis(self, Py_ssize_t member) noexcept:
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
        """Divide the worst cluster until all are good enough. Each is a slice of `order`."""
        cdef Py_ssize_t i, first, worst, kept, clusters = 1
        for i in range(count):
            self.order[i] = i
            self.members.smooth(i, self.kernel)
        self.firsts[0], self.sizes[0] = 0, count
        # The first cluster is compared only with the tolerance, so a bound above that will do.
        cdef Py_ssize_t* everyone = &self.order[0]
        self.errors[0] = self.hellinger.lower_bound(self.members, everyone, count, self.kernel)
        if count < 2 or not self.errors[0] > tolerance:
            self.errors[0] = self._error(self.members, everyone, count)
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
            clusters += 1
            if clusters < limit:
                for i in (worst, clusters - 1):
                    first = self.firsts[i]
                    self.errors[i] = self._error(self.members, &self.order[first], self.sizes[i])
        return clusters

    cdef void _merge(self, Py_ssize_t cluster, Gaussians components, Gaussians details) noexcept:
        """Pool a cluster into one component, and its members' parts into two."""
        cdef Py_ssize_t i, member, part, parts = 0
        cdef const Py_ssize_t* chosen = &self.order[self.firsts[cluster]]
        cdef Py_ssize_t* order = &self.detail_order[0]
        components.pool_all(cluster, self.members, chosen, self.sizes[cluster])
        for i in range(self.sizes[cluster]):
            member = chosen[i]
            for part in range(2 * member, 2 * member + 2):
                if self.member_details.weight[part] > 0:
                    order[parts] = part
                    parts += 1
        cdef Py_ssize_t kept = min(parts, 1)
        if parts > 2:
            kept = self._divide(self.member_details, order, parts)
        details.pool_all(2 * cluster, self.member_details, order, kept)
        details.pool_all(2 * cluster + 1, self.member_details, order + kept, parts - kept)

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
        cdef Py_ssize_t i, a, kept, second = 0, d = source.dimension
        cdef double axis[MAX_DIMENSION]
        cdef double position
        self.sides.pool_all(0, source, chosen, count)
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

        kept = self._sort_by_side(chosen, count)
        for i in range(count):
            chosen[i] = self.by_side[i]
        return kept

    cdef Py_ssize_t _sort_by_side(self, const Py_ssize_t* chosen, Py_ssize_t count) noexcept:
        """Fill `by_side`: first the components labelled 0, whose number is returned."""
        cdef Py_ssize_t i, label, kept = count
        for i in range(count):
            kept -= self.labels[i]
        cdef Py_ssize_t first = 0, second = kept
        for i in range(count):
            label = self.labels[i]
            self.by_side[first + label * (second - first)] = chosen[i]
            first, second = first + 1 - label, second + label
        return kept

    cdef bint _reassign(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept:
        """Move each component to the side from which it diverges less; return whether any did."""
        cdef Py_ssize_t i, a, second = 0, moves = 0, entries = source.dimension * source.dimension
        cdef double first_precision[MAX_ENTRIES]
        cdef double precision_gap[MAX_ENTRIES]
        cdef double distances[2]
        cdef double excess
        cdef Py_ssize_t kept = self._sort_by_side(chosen, count)
        self.sides.pool_all(0, source, &self.by_side[0], kept)
        self.sides.pool_all(1, source, &self.by_side[kept], count - kept)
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
    cdef double value
    if d == 2:
        _find_axis(2, covariance, widths, axis, &value)
    elif d == 3:
        _find_axis(3, covariance, widths, axis, &value)
    else:
        _find_axis(d, covariance, widths, axis, &value)
    return value


cdef unrolled _find_axis(
    Py_ssize_t d, const double* covariance, const double* widths, double* axis, double* eigenvalue
) noexcept:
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
        eigenvalue[0] = trace
        return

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
    eigenvalue[0] = value
