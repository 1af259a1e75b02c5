"""Loops over the stretch of rows around an alarm: shape (rows, columns), NaN for a missing cell."""

cimport cython
from libc.math cimport INFINITY, NAN, exp, fabs, isnan, sqrt

from cpdstream.models._vector_math cimport vectorised, vlog

import numpy as np

cdef enum:
    FEWEST = 5  # Fewer values than this have no variance worth the name.
    MAX_SPIKES = 3

# In 450 Gaussian values, twice the fourth largest deviation is about five standard deviations.
cdef double SPIKE_RATIO = 2
# Below this share of a column's mean square, a difference of running sums is rounding error.
cdef double PRECISION = 1e-12
# A split this many nats below the best has no weight worth computing.
cdef double NEGLIGIBLE = 20


cdef struct Sums:
    # About a value of the column itself, so that an offset costs no precision.
    double count, total, squares


cdef struct Cuts:
    # The gains from giving each piece its own mean and variance, and its own variance only.
    double count, gain, spread_gain


cdef inline void accumulate(Sums* sums, double value) noexcept:
    if not isnan(value):
        sums.count += 1
        sums.total += value
        sums.squares += value * value


cdef inline double variance(double count, double total, double squares) noexcept nogil:
    cdef double share = 1 / count
    return fabs(squares * share - (total * share) * (total * share))


cdef inline double first_value(const double[:, ::1] stretch, Py_ssize_t column) noexcept:
    cdef Py_ssize_t row
    for row in range(stretch.shape[0]):
        if not isnan(stretch[row, column]):
            return stretch[row, column]
    return NAN


cdef inline Sums summed(const double[:, ::1] stretch, Py_ssize_t column, double origin) noexcept:
    cdef Sums sums = Sums(0, 0, 0)
    cdef Py_ssize_t row
    for row in range(stretch.shape[0]):
        accumulate(&sums, stretch[row, column] - origin)
    return sums


cdef vectorised add_gains(
    double* gains, const double* counts, const double* totals, const double* squares,
    Py_ssize_t rows, double floor,
) noexcept nogil:
    cdef double count = counts[rows], total = totals[rows], square = squares[rows]
    cdef double scale = 1 / (variance(count, total, square) + floor)
    cdef double left, right, gain
    cdef Py_ssize_t row
    for row in range(rows):
        left = variance(counts[row], totals[row], squares[row]) + floor
        right = variance(count - counts[row], total - totals[row], square - squares[row]) + floor
        gain = counts[row] * vlog(left * scale) + (count - counts[row]) * vlog(right * scale)
        gains[row] -= 0.5 * gain if min(counts[row], count - counts[row]) >= FEWEST else 0.0


