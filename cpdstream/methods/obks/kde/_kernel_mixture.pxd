from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.obks.kde._bandwidth cimport PlugIn
from cpdstream.methods.obks.kde._compression cimport Compressor
from cpdstream.methods.obks.kde._gaussians cimport Gaussians, Kernel


@cython.final
cdef class Scratch:
    cdef PlugIn plug_in
    cdef Compressor compressor
    cdef Gaussians pooled
    cdef double[::1] terms


@cython.final
cdef class KernelMixture:
    cdef readonly Gaussians components, details
    cdef readonly object bandwidth
    cdef public Py_ssize_t count
    cdef public int64_t rows, refreshed_at
    cdef Py_ssize_t limit, first_refresh
    cdef double tolerance
    cdef bint every_row
    cdef Scratch scratch
    cdef Kernel kernel
    cdef double log_unit, log_factor
    cdef double[::1] distances
    cdef Py_ssize_t host

    cdef void reset(self) noexcept
    cdef double log_density(self, const double* row, int64_t missing) noexcept
    cdef void begin_density(self, const double* row, int64_t missing, double* exponents) noexcept
    cdef double sum_density(self, const double* exponentials) noexcept
    cdef void add(self, const double* row, const double* uncertainty, bint alone) noexcept
    cdef void refresh(self, const double* spread, const double* ridge) noexcept
    cdef void _smooth(self, int64_t missing) noexcept

    cdef inline bint due(self) noexcept:
        """Whether it is time to refresh. It always is when there is no room for a component."""
        if self.count == self.components.capacity:
            return True
        if not self.refreshed_at:
            return self.rows >= self.first_refresh
        return self.every_row or self.rows >= 2 * self.refreshed_at
