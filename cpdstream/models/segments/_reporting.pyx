"""When a run-length posterior is sure enough for a report that will never be taken back."""

from libc.stdint cimport int64_t

cimport cython

from cpdstream.models._run_length cimport RunLengths
from cpdstream.models._vector_math cimport vlog
from cpdstream.models.segments cimport _constants as c

import numpy as np


@cython.final
cdef class ReportingRule:
    """Waits until the posterior has left the incumbent and settled on one start.

    A short segment may be over before that happens. So each hypothesis remembers its parent, the
    leader when it was opened, and a parent that was never reported is reported with its child.

    Attributes:
        held: Convincing rows in a row.
        held_birth: The birth of the leader at the last row.
    """

    def __init__(self, RunLengths runs):
        self.runs = runs
        self.parent_starts = np.zeros(runs.capacity, np.int64)
        self.parent_births = np.zeros(runs.capacity, np.int64)

    cpdef void note_opened(self, Py_ssize_t slot) noexcept:
        """Call when a hypothesis has been opened, before the update."""
        self.parent_starts[slot] = self.runs.starts[self.runs.leader]
        self.parent_births[slot] = self.runs.births[self.runs.leader]

    cpdef bint is_convinced(self) noexcept:
        """Call once after each update. If true, `accept` or `excuse` the leader."""
        cdef Py_ssize_t leader = self.runs.leader
        cdef int64_t birth = self.runs.births[leader]
        cdef int64_t reach = max(<int64_t> (c.REACH_SHARE * self.runs.age(leader)), c.LEAST_REACH)
        if (
            self.runs.weights[self.runs.order[0]] > c.DOUBT
            or self.runs.mass_near(leader, reach) < 1 - c.LOCATION_DOUBT
        ):
            self.held = 0
        else:
            self.held = self.held + 1 if abs(birth - self.held_birth) <= reach else 1
        self.held_birth = birth
        return self.held >= c.HOLD_ROWS

    def is_convinced_at_end(self):
        """Whether to accept the leader when no row will follow."""
        return (
            self.runs.count > 1
            and self.runs.leader != self.runs.order[0]
            and self.runs.weights[self.runs.order[0]] < c.FINAL_DOUBT
            and self.runs.age(self.runs.leader) >= c.FINAL_ROWS
        )

    def accept(self):
        """Make the leader the incumbent, and return the (first row, age) of each new segment."""
        runs = self.runs
        leader = runs.leader
        previous, birth = runs.births[runs.order[0]], runs.births[leader]
        parent = self.parent_births[leader]
        segments = []
        if min(parent - previous, birth - parent) >= c.SHORTEST_SEGMENT:
            segments.append((self.parent_starts[leader], runs.steps - parent))
        if birth - previous >= c.SHORTEST_SEGMENT:
            segments.append((runs.starts[leader], runs.steps - birth))
        runs.drop_older(leader)
        self.held = 0
        return segments

    def excuse(self):
        """Give the incumbent back its lead, because the rivals' evidence has another cause."""
        incumbent = self.runs.order[0]
        self.runs.discount(incumbent, self.runs.log_weights[incumbent] + vlog(c.EXCUSED_ODDS))
        self.held = 0

    def open_starts(self):
        """Every row that `accept` may yet return."""
        cdef Py_ssize_t slot
        slots = self.runs.order[:self.runs.count]
        return self.runs.open_starts() + [self.parent_starts[slot] for slot in slots]

    def saved_fields(self):
        return dict.fromkeys(("parent_starts", "parent_births", "held", "held_birth"))
