"""Sorting a few values, without the mispredicted branches that make the usual ways slow."""

from libc.math cimport INFINITY, NAN, isnan, nextafter
from libc.stdint cimport int64_t

from cpdstream.core._vector_math cimport vectorised

cdef enum:
    FEW = 8
    SORTED_WHOLE = 24


cdef void sort(double* values, Py_ssize_t count) noexcept nogil:
    """Sort up to `MOST_SORTED` values, none of them NaN."""
    cdef double[FEW] few
    cdef Py_ssize_t i
    if count > FEW:
        _sort_by_rank(values, count)
        return
    for i in range(FEW):
        few[i] = values[i] if i < count else INFINITY
    sort_eight(few)
    for i in range(count):
        values[i] = few[i]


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


cdef double select(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    """The value that sorting would put at `rank`. It is left there, with none greater before it."""
    cdef Py_ssize_t below
    cdef double pivot, low, high
    while count > SORTED_WHOLE:
        low, high = min(values[0], values[count - 1]), max(values[0], values[count - 1])
        pivot = min(max(values[count // 2], low), high)
        below = _partition(values, count, pivot)
        if below == 0:
            # The least value may be common, so all its copies are put first.
            below = _partition(values, count, nextafter(pivot, INFINITY))
            if rank < below or below == 0:
                return pivot
        if rank < below:
            count = below
        else:
            values, count, rank = values + below, count - below, rank - below
    sort(values, count)
    return values[rank]


cdef double median(double* values, Py_ssize_t count) noexcept nogil:
    """The median of some values, or NaN if there are none. They are left in another order."""
    if count <= SORTED_WHOLE:
        sort(values, count)
        return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else NAN
    cdef Py_ssize_t i
    cdef double upper = select(values, count, count // 2), lower = values[0]
    if count % 2:
        return upper
    for i in range(1, count // 2):
        lower = max(lower, values[i])
    return (lower + upper) / 2


cdef inline Py_ssize_t _partition(double* values, Py_ssize_t count, double limit) noexcept nogil:
    """Put the values below a limit first, and return how many they are."""
    cdef Py_ssize_t i, below = 0
    cdef double value
    for i in range(count):
        value = values[i]
        values[i] = values[below]
        values[below] = value
        below += value < limit
    return below
