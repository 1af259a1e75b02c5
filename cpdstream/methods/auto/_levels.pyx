"""The scale test: has a series stayed far from its segment's level, by its own standards?

It asks at every time scale, of the means of blocks of 1, 2, 4 ... values. At each scale the recent
blocks are compared with those before a gap, so the path between them does not matter. A segment
that is too young for that is compared with the level that its report gave, and the shift is then
a sequel to that report.
"""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.methods.auto._blocks cimport MEAN, ROW, SEGMENT, SKIPPED, Blocks
from cpdstream.methods.auto._constants cimport BLOCKS_KEPT, GAP, RECENT, REFERENCE

from cpdstream.core import snapshot


@cython.final
cdef class LevelTest:
    """Watches one series.

    Args:
        bar: What `Blocks.surprise` must exceed.
        times: How many times the usual moves a shift must be.
        least: Smaller moves are never shifts. It is 0 except for a series of logarithms.
        forgets: Whether a reported change is no part of what is usual. Under a cycle it is, since
            holidays come again.
        most: The number of scales.

    Attributes:
        scales: The `Blocks` of each scale that has had one.
        first_row: That of the current segment.
        said, said_error, said_size: The level that the last report gave, or NaN; how well it was
            known; and the move that led to it.
        trust: What the surprise is multiplied by.
        found: The shifts that the last value showed, at the finest scale first.
    """

    def __init__(
        self, double bar, double times, double least=0, bint forgets=True, Py_ssize_t most=c.SCALES
    ):
        self.most = most
        self.bar, self.times, self.least, self.forgets = bar, times, least, forgets
        self.scales, self.found = [], []
        self.said, self.trust = NAN, 1

    cpdef bint observe(self, double value, double row) except -1:
        """Take a value, and return whether it shows a shift, which is then in `found`."""
        cdef Py_ssize_t scale
        cdef Blocks blocks
        cdef double* block
        if self.found:
            self.found.clear()
        for scale in range(self.most):
            if scale == len(self.scales):
                self.scales.append(Blocks(scale))
            blocks = <Blocks> self.scales[scale]
            block = blocks.means.append()
            block[<int> MEAN], block[<int> ROW], block[<int> SEGMENT] = value, row, NAN
            if row >= self.first_row:
                block[<int> SEGMENT] = self.first_row
                blocks.own = min(blocks.own + 1, <int64_t> BLOCKS_KEPT)
            self._test(blocks, scale)
            if blocks.means.count & 1:
                break
            block = blocks.means.back(1)
            value, row = (value + block[<int> MEAN]) / 2, block[<int> ROW]
        return len(self.found) > 0

    cpdef bint is_unusual(self, double size, Py_ssize_t length) noexcept:
        """Whether a move that has lasted for so many values is larger than the usual ones."""
        cdef Py_ssize_t scale = 0
        while RECENT << (scale + 1) <= length:
            scale += 1
        return scale < len(self.scales) and (<Blocks> self.scales[scale]).is_unusual(size)

    def restart(self, double row, double said=NAN, double error=0, double size=0):
        """Begin a new segment at a row. The other arguments are as the attributes."""
        cdef Blocks blocks
        if row < self.first_row:
            return
        self.first_row, self.said, self.said_error, self.said_size = row, said, error, size
        self.found.clear()
        for blocks in self.scales:
            blocks.restart(row, self.forgets)

    def inflate(self, double factor):
        """Take the earlier moves as larger than they were."""
        cdef Blocks blocks
        cdef Py_ssize_t age
        for blocks in self.scales:
            for age in range(blocks.moves.held):
                blocks.moves.back(age)[0] *= factor

    def open_rows(self, Py_ssize_t named):
        """Arrays of the rows at which a shift may yet be placed, but for the last `named`."""
        return [
            blocks.means.last(blocks.own)[:, <int> ROW]
            for scale, blocks in enumerate(self.scales[:c.SCALES - c.FINER])
            if (blocks.own + 1) << scale > named
        ]

    cdef int _test(self, Blocks blocks, Py_ssize_t scale) except -1:
        cdef Py_ssize_t earlier = min(blocks.own - SKIPPED, <int64_t> REFERENCE)
        cdef Shift shift
        cdef double move
        cdef bint is_lasting = blocks.means.count <= BLOCKS_KEPT or 1 << scale >= c.LASTING_BLOCK
        if self.least and 1 << scale < c.SPREAD_BLOCK:
            return 0
        shift.is_sequel = earlier < REFERENCE // 2
        shift.before = NAN
        if not shift.is_sequel or not self.forgets and blocks.means.held >= SKIPPED + REFERENCE:
            move = blocks.move(REFERENCE if shift.is_sequel else earlier, &shift.before)
            blocks.largest = blocks.largest if blocks.largest > move else move
        if blocks.means.count % RECENT == 0:
            blocks.moves.append()[0], blocks.largest = blocks.largest, NAN
        # The moves of the fine scales are kept up even so, because the step test borrows them.
        if blocks.resting or blocks.own < RECENT or not (is_lasting or self.least):
            blocks.resting = max(blocks.resting - 1, 0)
            return 0
        shift.before = self.said if shift.is_sequel else shift.before
        shift.after = blocks.mean(0, RECENT)
        if not (is_lasting or shift.after - shift.before < -c.COLLAPSE):
            return 0
        if self._has_stayed(blocks, scale, &shift) and self._stands_out(blocks, &shift):
            shift.block = 1 << scale
            shift.settled = <int64_t> blocks.means.back(RECENT - 1)[<int> ROW]
            earlier = min(blocks.own, <int64_t> SKIPPED)
            shift.left = <int64_t> blocks.means.back(earlier - 1)[<int> ROW]
            shift.row = self._locate(scale, SKIPPED + RECENT, &shift)
            blocks.resting = RECENT // 2
            self.found.append(shift)
        return 0

    cdef bint _has_stayed(self, Blocks blocks, Py_ssize_t scale, Shift* shift) noexcept:
        """Whether the recent blocks lie at a new level, which is not merely further on a line."""
        cdef Py_ssize_t age, half, strays = scale >= c.LENIENT_SCALE
        cdef double way, move = shift.after - shift.before
        if not fabs(move) > max(self.least, c.ROUNDING * fabs(shift.before)):
            return False
        for age in range(RECENT):
            way = (blocks.means.back(age)[<int> MEAN] - shift.before) / move
            if way < c.LEAST_WAY:
                if way < 0 or not strays or age == 0 or age == RECENT - 1:
                    return False
                strays -= 1
        if shift.is_sequel:
            # A move that is still under way will be told when it has ended.
            way = blocks.mean(0, RECENT // 2) - blocks.mean(RECENT // 2, RECENT // 2)
            is_doubtful = not self.forgets and (move > 0) != (self.said_size > 0)
            return (
                fabs(way / move) <= c.SEQUEL_DRIFT
                and fabs(move) >= c.SEQUEL_SHARE * fabs(self.said_size) * (2 if is_doubtful else 1)
                and fabs(move) >= c.SEQUEL_SCATTERS * blocks.scatter(0, RECENT)
            )
        half = min(blocks.own - SKIPPED, <int64_t> 2 * REFERENCE) // 2
        way = (blocks.mean(SKIPPED, half) - blocks.mean(SKIPPED + half, half)) / half
        way *= GAP + (RECENT + min(blocks.own - SKIPPED, <int64_t> REFERENCE)) / 2.0
        age = min(blocks.own - SKIPPED, <int64_t> c.SCATTER_BLOCKS)
        if way / move > c.TREND_SHARE:
            return False
        return fabs(move) >= c.SCATTERS * blocks.scatter(SKIPPED, age)

    cdef bint _stands_out(self, Blocks blocks, Shift* shift) noexcept:
        """Whether the move is large beside the earlier ones, and no model of them expects it."""
        cdef double move = shift.after - shift.before
        if not blocks.is_unusual(fabs(move) / self.times):
            return False
        move = blocks.surprise(shift.before, move, self.said_error if shift.is_sequel else NAN)
        shift.strength = sqrt(move)
        return move * self.trust > self.bar

    cdef int64_t _locate(self, Py_ssize_t scale, Py_ssize_t span, Shift* shift) noexcept:
        """Where one step fits the last `span` blocks best, among the finest that reach so far."""
        cdef Py_ssize_t age, finer = min(scale, <Py_ssize_t> c.FINER), best = 0
        cdef Blocks blocks = <Blocks> self.scales[scale - finer]
        cdef double total = 0, most = -INFINITY, move = shift.after - shift.before
        for age in range(min(span << finer, blocks.own)):
            total += (blocks.means.back(age)[<int> MEAN] - shift.before) / move - 0.5
            if total > most:
                most, best = total, age
        return <int64_t> blocks.means.back(best)[<int> ROW]

    def dump_state(self):
        return {
            "scales": [snapshot.dump(blocks) for blocks in self.scales],
            "first_row": self.first_row,
            "said": None if isnan(self.said) else [self.said, self.said_error, self.said_size],
        }

    def load_state(self, data):
        snapshot.require(len(data["scales"]) <= self.most, "there are too many scales")
        self.scales = [Blocks(scale) for scale in range(len(data["scales"]))]
        for blocks, saved in zip(self.scales, data["scales"]):
            snapshot.load(blocks, saved)
        counts = [blocks.means.count for blocks in self.scales]
        halves = [count // 2 for count in counts[:len(counts) - 1]]
        snapshot.require(counts[1:] == halves, "the scales do not add up")
        self.first_row = data["first_row"]
        if data["said"]:
            self.said, self.said_error, self.said_size = data["said"]
