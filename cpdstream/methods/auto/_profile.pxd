cimport cython


@cython.final
cdef class Profile:
    cdef readonly double[:, ::1] shapes
    cdef readonly double[::1] floors, periods
    cdef readonly double origin, width
    cdef readonly bint by_clock

    cdef double shape_at(self, Py_ssize_t column, double when) noexcept
    cdef double departure(self, Py_ssize_t column, double value, double shape) noexcept
    cdef double expected(self, Py_ssize_t column, double level, double shape) noexcept
