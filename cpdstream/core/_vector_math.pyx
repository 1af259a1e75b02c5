"""The functions of vector_math.h over arrays, with the instruction set chosen at run time."""

import numpy as np


cdef vectorised _log_all(double* values, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        values[i] = vlog(values[i])


cdef vectorised _exp_all(double* values, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        values[i] = vexp(values[i])


cdef vectorised _lgamma_all(double* values, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        values[i] = vlgamma(values[i])


cdef vectorised _exp_coarse_all(double* values, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        values[i] = vexp_coarse(values[i])


# Other modules call through pointers, whose type cannot be `vectorised`.
cdef void log_all(double* values, Py_ssize_t count) noexcept nogil:
    _log_all(values, count)


cdef void exp_all(double* values, Py_ssize_t count) noexcept nogil:
    _exp_all(values, count)


cdef void lgamma_all(double* values, Py_ssize_t count) noexcept nogil:
    _lgamma_all(values, count)


def both_ways(str name, const double[::1] values):
    """A function of the values, for tests: vectorised, and singly in baseline instructions."""
    cdef double[::1] wide = np.array(values), single = np.array(values)
    cdef Py_ssize_t i, count = len(values)
    if name == "log":
        log_all(&wide[0], count)
        for i in range(count):
            single[i] = vlog(values[i])
    elif name == "exp":
        exp_all(&wide[0], count)
        for i in range(count):
            single[i] = vexp(values[i])
    elif name == "exp_coarse":
        _exp_coarse_all(&wide[0], count)
        for i in range(count):
            single[i] = vexp_coarse(values[i])
    else:
        lgamma_all(&wide[0], count)
        for i in range(count):
            single[i] = vlgamma(values[i])
    return np.asarray(wide), np.asarray(single)
