cimport cython

from cpdstream.methods.auto._ring cimport Ring


@cython.final
cdef class Despiker:
    cdef readonly Ring readings, distances
    cdef public double limit
    cdef readonly double value, row

    cpdef bint take(self, double value, double row) except -1
    cdef int _learn(self, double distance) except -1
