cimport cython

from cpdstream.models.segments._regression cimport Regression
from cpdstream.models.segments._scale cimport Scale


@cython.final
cdef class Column:
    cdef readonly Scale scale
    cdef readonly Regression level, trend, walk, autoregression
    cdef readonly double[:, ::1] shares, regressors
    cdef readonly double[::1] origins, disbelief
    cdef public double jump_size

    cdef double observe(
        self,
        double value,
        const double* ages,
        Py_ssize_t newest,
        Py_ssize_t leader,
        double* densities,
    ) noexcept
    cdef double _score(
        self, double value, const double* ages, Py_ssize_t leader, double* densities
    ) noexcept
    cdef void _wake(self, const double* ages) noexcept
    cdef void _open(self, Py_ssize_t slot, double origin) noexcept
    cdef double _opening_density(self, double value) noexcept
    cdef double _outlier_density(self, double value) noexcept
