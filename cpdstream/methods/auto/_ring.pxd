from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Ring:
    cdef readonly Py_ssize_t width, limit, held
    cdef readonly int64_t count
    cdef Py_ssize_t capacity, newest
    cdef double* cells

    cdef double* append(self) except NULL
    cpdef void clear(self) noexcept
    cdef int _reserve(self, Py_ssize_t capacity) except -1

    cdef inline double* back(self, Py_ssize_t age) noexcept:
        """The newest row if `age` is 0, the one before if it is 1. It must be below `held`."""
        cdef Py_ssize_t place = self.newest - age
        return self.cells + (place if place >= 0 else place + self.limit) * self.width
