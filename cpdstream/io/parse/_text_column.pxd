cimport cython
from libc.stdint cimport int32_t


@cython.final
cdef class TextColumn:
    cdef int32_t[::1] bounds
    cdef unsigned char[::1] text

    cdef int store(
        self, Py_ssize_t row, const unsigned char* at, const unsigned char* stop, bint is_quoted
    ) except -1
    cdef bint append_masked(
        self, Py_ssize_t row, const unsigned char* at, const unsigned char* stop, bytes mask
    ) except -1
    cdef unsigned char* room(self, Py_ssize_t start, Py_ssize_t size) except NULL
