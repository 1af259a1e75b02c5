"""Evidence from repeated shapes, which sees changes that leave level and spread as they were.

Without a change, the past shape nearest to the current one lies anywhere in the segment. After
one, it lies among the rows since. FLUSS and ClaSS segment whole series on the same ground.
"""

cimport cython

from cpdstream.models._vector_math cimport vectorised, vlog
from cpdstream.models.segments cimport _constants as c
from cpdstream.models.segments._constants cimport SHAPE_REACH, SHORTEST_REPEAT, SLOTS

import numpy as np

cdef enum:
    LANES = 8  # Floats in a vector.

cdef struct Nearest:
    Py_ssize_t place
    float distance
    float total


@cython.final
cdef class Shapes:
    """The distance from the last few rows to the rows at each lag, updated in place.

    Attributes:
        past: For each column, a ring of its values that runs backwards, so that lags run forwards.
        distances: Exponentially weighted squared differences, for lags from 1 up.
    """

    def __init__(self, Py_ssize_t columns):
        self.past = np.zeros((columns, SHAPE_REACH), np.float32)
        self.distances = np.zeros(SHAPE_REACH, np.float32)

    cdef void observe(self, const double* moves) noexcept:
        """Take one value for each column, all of about the same size."""
        cdef Py_ssize_t i, newest = (SHAPE_REACH - self.rows % SHAPE_REACH) % SHAPE_REACH
        cdef Py_ssize_t lags = min(self.rows, <Py_ssize_t> SHAPE_REACH)
        cdef Py_ssize_t unwrapped = min(lags, SHAPE_REACH - newest)
        cdef float* distances = &self.distances[0]
        cdef float* past
        cdef float value, kept
        for i in range(self.past.shape[0]):
            past, value = &self.past[i, 0], moves[i]
            kept = 1 if i else 1 - 1 / c.SHAPE_ROWS
            _compare(value, past + newest, distances, unwrapped, kept)
            _compare(value, past, distances + unwrapped, lags - unwrapped, kept)
            past[(newest + SHAPE_REACH - 1) % SHAPE_REACH] = value
        self.rows += 1

    cdef void weigh(self, const double* ages, double incumbent_age, double* evidence) noexcept:
        """Add each slot's log likelihood ratio against the incumbent."""
        if self.rows % c.SHAPE_STRIDE:
            return
        # Only shapes that lie wholly within a segment count as its own.
        cdef double edge = c.SHAPE_ROWS + SHORTEST_REPEAT
        cdef Py_ssize_t k, count = <Py_ssize_t> min(
            incumbent_age - edge,
            self.rows - edge - 2 * c.SHAPE_ROWS,
            SHAPE_REACH - SHORTEST_REPEAT,
        )
        count -= count % LANES
        if count <= c.SHAPE_GRACE - edge:
            return
        cdef Nearest nearest
        _find_nearest(&self.distances[SHORTEST_REPEAT], count, &nearest)
        cdef double misfit = nearest.distance * count / (c.CLOSE_MATCH * nearest.total)
        cdef double weight = c.SHAPE_WEIGHT * c.SHAPE_STRIDE / (1 + misfit * misfit)
        cdef double own, ratio
        if not nearest.total > LEAST_TOTAL:
            return
        for k in range(SLOTS):
            own = ages[k] - edge
            if ages[k] > c.SHAPE_GRACE and ages[k] < incumbent_age and own < count:
                ratio = (1 - c.STRAY_MATCHES) * count / own if nearest.place < own else 0
                evidence[k] += weight * vlog(c.STRAY_MATCHES + ratio)

    def saved_fields(self):
        return {"past": None, "distances": (0, np.inf), "rows": None}


# Added to every squared difference, so that distances never decay into slow subnormal numbers.
cdef float BLUR = 1e-12
# Below this the column is constant, and every shape is as near as any other.
cdef float LEAST_TOTAL = 1e-6


cdef vectorised _compare(
    float value, const float* past, float* distances, Py_ssize_t count, float kept
) noexcept nogil:
    cdef Py_ssize_t lag
    cdef float difference, blur = BLUR
    for lag in range(count):
        difference = value - past[lag]
        distances[lag] = kept * distances[lag] + (difference * difference + blur)


cdef vectorised _find_nearest(
    const float* distances, Py_ssize_t count, Nearest* nearest
) noexcept nogil:
    """The first least of `count` distances, a multiple of `LANES`, and their total."""
    cdef float[LANES] least, totals
    cdef Py_ssize_t start, lane, best = 0
    cdef float distance
    for lane in range(LANES):
        least[lane], totals[lane] = distances[lane], 0
    for start in range(count // LANES):
        for lane in range(LANES):
            distance = distances[start * LANES + lane]
            least[lane] = distance if distance < least[lane] else least[lane]
            totals[lane] += distance
    nearest.total = 0
    for lane in range(LANES):
        nearest.total += totals[lane]
        best = lane if least[lane] < least[best] else best
    nearest.distance = least[best]
    while best + LANES < count and distances[best] != nearest.distance:
        best += LANES
    nearest.place = best
