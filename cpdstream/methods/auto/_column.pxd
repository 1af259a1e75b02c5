cimport cython

from cpdstream.methods.auto._models cimport Fit, SegmentModels
from cpdstream.methods.auto._scale cimport Scale


@cython.final
cdef class Column:
    cdef readonly Scale scale
    cdef readonly SegmentModels models

    cdef double observe(
        self,
        double value,
        const double* ages,
        Py_ssize_t newest,
        Py_ssize_t leader,
        double* densities,
    ) noexcept
    cdef void _score(self, double value, const double* ages, Fit* mixed, Fit* pattern) noexcept
    cdef void _wake(self, const double* ages) noexcept
    cdef void _open(self, Py_ssize_t slot, double origin) noexcept
    cdef double _opening_density(self, double value) noexcept
    cdef double _outlier_density(self, double value) noexcept
