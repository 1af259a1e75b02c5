"""The fast parser, for runs of plain rows.

A plain row is one line with the right number of cells, each fit for its role. The scanner may
turn down any row, at the cost of speed alone; one that it takes must mean the same to the fallback.
Every loop stops at a line feed, and `scan` makes sure that the text ends in one.
"""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memchr, memcpy

from cpdstream.io.parse._number cimport NO_MARK, Marks, Text, is_digit, read_number, skip_spaces


cpdef enum Role:
    IGNORED
    NUMBER
    DATE
    TIME
    KEY
    COUNTER


cdef enum:
    LINE_FEED = 10
    SPACE = 32
    QUOTE = 34
    FIRST_NON_ASCII = 128
    BOM_START = 0xEF


cdef struct Cell:
    Text start
    Text stop


cdef struct Labels:
    Cell date
    Cell time
    Cell key


@cython.final
cdef class Scanner:
    """Writes rows into the arrays of a `Batch`.

    Args:
        roles: The `Role` of each cell of a row.
        slots: For each cell that is a number, its column in `batch.values`.
        missing: The spellings of a missing number.
    """

    cdef const unsigned char[::1] roles
    cdef const int64_t[::1] slots
    cdef double[:, ::1] values
    cdef unsigned char[::1] time_text
    cdef int32_t[::1] time_bounds
    cdef int64_t[::1] key_codes
    cdef object keys
    cdef frozenset missing
    cdef unsigned char separator
    cdef Py_ssize_t row_bytes
    cdef Marks bare_marks, quoted_marks

    def __init__(self, batch, roles, slots, str separator, frozenset missing not None, row_bytes):
        self.roles, self.slots = roles, slots
        self.values, self.key_codes = batch.values, batch.key_codes
        self.time_text, self.time_bounds = batch.time_text, batch.time_bounds
        self.keys = batch.keys
        self.missing = missing
        self.separator = ord(separator)
        self.row_bytes = row_bytes

    def scan(self, bytes text not None, Py_ssize_t start, Py_ssize_t row, str decimal):
        """Take plain rows from `start` into the batch from `row` on, for as long as it has room.

        Returns:
            Where they end in the text, and how many they are.
        """
        if not (0 <= start <= len(text) and text.endswith(b"\n") and row >= 0):
            raise ValueError("the text must be whole lines")
        cdef Text first = <Text><const char*>text
        cdef Text after, at = first + start, stop = first + len(text)
        cdef Py_ssize_t first_row = row
        cdef Labels labels
        labels.date.start = labels.time.start = labels.key.start = NULL
        self.set_marks(decimal)
        while at < stop and row < self.values.shape[0]:
            after = self.read_row(at, &self.values[row, 0], &labels)
            if after == NULL or after - at > self.row_bytes:
                break
            if labels.time.start and not self.store_time(row, labels.date, labels.time):
                break
            if labels.key.start and not self.store_key(row, labels.key):
                break
            at = after
            row += 1
        return at - first, row - first_row

    cdef void set_marks(self, str decimal):
        """Until the decimal mark is known, only whole numbers are plain."""
        cdef Marks marks = Marks(NO_MARK, NO_MARK)
        if decimal is not None:
            marks = Marks(c",", c".") if decimal == "," else Marks(c".", c",")
        self.quoted_marks = self.bare_marks = marks
        if marks.decimal == self.separator:
            self.bare_marks.decimal = NO_MARK
        if marks.thousands == self.separator:
            self.bare_marks.thousands = NO_MARK

    cdef inline Text read_row(self, Text at, double* values, Labels* labels) except? NULL:
        """The start of the next row, or NULL if this one is not plain."""
        cdef Py_ssize_t column, last = self.roles.shape[0] - 1
        cdef bint is_filled = False
        cdef Text after
        cdef Cell cell
        cdef unsigned char role, lead = skip_spaces(at + (at[0] == QUOTE))[0]
        if lead == c"#" or lead == c"/" or lead == BOM_START:
            return NULL
        for column in range(last + 1):
            role, after = self.roles[column], NULL
            if role == NUMBER:
                after = read_number(at, self.bare_marks, values + self.slots[column])
            if after and (after[0] == self.separator or after[0] == LINE_FEED):
                is_filled = True
            else:
                after = self.find_cell(at, &cell)
                if after == NULL or not self.take(role, cell, values + self.slots[column], labels):
                    return NULL
                is_filled |= role != IGNORED and cell.stop > cell.start
            if after[0] != (LINE_FEED if column == last else self.separator):
                return NULL
            at = after + 1
        return at if is_filled else NULL

    cdef inline Text find_cell(self, Text at, Cell* cell) noexcept:
        """Find a cell within its quotes and spaces, and give what follows; NULL for an open one."""
        cdef unsigned char separator = self.separator
        at = skip_spaces(at)
        if at[0] == QUOTE:
            cell.start = skip_spaces(at + 1)
            cell.stop = closing_quote(at + 1)
            if cell.stop == NULL:
                return NULL
            at = cell.stop + 1
        else:
            cell.start = at
            while at[0] != separator and at[0] != LINE_FEED:
                at += 1
            cell.stop = at
        while cell.stop > cell.start and (cell.stop - 1)[0] == SPACE:
            cell.stop -= 1
        return at

    cdef inline bint take(self, unsigned char role, Cell cell, double* value, Labels* labels):
        """Keep a cell if it is fit for its role."""
        if role == NUMBER:
            if read_number(cell.start, self.quoted_marks, value) == skip_spaces(cell.stop):
                return True
            value[0] = NAN
            return cell.start[:cell.stop - cell.start] in self.missing
        if role == DATE or role == TIME:
            (&labels.date if role == DATE else &labels.time)[0] = cell
            return starts_as_expected(cell) and is_bare(cell) and not has_quote(cell)
        if role == KEY:
            labels.key = cell
            return not has_quote(cell)
        return role == IGNORED or starts_as_expected(cell)

    cdef inline bint store_time(self, Py_ssize_t row, Cell date, Cell time) noexcept:
        cdef Py_ssize_t end = self.time_bounds[row], size = time.stop - time.start
        cdef Py_ssize_t date_size = date.stop - date.start if date.start else 0
        if end + date_size + 1 + size > self.time_text.shape[0]:
            return False
        if date_size:
            memcpy(&self.time_text[end], date.start, date_size)
            self.time_text[end + date_size] = SPACE
            end += date_size + 1
        memcpy(&self.time_text[end], time.start, size)
        self.time_bounds[row + 1] = end + size
        return True

    cdef inline bint store_key(self, Py_ssize_t row, Cell key):
        self.key_codes[row] = self.keys[key.start[:key.stop - key.start]]
        return self.key_codes[row] >= 0


