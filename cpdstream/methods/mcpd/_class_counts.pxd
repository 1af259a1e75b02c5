cdef class Counting:
    cdef readonly Py_ssize_t classes

    cdef void count(self, const double* posterior, double* counts) noexcept
