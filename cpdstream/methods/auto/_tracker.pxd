from libc.stdint cimport int64_t

cimport cython

from cpdstream.core._run_length cimport RunLengths
from cpdstream.methods.auto._constants cimport SLOTS
from cpdstream.methods.auto._discount cimport Discount
from cpdstream.methods.auto._hazard cimport Hazard
from cpdstream.methods.auto._involvement cimport Involvement
from cpdstream.methods.auto._reporting cimport ReportingRule
from cpdstream.methods.auto._shapes cimport Shapes


@cython.final
cdef class Tracker:
    cdef readonly list columns
    cdef readonly RunLengths runs
    cdef readonly Involvement involvement
    cdef readonly Discount discount
    cdef readonly Shapes shapes
    cdef readonly ReportingRule rule
    cdef Hazard hazard
    cdef double boldness
    cdef double[:, ::1] densities
    cdef double[::1] surprises

    cdef bint observe(self, const double* row, int64_t number) except -1