@cython.final
cdef class GaussianSegments:
    """Log-likelihoods of a stretch cut into segments, each with its own means and variances."""

    cdef double[:, ::1] counts, totals, squares  # By column, over the rows before each row.
    cdef double[::1] floors  # Added to each variance; 0 for a column that never varies.
    cdef Py_ssize_t rows

    def __init__(self, const double[:, ::1] stretch):
        cdef Py_ssize_t column
        self.rows = stretch.shape[0]
        cdef double[:, :, ::1] sums = np.zeros((3, stretch.shape[1], self.rows + 1))
        self.counts, self.totals, self.squares = sums[0], sums[1], sums[2]
        self.floors = np.zeros(stretch.shape[1])
        for column in range(stretch.shape[1]):
            self.sum_column(stretch, column)

    def split_gains(self):
        """For each row, the log-likelihood gained by starting a second segment there."""
        result = np.zeros(self.rows)
        cdef double[::1] gains = result
        cdef Py_ssize_t column
        for column in range(self.floors.shape[0]):
            if self.floors[column] > 0:
                add_gains(
                    &gains[0], &self.counts[column, 0], &self.totals[column, 0],
                    &self.squares[column, 0], self.rows, self.floors[column],
                )
        return result

    def unrest(self, Py_ssize_t split, double length):
        """What a further cut gains, with one every `length` values on both sides of a split.

        It is about 1 where each side is independent Gaussian noise, and more where the sides
        wander, pulse or have heavy tails.
        """
        cdef Cuts cuts = Cuts(0, 0, 0)
        cdef Py_ssize_t column
        for column in range(self.floors.shape[0]):
            if self.floors[column] > 0:
                self.cut_up(column, 0, split, length, &cuts)
                self.cut_up(column, split, self.rows, length, &cuts)
        # A slow, steady oscillation scores high on the first gain alone, and the geometric mean
        # lets its changes through. The second gain has half the degrees of freedom.
        return sqrt(fabs(cuts.gain * 2 * cuts.spread_gain)) / cuts.count if cuts.count else 1.0

    cdef void sum_column(self, const double[:, ::1] stretch, Py_ssize_t column) noexcept:
        cdef double origin = first_value(stretch, column)
        cdef double step, smallest = INFINITY, previous = origin
        cdef Sums sums = Sums(0, 0, 0)
        cdef Py_ssize_t row
        for row in range(self.rows):
            accumulate(&sums, stretch[row, column] - origin)
            self.counts[column, row + 1] = sums.count
            self.totals[column, row + 1] = sums.total
            self.squares[column, row + 1] = sums.squares
            step = fabs(stretch[row, column] - previous)
            if 0 < step < smallest:
                smallest = step
            if not isnan(step):
                previous = stretch[row, column]
        if smallest < INFINITY:
            # A run of equal readings has the variance of rounding to the smallest step, not none.
            self.floors[column] = smallest * smallest / 12 + PRECISION * sums.squares / sums.count

    cdef Sums between(self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop) noexcept:
        return Sums(
            self.counts[column, stop] - self.counts[column, start],
            self.totals[column, stop] - self.totals[column, start],
            self.squares[column, stop] - self.squares[column, start],
        )

    cdef void cut_up(
        self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop, double length, Cuts* cuts
    ) noexcept:
        """Cut some rows into equal pieces of about `length` values, and add up what that gains."""
        cdef Sums piece, whole = self.between(column, start, stop)
        cdef double own, shift, floor = self.floors[column]
        cdef double scale = 1 / (variance(whole.count, whole.total, whole.squares) + floor)
        cdef Py_ssize_t number, used = 0, pieces = <Py_ssize_t>(whole.count / length + 0.5)
        for number in range(pieces):
            piece = self.between(
                column,
                start + (stop - start) * number // pieces,
                start + (stop - start) * (number + 1) // pieces,
            )
            if piece.count >= FEWEST:
                own = variance(piece.count, piece.total, piece.squares) + floor
                shift = piece.total / piece.count - whole.total / whole.count
                cuts.gain -= 0.5 * piece.count * vlog(own * scale)
                cuts.spread_gain -= 0.5 * piece.count * vlog((own + shift * shift) * scale)
                used += 1
        cuts.count += max(used - 1, 0)


def posterior_median(const double[::1] gains):
    """The position that halves the weights `exp(gains)`, and the largest gain."""
    cdef Py_ssize_t position = 0
    cdef double best = -INFINITY, remaining = 0
    for position in range(gains.shape[0]):
        best = max(best, gains[position])
    for position in range(gains.shape[0]):
        if gains[position] > best - NEGLIGIBLE:
            remaining += 0.5 * exp(gains[position] - best)
    for position in range(gains.shape[0]):
        if gains[position] > best - NEGLIGIBLE:
            remaining -= exp(gains[position] - best)
            if remaining <= 0:
                break
    return position, best


def drop_spikes(double[:, ::1] stretch):
    """Mark as missing the few values that lie far beyond all the others in their column."""
    cdef Py_ssize_t column
    for column in range(stretch.shape[1]):
        # A huge spike drags the mean along, and so hides a lesser one until it is gone.
        while drop_farthest(stretch, column):
            pass


cdef bint drop_farthest(double[:, ::1] stretch, Py_ssize_t column) noexcept:
    cdef double origin = first_value(stretch, column)
    cdef Sums sums = summed(stretch, column, origin)
    cdef double distance, mean = origin + sums.total / sums.count
    cdef double[MAX_SPIKES + 1] largest  # In falling order.
    cdef Py_ssize_t row, rank
    largest[:] = [0, 0, 0, 0]
    for row in range(stretch.shape[0]):
        distance = fabs(stretch[row, column] - mean)
        if distance > largest[MAX_SPIKES]:
            for rank in range(MAX_SPIKES + 1):
                largest[rank], distance = max(largest[rank], distance), min(largest[rank], distance)
    cdef double limit = SPIKE_RATIO * largest[MAX_SPIKES]
    if sums.count < MAX_SPIKES * FEWEST or not largest[0] > limit:
        return False
    for row in range(stretch.shape[0]):
        if fabs(stretch[row, column] - mean) > limit:
            stretch[row, column] = NAN
    return True


def describe(const double[:, ::1] stretch, names):
    """The mean and standard deviation of each named column; None where it has no value."""
    cdef Py_ssize_t column
    cdef Sums sums
    cdef double origin
    described = {}
    for column in range(stretch.shape[1]):
        origin = first_value(stretch, column)
        sums = summed(stretch, column, origin)
        described[names[column]] = {
            "mean": origin + sums.total / sums.count if sums.count else None,
            "std": sqrt(variance(sums.count, sums.total, sums.squares)) if sums.count else None,
        }
    return described
