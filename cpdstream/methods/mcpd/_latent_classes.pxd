from libc.stdint cimport int64_t

cimport cython


cpdef enum ColumnType:
    GAUSSIAN
    LOG
    BERNOULLI


@cython.final
cdef class LatentClasses:
    cdef readonly Py_ssize_t capacity, width
    cdef public Py_ssize_t opened
    cdef public double usual_distance, dispersion, rows_seen
    cdef readonly int64_t[::1] types, declared
    cdef readonly double[::1] units, weights, pooled_variances, pooled_counts
    cdef readonly double[:, ::1] counts, means, variances
    cdef double memory, novelty
    cdef double[::1] cells, cell_distances, cell_costs, distances, scores, shares

    cdef bint update(self, const double* row, double* posterior) noexcept
    cdef bint _read(self, const double* row) noexcept
    cdef double _in_units(self, Py_ssize_t column, double value) noexcept
    cdef void _retype(self, Py_ssize_t column, double value) noexcept
    cdef bint _is_usable(self, Py_ssize_t column) noexcept
    cdef Py_ssize_t _score(self) noexcept
    cdef bint _is_novel(self, double distance) noexcept
    cdef Py_ssize_t _vacancy(self) noexcept
    cdef void _open(self, Py_ssize_t new, Py_ssize_t nearest) noexcept
    cdef void _softmax(self, Py_ssize_t best, double temperature, double* out) noexcept
    cdef void _learn(self, Py_ssize_t k, double share) noexcept
    cdef void _pool(self, Py_ssize_t nearest) noexcept
    cdef double _residual(self, Py_ssize_t k, Py_ssize_t column) noexcept
