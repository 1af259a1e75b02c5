"""The row loop of `auto`, which joins the parts."""

from libc.math cimport isnan
from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._run_length cimport PosteriorTrace, RunLengths
from cpdstream.core._vector_math cimport vexp, vlog
from cpdstream.methods.auto._column cimport Column
from cpdstream.methods.auto._constants cimport MEMORY, SLOTS
from cpdstream.methods.auto._discount cimport Discount
from cpdstream.methods.auto._hazard cimport Hazard
from cpdstream.methods.auto._involvement cimport Involvement
from cpdstream.methods.auto._reporting cimport ReportingRule
from cpdstream.methods.auto._shapes cimport Shapes

import numpy as np

from cpdstream.core.snapshot import require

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
    cdef Hazard hazard
    cdef double boldness
    cdef double[:, ::1] densities
    cdef double[::1] surprises, ages, evidence

    def __init__(self, Py_ssize_t columns, double sensitivity):
        self.columns = [Column() for _ in range(columns)]
        self.runs = RunLengths(SLOTS, LEAST_LOG_WEIGHT)
        self.involvement = Involvement(columns)
        self.discount = Discount(columns)
        self.shapes = Shapes() if columns == 1 else None
        self.rule = ReportingRule(self.runs, sensitivity)
        self.memory = np.zeros((MEMORY, columns))
        self.boldness = vexp(c.BOLDNESS_POWER * vlog(sensitivity))
        self.hazard = Hazard([column.scale for column in self.columns], sensitivity)
        self.densities = np.ones((columns, SLOTS))
        self.surprises = np.zeros(columns)
        self.ages, self.evidence = np.zeros((2, SLOTS))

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
            convinced = self._remember(&block[at, 0]) and self._step(block[at], first_row + at)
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

    cdef bint _step(self, const double[::1] row, int64_t number) noexcept:
        cdef Py_ssize_t i, k
        if self.runs.count > 1 and self.runs.age(self.runs.order[1]) >= c.OLDEST_START:
            self.runs.drop(1)
        if self.runs.count == SLOTS:
            self.runs.merge_closest(1)
        cdef double run = self.hazard.expected_run(self.runs.steps)
        cdef double log_odds = self.hazard.log_odds(row, run, self.discount.factor)
        cdef Py_ssize_t newest = self.runs.open(number, log_odds)
        cdef Py_ssize_t incumbent = self.runs.order[0]
        self.rule.note_opened(newest, run)
        for k in range(SLOTS):
            self.ages[k] = self.runs.age(k)

        for i in range(self.memory.shape[1]):
            self.surprises[i] = (<Column> self.columns[i]).observe(
                row[i], self.ages, newest, self.runs.leader, self.densities[i]
            )
        self.involvement.weigh(self.densities, incumbent, newest, self.evidence)
        for k in range(SLOTS):
            self.evidence[k] *= self.discount.factor
        if self.shapes is not None:
            self.shapes.observe((<Column> self.columns[0]).scale.move)
            self.shapes.weigh(self.ages, self.ages[incumbent], self.evidence)
        self.runs.update(&self.evidence[0], self.boldness)
        self.discount.learn(self.surprises)
        return self.rule.is_convinced()

    def saved_fields(self):
        parts = ["columns", "runs", "involvement", "discount", "rule", "memory"]
        return dict.fromkeys(parts + ["shapes"] * (self.shapes is not None))

    def after_load(self):
        rivals = self.runs.order[1:max(self.runs.count, 1)]
        require(all(self.runs.age(slot) <= c.OLDEST_START for slot in rivals), "a start is too old")
        require(self.runs.count or not self.runs.steps, "the hypotheses are missing")
