"""Match cells against strptime patterns. `patterns.py` lists the directives."""

from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

from cpdstream.io.cells._number cimport NO_MARK, Marks, read_number


cpdef enum Part:
    MATCHED = 1
    DATE = 2
    CLOCK = 4
    OFFSET = 8
    ZONE_NAME = 16
    SHORT_YEAR = 32
    NUMBER = 64
    MONTH = 128

cdef enum:
    DAY = 86400
    LONGEST_NUMBER = 40
    EXACT_DIGITS = 15  # Integers of this length are exact as doubles.
    CENTURY_PIVOT = 69  # POSIX: 69 is 1969, 68 is 2068.

cdef struct Cell:
    const uint8_t* at
    const uint8_t* end
    uint8_t decimal
    int parts
    int year, month, day, day_of_year, week, hour, minute, second
    int half_day  # 0 for a 24-hour clock, 1 for AM, 2 for PM.
    int offset
    double fraction, number

cdef const char* MONTHS = (
    b"january february march april may june july august september october november december "
)
cdef const char* WEEKDAYS = b"monday tuesday wednesday thursday friday saturday sunday "
cdef int[13] DAYS_BEFORE = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]


def scan(
    const uint8_t[::1] text,
    const int64_t[::1] bounds,
    bytes patterns,
    bint takes_iso,
    uint8_t decimal,
    double[::1] seconds,
    double[::1] offsets,
    uint16_t[::1] parts,
):
    """Read cell `i`, `text[bounds[i]:bounds[i + 1]]`, by the first pattern that fits all of it.

    Each pattern ends with a NUL. A cell that fits none gets NaN and no parts. `takes_iso` says
    that the patterns read `2026-03-01T19:30:05`, which then has a shortcut.
    """
    cdef const uint8_t* first = patterns
    cdef const uint8_t* last = first + len(patterns)
    cdef const uint8_t* base = &text[0] if len(text) else first
    cdef Cell blank, cell
    cdef Py_ssize_t i
    memset(&blank, 0, sizeof(Cell))
    blank.year, blank.month, blank.day, blank.decimal = 1970, 1, 1, decimal
    for i in range(len(parts)):
        blank.at, blank.end = base + bounds[i], base + bounds[i + 1]
        skip_spaces(&blank)
        while blank.end > blank.at and is_space((blank.end - 1)[0]):
            blank.end -= 1
        seconds[i], offsets[i], parts[i] = NAN, 0, 0
        cell = blank
        if takes_iso and iso_time(&cell) and to_seconds(&cell, &seconds[i]):
            offsets[i], parts[i] = cell.offset, cell.parts | MATCHED
            continue
        if match_any(&cell, &blank, first, last, &seconds[i]) or (
            unwrap(&blank) and match_any(&cell, &blank, first, last, &seconds[i])
        ):
            offsets[i], parts[i] = cell.offset, cell.parts | MATCHED


cdef inline bint match_any(
    Cell* cell, const Cell* blank, const uint8_t* pattern, const uint8_t* last, double* seconds
) noexcept:
    """Read all of `blank` into `cell` by the first of the patterns that fits."""
    while pattern < last:
        cell[0] = blank[0]
        if match(cell, pattern) and cell.at == cell.end and to_seconds(cell, seconds):
            return True
        while pattern[0]:
            pattern += 1
        pattern += 1
    return False


cdef bint unwrap(Cell* cell) noexcept:
    """Drop what a script puts around a time, as in `[09:03:05]` and `09:03:05:`, if it is there."""
    cdef Py_ssize_t at, colons = 0, size = cell.end - cell.at
    for at in range(size):
        colons += cell.at[at] == c":"
    if colons > 2 and (cell.end - 1)[0] == c":":  # With fewer, the time was cut short.
        cell.end -= 1
    if colons and cell.at[0] == c"[" and (cell.end - 1)[0] == c"]":
        cell.at += 1
        cell.end -= 1
    return cell.end - cell.at < size


cdef inline bint iso_time(Cell* cell) noexcept:
    """Consume a whole cell in the commonest format, several times faster than `match` does."""
    cdef const uint8_t* at = cell.at
    if cell.end - at < 16 or at[4] != c"-" or at[7] != c"-" or at[13] != c":":
        return False
    cdef int century = two_digits(at), year = two_digits(at + 2)
    cell.year, cell.month, cell.day = 100 * century + year, two_digits(at + 5), two_digits(at + 8)
    cell.hour, cell.minute = two_digits(at + 11), two_digits(at + 14)
    cell.parts = DATE | MONTH | CLOCK
    cell.at += 16
    if cell.end - at >= 19 and at[16] == c":":
        cell.second = two_digits(at + 17)
        cell.at += 3
        if take(cell, c".") and not fraction(cell):
            return False
    return (
        (at[10] == c"T" or at[10] == c" ")
        and 0 < century < 100 and year < 100 and 1 <= cell.month <= 12 and 1 <= cell.day <= 31
        and cell.hour < 24 and cell.minute < 60 and cell.second < 60
        and (cell.at == cell.end or offset(cell) and cell.at == cell.end)
    )


