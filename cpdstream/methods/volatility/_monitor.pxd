from libc.stdint cimport int64_t

cdef enum:
    BATCH = 64  # The most rows that go through each stage of a statistic before the next stage.


cdef struct Cells:
    # The values that one column has in a batch, and the rows of the batch that they are in.
    Py_ssize_t count
    double[BATCH] values
    Py_ssize_t[BATCH] rows


cdef class VolatilityMonitor:
    cdef public double[:, ::1] values
    cdef public int64_t[::1] row_numbers
    cdef public Py_ssize_t position, held, wait
    cdef public double statistic
    cdef readonly double threshold, alarm_statistic
    cdef readonly Py_ssize_t first_column, width, lookahead
    cdef bint robust

    cdef void gather(
        self, const double* rows, Py_ssize_t count, Py_ssize_t column, Cells* cells
    ) noexcept
    cdef Py_ssize_t advance(self, const double* rows, Py_ssize_t count, double* statistics) noexcept
    cdef void refill(self, const double* rows, Py_ssize_t count) noexcept
    cdef void forget(self) noexcept
