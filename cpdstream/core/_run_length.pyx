"""The posterior over where the current segment began, apart from any model of the rows.

R. P. Adams and D. J. C. MacKay, "Bayesian Online Changepoint Detection", 2007.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

cimport cython

from cpdstream.core._vector_math cimport vectorised, vexp, vlog

import numpy as np

from cpdstream.core.snapshot import require

# Log weights stay within this of zero, so that their differences are never NaN.
cdef double LOG_LIMIT = 1e300
# For `drop_crowded`, ages from here up form one group.
cdef int64_t OLD_AGE = 256


@cython.final
cdef class RunLengths:
    """A bounded set of weighted hypotheses about the first row of the current segment.

    A hypothesis keeps one slot for life, so a model can hold its statistics in arrays indexed by
    slot and loop over all of them, in use or not. For each row, a detector prunes if every slot
    is taken, calls `open`, resets its model in that slot, and calls `update`.

    Args:
        capacity: The number of slots, at least 3.
        log_floor: No log weight falls further than this below the leader's.

    Attributes:
        count: Hypotheses held.
        order: The slots by rank: the `count` in use, oldest first, then the free ones. Rank 0 is
            the incumbent: the hypothesis that the last accepted segment goes on.
        leader: The slot that was heaviest at the last update; the oldest, on a tie.
        steps: Updates so far. Ages count these, since a detector may skip rows.
        starts, births: By slot, the first row and the value of `steps` at that row.
        weights, log_weights: By slot, the posterior; 0 and minus infinity in a free slot.
    """

    def __init__(self, Py_ssize_t capacity, double log_floor=-LOG_LIMIT):
        if capacity < 3:
            raise ValueError("pruning needs at least three slots")
        self.capacity = capacity
        self.log_floor = log_floor
        self.order = np.arange(capacity, dtype=np.int64)
        self.starts = np.zeros(capacity, np.int64)
        self.births = np.zeros(capacity, np.int64)
        self.weights = np.zeros(capacity)
        self.log_weights = np.full(capacity, -INFINITY)

    cpdef Py_ssize_t open(self, int64_t row, double log_odds) noexcept:
        """Add the hypothesis that a segment starts at `row`, and return its slot.

        For a hazard h, `log_odds` is ln(h / (1 - h)). The first hypothesis is certain whatever
        the odds. If no slot is free, the youngest hypothesis is dropped.
        """
        if self.count == self.capacity:
            self.drop(self.count - 1)
        cdef Py_ssize_t slot = self.order[self.count]
        if self.count == 0:
            log_odds, self.leader = 0, slot
        self.count += 1
        self.starts[slot] = row
        self.births[slot] = self.steps
        self.log_weights[slot] = log_odds
        self.weights[slot] = vexp(log_odds)
        return slot

    cdef void update(self, const double* log_likelihoods, double temper) noexcept:
        """Multiply each weight by its likelihood to the power `temper`. A NaN likelihood is 0."""
        cdef Py_ssize_t rank, slot
        for rank in range(self.count):
            slot = self.order[rank]
            self.log_weights[slot] += temper * log_likelihoods[slot]
        self.steps += 1
        self._normalise()

    def observe(self, const double[::1] log_likelihoods, double temper=1):
        """`update`, for callers in Python."""
        if len(log_likelihoods) != self.capacity:
            raise ValueError("expected one likelihood for each slot")
        self.update(&log_likelihoods[0], temper)

    cpdef void discount(self, Py_ssize_t slot, double log_factor) noexcept:
        """Scale the weight of every hypothesis younger than the one in `slot`."""
        cdef Py_ssize_t rank
        for rank in range(self.count):
            if self.births[self.order[rank]] > self.births[slot]:
                self.log_weights[self.order[rank]] += log_factor
        self._normalise()

    cpdef double mass_near(self, Py_ssize_t slot, int64_t reach) noexcept:
        """The weight of all hypotheses but the incumbent within `reach` steps of `slot` in age."""
        cdef Py_ssize_t rank
        cdef double mass = 0
        for rank in range(1, self.count):
            if -reach <= self.births[self.order[rank]] - self.births[slot] <= reach:
                mass += self.weights[self.order[rank]]
        return mass

    cpdef void drop(self, Py_ssize_t rank) noexcept:
        """Forget a hypothesis. Its weight is missing from the total until the next update."""
        cdef bint led = self.order[rank] == self.leader
        self._release(rank)
        if led:
            self._normalise()

    cpdef void drop_older(self, Py_ssize_t slot) noexcept:
        """Make the hypothesis in `slot` the incumbent."""
        while self.count > 1 and self.order[0] != slot:
            self._release(0)
        self._normalise()

    cpdef void drop_crowded(self) noexcept:
        """Forget the lightest of the largest group of ages: 0, 1, 2-3, 4-7, ..., 256 and over.

        Under a tiny hazard young hypotheses weigh next to nothing, so each is compared only with
        others of its age. Of equal groups the oldest is chosen. The leader is never dropped.
        """
        cdef Py_ssize_t rank = 0, size, lightest, victim = -1, largest = 0
        cdef int64_t least_age = OLD_AGE
        while rank < self.count:
            size, lightest = 0, -1
            while rank < self.count and (self.age(self.order[rank]) >= least_age or not least_age):
                if self.order[rank] != self.leader and (
                    lightest < 0
                    or self.log_weights[self.order[rank]] < self.log_weights[self.order[lightest]]
                ):
                    lightest = rank
                size += 1
                rank += 1
            if lightest >= 0 and size > largest:
                victim, largest = lightest, size
            least_age >>= 1
        if victim >= 0:
            self._release(victim)

    cpdef void merge(self, Py_ssize_t rank, Py_ssize_t heir_rank) noexcept:
        """Forget a hypothesis and give its weight to another."""
        cdef Py_ssize_t slot = self.order[rank], heir = self.order[heir_rank]
        cdef double heavier = max(self.log_weights[slot], self.log_weights[heir])
        cdef double lighter = min(self.log_weights[slot], self.log_weights[heir])
        self.log_weights[heir] = heavier + vlog(1 + vexp(lighter - heavier))
        self.weights[heir] += self.weights[slot]
        if self.leader == slot:
            self.leader = heir
        self._release(rank)

    cpdef void merge_closest(self, double offset) noexcept:
        """Merge the neighbours with the least ratio of (age + offset), sparing the incumbent.

        The heavier survives; the older, on a tie. Ages stay about evenly spaced in their
        logarithm, so a young hypothesis lives long enough to learn.
        """
        if self.count < 3:
            return
        cdef Py_ssize_t rank, closest = 1
        cdef double older, ratio, least = INFINITY
        cdef double younger = self.age(self.order[1]) + offset
        for rank in range(1, self.count - 1):
            older, younger = younger, self.age(self.order[rank + 1]) + offset
            ratio = older / younger
            if ratio < least:
                least, closest = ratio, rank
        if self.log_weights[self.order[closest]] >= self.log_weights[self.order[closest + 1]]:
            self.merge(closest + 1, closest)
        else:
            self.merge(closest, closest + 1)

    def open_starts(self):
        """The first row of each hypothesis, oldest first."""
        cdef Py_ssize_t rank
        return [self.starts[self.order[rank]] for rank in range(self.count)]

    def saved_fields(self):
        slots = (0, self.capacity - 1)
        return {
            "count": (0, self.capacity),
            "leader": slots,
            "steps": None,
            "order": slots,
            "starts": None,
            "births": None,
            "log_weights": (-INFINITY, LOG_LIMIT),
            "weights": (0, 2),
        }

    def after_load(self):
        cdef Py_ssize_t slot
        order = list(self.order)
        held, free = order[:self.count], order[self.count:]
        births = [self.births[slot] for slot in held] + [self.steps]
        starts = self.open_starts()
        require(len(set(order)) == self.capacity, "hypotheses share a slot")
        require(births == sorted(births) and starts == sorted(starts), "hypotheses are unordered")
        require(self.leader in held or not held, "the leading hypothesis is missing")
        require(np.isneginf(np.asarray(self.log_weights)[free]).all(), "a free slot has weight")

    cdef void _normalise(self) noexcept:
        cdef Py_ssize_t rank, slot
        cdef double value, top = -INFINITY
        for rank in range(self.count):
            slot = self.order[rank]
            value = self.log_weights[slot]
            value = min(value, LOG_LIMIT) if value > -LOG_LIMIT else -LOG_LIMIT
            self.log_weights[slot] = value
            if value > top:
                top, self.leader = value, slot
        if self.count:
            _rescale(&self.log_weights[0], &self.weights[0], self.capacity, top, self.log_floor)

    cdef void _release(self, Py_ssize_t rank) noexcept:
        cdef Py_ssize_t later, slot = self.order[rank]
        self.count -= 1
        for later in range(rank, self.count):
            self.order[later] = self.order[later + 1]
        self.order[self.count] = slot
        self.log_weights[slot] = -INFINITY
        self.weights[slot] = 0


cdef vectorised _rescale(
    double* log_weights, double* weights, Py_ssize_t slots, double top, double log_floor
) noexcept nogil:
    cdef Py_ssize_t slot
    cdef double relative, total = 0
    for slot in range(slots):
        relative = log_weights[slot] - top
        relative = log_floor if (relative < log_floor) & (relative > -INFINITY) else relative
        log_weights[slot] = relative
        weights[slot] = vexp(relative)
    for slot in range(slots):
        total += weights[slot]
    cdef double log_total = vlog(total), share = 1 / total
    for slot in range(slots):
        log_weights[slot] -= log_total
        weights[slot] *= share


@cython.final
cdef class PosteriorTrace:
    """The run-length posterior at each row of a block, shortest run first."""

    def __init__(self, Py_ssize_t rows, Py_ssize_t capacity):
        self.run_length = np.zeros(rows, np.int64)
        self.counts = np.zeros(rows, np.int64)
        self.run_lengths = np.zeros((rows, capacity), np.int64)
        self.posterior = np.zeros((rows, capacity))

    cpdef void record(self, Py_ssize_t position, RunLengths runs, int64_t row) noexcept:
        """Note the posterior after `row`, which is at `position` in the block.

        Before the first hypothesis is opened, the whole stream counts as one run.
        """
        cdef Py_ssize_t i, slot
        if runs.count == 0:
            self.run_length[position] = self.run_lengths[position, 0] = row + 1
            self.counts[position] = 1
            self.posterior[position, 0] = 1
            return
        self.run_length[position] = row + 1 - runs.starts[runs.leader]
        self.counts[position] = runs.count
        for i in range(runs.count):
            slot = runs.order[runs.count - 1 - i]
            self.run_lengths[position, i] = row + 1 - runs.starts[slot]
            self.posterior[position, i] = runs.weights[slot]
