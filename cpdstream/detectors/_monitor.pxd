from libc.stdint cimport int64_t


cdef class Monitor:
    cdef public double[:, ::1] values
    cdef public int64_t[::1] row_numbers
    cdef public Py_ssize_t position, held, wait
    cdef public double statistic
    cdef readonly double threshold
    cdef readonly Py_ssize_t first_column, width, lookahead

    cdef bint step(self, const double* row) noexcept
