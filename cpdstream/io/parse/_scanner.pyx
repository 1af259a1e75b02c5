"""The fast parser, for runs of plain rows.

A plain row is one line with the right number of cells, each fit for its role. The scanner may
turn down any row, at the cost of speed alone; one that it takes must mean the same to the fallback.
Every loop stops at a line feed, and `scan` makes sure that the text ends in one.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.string cimport memchr, memcmp

from cpdstream.io.cells._number cimport NO_MARK, Marks, Text, is_digit, read_number, skip_spaces
from cpdstream.io.parse._text_column cimport TextColumn

import numpy as np


cdef enum Role:
    IGNORED = 0
    NUMBER = 1
    TIME = 2
    KEY = 3
    COUNTER = 4
    CATEGORY = 5
    COPIED = 8  # Added to any of the others.


cdef enum:
    LINE_FEED = 10
    SPACE = 32
    QUOTE = 34
    BOM_START = 0xEF
    LONGEST_QUANTITY = 40


cdef struct Cell:
    Text start
    Text stop
    bint is_quoted


@cython.final
cdef class Scanner:
    """Writes rows into the arrays of a `RowBuffer`.

    Args:
        units: For a signal that has one, the unit that needs no conversion.
    """

    cdef const unsigned char[::1] roles  # The `Role` of each cell of a row.
    cdef const int64_t[::1] slots  # For each cell that is a number, its column in `values`.
    cdef const int64_t[::1] times, keys, copied  # The positions of those cells.
    cdef double[:, ::1] values
    cdef int64_t[::1] key_codes
    cdef TextColumn time_cells
    cdef list units, masks, copies
    cdef bint has_masks  # False if one cell is the whole time.
    cdef object key_names
    cdef frozenset missing
    cdef unsigned char separator
    cdef Py_ssize_t row_bytes
    cdef Marks bare_marks, quoted_marks
    cdef Cell* cells  # Those of the current row, except for bare numbers.

    def __init__(self, rows, units, row_bytes):
        places = rows.positions
        roles, slots = bytearray(len(places.names)), np.zeros(len(places.names), np.int64)
        parts = places.counters, places.numbers, places.times, places.keys, places.categories
        for role, columns in zip((COUNTER, NUMBER, TIME, KEY, CATEGORY), parts):
            for at in columns:
                roles[at] = role
        for at in places.copied:
            roles[at] |= COPIED
        slots[places.numbers] = [slot for slot, at in enumerate(places.signals) if at is not None]
        self.roles, self.slots = roles, slots
        self.times, self.keys, self.copied = [
            np.array(list(each), np.int64) for each in (places.times, places.keys, places.copied)
        ]
        self.units = [units.get(name, b"") for name in rows.layout.numbers]
        self.masks = [mask.encode() for mask in places.times.values()]
        self.has_masks = self.masks != [b"*"]
        self.values, self.key_codes, self.key_names = rows.values, rows.key_codes, rows.keys
        self.time_cells, self.copies = rows.times, list(rows.copies.values())
        self.missing, self.separator = rows.missing.spellings, ord(rows.dialect.delimiter)
        self.row_bytes = row_bytes
        self.cells = <Cell*>PyMem_Malloc(len(roles) * sizeof(Cell))
        if self.cells == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.cells)

    def scan(self, bytes text not None, Py_ssize_t start, Py_ssize_t row, str decimal):
        """Take plain rows from `start` into the buffer from `row` on, for as long as it has room.

        Returns:
            Where they end in the text, and how many they are.
        """
        if not (0 <= start <= len(text) and text.endswith(b"\n") and row >= 0):
            raise ValueError("the text must be whole lines")
        cdef Text first = <Text><const char*>text
        cdef Text after, at = first + start, stop = first + len(text)
        cdef Py_ssize_t copy, first_row = row
        cdef Cell cell
        self.set_marks(decimal, stop)
        while at < stop and row < self.values.shape[0]:
            after = self.read_row(at, &self.values[row, 0])
            if after == NULL or after - at > self.row_bytes:
                break
            if self.times.shape[0] and not self.store_time(row):
                break
            if self.keys.shape[0] and not self.store_key(row):
                break
            for copy in range(self.copied.shape[0]):
                cell = self.cells[self.copied[copy]]
                (<TextColumn>self.copies[copy]).store(row, cell.start, cell.stop, cell.is_quoted)
            at = after
            row += 1
        return at - first, row - first_row

    cdef void set_marks(self, str decimal, Text stop):
        """Until the decimal mark is known, only whole numbers are plain."""
        cdef Marks marks = Marks(NO_MARK, NO_MARK, stop)
        if decimal is not None:
            marks = Marks(c",", c".", stop) if decimal == "," else Marks(c".", c",", stop)
        self.quoted_marks = self.bare_marks = marks
        if marks.decimal == self.separator:
            self.bare_marks.decimal = NO_MARK
        if marks.thousands == self.separator:
            self.bare_marks.thousands = NO_MARK

    cdef inline Text read_row(self, Text at, double* values) except? NULL:
        """The start of the next row, or NULL if this one is not plain."""
        cdef Py_ssize_t column, last = self.roles.shape[0] - 1
        cdef bint is_filled = False
        cdef Text after
        cdef Cell* cell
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
                cell = self.cells + column
                after = self.find_cell(at, cell)
                if after == NULL or not self.take(role, cell[0], values, self.slots[column]):
                    return NULL
                is_filled |= (role & ~COPIED) != IGNORED and cell.stop > cell.start
            if after[0] != (LINE_FEED if column == last else self.separator):
                return NULL
            at = after + 1
        return at if is_filled else NULL

    cdef inline Text find_cell(self, Text at, Cell* cell) noexcept:
        """Find a cell within its quotes and spaces, and give what follows; NULL for an open one."""
        cdef unsigned char separator = self.separator
        at = skip_spaces(at)
        cell.is_quoted = at[0] == QUOTE
        if cell.is_quoted:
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

    cdef inline bint take(self, unsigned char role, Cell cell, double* values, Py_ssize_t slot):
        """Whether a cell is fit for its role. A number is stored at once."""
        cdef Text after
        if role & COPIED and cell.stop > cell.start and not is_bare(cell):
            return False
        role &= ~COPIED
        if role == NUMBER:
            after = read_number(cell.start, self.quoted_marks, values + slot)
            if after == skip_spaces(cell.stop) or after and ends_in(cell, after, self.units[slot]):
                return True
            values[slot] = NAN
            return cell.start[:cell.stop - cell.start] in self.missing
        if role == TIME:
            return starts_as_expected(cell) and is_bare(cell) and not has_quote(cell)
        if role == KEY:
            return not has_quote(cell)
        return role == IGNORED or role == CATEGORY or starts_as_expected(cell)

    cdef inline bint store_time(self, Py_ssize_t row) except -1:
        cdef Py_ssize_t part
        cdef Cell cell = self.cells[self.times[0]]
        if not self.has_masks:
            self.time_cells.store(row, cell.start, cell.stop, False)
            return True
        self.time_cells.store(row, cell.start, cell.start, False)
        for part in range(self.times.shape[0]):
            cell = self.cells[self.times[part]]
            if not self.time_cells.append_masked(row, cell.start, cell.stop, self.masks[part]):
                return False
        return True

    cdef inline bint store_key(self, Py_ssize_t row) except -1:
        cdef Py_ssize_t part
        cdef Cell cell = self.cells[self.keys[0]]
        cdef bytes typed = cell.start[:cell.stop - cell.start]
        for part in range(1, self.keys.shape[0]):
            cell = self.cells[self.keys[part]]
            typed += b"\n" + cell.start[:cell.stop - cell.start]
        self.key_codes[row] = self.key_names[typed]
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


cdef inline bint ends_in(Cell cell, Text after, bytes unit) noexcept:
    """Whether all that follows a number is this unit, right after its last digit or one space."""
    cdef Py_ssize_t size = cell.stop - after
    if size != len(unit) or size <= 0 or after - cell.start > LONGEST_QUANTITY:
        return False
    cdef Text last = after - 1 - ((after - 1)[0] == SPACE)
    return is_digit(last[0]) and memcmp(after, <const char*>unit, size) == 0


cdef inline bint is_letter(unsigned char byte) noexcept:
    return c"a" <= byte <= c"z" or c"A" <= byte <= c"Z"


cdef inline bint has_quote(Cell cell) noexcept:
    return memchr(cell.start, QUOTE, cell.stop - cell.start) != NULL


cdef inline bint is_bare(Cell cell) noexcept:
    """Whether a cell that is not empty surely has no other kind of blank around it."""
    cdef Text last = cell.stop - 1
    while last > cell.start and (last[0] & 0xC0) == 0x80:  # Back to the start of a character.
        last -= 1
    return not (may_be_blank(cell.start) or may_be_blank(last))


cdef inline bint may_be_blank(Text at) noexcept:
    """Whether a character is ASCII's space or below, or in a range of Unicode that has spaces."""
    if at[0] == 0xC2:
        return at[1] <= 0xA0
    return at[0] <= SPACE or 0xE1 <= at[0] <= 0xE3 and (at[1] <= 0x81 or at[1] == 0x9A)


cdef inline Text closing_quote(Text at) noexcept:
    """The quote that ends a cell on this line, or NULL."""
    while at[0] != LINE_FEED:
        if at[0] == QUOTE:
            if at[1] != QUOTE:
                return at
            at += 1
        at += 1
    return NULL
