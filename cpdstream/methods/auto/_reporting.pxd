from libc.stdint cimport int64_t

cimport cython

from cpdstream.core._run_length cimport RunLengths


@cython.final
cdef class ReportingRule:
    cdef RunLengths runs
    cdef double hold, leniency
    cdef readonly int64_t[::1] parent_starts, parent_births
    cdef public int64_t held, held_birth

    cpdef void note_opened(self, Py_ssize_t slot) noexcept
    cpdef bint is_convinced(self) noexcept