cdef inline int two_digits(const uint8_t* at) noexcept:
    """Their value, or 100 if they are not digits."""
    cdef uint8_t tens = at[0] - c"0", ones = at[1] - c"0"
    return 10 * tens + ones if tens < 10 and ones < 10 else 100


cdef bint match(Cell* cell, const uint8_t* pattern) noexcept:
    """Consume what the pattern describes, up to its end or that of its optional group."""
    cdef Cell attempt
    while pattern[0] and pattern[0] != c"]":
        if pattern[0] == c"%":
            pattern += 1
            if not directive(cell, pattern[0]):
                return False
        elif pattern[0] == c"[":
            if cell.at < cell.end:
                attempt = cell[0]
                if match(&attempt, pattern + 1):
                    cell[0] = attempt
            pattern = group_end(pattern)
        elif pattern[0] == c" ":
            skip_spaces(cell)
        elif not take(cell, lower(pattern[0])):
            return False
        pattern += 1
    return True


cdef inline const uint8_t* group_end(const uint8_t* pattern) noexcept:
    cdef int depth = 1
    while depth:
        pattern += 1
        depth += (pattern[0] == c"[") - (pattern[0] == c"]")
    return pattern


cdef inline bint directive(Cell* cell, uint8_t code) noexcept:
    if code == c"Y":
        cell.parts |= DATE
        return digits(cell, 4, 4, 1, 9999, &cell.year)
    if code == c"y":
        cell.parts |= DATE | SHORT_YEAR
        if not digits(cell, 2, 2, 0, 99, &cell.year):
            return False
        cell.year += 1900 if cell.year >= CENTURY_PIVOT else 2000
        return True
    if code == c"m":
        cell.parts |= MONTH
        return digits(cell, 1, 2, 1, 12, &cell.month)
    if code == c"d":
        return digits(cell, 1, 2, 1, 31, &cell.day)
    if code == c"j":
        return digits(cell, 1, 3, 1, 366, &cell.day_of_year)
    if code == c"J":
        return digits(cell, 3, 3, 1, 366, &cell.day_of_year)
    if code == c"q":
        if not digits(cell, 1, 1, 1, 4, &cell.month):
            return False
        cell.month = 3 * cell.month - 2
        return True
    if code == c"V":
        return digits(cell, 2, 2, 1, 53, &cell.week)
    if code == c"b":
        cell.parts |= MONTH
        cell.month = name(cell, MONTHS)
        return cell.month > 0
    if code == c"a":
        return name(cell, WEEKDAYS) > 0
    if code == c"H":
        cell.parts |= CLOCK
        return digits(cell, 1, 2, 0, 24, &cell.hour)
    if code == c"M":
        cell.parts |= CLOCK
        return digits(cell, 2, 2, 0, 59, &cell.minute)
    if code == c"S":
        cell.parts |= CLOCK
        return digits(cell, 2, 2, 0, 60, &cell.second)
    if code == c"f":
        return fraction(cell)
    if code == c"p":
        return half_day(cell)
    if code == c"z":
        return offset(cell)
    if code == c"Z":
        return zone_name(cell)
    if code == c"s":
        return number(cell)
    if code == c"/":
        return take(cell, c"-") or take(cell, c"/") or take(cell, c".")
    if code == c".":
        return take(cell, c".") or take(cell, c",")
    if code == c"_":
        if take(cell, c"t") or take(cell, c"_") or take(cell, c":"):
            return True
        take(cell, c",")
        return skip_spaces(cell)
    return take(cell, code)


cdef bint to_seconds(Cell* cell, double* seconds) noexcept:
    """The clock shown, in seconds since 1970; False if there is no such day or hour."""
    if not cell.parts & (DATE | CLOCK):
        seconds[0] = cell.number if cell.parts & NUMBER else NAN
        return True
    cdef int year = cell.year, hour = cell.hour, day = cell.day_of_year
    # Without a year, 29 February must be a date.
    cdef bint leap = year % 4 == 0 and (year % 100 or year % 400 == 0) or not cell.parts & DATE
    if not day:
        day = DAYS_BEFORE[cell.month - 1] + (leap and cell.month > 2) + cell.day
        if day > DAYS_BEFORE[cell.month] + (leap and cell.month > 1):
            return False
    if day > 365 + leap or hour == 24 and (cell.minute or cell.second or cell.fraction):
        return False
    if cell.half_day:
        if hour > 12:
            return False
        hour = hour % 12 + 12 * (cell.half_day - 1)
    cdef int64_t days = days_before(year) - days_before(1970) + day - 1
    if cell.week:  # Week 1 starts on the Monday on or before 4 January. The year 1 began on one.
        days += 3 - (days_before(year) + 3) % 7 + 7 * (cell.week - 1)
    seconds[0] = days * DAY + hour * 3600 + cell.minute * 60 + cell.second + cell.fraction
    return True


