"""JSON text from a record, or from columns of values. See jsonl.py for the format."""

from collections.abc import Mapping
from json.encoder import encode_basestring_ascii

from libc.math cimport fabs, floor, isfinite, log10, pow, rint
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    NUMBER_BYTES = 32  # The longest number, with its comma.
    ESCAPE_BYTES = 6  # The longest spelling of one byte of text.


cdef class Field:
    """One field of every line: `text`, or `numbers`, which are lists if `lengths` is given."""

    cdef bytes label
    cdef const unsigned char[:, ::1] text
    cdef const double[:, ::1] numbers
    cdef const int64_t[::1] lengths
    cdef bint is_text, is_list, whole
    cdef Py_ssize_t rows, longest

    def __init__(self, bytes label, *, text=None, numbers=None, bint whole=False, lengths=None):
        self.label, self.text, self.numbers, self.lengths = label, text, numbers, lengths
        self.is_text, self.is_list, self.whole = text is not None, lengths is not None, whole
        self.rows, width = (text if self.is_text else numbers).shape
        if self.is_list:
            self.rows = min(self.rows, len(lengths))
        self.longest = len(label) + 2 + width * (ESCAPE_BYTES if self.is_text else NUMBER_BYTES)

    cdef char* write(self, char* out, Py_ssize_t row) except NULL:
        cdef Py_ssize_t i, count = 1
        if self.is_text:
            return self.write_text(out, row)
        out = put(out, self.label)
        if self.is_list:
            count = min(self.lengths[row], self.numbers.shape[1])
            out = put_char(out, b"[")
        for i in range(count):
            if i:
                out = put_char(out, b",")
            out = put_number(out, self.numbers[row, i], self.whole)
        return put_char(out, b"]") if self.is_list else out

    cdef char* write_text(self, char* out, Py_ssize_t row) except NULL:
        cdef const unsigned char* cell = &self.text[row, 0]
        cdef Py_ssize_t i, length = self.text.shape[1]
        while length and not cell[length - 1]:
            length -= 1
        if not length:
            return out
        out = put(out, self.label)
        for i in range(length):
            if not b" " <= cell[i] <= b"~" or cell[i] == b'"' or cell[i] == b"\\":
                return put(out, quote(cell[:length].decode("utf-8", "ignore")))
        out = put_char(out, b'"')
        memcpy(out, cell, length)
        return put_char(out + length, b'"')


def format_rows(bytes opening, list fields, Py_ssize_t rows):
    cdef Field field
    cdef Py_ssize_t row, longest = len(opening) + 2
    for field in fields:
        if field.rows != rows:
            raise ValueError(f"{field.label} has {field.rows} rows, not {rows}")
        longest += field.longest
    buffer = bytearray(longest)
    cdef char* start = buffer
    cdef char* body = put(start, opening)
    cdef char* out
    lines = []
    for row in range(rows):
        out = body
        for field in fields:
            out = field.write(out, row)
        out = put(out, b"}\n")
        lines.append(start[:out - start])
    return lines


cpdef bytes format_value(value):
    cdef char[NUMBER_BYTES] number
    if isinstance(value, float):
        return number[:put_number(number, value, False) - number]
    if isinstance(value, str):
        return quote(value)
    if value is None or isinstance(value, bool):
        return b"null" if value is None else b"true" if value else b"false"
    if isinstance(value, int):
        return str(value).encode()
    if isinstance(value, (dict, Mapping)):
        pairs = [quote(str(name)) + b":" + format_value(part) for name, part in value.items()]
        return b"{" + b",".join(pairs) + b"}"
    if hasattr(value, "tolist"):  # From NumPy.
        return format_value(value.tolist())
    return b"[" + b",".join([format_value(part) for part in value]) + b"]"


cdef bytes quote(text):
    return encode_basestring_ascii(text).encode()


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
