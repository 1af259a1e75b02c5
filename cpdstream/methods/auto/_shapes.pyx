"""Evidence from repeated shapes, which sees changes that leave level and spread as they were.

Without a change, the past shape nearest to the current one lies anywhere in the segment. After
one, it lies among the rows since. FLUSS and ClaSS segment whole series on the same ground.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vectorised, vlog
from cpdstream.methods.auto._constants cimport SHAPE_REACH, SHORTEST_REPEAT

import numpy as np

from cpdstream.core import snapshot

cdef enum:
    FIRST_SIZE = 64

cdef union Bits:
    float number
    int32_t order

cdef struct Nearest:
    Py_ssize_t place
    float distance

# Heights stay between these, so that their squares are neither infinite nor slow and subnormal.
cdef double LEAST_HEIGHT = 1e-15
cdef double GREATEST_HEIGHT = 1e15


@cython.final
cdef class Shapes:
    """For one column, the distance from the last few rows to those at each lag.

    Attributes:
        height: The last value, less a moving mean.
        past: A ring of heights that runs backwards, so that lags run forwards.
        distances: Exponentially weighted squared differences, for lags from 1 up.
    """

    def __init__(self):
        self._make_room()

    cpdef void observe(self, double move):
        """Take a value, as its difference from the one before."""
        cdef double height = (1 - 1 / c.SHAPE_MEAN_ROWS) * self.height + move
        height = min(max(height, -GREATEST_HEIGHT), GREATEST_HEIGHT)
        self.height = height if fabs(height) > LEAST_HEIGHT else 0
        # The size is a power of two.
        cdef Py_ssize_t size = self.past.shape[0], newest = -self.rows & (size - 1)
        cdef Py_ssize_t lags = min(self.rows, size), unwrapped = min(lags, size - newest)
        cdef float* distances = &self.distances[0]
        _compare(self.height, &self.past[newest], distances, unwrapped)
        _compare(self.height, &self.past[0], distances + unwrapped, lags - unwrapped)
        self.past[(newest - 1) & (size - 1)] = self.height
        self.rows += 1
        if self.rows == size < SHAPE_REACH:
            past, earlier = self.past, self.distances
            self._make_room()
            self.past[size:], self.distances[:size] = past, earlier

    def _make_room(self):
        """Allocate for the rows so far and more, so that a young stream takes little memory."""
        size = min(max(1 << int(self.rows).bit_length(), FIRST_SIZE), SHAPE_REACH)
        self.past, self.distances = np.zeros(size, np.float32), np.zeros(size, np.float32)

    cdef void weigh(
        self, const double* ages, double incumbent_age, double* evidence
    ) noexcept:
        """Add to `evidence` the log likelihood ratio, against the incumbent, of each age."""
        # Only shapes that lie wholly within a segment count as its own, and the distances to the
        # stream's first rows are still too small, being sums of too few terms.
        cdef double edge = SHORTEST_REPEAT + c.SHAPE_ROWS
        cdef Py_ssize_t k, count = <Py_ssize_t> min(
            incumbent_age - edge, self.rows - edge - 2 * c.SHAPE_ROWS, SHAPE_REACH - SHORTEST_REPEAT
        )
        if self.rows % c.SHAPE_STRIDE or count <= 0:
            return
        # A match means something only if the column looked different in between.
        cdef double between = 0
        for k in range(SHORTEST_REPEAT):
            between += self.distances[k] / SHORTEST_REPEAT
        cdef Nearest nearest
        _find_nearest(&self.distances[SHORTEST_REPEAT], count, c.SHAPE_TIE * between, &nearest)
        if not nearest.distance < between:
            return
        cdef double misfit = nearest.distance / (c.CLOSE_MATCH * between)
        cdef double weight = c.SHAPE_WEIGHT * c.SHAPE_STRIDE / (1 + misfit * misfit)
        cdef double own, ratio
        for k in range(c.SLOTS):
            own = ages[k] - edge
            if c.SHAPE_GRACE < ages[k] < incumbent_age and own < count:
                ratio = (1 - c.STRAY_MATCHES) * count / own if nearest.place < own else 0
                evidence[k] += weight * vlog(c.STRAY_MATCHES + ratio)

    def dump_state(self):
        table = snapshot.encode_array(np.stack([self.past, self.distances]))
        return {"height": self.height, "rows": self.rows, "table": table}

    def load_state(self, data):
        rows = data["rows"]
        snapshot.require(type(rows) is int and 0 <= rows <= 2**53, "rows is out of range")
        self.rows, self.height = rows, data["height"]
        self._make_room()
        like = np.stack([self.past, self.distances])
        table = snapshot.decode_array("table", data["table"], like).copy()
        snapshot.require((table[1] >= 0).all(), "a distance is out of range")
        self.past, self.distances = table


cdef vectorised _compare(
    float height, const float* past, float* distances, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t lag
    cdef float difference, kept = 1 - 1 / c.SHAPE_ROWS, blur = LEAST_HEIGHT * LEAST_HEIGHT
    for lag in range(count):
        difference = height - past[lag]
        distances[lag] = kept * distances[lag] + (difference * difference + blur)


cdef vectorised _find_nearest(
    const float* distances, int count, float tie, Nearest* nearest
) noexcept nogil:
    """The least of some distances, and the last place that ties with it.

    The last place is the oldest, so a tie never speaks for a change.
    """
    # Positive floats are ordered as their bits are, and a least integer vectorises.
    cdef Bits bits, least
    cdef int place, last = 0
    least.number = INFINITY
    cdef int32_t least_order = least.order
    for place in range(count):
        bits.number = distances[place]
        least_order = min(least_order, bits.order)
    least.order = least_order
    cdef float limit = least.number + tie
    for place in range(count):
        last = max(last, place * (distances[place] <= limit))
    nearest.place, nearest.distance = last, least.number
