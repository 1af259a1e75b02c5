cdef class Binning:
    cdef double length, share, far_ahead, far_behind, straggling
    cdef int keeps
    cdef bint averaged, adds_up, by_clock
    cdef Py_ssize_t row, code
    cdef readonly Py_ssize_t columns
    cdef readonly list closed, closed_cells
    cdef readonly double stray, gap
    cdef object cells_of


cdef class Interval:
    cdef double number, rows, offset
    cdef double[::1] totals, counts
    cdef list percentiles
    cdef object cells

    cdef void widen(self, Binning binning)
    cdef void open(self, double number, double offset) noexcept
    cdef void add(self, Binning binning, const double* values)
    cdef void close(self, Binning binning)


cdef class Intervals:
    cdef Interval current, previous
    cdef bint has_previous, has_one_row
    cdef double newest, grace, phase
    cdef list doubtful

    cdef void add(self, Binning binning, double instant, double clock, const double* values)
    cdef bint skips_repeated_hour(self, Binning binning, double instant, double offset) noexcept
    cdef void take(
        self, Binning binning, double time, double offset, const double* values, object cells
    )
    cdef bint doubts_first_row(self, Binning binning)
    cdef void take_again(self, Binning binning, list row, bint trusted)
    cdef void place(
        self, Binning binning, double time, double offset, const double* values, object cells
    )
    cdef void advance(self, Binning binning, double number, double offset)
    cdef void follow_doubtful(self, Binning binning)
    cdef void dismiss_doubtful(self, Binning binning)
    cdef void close_open(self, Binning binning)
    cdef void finish(self, Binning binning)
