"""The rows around an alarm, seen as Gaussian segments with their own means and variances."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.string cimport memcpy

from cpdstream.core._vector_math cimport vectorised, vexp, vlog

import numpy as np

# Fewer values than this give no usable variance.
cdef double FEWEST = 5
# A value is a spike if at most two others lie even half as far from the mean. Among 450 Gaussian
# values, that takes about five standard deviations.
cdef Py_ssize_t MOST_FAR_VALUES = 2
cdef double FEWEST_FOR_SPIKES = 15
# Below this share of a column's mean square, a difference of running sums is rounding error.
cdef double PRECISION = 1e-12
# A split this many nats below the best has no weight worth computing.
cdef double NEGLIGIBLE = 20


cdef inline void accumulate(Sums* sums, double value) noexcept:
    if not isnan(value):
        sums.count += 1
        sums.total += value
        sums.squares += value * value


cdef inline Sums between(Sums start, Sums stop) noexcept nogil:
    return Sums(stop.count - start.count, stop.total - start.total, stop.squares - start.squares)


cdef inline double variance(Sums sums) noexcept nogil:
    cdef double share = 1 / sums.count
    return fabs(sums.squares * share - (sums.total * share) * (sums.total * share))


cdef vectorised add_gains(
    double* gains, const Sums* sums, Py_ssize_t rows, double floor
) noexcept nogil:
    cdef Sums left, right, whole = sums[rows]
    cdef double loss, fewest = FEWEST, scale = 1 / (variance(whole) + floor)
    cdef Py_ssize_t row
    for row in range(rows):
        left = Sums(sums[row].count, sums[row].total, sums[row].squares)
        right = between(left, whole)
        loss = left.count * vlog((variance(left) + floor) * scale)
        loss += right.count * vlog((variance(right) + floor) * scale)
        gains[row] -= 0.5 * loss if min(left.count, right.count) >= fewest else 0.0


@cython.final
cdef class Stretch:
    """A copy of some rows, in which NaN is a missing cell. A place is one of the rows.

    A gain is the log-likelihood ratio of more segments to fewer, summed over the columns. If
    `robust`, spikes count as missing.
    """

    def __init__(self, const double[:, ::1] values, bint robust=False):
        self.allocate(values.shape[0], values.shape[1])
        memcpy(self.values, &values[0, 0], self.rows * self.width * sizeof(double))
        self.analyse(robust)

    def __dealloc__(self):
        PyMem_Free(self.values)
        PyMem_Free(self.gains)
        PyMem_Free(self.floors)
        PyMem_Free(self.sums)

    def array(self):
        """The rows, with shape (rows, width)."""
        return np.array(<double[:self.rows, :self.width]>self.values)

    def best_split(self, Py_ssize_t start, Py_ssize_t stop):
        """The place in a range where a second segment gains most, and that gain."""
        self.check_range(start, stop)
        cdef Py_ssize_t place, best = start
        cdef double gain = self.gains[start]
        for place in range(start, stop):
            if self.gains[place] > gain:
                best, gain = place, self.gains[place]
        return best, gain

    def median_split(self, Py_ssize_t start, Py_ssize_t stop):
        """The place in a range that halves the weights `exp(gain)`, and the largest gain."""
        cdef Py_ssize_t place
        cdef double best, remaining = 0
        place, best = self.best_split(start, stop)
        for place in range(start, stop):
            if self.gains[place] > best - NEGLIGIBLE:
                remaining += 0.5 * vexp(self.gains[place] - best)
        for place in range(start, stop):
            if self.gains[place] > best - NEGLIGIBLE:
                remaining -= vexp(self.gains[place] - best)
                if remaining <= 0:
                    break
        return place, best

    def unrest(self, Py_ssize_t place, double length):
        """What a further cut gains, with one every `length` values on both sides of a split.

        It is about 1 where each side is independent Gaussian noise, and more where the sides
        wander, pulse or have heavy tails.
        """
        self.check_range(place, self.rows)
        cdef Cuts cuts = Cuts(0, 0, 0)
        cdef Py_ssize_t column
        for column in range(self.width):
            if self.floors[column] > 0:
                self.cut_up(column, 0, place, length, &cuts)
                self.cut_up(column, place, self.rows, length, &cuts)
        # A slow, steady oscillation scores high on the first gain alone, and the geometric mean
        # lets its changes through. The second gain has half the degrees of freedom.
        return sqrt(fabs(cuts.gain * 2 * cuts.spread_gain)) / cuts.count if cuts.count else 1.0

    def describe(self, Py_ssize_t start, Py_ssize_t stop, names):
        """The mean and standard deviation of each named column; None where it has no value."""
        self.check_range(start, stop)
        cdef Py_ssize_t row, column
        cdef Sums sums
        cdef double origin
        described = {}
        for column in range(self.width):
            # Summed afresh: a far level on the other side would swamp the running sums.
            origin, sums = self.first_value(column, start, stop), Sums(0, 0, 0)
            for row in range(start, stop):
                accumulate(&sums, self.values[row * self.width + column] - origin)
            described[names[column]] = {
                "mean": origin + sums.total / sums.count if sums.count else None,
                "std": sqrt(variance(sums)) if sums.count else None,
            }
        return described

    cdef int allocate(self, Py_ssize_t rows, Py_ssize_t width) except -1:
        # NumPy arrays would take longer to make than to analyse.
        self.rows, self.width = rows, width
        self.values = <double*>PyMem_Calloc(rows * width, sizeof(double))
        self.gains = <double*>PyMem_Calloc(rows, sizeof(double))
        self.floors = <double*>PyMem_Calloc(width, sizeof(double))
        self.sums = <Sums*>PyMem_Calloc((rows + 1) * width, sizeof(Sums))
        if not (self.values and self.gains and self.floors and self.sums):
            raise MemoryError
        return 0

    cdef void analyse(self, bint robust) noexcept:
        """Fill in everything else from `values`."""
        cdef Py_ssize_t column, spike
        for column in range(self.width):
            spike = self.sum_column(column)
            while robust and spike >= 0:
                self.values[spike * self.width + column] = NAN
                spike = self.sum_column(column)
            if self.floors[column] > 0:
                add_gains(
                    self.gains, &self.sums[column * (self.rows + 1)], self.rows, self.floors[column]
                )

    cdef double first_value(self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop) noexcept:
        cdef Py_ssize_t row
        for row in range(start, stop):
            if not isnan(self.values[row * self.width + column]):
                return self.values[row * self.width + column]
        return NAN

    cdef Py_ssize_t sum_column(self, Py_ssize_t column) noexcept:
        """Fill in a column's sums and floor. Return the place of its largest spike, or -1."""
        cdef const double* values = &self.values[column]
        cdef Sums* running = &self.sums[column * (self.rows + 1)]
        cdef Sums sums = Sums(0, 0, 0)
        cdef double origin = self.first_value(column, 0, self.rows)
        cdef double value, previous = origin, low = origin, high = origin, step = INFINITY
        cdef Py_ssize_t row
        for row in range(self.rows):
            value = values[row * self.width]
            if not isnan(value):
                accumulate(&sums, value - origin)
                low, high = min(low, value), max(high, value)
                if value != previous:
                    step, previous = min(step, fabs(value - previous)), value
            running[row + 1] = sums
        if not low < high:
            self.floors[column] = 0
            return -1
        # A run of equal readings has the variance of rounding to the smallest step, not none.
        self.floors[column] = step * step / 12 + PRECISION * sums.squares / sums.count + DBL_MIN
        if sums.count < FEWEST_FOR_SPIKES:
            return -1
        cdef double mean = origin + sums.total / sums.count
        return find_spike(values, self.rows, self.width, mean, low, high)

    cdef void cut_up(
        self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop, double length, Cuts* cuts
    ) noexcept:
        """Cut some rows into equal pieces of about `length` values, and add up what that gains."""
        cdef const Sums* running = &self.sums[column * (self.rows + 1)]
        cdef Sums piece, whole = between(running[start], running[stop])
        cdef double own, shift, floor = self.floors[column]
        cdef double scale = 1 / (variance(whole) + floor)
        cdef Py_ssize_t number, used = 0, pieces = <Py_ssize_t>(whole.count / length + 0.5)
        for number in range(pieces):
            piece = between(
                running[start + (stop - start) * number // pieces],
                running[start + (stop - start) * (number + 1) // pieces],
            )
            if piece.count >= FEWEST:
                own = variance(piece) + floor
                shift = piece.total / piece.count - whole.total / whole.count
                cuts.gain -= 0.5 * piece.count * vlog(own * scale)
                cuts.spread_gain -= 0.5 * piece.count * vlog((own + shift * shift) * scale)
                used += 1
        cuts.count += max(used - 1, 0)

    cdef int check_range(self, Py_ssize_t start, Py_ssize_t stop) except -1:
        if not 0 <= start < stop <= self.rows:
            raise IndexError(f"places {start} to {stop} are not within {self.rows} rows")
        return 0


cdef Py_ssize_t find_spike(
    const double* values, Py_ssize_t rows, Py_ssize_t stride, double mean, double low, double high
) noexcept:
    cdef double farthest = high if high - mean > mean - low else low
    cdef double half_way = fabs(farthest - mean) / 2
    cdef Py_ssize_t row, spike = -1, others = -1
    for row in range(rows):
        if fabs(values[row * stride] - mean) >= half_way:
            others += 1
            if others > MOST_FAR_VALUES:
                return -1
            if values[row * stride] == farthest:
                spike = row
    return spike
