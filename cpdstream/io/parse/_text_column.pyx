"""Cells of text, gathered end to end as Arrow holds them."""

cimport cython
from libc.string cimport memcpy

import numpy as np

cdef enum:
    QUOTE = 34
    FIRST_BYTES = 1 << 12


@cython.final
cdef class TextColumn:
    """Row `i` is `text[bounds[i]:bounds[i + 1]]`. Storing a row forgets those after it."""

    def __init__(self, Py_ssize_t capacity):
        self.bounds = np.zeros(capacity + 1, np.int32)
        self.text = np.empty(FIRST_BYTES, np.uint8)

    def put(self, Py_ssize_t row, bytes cell not None):
        """Store the cell of a row."""
        if not 0 <= row < self.bounds.shape[0] - 1:
            raise IndexError(row)
        cdef const unsigned char* start = cell
        self.store(row, start, start + len(cell), False)

    def first(self, Py_ssize_t rows):
        """Copies of the bounds and the text of the first rows."""
        bounds = np.array(self.bounds[:rows + 1])
        return bounds, (&self.text[0])[:bounds[len(bounds) - 1]]

    cdef int store(
        self, Py_ssize_t row, const unsigned char* at, const unsigned char* stop, bint is_quoted
    ) except -1:
        cdef Py_ssize_t size = 0
        cdef unsigned char* out = self.room(self.bounds[row], stop - at)
        if is_quoted:
            while at < stop:
                out[size] = at[0]
                size += 1
                at += 1 + (at[0] == QUOTE)  # Within quotes, a quote is written twice.
        else:
            size = stop - at
            memcpy(out, at, size)
        self.bounds[row + 1] = self.bounds[row] + size
        return 0

    cdef bint append_masked(
        self, Py_ssize_t row, const unsigned char* at, const unsigned char* stop, bytes mask
    ) except -1:
        """Add one part to a row's time, as `TimePart` describes; False if it does not fit."""
        cdef unsigned char* out = self.room(self.bounds[row + 1], len(mask) + (stop - at))
        cdef Py_ssize_t size = 0, zeros = at - stop
        cdef unsigned char sign
        for sign in mask:
            zeros += sign == c"#"
        for sign in mask:
            if sign == c"*":
                memcpy(out + size, at, stop - at)
                size, at = size + (stop - at), stop
                continue
            if sign == c"#" and zeros > 0:
                sign, zeros = c"0", zeros - 1
            elif sign == c"#":
                if at == stop or not c"0" <= at[0] <= c"9":
                    return False
                sign, at = at[0], at + 1
            out[size] = sign
            size += 1
        self.bounds[row + 1] += size
        return at == stop

    cdef unsigned char* room(self, Py_ssize_t start, Py_ssize_t size) except NULL:
        """Where to write this many bytes after the first `start`."""
        cdef unsigned char[::1] larger
        if start + size >= self.text.shape[0]:
            larger = np.empty(2 * (start + size), np.uint8)
            memcpy(&larger[0], &self.text[0], start)
            self.text = larger
        return &self.text[start]
