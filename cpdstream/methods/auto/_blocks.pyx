"""A series at one time scale: the means of its blocks, and what is usual for them."""

from libc.math cimport INFINITY, NAN, fabs, isnan

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vlog
from cpdstream.methods.auto._constants cimport BLOCKS_KEPT, GAP, RECENT, REFERENCE
from cpdstream.methods.auto._order cimport median, sort_eight
from cpdstream.methods.auto._ring cimport Ring

from cpdstream.core.snapshot import require

# The standard deviation of Gaussian noise over its mean absolute deviation.
cdef double DEVIATIONS = 1.25
# A segment with this many times the pooled variance is held to its own.
cdef double LOUDER = 2


@cython.final
cdef class Blocks:
    """The blocks of `2 ** scale` values. Ages count them back from the newest.

    Attributes:
        means: The last blocks.
        moves: The largest move in each earlier stretch of `RECENT` blocks, or NaN for none.
        largest: That of the open stretch.
        own: How many of the blocks lie in the current segment.
        resting: Blocks to go until the next test.
    """

    def __init__(self, Py_ssize_t scale):
        self.means = Ring(3, BLOCKS_KEPT)
        self.moves = Ring(1, max(c.MEMORY // RECENT >> scale, <Py_ssize_t> c.FEWEST_MOVES_KEPT))
        self.largest = NAN

    cdef double mean(self, Py_ssize_t age, Py_ssize_t count) noexcept:
        """That of `count` blocks from `age` back."""
        cdef double total = 0
        for age in range(age, age + count):
            total += self.means.back(age)[<int> MEAN]
        return total / count

    cdef double middle(self, Py_ssize_t age, Py_ssize_t count) noexcept:
        """Their median, which a burst or a holiday does not move."""
        cdef double[BLOCKS_KEPT] means
        cdef Py_ssize_t i
        for i in range(count):
            means[i] = self.means.back(age + i)[<int> MEAN]
        return median(means, count)

    cdef double move(self, Py_ssize_t earlier, double* before) noexcept:
        """How far the recent blocks' median lies from that of so many `before` the gap."""
        cdef double[REFERENCE] old, new
        cdef Py_ssize_t i
        for i in range(REFERENCE):
            new[i] = self.means.back(i)[<int> MEAN] if i < RECENT else INFINITY
            old[i] = self.means.back(SKIPPED + i)[<int> MEAN] if i < earlier else INFINITY
        sort_eight(new)
        sort_eight(old)
        before[0] = (old[(earlier - 1) // 2] + old[earlier // 2]) / 2
        return fabs((new[RECENT // 2 - 1] + new[RECENT // 2]) / 2 - before[0])

    cdef double scatter(self, Py_ssize_t age, Py_ssize_t count) noexcept:
        """Their standard deviation, estimated robustly."""
        cdef double total = 0, level = self.middle(age, count)
        for age in range(age, age + count):
            total += fabs(self.means.back(age)[<int> MEAN] - level)
        return DEVIATIONS * total / (count - 1)

    cdef bint is_unusual(self, double size) noexcept:
        """Whether a move is larger than nearly all those from before it could have begun."""
        cdef Py_ssize_t age, larger = 0, count = 0
        cdef double move
        for age in range(1 + (self.means.count % RECENT < GAP), self.moves.held):
            move = self.moves.back(age)[0]
            count += not isnan(move)
            larger += move >= size
        # One large move is forgiven, since a young stream has few to outweigh it.
        larger -= count >= 2 * c.FEWEST_MOVES
        return count >= c.FEWEST_MOVES and larger <= c.USUAL_SHARE * count

    cdef double surprise(self, double before, double move, double error) noexcept:
        """Twice the log likelihood ratio of a move, if the blocks are an autoregression.

        That covers noise, wander and a random walk. It is fitted to the blocks before the gap,
        each segment about its own median, and none counts as further out than the move. The
        forecast is from the last of them, or if `error` is a number, from a segment that began at
        `before` give or take so much.
        """
        cdef Py_ssize_t age, first, end = SKIPPED, count = 0, segments = 0, own = 0
        cdef double level, offset, last, squares = 0, products = 0, start = 0, centre = before
        cdef double own_squares = 0
        while end < self.means.held:
            first, end = end, end + 1
            while end < self.means.held and (
                self.means.back(end)[<int> SEGMENT] == self.means.back(first)[<int> SEGMENT]
            ):
                end += 1
            if end - first < 3:
                continue
            level, last = self.middle(first, end - first), 0
            count, segments = count + end - first, segments + 1
            for age in range(end - 1, first - 1, -1):
                offset = min(max((self.means.back(age)[<int> MEAN] - level) / move, -1), 1)
                squares, products = squares + offset * offset, products + offset * last
                last = offset
            if first == SKIPPED and isnan(error):
                own, centre, start, own_squares = end - first, level, last, squares
        cdef double freedom = count - segments - 1
        if freedom < c.LEAST_FREEDOM:
            return 0
        cdef double memory = products / squares if squares else 0
        cdef double noise = squares / freedom
        if own and own_squares / (own - 1) > LOUDER * noise:
            noise, freedom = own_squares / (own - 1), own - 1
        noise *= 1 - memory * memory
        # A fit about each segment's own level understates the memory.
        memory = min(max(memory + (1 + 3 * max(memory, 0)) * segments / count, 0), 1)
        # How much of each block's innovation is still in the recent mean.
        cdef double weight = 0, weights = 0, variance = 0
        for age in range(SKIPPED if own else self.own):
            weight = weight * memory + (1.0 / RECENT if age < RECENT else 0)
            weights, variance = weights + weight, variance + noise * weight * weight
        variance += noise * weights * weights / own if own else (error / move) * (error / move)
        offset = 1 + (before - centre) / move - weight * memory * start
        if not offset > 0:
            return 0
        return freedom * vlog(1 + offset * offset / (variance + 1e-18) / freedom)

    cdef void restart(self, double row, bint forgets) noexcept:
        """Begin a segment at a row, and perhaps forget the moves that it made."""
        cdef Py_ssize_t age
        self.own = self.resting = 0
        while self.own < self.means.held and self.means.back(self.own)[<int> ROW] >= row:
            self.means.back(self.own)[<int> SEGMENT] = row
            self.own += 1
        if self.own < self.means.held:
            self.means.back(self.own)[<int> SEGMENT] = NAN
        if forgets:
            self.largest = NAN
            age = (self.own + RECENT - self.means.count % RECENT) // RECENT
            for age in range(min(age, self.moves.held)):
                self.moves.back(age)[0] = NAN

    def saved_fields(self):
        return dict.fromkeys(("means", "moves", "largest", "own", "resting"))

    def after_load(self):
        require(self.own <= self.means.held, "a segment has more blocks than are kept")