cdef inline int days_before(int year) noexcept:
    year -= 1
    return 365 * year + year // 4 - year // 100 + year // 400


cdef inline bint digits(Cell* cell, int fewest, int most, int low, int high, int* out) noexcept:
    cdef int count = 0, value = 0
    while count < most and at_digit(cell):
        value = 10 * value + cell.at[0] - c"0"
        cell.at += 1
        count += 1
    out[0] = value
    return count >= fewest and low <= value <= high


cdef bint fraction(Cell* cell) noexcept:
    cdef double value = 0, scale = 1
    while at_digit(cell):
        if scale < 1e15:
            value, scale = 10 * value + (cell.at[0] - c"0"), 10 * scale
        cell.at += 1
    cell.fraction = value / scale
    return scale > 1


cdef bint half_day(Cell* cell) noexcept:
    cell.half_day = 1 if take(cell, c"a") else 2 if take(cell, c"p") else 0
    take(cell, c".")
    if not (cell.half_day and take(cell, c"m")):
        return False
    take(cell, c".")
    return True


cdef bint offset(Cell* cell) noexcept:
    """Z, or hours and minutes east of Greenwich, or UTC or GMT with or without those."""
    cdef int hours, minutes = 0
    cell.parts |= OFFSET
    if take(cell, c"z"):
        return True
    cdef bint named = name(cell, b"utc gmt ")
    cdef int sign = 1 if take(cell, c"+") else -1 if take(cell, c"-") else 0
    if not sign:
        return named
    if not digits(cell, 1 if named else 2, 2, 0, 23, &hours):
        return False
    if (take(cell, c":") or at_digit(cell)) and not digits(cell, 2, 2, 0, 59, &minutes):
        return False
    cell.offset = sign * (hours * 3600 + minutes * 60)
    return True


cdef bint zone_name(Cell* cell) noexcept:
    """An abbreviation such as CET or BST, which does not tell the offset: zones share them."""
    cdef const uint8_t* start = cell.at
    if name(cell, b"utc gmt "):
        cell.parts |= OFFSET
        return True
    while cell.at < cell.end and c"A" <= cell.at[0] <= c"Z":
        cell.at += 1
    if not cell.parts & OFFSET:
        cell.parts |= ZONE_NAME
    return 3 <= cell.at - start <= 5


cdef bint number(Cell* cell) noexcept:
    """The rest of the cell as a number."""
    cdef uint8_t[LONGEST_NUMBER + 1] text
    cdef const uint8_t* start = cell.at
    cdef Py_ssize_t size = cell.end - start
    cdef int64_t whole = 0
    cell.parts |= NUMBER
    while at_digit(cell) and size <= EXACT_DIGITS:
        whole = 10 * whole + cell.at[0] - c"0"
        cell.at += 1
    if cell.at == cell.end or size > LONGEST_NUMBER:
        cell.number = whole
        return 0 < size <= LONGEST_NUMBER
    memcpy(text, start, size)  # A copy, since the text must end in a line feed.
    text[size], cell.at = c"\n", cell.end
    cdef Marks marks = Marks(cell.decimal, NO_MARK, &text[size])
    return read_number(text, marks, &cell.number) == marks.stop and isfinite(cell.number)


cdef int name(Cell* cell, const char* names) noexcept:
    """Consume three or more letters that start one of the names; its place from 1, or else 0."""
    cdef int place = 1, length
    while names[0]:
        length = 0
        while (
            names[length] != c" "
            and cell.at + length < cell.end
            and lower(cell.at[length]) == names[length]
        ):
            length += 1
        if length >= 3:
            cell.at += length
            return place
        while names[0] != c" ":
            names += 1
        names += 1
        place += 1
    return 0


cdef inline bint take(Cell* cell, uint8_t wanted) noexcept:
    if cell.at < cell.end and lower(cell.at[0]) == wanted:
        cell.at += 1
        return True
    return False


cdef inline bint skip_spaces(Cell* cell) noexcept:
    cdef const uint8_t* start = cell.at
    while cell.at < cell.end:
        if is_space(cell.at[0]):
            cell.at += 1
        # U+202F, the narrow space that current locale data puts before AM and PM.
        elif (
            cell.end - cell.at >= 3
            and cell.at[0] == 0xE2 and cell.at[1] == 0x80 and cell.at[2] == 0xAF
        ):
            cell.at += 3
        else:
            break
    return cell.at > start


cdef inline bint at_digit(Cell* cell) noexcept:
    return cell.at < cell.end and c"0" <= cell.at[0] <= c"9"


cdef inline bint is_space(uint8_t byte) noexcept:
    return byte == c" " or byte == c"\t"


cdef inline uint8_t lower(uint8_t byte) noexcept:
    return byte | 0x20 if c"A" <= byte <= c"Z" else byte
