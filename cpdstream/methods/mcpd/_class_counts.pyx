"""The ways to turn a row's class posterior into counts of the classes."""

from libc.stdint cimport int64_t, uint64_t

cimport cython

import numpy as np

# The adaptive weight averages over about a hundred rows.
cdef double WEIGHT_DECAY = 0.99
# A row that jumps more than this many times the usual squared distance loses weight in proportion,
# so that one odd row is not a change.
cdef double ODD_JUMP = 4
# A class that comes and goes within twice this many rows counts as persistence, not as a change.
# It is a whole number of weeks, so that a weekly rhythm in daily rows cancels out.
cdef Py_ssize_t REACH = 14
cdef double PERSISTENCE_DECAY = 0.998
# With independent rows, chance alone often puts the excursion this far above the scatter.
cdef double CHANCE_RATIO = 1.15
cdef double MOST_CORRELATION = 0.95


cdef class Counting:
    """A rule for counting, over a fixed number of classes."""

    def __init__(self, Py_ssize_t classes):
        self.classes = classes

    cdef void count(self, const double* posterior, double* counts) noexcept:
        """Write the counts for the next row."""

    def count_all(self, const double[:, ::1] posteriors):
        """The counts for each row in turn."""
        if posteriors.shape[1] != self.classes:
            raise ValueError(f"expected {self.classes} classes")
        cdef double[:, ::1] counts = np.zeros((len(posteriors), self.classes))
        cdef Py_ssize_t i
        for i in range(len(posteriors)):
            self.count(&posteriors[i, 0], &counts[i, 0])
        return np.asarray(counts)

    def saved_fields(self):
        return {}


@cython.final
cdef class ExpectedCounts(Counting):
    """The mean of `samples` draws from the posterior."""

    cdef double samples

    def __init__(self, Py_ssize_t classes, Py_ssize_t samples):
        super().__init__(classes)
        self.samples = samples

    cdef void count(self, const double* posterior, double* counts) noexcept:
        cdef Py_ssize_t k
        for k in range(self.classes):
            counts[k] = self.samples * posterior[k]


@cython.final
cdef class SampledCounts(Counting):
    """`samples` draws from the posterior. The generator's whole state is the number of `draws`."""

    cdef public int64_t draws
    cdef Py_ssize_t samples
    cdef uint64_t origin
    cdef double[::1] cumulative

    def __init__(self, Py_ssize_t classes, Py_ssize_t samples, uint64_t seed):
        super().__init__(classes)
        self.samples = samples
        self.origin = _split_mix(0, seed)
        self.cumulative = np.zeros(classes)

    cdef void count(self, const double* posterior, double* counts) noexcept:
        cdef Py_ssize_t k, drawn, _sample
        cdef double point, total = 0
        for k in range(self.classes):
            total += posterior[k]
            self.cumulative[k], counts[k] = total, 0
        for _sample in range(self.samples):
            point = total * (_split_mix(self.origin, self.draws) >> 11) / 2.0**53
            self.draws += 1
            drawn = 0
            for k in range(self.classes - 1):
                drawn += self.cumulative[k] <= point
            counts[drawn] += 1

    def saved_fields(self):
        return {"draws": None}


@cython.final
cdef class AdaptiveCounts(Counting):
    """The posterior times the number of independent draws that a row is worth, up to `most`.

    A single draw from a mix m varies by 1 - |m|², summed over the classes. Rows that vary w times
    less are worth w draws each. Both terms are estimated from successive rows, which a change
    hardly disturbs.
    """

    cdef public double disagreement, scatter, rows
    cdef readonly Persistence persistence
    cdef double most

    def __init__(self, Py_ssize_t classes, double most):
        super().__init__(classes)
        self.persistence, self.most = Persistence(classes), most

    cdef void count(self, const double* posterior, double* counts) noexcept:
        cdef Py_ssize_t k
        cdef double draws = 1, jump = 0, usual_jump = 0, agreement = 0
        cdef const double* previous = self.persistence.back(1)
        if self.persistence.rows:
            for k in range(self.classes):
                agreement += posterior[k] * previous[k]
                jump += (posterior[k] - previous[k]) ** 2 / 2
            self.rows = WEIGHT_DECAY * self.rows + 1
            self.disagreement = WEIGHT_DECAY * self.disagreement + max(1 - agreement, 0)
            self.scatter = WEIGHT_DECAY * self.scatter + jump
            draws = min(max((self.disagreement + 1e-9) / (self.scatter + 1e-9), 1), self.most)
            usual_jump = self.scatter / self.rows
        cdef double correlation = self.persistence.update(posterior, 1 / draws)
        if jump > ODD_JUMP * usual_jump:
            draws = max(draws * ODD_JUMP * usual_jump / jump, 1)
        # Correlation also brings successive rows closer, which made `draws` too high.
        draws = (1 + (draws - 1) * (1 - correlation)) * _independent_share(correlation)
        for k in range(self.classes):
            counts[k] = draws * posterior[k]

    def saved_fields(self):
        sums = (0, 2 / (1 - WEIGHT_DECAY))
        return {"disagreement": sums, "scatter": sums, "rows": sums, "persistence": None}


