cdef enum:
    MOST_SORTED = 256


cdef void sort(double* values, Py_ssize_t count) noexcept nogil


cdef inline double median(double* values, Py_ssize_t count) noexcept nogil:
    """The median of some values, which are left sorted."""
    sort(values, count)
    return (values[(count - 1) // 2] + values[count // 2]) / 2
