cimport cython

from cpdstream.methods.obks.kde._gaussians cimport Gaussians, Kernel
from cpdstream.methods.obks.kde._hellinger cimport Hellinger


@cython.final
cdef class Compressor:
    cdef Hellinger hellinger
    cdef Gaussians members, member_details, sides
    cdef Py_ssize_t[::1] order, detail_order, by_side, labels, moved, firsts, sizes
    cdef double[::1] errors
    cdef Kernel* kernel
    cdef double rows

    cdef Py_ssize_t compress(
        self,
        Gaussians components,
        Gaussians details,
        Py_ssize_t count,
        Kernel* kernel,
        double tolerance,
        Py_ssize_t limit,
    ) noexcept
    cdef Py_ssize_t _revitalise(
        self, Gaussians components, Gaussians details, Py_ssize_t count, double tolerance
    ) noexcept
    cdef void _split_along_axis(self, Py_ssize_t member) noexcept
    cdef Py_ssize_t _cluster(self, Py_ssize_t count, double tolerance, Py_ssize_t limit) noexcept
    cdef void _merge(self, Py_ssize_t cluster, Gaussians components, Gaussians details) noexcept
    cdef double _error(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept
    cdef Py_ssize_t _divide(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept
    cdef Py_ssize_t _sort_by_side(self, const Py_ssize_t* chosen, Py_ssize_t count) noexcept
    cdef bint _reassign(self, Gaussians source, Py_ssize_t* chosen, Py_ssize_t count) noexcept
