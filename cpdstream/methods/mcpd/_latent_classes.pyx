"""A mixture over columns of mixed types, learned by online EM, with stable class numbers."""

from libc.math cimport NAN, copysign, fabs, isnan, sqrt
from libc.stdint cimport int64_t

cimport cython

from cpdstream.core._vector_math cimport vectorised, vexp, vlog

import numpy as np

from cpdstream.core.arrays import LARGEST_VALUE
from cpdstream.core.snapshot import COUNT, require

# The unit of a log column is this share of one of its small values. Above the unit, the scale is
# about logarithmic. Below it, the scale is about linear, so values near 0 are not outliers.
LOG_UNIT_SHARE = 0.25
cdef double LARGEST = LARGEST_VALUE
# No cell counts as further than this many standard deviations from its class, so that a spike
# neither decides the class of a wide row nor ruins a variance.
cdef double FARTHEST = 6
# A row opens a class when its distance from the best one is `HIGH_BAR` deviations above the usual.
# The bar falls towards `LOW_BAR` if rows have many more than `NARROW` cells, and their distances
# vary no more than the model predicts. A needless class is harmless there: it wins no second row.
cdef double HIGH_BAR = 4, LOW_BAR = 3, NARROW = 12
# A column helps to classify rows once it has had this many values, enough for a variance.
cdef double SETTLED = 10
# Distances are clipped at this many deviations when the usual distance and its spread are learned.
cdef double ORDINARY = 2.5
# A class's variance is blended with the pooled one as if that had been seen on this many rows.
cdef double POOLED_ROWS = 20
# A new class starts as wide as this share of its step from the nearest one: the less a kind of row
# resembles the known ones, the less their variances say about it.
cdef double WIDENING = 0.25
# A flag's rate is smoothed as if each outcome had been seen on this many more rows.
cdef double FLAG_PRIOR = 0.15
# When every class is taken, one with less than this part of an even share may be replaced.
cdef double RARE = 0.25
# Responsibilities below this are rounded to zero, which saves the work of learning from them.
cdef double NEGLIGIBLE = 1e-6
# The variance of a column that has never varied.
cdef double TINY = 1e-300


