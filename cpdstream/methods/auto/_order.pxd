cdef enum:
    MOST_SORTED = 256


cdef void sort(double* values, Py_ssize_t count) noexcept nogil
cdef double select(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil
cdef double median(double* values, Py_ssize_t count) noexcept nogil
