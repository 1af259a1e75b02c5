cimport cython


cdef struct Sums:
    # Taken about one of the values, so that an offset costs no precision.
    double count, total, squares


cdef struct Cuts:
    # The gains from giving each piece its own mean and variance, and its own variance only.
    double count, gain, spread_gain


@cython.final
cdef class Stretch:
    cdef readonly Py_ssize_t rows, width
    cdef double* values  # Row after row.
    cdef double* gains  # For each row, from starting a second segment there.
    cdef double* floors  # Added to a column's variances; 0 for one that never varies.
    cdef Sums* sums  # Column after column, over the rows before each row and the end.

    cdef int allocate(self, Py_ssize_t rows, Py_ssize_t width) except -1
    cdef void analyse(self, bint robust) noexcept
    cdef double first_value(self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop) noexcept
    cdef Py_ssize_t sum_column(self, Py_ssize_t column) noexcept
    cdef void cut_up(
        self, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop, double length, Cuts* cuts
    ) noexcept
    cdef int check_range(self, Py_ssize_t start, Py_ssize_t stop) except -1
