from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class RunLengths:
    cdef readonly Py_ssize_t capacity
    cdef public Py_ssize_t count
    cdef public Py_ssize_t leader
    cdef public int64_t steps
    cdef readonly int64_t[::1] order, starts, births
    cdef readonly double[::1] log_weights, weights
    cdef double log_floor

    cpdef Py_ssize_t open(self, int64_t row, double log_odds) noexcept
    cdef void update(self, const double* log_likelihoods, double temper) noexcept
    cpdef void discount(self, Py_ssize_t slot, double log_factor) noexcept
    cpdef double mass_near(self, Py_ssize_t slot, int64_t reach) noexcept
    cpdef void drop(self, Py_ssize_t rank) noexcept
    cpdef void drop_older(self, Py_ssize_t slot) noexcept
    cpdef void drop_crowded(self) noexcept
    cpdef void merge(self, Py_ssize_t rank, Py_ssize_t heir_rank) noexcept
    cpdef void merge_closest(self, double offset) noexcept
    cdef void _normalise(self) noexcept
    cdef void _release(self, Py_ssize_t rank) noexcept

    cdef inline int64_t age(self, Py_ssize_t slot) noexcept:
        """How many updates a hypothesis has been through."""
        return self.steps - self.births[slot]


@cython.final
cdef class PosteriorTrace:
    cdef readonly int64_t[::1] run_length, counts
    cdef readonly int64_t[:, ::1] run_lengths
    cdef readonly double[:, ::1] posterior

    cpdef void record(self, Py_ssize_t position, RunLengths runs, int64_t row) noexcept
