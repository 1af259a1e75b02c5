cimport cython

from cpdstream.methods.obks.kde._gaussians cimport Gaussians


@cython.final
cdef class PlugIn:
    cdef Gaussians white, sample
    cdef double[::1] matrices

    cdef void fit(
        self,
        Gaussians components,
        Py_ssize_t count,
        const double* spread,
        const double* ridge,
        double* bandwidth,
    ) noexcept
    cdef void _whiten(self, Gaussians components, Py_ssize_t count, double total) noexcept
    cdef double _roughness(self, Py_ssize_t count, double pilot) noexcept
