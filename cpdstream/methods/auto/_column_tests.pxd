from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.auto._despiker cimport Despiker
from cpdstream.methods.auto._levels cimport LevelTest
from cpdstream.methods.auto._steps cimport StepTest


@cython.final
cdef class ColumnTests:
    cdef readonly StepTest steps
    cdef readonly Despiker despiker
    cdef readonly LevelTest level, spread, turns
    cdef readonly double period
    cdef readonly bint is_tracked
    cdef public double reading, departure, usual_move, moves, moving_share
    cdef public double turn, turn_row, turn_total, turn_count
    cdef double sensitivity, caution, step_trust
    cdef Py_ssize_t columns

    cdef void believe(self, double trust) noexcept
    cdef bint observe(self, double reading, double departure, int64_t row, double when) except -1
    cdef bint _observe_move(self, double reading, double departure, int64_t row) except -1
    cdef bint _observe_turn(self, double departure, int64_t row, double when) except -1
