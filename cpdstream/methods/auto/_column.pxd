cimport cython

from cpdstream.methods.auto._regression cimport Fit, Regression
from cpdstream.methods.auto._scale cimport Scale


@cython.final
cdef class Column:
    cdef readonly Scale scale
    cdef readonly Regression level, trend, walk, autoregression
    cdef readonly double[:, ::1] shares, regressors
    cdef readonly double[::1] origins, disbelief
    cdef public double jump_size

    cpdef double observe(
        self,
        double value,
        const double[::1] ages,
        Py_ssize_t newest,
        Py_ssize_t leader,
        double[::1] densities,
    ) noexcept
    cdef void _score(self, double value, const double* ages, Fit* fits, Fit* mixed) noexcept
    cdef void _adapt_jump_size(self, double surprise, bint continued) noexcept
    cdef void _carry_over(self, Py_ssize_t slot, Py_ssize_t donor, double error) noexcept
    cdef void _wake(self, const double* ages) noexcept
    cdef void _open(self, Py_ssize_t slot, double origin) noexcept
    cdef double _opening_density(self, double value) noexcept
    cdef double _outlier_density(self, double value) noexcept
