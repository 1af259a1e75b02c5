cimport cython

from cpdstream.methods.obks.kde._gaussians cimport Gaussians, Kernel


@cython.final
cdef class Hellinger:
    cdef Gaussians pooled
    cdef double[::1] points, white, point_weights, mixture, single, exponents
    cdef Py_ssize_t stride, used

    cdef double distance(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count, Kernel* kernel
    ) noexcept
    cdef double lower_bound(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count, Kernel* kernel
    ) noexcept
    cdef void _place_pooled(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count, Kernel* kernel
    ) noexcept
    cdef double _integrate(
        self, Gaussians components, const Py_ssize_t* members, Py_ssize_t count
    ) noexcept
    cdef void _place_points(self, Gaussians components, Py_ssize_t i, double weight) noexcept
    cdef void _add_density(
        self, Gaussians components, Py_ssize_t i, double weight, double* densities
    ) noexcept
