"""The segment tracker: Bayesian online change detection over a mix of segment models."""

from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._run_length cimport RunLengths
from cpdstream.core._vector_math cimport vexp, vlog
from cpdstream.methods.auto._column cimport Column
from cpdstream.methods.auto._constants cimport SLOTS
from cpdstream.methods.auto._discount cimport Discount
from cpdstream.methods.auto._hazard cimport Hazard
from cpdstream.methods.auto._involvement cimport Involvement
from cpdstream.methods.auto._reporting cimport ReportingRule
from cpdstream.methods.auto._scale cimport Scale
from cpdstream.methods.auto._shapes cimport Shapes

import numpy as np

from cpdstream.core.snapshot import require

# A hypothesis that has lost badly can still come back, which `ReportingRule.excuse` relies on.
cdef double LEAST_LOG_WEIGHT = -600


@cython.final
cdef class Tracker:
    """The posterior over where the current segment of a stream began."""

    def __init__(self, Py_ssize_t columns, double sensitivity):
        self.columns = [Column() for _ in range(columns)]
        self.runs = RunLengths(SLOTS, LEAST_LOG_WEIGHT)
        self.involvement = Involvement(columns)
        self.discount = Discount(columns)
        self.shapes = Shapes() if columns == 1 else None
        self.rule = ReportingRule(self.runs, sensitivity)
        self.boldness = vexp(c.BOLDNESS_POWER * vlog(sensitivity))
        self.hazard = Hazard([column.scale for column in self.columns], sensitivity)
        self.densities = np.ones((columns, SLOTS))
        self.surprises = np.zeros(columns)

    cdef bint observe(self, const double* row, int64_t number) except -1:
        """Take a row that has a value, and return whether the reporting rule is convinced."""
        cdef double[SLOTS] ages, evidence
        cdef Py_ssize_t i, k
        cdef Scale scale
        if self.runs.count > 1 and self.runs.age(self.runs.order[1]) >= c.OLDEST_START:
            self.runs.drop(1)
        if self.runs.count == SLOTS:
            self.runs.merge_closest(1)
        cdef double run = self.hazard.expected_run(self.runs.steps)
        cdef double log_odds = self.hazard.log_odds(row, run, self.discount)
        cdef Py_ssize_t newest = self.runs.open(number, log_odds)
        cdef Py_ssize_t incumbent = self.runs.order[0]
        self.rule.note_opened(newest)
        for k in range(SLOTS):
            ages[k] = self.runs.age(k)

        for i in range(self.surprises.shape[0]):
            self.surprises[i] = (<Column> self.columns[i]).observe(
                row[i], ages, newest, self.runs.leader, &self.densities[i, 0]
            )
        self.involvement.weigh(&self.densities[0, 0], incumbent, newest, evidence)
        for k in range(SLOTS):
            evidence[k] *= self.discount.factor
        if self.shapes is not None:
            scale = (<Column> self.columns[0]).scale
            self.shapes.observe(scale.move)
            # In a column that mostly stands still, shapes match exactly by chance.
            if 2 * scale.moves > scale.count:
                self.shapes.weigh(ages, ages[incumbent], evidence)
        self.runs.update(evidence, self.boldness)
        self.discount.learn(&self.surprises[0])
        return self.rule.is_convinced()

    def begin(self, int64_t row):
        """Give up every rival, and take the current segment to have begun at a row."""
        self.runs.drop_older(self.runs.order[self.runs.count - 1])
        self.runs.starts[self.runs.order[0]] = row
        self.rule.excuse()

    def take(self, const double[::1] row, int64_t number):
        """`observe`, for callers in Python."""
        if row.shape[0] != len(self.columns):
            raise ValueError("the row has the wrong number of columns")
        return self.observe(&row[0], number)

    def saved_fields(self):
        parts = ["columns", "runs", "involvement", "discount", "rule"]
        return dict.fromkeys(parts + ["shapes"] * (self.shapes is not None))

    def after_load(self):
        rivals = self.runs.order[1:max(self.runs.count, 1)]
        require(all(self.runs.age(slot) <= c.OLDEST_START for slot in rivals), "a start is too old")
        require(self.runs.count or not self.runs.steps, "the hypotheses are missing")