@cython.final
cdef class TopCounts(Counting):
    """One count for the most probable class; with `discount`, less if classes persist."""

    cdef readonly Persistence persistence
    cdef bint discount

    def __init__(self, Py_ssize_t classes, bint discount):
        super().__init__(classes)
        self.persistence, self.discount = Persistence(classes), discount

    cdef void count(self, const double* posterior, double* counts) noexcept:
        cdef Py_ssize_t k, top = 0
        for k in range(self.classes):
            counts[k] = 0
            if posterior[k] > posterior[top]:
                top = k
        counts[top] = 1
        if self.discount:
            counts[top] = _independent_share(self.persistence.update(counts, 1))

    def saved_fields(self):
        return {"persistence": None} if self.discount else {}


@cython.final
cdef class Persistence:
    """The correlation between successive posteriors, apart from what changes cause.

    `scatter` sums half the squared steps between rows: the variance times (1 - correlation).
    `excursion` sums the product of a row's differences from the rows `REACH` before and after it:
    the variance alone. A lasting change moves only one of the two factors, so it adds nothing.
    Until there are rows on both sides, half the square of one difference stands in.
    """

    cdef public int64_t rows
    cdef public double scatter, excursion
    cdef readonly double[:, ::1] recent

    def __init__(self, Py_ssize_t classes):
        self.recent = np.zeros((2 * REACH, classes))

    cdef double* back(self, int64_t steps) noexcept:
        """The posterior so many rows before the next one, from 1 to twice `REACH`."""
        return &self.recent[(self.rows + 2 * REACH - steps) % (2 * REACH), 0]

    cdef double update(self, const double* posterior, double row_variance) noexcept:
        """Take a row, and return the correlation. The prior is one independent row's variance."""
        cdef Py_ssize_t k, reach = min(self.rows, REACH)
        cdef const double* previous = self.back(1)
        cdef const double* middle = self.back(reach)
        cdef double* oldest = self.back(2 * REACH)
        self.scatter *= PERSISTENCE_DECAY
        self.excursion *= PERSISTENCE_DECAY
        for k in range(self.recent.shape[1]):
            if self.rows:
                self.scatter += (posterior[k] - previous[k]) ** 2 / 2
            if self.rows >= 2 * REACH:
                self.excursion += (middle[k] - oldest[k]) * (middle[k] - posterior[k])
            elif self.rows:
                self.excursion += (middle[k] - posterior[k]) ** 2 / 2
            oldest[k] = posterior[k]
        self.rows += 1
        cdef double excess = self.excursion - self.scatter * CHANCE_RATIO
        if excess <= 0:
            return 0
        return min(excess / (self.excursion + row_variance), MOST_CORRELATION)

    def saved_fields(self):
        most = 4 / (1 - PERSISTENCE_DECAY)
        return {"rows": None, "scatter": (0, most), "excursion": (-most, most), "recent": (0, 1)}


cdef inline double _independent_share(double correlation) noexcept nogil:
    """What a row of a first-order autoregression is worth, in independent rows."""
    return (1 - correlation) / (1 + correlation)


cdef inline uint64_t _split_mix(uint64_t origin, uint64_t position) noexcept nogil:
    """The output at a position of Steele, Lea and Flood's SplitMix64."""
    cdef uint64_t bits = origin + (position + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)
