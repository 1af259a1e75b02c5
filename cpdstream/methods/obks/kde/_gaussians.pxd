from libc.stdint cimport int64_t

cimport cython


cdef enum:
    # Scratch vectors and matrices live on the stack. Past this, a kernel estimate would need
    # more rows than a segment has.
    MAX_DIMENSION = 16
    MAX_ENTRIES = MAX_DIMENSION * MAX_DIMENSION


# What is added to a covariance before a density is taken.
cdef struct Kernel:
    double* covariance
    double widths[MAX_DIMENSION]  # The square roots of its diagonal.
    int64_t missing  # One bit for each column to integrate out.


cdef void set_kernel(Kernel* kernel, double* covariance, Py_ssize_t dimension) noexcept


cdef inline double least_variance(double mean, double variance) noexcept:
    """A ridge that keeps collinear columns invertible and is above rounding error in the mean."""
    return 1e-6 * variance + 1e-24 * mean * mean + 1e-280


@cython.final
cdef class Gaussians:
    cdef readonly Py_ssize_t capacity, dimension
    cdef object storage
    cdef double* weight
    cdef double* peak
    cdef double* _means
    cdef double* _covariances
    cdef double* _factors
    cdef double* _reciprocals

    cdef void clear(self, Py_ssize_t i) noexcept
    cdef void clear_first(self, Py_ssize_t count) noexcept
    cdef void assign(self, Py_ssize_t i, Gaussians source, Py_ssize_t j) noexcept
    cdef void pool_all(
        self, Py_ssize_t i, Gaussians source, const Py_ssize_t* chosen, Py_ssize_t count
    ) noexcept
    cdef void add_row(
        self, Py_ssize_t i, const double* row, const double* uncertainty, const Kernel* kernel
    ) noexcept
    cdef void smooth(self, Py_ssize_t i, const Kernel* kernel) noexcept
    cdef void distances(
        self, Py_ssize_t first, Py_ssize_t count, const double* point, double* out
    ) noexcept
    cdef void whitener(self, Py_ssize_t i, double* out) noexcept
    cdef void precision(self, Py_ssize_t i, double* out) noexcept

    cdef inline double* mean(self, Py_ssize_t i) noexcept:
        return self._means + i * self.dimension

    cdef inline double* covariance(self, Py_ssize_t i) noexcept:
        return self._covariances + i * self.dimension * self.dimension

    cdef inline double* factor(self, Py_ssize_t i) noexcept:
        return self._factors + i * self.dimension * self.dimension

    cdef inline double* reciprocals(self, Py_ssize_t i) noexcept:
        return self._reciprocals + i * self.dimension
