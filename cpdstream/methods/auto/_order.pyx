"""Sorting a few values, without the mispredicted branches that make the usual ways slow."""

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t

from cpdstream.core._vector_math cimport vectorised

cdef enum:
    FEW = 8


cdef void sort(double* values, Py_ssize_t count) noexcept nogil:
    """Sort up to `MOST_SORTED` values, none of them NaN."""
    cdef Py_ssize_t i, j
    cdef double low, high
    if count > FEW:
        _sort_by_rank(values, count)
        return
    for i in range(1, count):
        for j in range(i, 0, -1):
            low, high = values[j - 1], values[j]
            values[j - 1], values[j] = min(low, high), max(low, high)


cdef vectorised _sort_by_rank(double* values, Py_ssize_t count) noexcept nogil:
    cdef double[MOST_SORTED] ordered
    cdef int64_t[MOST_SORTED] ranks
    cdef Py_ssize_t i, j
    cdef double value
    for i in range(count):
        ordered[i], ranks[i] = NAN, 0
    for i in range(count):
        value = values[i]
        for j in range(count):
            ranks[j] += value < values[j]
    for i in range(count):
        ordered[ranks[i]] = values[i]
    # Equal values share the first of their places, and leave the others empty.
    value = ordered[0]
    for i in range(count):
        value = value if isnan(ordered[i]) else ordered[i]
        values[i] = value
