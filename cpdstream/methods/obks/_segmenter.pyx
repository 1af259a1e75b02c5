# cython: infer_types=True
"""The loop over rows that `obks` and `bocpd` share."""

from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t

cimport cython

from cpdstream.core._run_length cimport PosteriorTrace, RunLengths
from cpdstream.methods.obks._dependence cimport Tempering, Thinning
from cpdstream.methods.obks._gaussian_runs cimport GaussianRuns
from cpdstream.methods.obks._stream_scale cimport StreamScale

from collections import namedtuple

import numpy as np

from cpdstream.core.snapshot import ROW_OR_NONE
from cpdstream.core.warm_up import WarmUp

cdef enum:
    # A candidate that has not won by this age is dropped, to free its slot for a younger one.
    OLDEST_CANDIDATE = 1000
    # Added to ages when pruning, so that the first few rows do not take a slot each.
    AGE_OFFSET = 4
    # At the end of the stream, fewer rows than this could be outliers.
    SHORTEST_ENDING = 3

cdef enum Cells:
    ALL_MISSING
    KNOWN_COLUMNS
    NEW_COLUMN  # The row has the first value of some column.

WARM_UP_ROWS = 30
FoundChange = namedtuple("FoundChange", "start detected_index score before after")


@cython.final
cdef class Segmenter:
    """Thins the rows, weighs the hypotheses and decides when there has been a change.

    The incumbent is the hypothesis that the last accepted segment goes on, and the others are
    candidates for a change. Apart from row numbers, all counts are of rows that thinning admits.

    Args:
        log_odds: The prior log odds of a change at any one row.
        log_threshold: A change is suspected while the incumbent's log weight is below this.
        stride: Use one row in this many. With 0 the stride is estimated, and evidence is tempered.

    Attributes:
        warm_up: The first rows, which wait until there are enough to measure the stream's scale.
        last_seen: The latest row with a value in each column, or -1.
        doubted: For how many consecutive rows a change has been suspected.
        last_birth: The birth of the hypothesis that was reported last.
        boundary, boundary_step: The row with the largest step since the last admitted row. The
            next hypothesis starts there, so thinning does not blur an abrupt change.
        earlier: By slot, the incumbent's means and standard deviations when it was opened.
    """

    cdef readonly GaussianRuns model
    cdef readonly RunLengths runs
    cdef readonly Thinning thinning
    cdef readonly Tempering tempering
    cdef readonly object warm_up
    cdef readonly int64_t[::1] last_seen
    cdef readonly double[:, :, ::1] earlier
    cdef public int64_t doubted, last_birth, boundary
    cdef public double boundary_step
    cdef double log_odds, log_threshold
    cdef int64_t confirmation, min_gap, now
    cdef bint tempered
    cdef list found

    def __init__(
        self,
        GaussianRuns model,
        *,
        double log_odds,
        double log_threshold,
        int64_t confirmation,
        int64_t min_gap,
        int64_t stride,
    ):
        self.model = model
        self.log_odds, self.log_threshold = log_odds, log_threshold
        self.confirmation, self.min_gap = confirmation, min_gap
        self.runs = RunLengths(model.slots)
        self.thinning = Thinning(model.columns, stride)
        self.tempering = Tempering(model.columns)
        self.tempered = stride == 0
        self.last_seen = np.full(model.columns, -1, np.int64)
        self.warm_up = WarmUp(WARM_UP_ROWS, model.columns)
        self.earlier = np.zeros((model.slots, model.columns, 2))
        self.boundary = -1

    def process(self, const double[:, ::1] block, int64_t first_row, PosteriorTrace trace):
        """Take a block of rows, and return the changes that they confirm."""
        cdef Py_ssize_t position, last_held = -1
        cdef bint warming = not self.warm_up.full
        cdef Cells cells
        self.found = []
        for position in range(block.shape[0]):
            self.now = first_row + position
            cells = self._note_cells(&block[position, 0])
            if cells == NEW_COLUMN and not warming:
                self._start_again()
                warming = True
            if warming:
                if position > last_held:
                    rest = np.asarray(block[position:])
                    last_held = position + self.warm_up.hold(rest, self.now) - 1
                if position == last_held and self.warm_up.full:
                    self._replay()
                    warming = False
            elif cells != ALL_MISSING:
                self._step(&block[position, 0], self.now)
            if trace is not None:
                trace.record(position, self.runs, self.now)
        return self.found

    def finish(self, int64_t last_row):
        """The change that was being confirmed when the stream ended, if any."""
        self.found, self.now = [], last_row
        if self.doubted and self.runs.age(self.runs.leader) >= SHORTEST_ENDING:
            self._accept()
        return self.found

    def open_starts(self):
        """Every past row at which a change may yet be placed."""
        waiting = [] if self.warm_up.full else self.warm_up.open_starts()
        boundary = [self.boundary] if self.boundary >= 0 else []
        return self.runs.open_starts() + boundary + waiting

    def saved_fields(self):
        return {
            "warm_up": None,
            "last_seen": ROW_OR_NONE,
            "doubted": (0, self.confirmation - 1),
            "last_birth": None,
            "boundary": ROW_OR_NONE,
            "boundary_step": None,
            "earlier": None,
            "thinning": None,
            "tempering": None,
            "runs": None,
            "model": None,
        }

    def upgrade(self, data):
        """Format 1 had the warm-up in three fields."""
        if "holding" not in data:
            return data
        data = dict(data)
        names = {"values": "held", "indexes": "held_rows", "count": "holding"}
        data["warm_up"] = {new: data.pop(old) for new, old in names.items()}
        return data

    cdef Cells _note_cells(self, const double* row) noexcept:
        """Update `last_seen`, and say what the row holds."""
        cdef Py_ssize_t a
        cdef Cells cells = ALL_MISSING
        for a in range(self.model.columns):
            if row[a] == row[a]:
                if cells != NEW_COLUMN:
                    cells = NEW_COLUMN if self.last_seen[a] < 0 else KNOWN_COLUMNS
                self.last_seen[a] = self.now
        return cells

    cdef int _replay(self) except -1:
        """Measure the stream's scale on the held rows, and then scan them."""
        cdef const double[:, ::1] row
        self.model.scale.begin(self.warm_up.rows)
        for row_number, row in self.warm_up.replay():
            self._step(&row[0, 0], row_number)
        return 0

    cdef int _start_again(self) except -1:
        """Warm up again: a column's first value is no change, but no model knows that column."""
        while self.runs.count > 1:
            self.runs.merge(1, 0)
        self.model.reset(self.runs.order[0])
        self.warm_up.clear()
        self.doubted = 0
        return 0

    cdef int _step(self, const double* row, int64_t row_number) except -1:
        cdef Py_ssize_t i
        cdef bint admitted = self.thinning.admits(row)
        self._track_boundary(row_number)
        if not admitted:
            return 0

        self._open()
        self.model.score(row, self.runs)
        cdef double temper = self.tempering.temper()
        if self.tempered:
            for i in range(self.model.observed):
                self.tempering.note(self.model.order[i], self.model.error(self.runs.leader, i))
        self.runs.update(&self.model.log_likelihoods[0], temper)
        self.model.learn(self.runs)

        if self.runs.log_weights[self.runs.order[0]] >= self.log_threshold:
            self.doubted = 0
        else:
            self.doubted += 1
            if self.doubted >= self.confirmation:
                self._accept()
        return 0

    cdef void _track_boundary(self, int64_t row_number) noexcept:
        cdef Py_ssize_t a
        cdef double step, total = 0
        cdef StreamScale scale = self.model.scale
        for a in range(self.model.columns):
            step = self.thinning.step(a)
            if step * step > 0:
                total += step * step / (scale.covariance[a, a] + scale.noted_ridge[a])
        if self.boundary < 0 or total > self.boundary_step:
            self.boundary, self.boundary_step = row_number, total

    cdef void _open(self) noexcept:
        if self.runs.count > 1 and self.runs.age(self.runs.order[1]) > OLDEST_CANDIDATE:
            self.runs.merge(1, 0)
        if self.runs.count == self.runs.capacity:
            self.runs.merge_closest(AGE_OFFSET)
        cdef int64_t start = self.boundary if self.runs.count else 0
        cdef Py_ssize_t slot = self.runs.open(start, self.log_odds)
        self.boundary = -1
        self.model.reset(slot)
        self._note_incumbent(slot)

    cdef void _note_incumbent(self, Py_ssize_t slot) noexcept:
        cdef Py_ssize_t a, incumbent = self.runs.order[0]
        for a in range(self.model.columns):
            if self.last_seen[a] < self.runs.starts[incumbent]:
                self.earlier[slot, a, 0] = self.earlier[slot, a, 1] = NAN
            else:
                self.earlier[slot, a, 0] = self.model.means[a, incumbent]
                self.earlier[slot, a, 1] = sqrt(self.model.covariances[a, a, incumbent])

    cdef list _earlier(self, Py_ssize_t slot):
        cdef Py_ssize_t a
        return [
            (self.earlier[slot, a, 0], self.earlier[slot, a, 1]) for a in range(self.model.columns)
        ]

    cdef int _accept(self) except -1:
        """Make the leader the incumbent, and report its start unless that is too soon."""
        cdef Py_ssize_t rank, leader = self.runs.leader
        cdef double score = -self.runs.log_weights[self.runs.order[0]]
        self.doubted = 0
        if leader == self.runs.order[0]:
            return 0
        before = self._earlier(leader)
        self.runs.drop_older(leader)
        # The younger candidates competed to place this change. Now each would be a second
        # change, so it pays the prior odds again.
        self.runs.discount(leader, self.log_odds)
        for rank in range(self.runs.count):
            self._note_incumbent(self.runs.order[rank])
        if self.runs.births[leader] - self.last_birth >= self.min_gap:
            self.last_birth = self.runs.births[leader]
            after = self._earlier(leader)
            self.found.append(FoundChange(self.runs.starts[leader], self.now, score, before, after))
        return 0
