"""The row loop of `auto`, which joins the parts."""

from libc.math cimport INFINITY, isnan, sqrt
from libc.stdint cimport int64_t

cimport cython

from cpdstream.models._run_length cimport PosteriorTrace, RunLengths
from cpdstream.models._vector_math cimport vexp, vlog
from cpdstream.models.segments cimport _constants as c
from cpdstream.models.segments._column cimport Column
from cpdstream.models.segments._constants cimport MEMORY, SHAPE_COLUMNS, SLOTS
from cpdstream.models.segments._discount cimport Discount
from cpdstream.models.segments._involvement cimport Involvement
from cpdstream.models.segments._reporting cimport ReportingRule
from cpdstream.models.segments._scale cimport Scale
from cpdstream.models.segments._shapes cimport Shapes

import numpy as np

from cpdstream.snapshot import require

WARM_UP = c.WARM_UP
SHORTEST_STREAM = 2 * c.SHORTEST_SEGMENT
# A hypothesis that has lost badly can still come back, which `ReportingRule.excuse` relies on.
cdef double LEAST_LOG_WEIGHT = -600


@cython.final
cdef class Tracker:
    """The posterior over where the current segment of a stream began.

    Rows with no value at all are passed over, so ages and `memory` count rows with values.

    Attributes:
        memory: A ring of the last rows, as they came.
    """

    cdef readonly list columns
    cdef readonly RunLengths runs
    cdef readonly Involvement involvement
    cdef readonly Discount discount
    cdef readonly Shapes shapes
    cdef readonly ReportingRule rule
    cdef readonly double[:, ::1] memory
    cdef double log_sensitivity, boldness
    cdef double[:, ::1] densities
    cdef double[::1] surprises

    def __init__(self, Py_ssize_t columns, double sensitivity):
        self.columns = [Column() for _ in range(columns)]
        self.runs = RunLengths(SLOTS, LEAST_LOG_WEIGHT)
        self.involvement = Involvement(columns)
        self.discount = Discount(columns)
        self.shapes = Shapes(columns) if columns <= SHAPE_COLUMNS else None
        self.rule = ReportingRule(self.runs)
        self.memory = np.zeros((MEMORY, columns))
        self.log_sensitivity = vlog(sensitivity)
        self.boldness = vexp(0.3 * self.log_sensitivity)
        self.densities = np.ones((columns, SLOTS))
        self.surprises = np.zeros(columns)

    def measure(self, warm_up):
        """Take the columns' scales from the first rows, which must then be scanned."""
        for column, values in zip(self.columns, warm_up.T):
            column.scale.start(values)

    def scan(
        self,
        const double[:, ::1] block,
        Py_ssize_t start,
        int64_t first_row,
        PosteriorTrace trace=None,
    ):
        """Take rows from `start` until the reporting rule is convinced.

        Returns that row's place in the block, or else the block's length.
        """
        cdef Py_ssize_t at
        cdef bint convinced
        if block.shape[1] != self.memory.shape[1]:
            raise ValueError("the block has the wrong number of columns")
        for at in range(start, block.shape[0]):
            convinced = self._remember(&block[at, 0]) and self._step(&block[at, 0], first_row + at)
            if trace is not None:
                trace.record(at, self.runs, first_row + at)
            if convinced:
                return at
        return block.shape[0]

    def recent(self):
        """A copy of the rows in memory, oldest first."""
        ring, oldest = np.asarray(self.memory), self.runs.steps % MEMORY
        wrapped = ring[oldest:] if self.runs.steps >= MEMORY else ring[:0]
        return np.concatenate([wrapped, ring[:oldest]])

    cdef bint _remember(self, const double* row) noexcept:
        """Keep a row if it has any value, and return whether it had."""
        cdef Py_ssize_t i, width = self.memory.shape[1]
        cdef bint has_value = False
        for i in range(width):
            has_value |= not isnan(row[i])
        if has_value:
            for i in range(width):
                self.memory[self.runs.steps % MEMORY, i] = row[i]
        return has_value

    cdef bint _step(self, const double* row, int64_t number) noexcept:
        cdef double[SLOTS] ages, evidence
        cdef Py_ssize_t i, k
        if self.runs.count > 1 and self.runs.age(self.runs.order[1]) >= c.OLDEST_START:
            self.runs.drop(1)
        if self.runs.count == SLOTS:
            self.runs.merge_closest(1)
        cdef Py_ssize_t newest = self.runs.open(number, self._log_odds(row))
        cdef Py_ssize_t incumbent = self.runs.order[0]
        self.rule.note_opened(newest)
        for k in range(SLOTS):
            ages[k] = self.runs.age(k)

        if self.shapes is not None:
            self._observe_shape(row)
        for i in range(self.memory.shape[1]):
            self.surprises[i] = (<Column> self.columns[i]).observe(
                row[i], ages, newest, self.runs.leader, &self.densities[i, 0]
            )
        self.involvement.weigh(&self.densities[0, 0], incumbent, newest, evidence)
        for k in range(SLOTS):
            evidence[k] *= self.discount.factor
        if self.shapes is not None:
            self.shapes.weigh(ages, ages[incumbent], evidence)
        self.runs.update(evidence, self.boldness)
        self.discount.learn(self.surprises)
        return self.rule.is_convinced()

    cdef double _log_odds(self, const double* row) noexcept:
        """The prior log odds that a segment starts at this row."""
        cdef Scale scale
        cdef Py_ssize_t i
        cdef double awake = 0, log_roughness = 0
        cdef bint moving = False
        for i in range(self.memory.shape[1]):
            scale = (<Column> self.columns[i]).scale
            moving |= not isnan(row[i]) and (
                scale.repeats + 1 < c.FLAT_ROWS or scale.standardise(row[i]) != scale.previous
            )
            if scale.unit:
                awake += 1
                log_roughness += vlog(min(max(scale.roughness / scale.variance, 0.007), 1))
        if not moving:
            return -INFINITY
        awake = max(awake, 1)
        cdef double run = c.EXPECTED_RUN * vexp(c.SMOOTHNESS_POWER * log_roughness / awake)
        run = min(run + self.runs.steps, c.LONGEST_EXPECTED_RUN)
        cdef double penalty = c.COLUMN_PENALTY * self.discount.factor * vlog(awake)
        return min(0.5 * self.log_sensitivity - vlog(run) - penalty, 0)

    cdef void _observe_shape(self, const double* row) noexcept:
        cdef double[SHAPE_COLUMNS] moves
        cdef double move
        cdef Scale scale
        cdef Py_ssize_t i
        for i in range(self.memory.shape[1]):
            scale = (<Column> self.columns[i]).scale
            move = scale.previous if isnan(row[i]) else scale.standardise(row[i])
            move -= scale.centre + c.SHAPE_WHITENING * (scale.previous - scale.centre)
            moves[i] = min(max(move / sqrt(scale.variance), -10), 10) if scale.unit else 0
        self.shapes.observe(moves)

    def saved_fields(self):
        parts = ["columns", "runs", "involvement", "discount", "rule", "memory"]
        return dict.fromkeys(parts + ["shapes"] * (self.shapes is not None))

    def after_load(self):
        rivals = self.runs.order[1:max(self.runs.count, 1)]
        require(all(self.runs.age(slot) <= c.OLDEST_START for slot in rivals), "a start is too old")
        require(self.runs.count or not self.runs.steps, "the hypotheses are missing")