@cython.final
cdef class LatentClasses:
    """Up to `capacity` classes, within which the columns are independent.

    Classes are never merged, split or reordered. Means and variances are on the model's scale:
    x / unit, or ln(1 + x / unit) for a log column.

    Args:
        types: The declared `ColumnType` of each column, or None. An undeclared column is Bernoulli
            until it has a value other than 0 and its unit, unless `initialise` infers otherwise.
        capacity: The most classes.
        memory: Rows over which a class forgets.
        novelty: Scales how unusual a row must be to open a class.

    Attributes:
        opened: Classes in use; they are the first ones.
        units: By column; 0 until the column has had a value other than 0.
        weights: The fading number of rows in each class.
        counts, means, variances: By class and column; a count is at most `memory`.
        pooled_variances, pooled_counts: By column, over all classes.
        rows_seen: Rows behind the next two, up to `memory`.
        usual_distance: The mean cube root of the distance per cell between a row and its class.
        dispersion: How many times more that varies than it would with independent columns.
    """

    def __init__(self, types, Py_ssize_t capacity, double memory, double novelty=1):
        self.capacity, self.width, self.memory = capacity, len(types), min(memory, COUNT[1])
        self.novelty = novelty
        if capacity < 1 or not types:
            raise ValueError("expected a class and a column")
        self.types = np.array([BERNOULLI if kind is None else kind for kind in types], np.int64)
        self.declared = np.array([kind is not None for kind in types], np.int64)
        self.units = np.ones(self.width)
        self.weights, self.distances, self.scores, self.shares = np.zeros((4, capacity))
        self.counts, self.means, self.variances = np.zeros((3, capacity, self.width))
        self.cells, self.cell_distances, self.cell_costs = np.zeros((3, self.width))
        self.pooled_variances, self.pooled_counts = np.zeros((2, self.width))
        self.usual_distance = self.dispersion = 1

    def seed(self, counts, means, variances):
        """Open the first classes, from counts and means by class and column, and variances."""
        np.asarray(self.counts)[:len(counts)] = np.minimum(counts, self.memory)
        np.asarray(self.means)[:len(counts)] = means
        np.asarray(self.weights)[:len(counts)] = np.minimum(counts.max(axis=1), self.memory)
        np.asarray(self.variances)[:len(counts)] = variances
        np.asarray(self.pooled_variances)[:] = variances
        np.asarray(self.pooled_counts)[:] = np.minimum(counts.sum(axis=0), POOLED_ROWS)
        self.opened = len(counts)

    def learn(self, const double[:, ::1] rows):
        """Learn from each row in turn, and return the class posteriors; NaN for an empty row."""
        if rows.shape[1] != self.width:
            raise ValueError(f"expected {self.width} columns")
        cdef double[:, ::1] posteriors = np.full((len(rows), self.capacity), NAN)
        cdef Py_ssize_t i
        for i in range(len(rows)):
            self.update(&rows[i, 0], &posteriors[i, 0])
        return np.asarray(posteriors)

    cdef bint update(self, const double* row, double* posterior) noexcept:
        """Write the row's class posterior and learn from it. False if the row has no values."""
        if not self._read(row):
            return False
        cdef Py_ssize_t k, best = 0, new = 0
        if self.opened:
            best = self._score()
            new = self._vacancy() if self._is_novel(self.distances[best]) else -1
            self._pool(best)
        for k in range(self.capacity):
            self.weights[k] *= 1 - 1 / self.memory
            posterior[k] = k == new
        if new >= 0:
            self._open(new, best)
            return True
        # Correlated columns repeat their evidence, so the posterior is softened. Learning is not:
        # shared rows would pull the classes together.
        self._softmax(best, max(self.dispersion, 1), posterior)
        self._softmax(best, 1, &self.shares[0])
        for k in range(self.opened):
            if self.shares[k]:
                self._learn(k, self.shares[k])
        return True

    def saved_fields(self):
        variance = (0, 1e250)
        return {
            "opened": (0, self.capacity),
            "usual_distance": (0, 1e3),
            "dispersion": (0, 1e12),
            "rows_seen": (0, self.memory),
            "types": (GAUSSIAN, BERNOULLI),
            "units": (0, LARGEST_VALUE),
            "weights": (0, 2 * self.memory),
            "pooled_variances": variance,
            "pooled_counts": (0, self.memory),
            "counts": (0, self.memory),
            "means": (-1e101, 1e101),
            "variances": variance,
        }

    def upgrade(self, data):
        """Format 1 measured every column in the unit 1."""
        return {"units": [1.0] * self.width, **data}

    def after_load(self):
        rates = np.asarray(self.means)[:, np.asarray(self.types) == BERNOULLI]
        require(((rates >= 0) & (rates <= 1)).all(), "a flag's rate is out of range")

    cdef bint _read(self, const double* row) noexcept:
        """Put the row in `cells`, on the model's scale. False if it has no values."""
        cdef Py_ssize_t k, column
        cdef bint present = False
        cdef double value
        for column in range(self.width):
            value = self.cells[column] = row[column]
            if isnan(value):
                continue
            present, value = True, self._in_units(column, value)
            if self.types[column] == BERNOULLI and value != 0 and value != 1:
                if self.declared[column]:
                    value = min(max(value, 0), 1)
                else:
                    self._retype(column, row[column])
                    value = self._in_units(column, row[column])
            self.cells[column] = _log_scale(value) if self.types[column] == LOG else value
            if not self.pooled_counts[column]:
                self.pooled_counts[column] = 1
                for k in range(self.capacity):
                    self.means[k, column] = self.cells[column]
        return present

    cdef double _in_units(self, Py_ssize_t column, double value) noexcept:
        if not value:
            return 0
        if not self.units[column]:
            self.units[column] = fabs(value) * (LOG_UNIT_SHARE if self.types[column] == LOG else 1)
        return min(max(value / self.units[column], -LARGEST), LARGEST)

    cdef void _retype(self, Py_ssize_t column, double value) noexcept:
        """Make a flag a log or Gaussian column. Its statistics convert exactly, from 0s and 1s."""
        cdef Py_ssize_t k
        cdef double factor = 1, on = self.units[column]
        self.types[column] = LOG if value > 0 else GAUSSIAN
        if value > 0:
            self.units[column] = LOG_UNIT_SHARE * min(on, value)
            factor = _log_scale(self._in_units(column, on))
        self.pooled_variances[column] *= factor * factor
        for k in range(self.capacity):
            self.means[k, column] *= factor
            self.variances[k, column] *= factor * factor

    cdef bint _is_usable(self, Py_ssize_t column) noexcept:
        return not isnan(self.cells[column]) and self.pooled_counts[column] >= SETTLED

    cdef Py_ssize_t _score(self) noexcept:
        """Fill `distances` and `scores`, the log of weight times likelihood; return the best."""
        cdef Py_ssize_t k, column, best = 0
        cdef double distance, cost
        for k in range(self.opened):
            _compare(
                self.width, &self.cells[0], &self.types[0], &self.counts[k, 0], &self.means[k, 0],
                &self.variances[k, 0], &self.pooled_variances[0],
                &self.cell_distances[0], &self.cell_costs[0],
            )
            distance = cost = 0
            for column in range(self.width):
                if self._is_usable(column):
                    distance += self.cell_distances[column]
                    cost += self.cell_costs[column]
            self.distances[k] = distance
            # One row is added so that a class long out of use can come back.
            self.scores[k] = vlog(self.weights[k] + 1) - cost / 2
            if self.scores[k] > self.scores[best]:
                best = k
        return best

    cdef bint _is_novel(self, double distance) noexcept:
        """Judge a distance against the usual ones, and learn from it.

        The cube root of a chi-squared variable over its n degrees of freedom is close to normal,
        with variance 2 / 9n (Wilson and Hilferty).
        """
        cdef Py_ssize_t column, cells = 0
        for column in range(self.width):
            cells += self._is_usable(column)
        if not cells:
            return False
        cdef double unit = sqrt(2.0 / (9 * cells)), spread = sqrt(max(self.dispersion, 1))
        cdef double excess = (vexp(vlog(distance / cells) / 3) - self.usual_distance) / unit
        cdef double clipped = min(max(excess, -ORDINARY * spread), ORDINARY * spread)
        self.rows_seen = min(self.rows_seen + 1, self.memory)
        cdef double gain = 1 / (self.rows_seen + POOLED_ROWS)
        self.usual_distance += gain * clipped * unit
        self.dispersion += gain * (clipped * clipped - self.dispersion)
        return excess > self.novelty * min(LOW_BAR * spread + NARROW / cells, HIGH_BAR) * spread

    cdef Py_ssize_t _vacancy(self) noexcept:
        """An unused class; else the rarest, if it is too rare to matter to the mix; else -1."""
        if self.opened < self.capacity:
            return self.opened
        cdef Py_ssize_t k, rarest = 0
        cdef double total = 0
        for k in range(self.capacity):
            total += self.weights[k]
            if self.weights[k] < self.weights[rarest]:
                rarest = k
        return rarest if self.weights[rarest] < RARE * total / self.capacity else -1

    cdef void _open(self, Py_ssize_t new, Py_ssize_t nearest) noexcept:
        """Start a class at the row. Where a cell is missing, it takes after the nearest class."""
        cdef Py_ssize_t column
        cdef double step
        for column in range(self.width):
            if isnan(self.cells[column]):
                self.counts[new, column] = self.variances[new, column] = 0
                self.means[new, column] = self.means[nearest, column]
            else:
                step = WIDENING * (self.cells[column] - self.means[nearest, column])
                self.counts[new, column] = 1
                self.means[new, column] = self.cells[column]
                self.variances[new, column] = self.pooled_variances[column]
                # Blending dilutes a variance that rests on one row, so it is scaled up to match.
                self.variances[new, column] += POOLED_ROWS * step * step
        self.weights[new] = 1
        self.opened = max(self.opened, new + 1)

    cdef void _softmax(self, Py_ssize_t best, double temperature, double* out) noexcept:
        cdef Py_ssize_t k
        cdef double odds, total = 0
        for k in range(self.opened):
            odds = vexp((self.scores[k] - self.scores[best]) / temperature)
            out[k] = odds if odds >= NEGLIGIBLE else 0
            total += out[k]
        for k in range(self.opened):
            out[k] /= total

    cdef void _learn(self, Py_ssize_t k, double share) noexcept:
        """The M step: move a class towards the row by its share of it."""
        cdef Py_ssize_t column
        cdef double gain, residual
        self.weights[k] += share
        for column in range(self.width):
            if isnan(self.cells[column]):
                continue
            residual = self._residual(k, column)
            self.counts[k, column] = min(self.counts[k, column] + share, self.memory)
            gain = share / self.counts[k, column]
            self.means[k, column] += gain * residual
            self.variances[k, column] += gain * residual * residual
            self.variances[k, column] *= 1 - gain

    cdef void _pool(self, Py_ssize_t nearest) noexcept:
        """Novel rows count too, so variances that are too small for every row grow to fit."""
        cdef Py_ssize_t column
        cdef double square
        for column in range(self.width):
            if isnan(self.cells[column]):
                continue
            square = self._residual(nearest, column) ** 2
            square /= _uncertainty(self.counts[nearest, column])
            self.pooled_counts[column] = min(self.pooled_counts[column] + 1, self.memory)
            self.pooled_variances[column] += (
                (square - self.pooled_variances[column]) / self.pooled_counts[column]
            )

    cdef double _residual(self, Py_ssize_t k, Py_ssize_t column) noexcept:
        """The cell less the class's mean, clipped if there is a spread to clip it by."""
        cdef double residual = self.cells[column] - self.means[k, column]
        cdef double count = self.counts[k, column], pooled = self.pooled_variances[column]
        if self.types[column] == BERNOULLI or not pooled or not count:
            return residual
        cdef double limit = FARTHEST * sqrt(_predictive(count, self.variances[k, column], pooled))
        return min(max(residual, -limit), limit)


