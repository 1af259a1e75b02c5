cdef enum:
    MOST_SORTED = 256


cdef void sort(double* values, Py_ssize_t count) noexcept nogil
cdef double select(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil
cdef double median(double* values, Py_ssize_t count) noexcept nogil


cdef inline void _order(double* values, int i, int j) noexcept nogil:
    values[i], values[j] = min(values[i], values[j]), max(values[i], values[j])


cdef inline void sort_eight(double* values) noexcept nogil:
    """By a fixed network of 19 comparisons, which stays in registers. Pad with infinities."""
    cdef int i
    for i in range(2):
        _order(values, i, i + 2)
        _order(values, i + 4, i + 6)
    for i in range(4):
        _order(values, i, i + 4)
    for i in range(4):
        _order(values, 2 * i, 2 * i + 1)
    _order(values, 2, 4)
    _order(values, 3, 5)
    _order(values, 1, 4)
    _order(values, 3, 6)
    for i in range(3):
        _order(values, 2 * i + 1, 2 * i + 2)
