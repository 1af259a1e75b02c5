"""The last rows of a table, in memory that is allocated as they arrive."""

from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cimport cython

import numpy as np

from cpdstream.core import snapshot


@cython.final
cdef class Ring:
    """Keeps the last `limit` rows of `width` numbers.

    Attributes:
        count: Rows ever added.
        held: Rows still kept.
    """

    def __init__(self, Py_ssize_t width, Py_ssize_t limit):
        self.width, self.limit = width, limit
        self.newest = -1

    def __dealloc__(self):
        PyMem_Free(self.cells)

    cdef double* append(self) except NULL:
        """Add a row, for the caller to fill in."""
        if self.held == self.capacity and self.capacity < self.limit:
            self._reserve(min(2 * self.capacity + 2, self.limit))
        self.newest = self.newest + 1 if self.newest + 1 < self.limit else 0
        self.held = min(self.held + 1, self.limit)
        self.count += 1
        return self.back(0)

    cdef int _reserve(self, Py_ssize_t capacity) except -1:
        cdef void* cells = PyMem_Realloc(self.cells, capacity * self.width * sizeof(double))
        if cells == NULL:
            raise MemoryError
        self.cells, self.capacity = <double*> cells, capacity
        return 0

    def extend(self, const double[:, ::1] rows):
        """Add the rows of an array."""
        cdef Py_ssize_t i
        if rows.shape[1] != self.width:
            raise ValueError("the rows have the wrong width")
        for i in range(rows.shape[0]):
            memcpy(self.append(), &rows[i, 0], self.width * sizeof(double))

    def last(self, most=None):
        """A copy of the last rows, or of all that are held, oldest first."""
        cdef Py_ssize_t rows = self.held if most is None else max(min(most, self.held), 0)
        cdef Py_ssize_t unwrapped = min(rows, self.newest + 1), size = self.width * sizeof(double)
        copy = np.empty((rows, self.width))
        cdef double[:, ::1] cells = copy
        if unwrapped:
            memcpy(&cells[rows - unwrapped, 0], self.back(unwrapped - 1), unwrapped * size)
        if rows > unwrapped:
            memcpy(&cells[0, 0], self.back(rows - 1), (rows - unwrapped) * size)
        return copy

    cpdef void clear(self) noexcept:
        """Forget every row."""
        self.count, self.held, self.newest = 0, 0, -1

    def dump_state(self):
        # Column by column, since like numbers compress better together.
        return {"count": self.count, "columns": snapshot.encode_array(self.last().T)}

    def load_state(self, data):
        count = data["count"]
        snapshot.require(type(count) is int and 0 <= count <= 2**53, "count is out of range")
        like = np.empty((self.width, min(count, self.limit)))
        self.clear()
        self.extend(np.array(snapshot.decode_array("rows", data["columns"], like).T, order="C"))
        self.count = <int64_t> count