def log_scale(const double[:, :] values):
    """Values on the scale of a log column. NumPy's logarithm would differ between processors."""
    cdef double[:, ::1] result = np.empty_like(values, order="C")
    cdef Py_ssize_t row, column
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            result[row, column] = _log_scale(values[row, column])
    return np.asarray(result)


cdef inline double _log_scale(double value) noexcept nogil:
    """ln(1 + x), mirrored for the negative value that a column of counts may yet hold."""
    return copysign(vlog(1 + fabs(value)), value)


cdef inline double _uncertainty(double count) noexcept nogil:
    """How much the variance of a new row grows because the mean is estimated from few."""
    return 1 + 1 / (count if count > 1 else 1)


cdef inline double _predictive(double count, double variance, double pooled) noexcept nogil:
    cdef double blend = (count * variance + POOLED_ROWS * pooled) / (count + POOLED_ROWS)
    return blend * _uncertainty(count) + TINY


cdef vectorised _compare(
    Py_ssize_t width, const double* cells, const int64_t* types, const double* counts,
    const double* means, const double* variances, const double* pooled,
    double* distances, double* costs,
) noexcept nogil:
    """For each cell and one class: the deviance, and -2 log likelihood up to a constant."""
    cdef Py_ssize_t j
    cdef double variance, square, rate, chance, logarithm
    cdef bint flag
    for j in range(width):
        flag = types[j] == BERNOULLI
        variance = _predictive(counts[j], variances[j], pooled[j])
        square = min((cells[j] - means[j]) * (cells[j] - means[j]) / variance, FARTHEST * FARTHEST)
        rate = (counts[j] * means[j] + FLAG_PRIOR) / (counts[j] + 2 * FLAG_PRIOR)
        chance = cells[j] * rate + (1 - cells[j]) * (1 - rate)
        logarithm = vlog(chance if flag else variance)
        distances[j] = -2 * logarithm if flag else square
        costs[j] = -2 * logarithm if flag else square + logarithm
