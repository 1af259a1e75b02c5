"""Finds the runs of plain rows, which pyarrow can parse as they stand.

A plain row is one line with the right number of cells, each fit for its role. The scanner may
turn down any row, at the cost of speed alone; one that it accepts must mean the same to pyarrow
as to the fallback.
"""

from libc.string cimport memchr


cpdef enum Role:
    IGNORED
    NUMBER
    TIME
    KEY
    COUNTER


ctypedef const unsigned char* Text

cdef enum:
    NO_MARK = -1  # Equals no byte, so that only whole numbers pass.
    LINE_FEED = 10
    SPACE = 32
    QUOTE = 34
    FIRST_NON_ASCII = 128
    BOM_START = 0xEF
    LONGEST_TIME = 100  # Bounds the passes that trimming takes.


cdef inline bint is_digit(unsigned char byte) noexcept:
    return <unsigned char>(byte - c"0") < 10


cdef inline bint is_visible(unsigned char byte) noexcept:
    return SPACE < byte < FIRST_NON_ASCII


cdef inline Text skip_digits(Text at) noexcept:
    while is_digit(at[0]):
        at += 1
    return at


cdef inline Text skip_spaces(Text at) noexcept:
    while at[0] == SPACE:
        at += 1
    return at


cdef inline bint has_digit(Text start, Text stop) noexcept:
    while start < stop and not is_digit(start[0]):
        start += 1
    return start < stop


cdef class Scanner:
    """Every loop stops at a line feed, and `plain_run` makes sure that the text ends in one."""

    cdef bytes roles
    cdef frozenset missing
    cdef unsigned char separator
    cdef Py_ssize_t row_bytes, key_bytes

    def __init__(
        self, bytes roles not None, str separator, frozenset missing not None, row_bytes, key_bytes
    ):
        self.roles = roles
        self.separator = ord(separator)
        self.missing = missing
        self.row_bytes = row_bytes
        self.key_bytes = key_bytes

    def plain_run(self, bytes text not None, Py_ssize_t start, str decimal):
        """The end of the plain rows that begin at `start`, and their number."""
        cdef Text first = <Text><const char*>text
        cdef Text stop = first + len(text)
        cdef Text row = first + start
        cdef Text after
        cdef Py_ssize_t rows = 0
        cdef int mark = ord(decimal) if decimal else NO_MARK
        if not (0 <= start <= len(text) and text.endswith(b"\n")):
            raise ValueError("the text must be whole lines")
        while row < stop:
            after = self.skip_row(row, mark)
            if after == NULL or after - row > self.row_bytes:
                break
            row = after
            rows += 1
        return row - first, rows

    cdef inline Text skip_row(self, Text at, int mark) except? NULL:
        """The start of the next row, or NULL if this one is not plain."""
        cdef Text roles = <Text><const char*>self.roles
        cdef Py_ssize_t column, last = len(self.roles) - 1
        cdef bint filled = False
        cdef Text start, stop
        cdef unsigned char lead = skip_spaces(at + (at[0] == QUOTE))[0]
        if lead == c"#" or lead == c"/" or lead == BOM_START:
            return NULL
        for column in range(last + 1):
            start = at
            if roles[column] == NUMBER:
                at = skip_number(at, NO_MARK if mark == self.separator else mark)
            if at != start and (at[0] == self.separator or at[0] == LINE_FEED):
                filled = True
            else:
                if start[0] == QUOTE:
                    start += 1
                    stop = closing_quote(start)
                    if stop == NULL:
                        return NULL
                    at = stop + 1
                else:
                    if skip_spaces(start)[0] == QUOTE:
                        return NULL
                    at = stop = self.cell_end(start)
                if not self.suits(roles[column], start, stop, mark):
                    return NULL
                filled |= roles[column] != IGNORED and stop > start
            if at[0] != (LINE_FEED if column == last else self.separator):
                return NULL
            at += 1
        return at if filled else NULL

    cdef inline Text cell_end(self, Text at) noexcept:
        cdef unsigned char separator = self.separator
        while at[0] != separator and at[0] != LINE_FEED:
            at += 1
        return at

    cdef inline bint suits(self, unsigned char role, Text start, Text stop, int mark) except -1:
        if role == NUMBER:
            if skip_number(start, mark) == stop:
                return True
            return start[:stop - start] in self.missing
        if role == TIME:
            return is_plain_time(start, stop)
        if role == KEY:
            if stop - start > self.key_bytes or memchr(start, 0, stop - start):
                return False
            while start < stop and not is_visible(start[0]):
                start += 1
            return start < stop
        return role == IGNORED or has_digit(start, stop)


cdef inline Text skip_number(Text start, int mark) noexcept:
    """The end of the number at `start`, with any spaces around it; `start` if there is none."""
    cdef Text whole = skip_spaces(start)
    whole += whole[0] == c"-"
    cdef Text at = skip_digits(whole)
    cdef Py_ssize_t digits = at - whole
    cdef Text part
    if at[0] == mark:
        part = at + 1
        at = skip_digits(part)
        digits += at - part
    if digits == 0:
        return start
    if at[0] == c"e" or at[0] == c"E":
        part = at + 1 + (at[1] == c"-" or at[1] == c"+")
        at = skip_digits(part)
        if at == part:
            return start
    return skip_spaces(at)


cdef inline bint is_plain_time(Text start, Text stop) noexcept:
    """Whether a cell has a digit, and around it no blank that is harder to trim than a space."""
    if stop - start > LONGEST_TIME or not has_digit(start, stop):
        return False
    stop -= 1
    while stop[0] == SPACE:
        stop -= 1
    return is_visible(skip_spaces(start)[0]) and is_visible(stop[0])


cdef inline Text closing_quote(Text at) noexcept:
    """The quote that ends a cell on this line, or NULL."""
    while at[0] != LINE_FEED:
        if at[0] == QUOTE:
            if at[1] != QUOTE:
                return at
            at += 1
        at += 1
    return NULL
