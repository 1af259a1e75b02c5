"""When a run-length posterior is sure enough for a report that will never be taken back."""

from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._run_length cimport RunLengths
from cpdstream.core._vector_math cimport vexp, vlog

import numpy as np


@cython.final
cdef class ReportingRule:
    """Waits until the posterior has left the incumbent and settled on one start.

    A short segment may be over before that happens. So each hypothesis remembers its parent, the
    leader when it was opened. A parent that was sure but never reported is reported with its
    child.

    Attributes:
        leniency: What the doubts that the rule allows are multiplied by.
        held: Convincing rows in a row.
        held_birth: The birth of the leader at the last row.
    """

    def __init__(self, RunLengths runs, double sensitivity):
        self.runs = runs
        self.hold = c.HOLD_ROWS * vexp(-c.HASTE_POWER * vlog(sensitivity))
        self.leniency = vexp(c.LENIENCY_POWER * vlog(sensitivity))
        self.parent_starts = np.zeros(runs.capacity, np.int64)
        self.parent_births = np.zeros(runs.capacity, np.int64)

    cpdef void note_opened(self, Py_ssize_t slot) noexcept:
        """Call when a hypothesis has been opened, before the update."""
        cdef Py_ssize_t parent = self.runs.order[0]
        if self.runs.weights[parent] < c.DOUBT * self.leniency:
            parent = self.runs.leader
        self.parent_starts[slot] = self.runs.starts[parent]
        self.parent_births[slot] = self.runs.births[parent]

    cpdef bint is_convinced(self) noexcept:
        """Call once after each update. If true, `accept` or `excuse` the leader."""
        cdef Py_ssize_t leader = self.runs.leader, incumbent = self.runs.order[0]
        cdef int64_t birth = self.runs.births[leader]
        cdef int64_t reach = max(<int64_t> (c.REACH_SHARE * self.runs.age(leader)), c.LEAST_REACH)
        if leader == incumbent or self.runs.weights[incumbent] > c.DOUBT * self.leniency:
            self.held = 0
        elif self.runs.mass_near(leader, reach) < 1 - c.LOCATION_DOUBT * self.leniency:
            self.held = 0
        else:
            self.held = self.held + 1 if abs(birth - self.held_birth) <= reach else 1
        self.held_birth = birth
        return self.held >= self.hold

    def is_convinced_at_end(self):
        """Whether to accept the leader when no row will follow."""
        return (
            self.runs.leader != self.runs.order[0]
            and self.runs.weights[self.runs.order[0]] < c.FINAL_DOUBT * self.leniency
            and self.runs.age(self.runs.leader) >= c.FINAL_ROWS
        )

    def accept(self):
        """Make the leader the incumbent, and return the first row of each new segment."""
        cdef Py_ssize_t leader = self.runs.leader
        cdef int64_t now = self.runs.steps, birth = self.runs.births[leader]
        cdef int64_t previous = self.runs.births[self.runs.order[0]]
        cdef int64_t parent = self.parent_births[leader]
        segments = []
        if (
            _is_reportable(parent - previous, now - parent)
            and birth - parent >= c.SHORTEST_SEGMENT
            and now - parent <= c.OLDEST_START
        ):
            segments.append(self.parent_starts[leader])
        if _is_reportable(birth - previous, now - birth):
            segments.append(self.runs.starts[leader])
        self.runs.drop_older(leader)
        self.held = 0
        return segments

    def restart(self, int64_t row):
        """Begin a new segment at a row, or at the first hypothesis after it."""
        cdef Py_ssize_t rank = 0
        while rank < self.runs.count - 1 and self.runs.starts[self.runs.order[rank]] < row:
            rank += 1
        if rank:
            self.runs.drop_older(self.runs.order[rank])
            self.excuse()

    def excuse(self):
        """Give the incumbent back its lead, because the rivals' evidence has another cause."""
        incumbent = self.runs.order[0]
        self.runs.discount(incumbent, self.runs.log_weights[incumbent] + vlog(c.EXCUSED_ODDS))
        self.parent_births[:] = 0
        self.held = 0

    def open_starts(self):
        """Every row that `accept` may yet return."""
        return sorted({*self.runs.open_starts(), *self.parent_starts})

    def saved_fields(self):
        return dict.fromkeys(("parent_starts", "parent_births", "held", "held_birth"))


cdef inline bint _is_reportable(int64_t rows_before, int64_t rows_since) noexcept:
    return rows_before >= c.SHORTEST_SEGMENT and rows_since <= c.LONGEST_WAIT * rows_before
