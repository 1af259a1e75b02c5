"""JSON text from a record, or from columns of values. See jsonl.py for the format."""

from collections.abc import Mapping
from json.encoder import encode_basestring_ascii

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport fabs, floor, isfinite, log10, pow, rint
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    NUMBER_BYTES = 32  # More than the longest number.


@cython.final
cdef class Line:
    """JSON text that grows at its end."""

    cdef char* start
    cdef Py_ssize_t size, capacity

    def __dealloc__(self):
        PyMem_Free(self.start)

    cdef inline char* room(self, Py_ssize_t count) except NULL:
        """The end, with room after it for this many bytes."""
        cdef char* moved
        if self.size + count >= self.capacity:
            moved = <char*>PyMem_Realloc(self.start, 2 * (self.size + count) + 256)
            if moved == NULL:
                raise MemoryError
            self.start, self.capacity = moved, 2 * (self.size + count) + 256
        return self.start + self.size

    cdef inline void add(self, bytes piece):
        memcpy(self.room(len(piece)), <const char*>piece, len(piece))
        self.size += len(piece)

    cdef inline void add_number(self, double value, bint whole):
        cdef char* end = put_number(self.room(NUMBER_BYTES), value, whole)
        self.size = end - self.start

    cdef bint add_if_plain(self, const char* text, Py_ssize_t length):
        """Add text in quotes, unless any of it must be escaped."""
        cdef char* out = self.room(length + 2)
        cdef Py_ssize_t at
        for at in range(length):
            if not c" " <= text[at] <= c"~" or text[at] == c'"' or text[at] == c"\\":
                return False
            out[at + 1] = text[at]
        out[0] = out[length + 1] = c'"'
        self.size += length + 2
        return True

    cdef void add_text(self, text):
        cdef Py_ssize_t length
        cdef const char* utf8 = PyUnicode_AsUTF8AndSize(text, &length) if text.isascii() else NULL
        if utf8 == NULL or not self.add_if_plain(utf8, length):
            self.add(encode_basestring_ascii(text).encode())

    cdef void add_value(self, value):
        cdef bytes separator = b""
        if isinstance(value, float):
            self.add_number(value, False)
        elif isinstance(value, str):
            self.add_text(value)
        elif value is None or isinstance(value, bool):
            self.add(b"null" if value is None else b"true" if value else b"false")
        elif isinstance(value, int):
            self.add(str(value).encode())
        elif isinstance(value, dict) or isinstance(value, Mapping):
            self.add(b"{")
            for name, part in value.items():
                self.add(separator)
                self.add_text(str(name))
                self.add(b":")
                self.add_value(part)
                separator = b","
            self.add(b"}")
        elif hasattr(value, "tolist"):  # From NumPy.
            self.add_value(value.tolist())
        else:
            self.add(b"[")
            for part in value:
                self.add(separator)
                self.add_value(part)
                separator = b","
            self.add(b"]")


@cython.final
cdef class Field:
    """One field of every line: `text`, or `numbers`, which are lists if `lengths` is given."""

    cdef bytes label
    cdef const unsigned char[:, ::1] text
    cdef const double[:, ::1] numbers
    cdef const int64_t[::1] lengths
    cdef bint is_text, is_list, whole
    cdef Py_ssize_t rows

    def __init__(self, bytes label, *, text=None, numbers=None, bint whole=False, lengths=None):
        self.label, self.text, self.numbers, self.lengths = label, text, numbers, lengths
        self.is_text, self.is_list, self.whole = text is not None, lengths is not None, whole
        self.rows = len(text if self.is_text else numbers)
        if self.is_list:
            self.rows = min(self.rows, len(lengths))

    cdef void write_numbers(self, Line line, Py_ssize_t row):
        cdef Py_ssize_t at
        line.add(self.label)
        if not self.is_list:
            line.add_number(self.numbers[row, 0], self.whole)
            return
        line.add(b"[")
        for at in range(min(self.lengths[row], self.numbers.shape[1])):
            if at:
                line.add(b",")
            line.add_number(self.numbers[row, at], self.whole)
        line.add(b"]")

    cdef void write_text(self, Line line, Py_ssize_t row):
        cdef const char* cell = <const char*>&self.text[row, 0]
        cdef Py_ssize_t length = self.text.shape[1]
        while length and not cell[length - 1]:
            length -= 1
        if length:
            line.add(self.label)
            if not line.add_if_plain(cell, length):
                line.add_text(cell[:length].decode("utf-8", "ignore"))


def format_value(value):
    cdef Line line = Line.__new__(Line)
    line.add_value(value)
    return line.start[:line.size]


def format_rows(bytes opening, list fields, Py_ssize_t rows):
    cdef Field field
    cdef Line line = Line.__new__(Line)
    cdef Py_ssize_t row
    for field in fields:
        if field.rows != rows:
            raise ValueError(f"{field.label} has {field.rows} rows, not {rows}")
    line.add(opening)
    lines = []
    for row in range(rows):
        line.size = len(opening)
        for field in fields:
            if field.is_text:
                field.write_text(line, row)
            else:
                field.write_numbers(line, row)
        line.add(b"}\n")
        lines.append(line.start[:line.size])
    return lines


cdef inline char* put(char* out, bytes piece) noexcept:
    memcpy(out, <const char*>piece, len(piece))
    return out + len(piece)


cdef inline char* put_char(char* out, char character) noexcept:
    out[0] = character
    return out + 1


cdef char* put_number(char* out, double value, bint whole) except NULL:
    cdef double size = fabs(value)
    cdef int exponent
    if not isfinite(value):
        return put(out, b"null")
    if size >= (1e18 if whole else 1e12) or 0 < size < 1e-300:  # Beyond the integer arithmetic.
        return put(out, (f"{value:.6g}" if size < 1 else repr(value)).encode())
    if value < 0:
        out = put_char(out, b"-")
    if whole:
        return put_decimal(out, <uint64_t>size, 0)
    if size >= 0.1 or size == 0:
        return put_decimal(out, <uint64_t>rint(size * 1e6), 6)
    exponent = <int>floor(log10(size))
    cdef uint64_t digits = <uint64_t>rint(size * pow(10, 5 - exponent))
    if exponent >= -4:
        return put_decimal(out, digits, 5 - exponent)
    return put_decimal(put(put_decimal(out, digits, 5), b"e-"), -exponent, 0)


cdef char* put_decimal(char* out, uint64_t digits, int decimals) noexcept:
    """Write digits / 10**decimals, with no zeros at the end beyond the first decimal."""
    cdef char[NUMBER_BYTES] backwards
    cdef int count = 0
    while decimals > 1 and digits % 10 == 0:
        digits //= 10
        decimals -= 1
    while digits or count <= decimals:
        backwards[count] = <char>(ord("0") + digits % 10)
        digits //= 10
        count += 1
    while count:
        if count == decimals:
            out = put_char(out, b".")
        count -= 1
        out = put_char(out, backwards[count])
    return out