cdef inline bint starts_as_expected(Cell cell) noexcept:
    """Whether a cell starts as a time or a count does, and not as a footer: `Total of 40`."""
    cdef Text at = cell.start
    if at < cell.stop and is_digit(at[at[0] == c"-" or at[0] == c"["]):
        return True
    if cell.stop - at < 5 or not (is_letter(at[0]) and is_letter(at[1]) and is_letter(at[2])):
        return False
    if at[3] != SPACE and at[3] != c",":
        return False
    while at < cell.stop and not is_digit(at[0]):
        at += 1
    return at < cell.stop


cdef inline bint is_letter(unsigned char byte) noexcept:
    return c"a" <= byte <= c"z" or c"A" <= byte <= c"Z"


cdef inline bint has_quote(Cell cell) noexcept:
    return memchr(cell.start, QUOTE, cell.stop - cell.start) != NULL


cdef inline bint is_bare(Cell cell) noexcept:
    """Whether a cell that is not empty surely has no other kind of blank around it."""
    return SPACE < cell.start[0] < FIRST_NON_ASCII and SPACE < (cell.stop - 1)[0] < FIRST_NON_ASCII


cdef inline Text closing_quote(Text at) noexcept:
    """The quote that ends a cell on this line, or NULL."""
    while at[0] != LINE_FEED:
        if at[0] == QUOTE:
            if at[1] != QUOTE:
                return at
            at += 1
        at += 1
    return NULL
