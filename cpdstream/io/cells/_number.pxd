"""Text to the nearest float, exactly as `float` gives it, for the common forms of a number."""

from cpython.conversion cimport PyOS_string_to_double
from libc.float cimport LDBL_MANT_DIG
from libc.math cimport NAN, isinf
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

ctypedef const unsigned char* Text

cdef extern from *:
    """
    static const double POWERS[] = {
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
        1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    static const double SIGNS[] = {1.0, -1.0};
    """
    const double POWERS[23]
    const double SIGNS[2]
    const bint PY_LITTLE_ENDIAN
    int trailing_zeros "__builtin_ctzll" (uint64_t bits)

cdef enum:
    NO_MARK = -1  # Equals no byte.
    EXACT_POWER = 22  # The last power of ten that a double holds exactly.
    EXACT_LONG_POWER = 27  # The same for a long double of 64 bits or more.
    EXACT_DIGITS = 19  # As many as 64 bits always hold.
    LONGEST_NUMBER = 80
    LONGEST_EXPONENT = 4


cdef struct Marks:
    int decimal
    int thousands
    Text stop  # The end of the text, beyond which nothing may be read.


cdef inline bint is_digit(unsigned char byte) noexcept:
    return <unsigned char>(byte - c"0") < 10


cdef inline Text skip_spaces(Text at) noexcept:
    while at[0] == c" ":
        at += 1
    return at


cdef inline Text add_digits(Text at, uint64_t* number) noexcept:
    """Append a run of digits to a number, which may wrap around, and give its end."""
    cdef uint64_t total = number[0]
    while is_digit(at[0]):
        total = 10 * total + (at[0] - c"0")
        at += 1
    number[0] = total
    return at


cdef inline Text add_eight(Text at, uint64_t* number) noexcept:
    """`add_digits` for text with eight more bytes, without a branch on the count of digits."""
    cdef uint64_t word, ones = 0x0101010101010101ULL
    memcpy(&word, at, 8)
    word ^= c"0" * ones
    cdef uint64_t others = (word | (word + 0x76 * ones)) & (0x80 * ones)  # Marks non-digits.
    if not (others and PY_LITTLE_ENDIAN) or others & 0x80:
        return add_digits(at, number)
    cdef int count = trailing_zeros(others) >> 3
    # Join neighbouring digits into pairs, then fours, then the whole.
    word <<= 64 - 8 * count
    word = (word * 2561 >> 8) & 0x00FF00FF00FF00FFULL
    word = (word * 6553601 >> 16) & 0x0000FFFF0000FFFFULL
    number[0] = number[0] * <int64_t>POWERS[count] + (word * 42949672960001ULL >> 32)
    return at + count


cdef inline Text read_number(Text start, Marks marks, double* value) noexcept:
    """Read the number at `start` and give its end, after any spaces; or NULL if there is none.

    The text must end in a line feed. A number too large for a float is missing: NaN.
    """
    cdef Text first = skip_spaces(start)
    cdef bint is_negative = first[0] == c"-"
    first += is_negative | (first[0] == c"+")
    cdef uint64_t digits = 0, exponent = 0
    cdef Text part, at = add_digits(first, &digits)
    cdef Py_ssize_t count = at - first, power = 0
    if at[0] == marks.thousands and 0 < count <= 3 and first[0] != c"0":
        while at[0] == marks.thousands:
            part = at + 1
            at = add_digits(part, &digits)
            if at - part != 3:
                return NULL
            count += 3
    if at[0] == marks.decimal:
        part = at + 1
        at = add_eight(part, &digits) if part + 8 <= marks.stop else add_digits(part, &digits)
        count += at - part
        power = part - at
    if count == 0:
        return NULL
    if at[0] == c"e" or at[0] == c"E":
        part = at + 1 + (at[1] == c"-" or at[1] == c"+")
        at = add_digits(part, &exponent)
        if not 0 < at - part <= LONGEST_EXPONENT:
            return NULL
        power += -<Py_ssize_t>exponent if (part - 1)[0] == c"-" else <Py_ssize_t>exponent
    if count > EXACT_DIGITS:
        count -= leading_zeros(first, marks)
    if count > EXACT_DIGITS or not scale(digits, power, value):
        if at - first > LONGEST_NUMBER:
            return NULL
        value[0] = read_slowly(first, at, marks)
    value[0] *= SIGNS[is_negative]  # Not a branch: the signs of a signal cannot be predicted.
    return skip_spaces(at)


cdef inline Py_ssize_t leading_zeros(Text at, Marks marks) noexcept:
    cdef Py_ssize_t zeros = 0
    while at[0] == c"0" or at[0] == marks.decimal:
        zeros += at[0] == c"0"
        at += 1
    return zeros


cdef inline bint scale(uint64_t digits, Py_ssize_t power, double* value) noexcept:
    """Give digits × 10^power if one operation on exact operands, and so one rounding, does it."""
    cdef Py_ssize_t size = -power if power < 0 else power
    cdef double exact
    if digits >> 53 == 0 and size <= EXACT_POWER:
        exact = <int64_t>digits
        value[0] = exact / POWERS[size] if power < 0 else exact * POWERS[size]
        return True
    if LDBL_MANT_DIG not in (64, 113) or size > EXACT_LONG_POWER:
        return False
    cdef long double factor = <long double>POWERS[size >> 1] * POWERS[size - (size >> 1)]
    cdef long double wide = digits / factor if power < 0 else digits * factor
    value[0] = <double>wide
    # A second rounding can go wrong only from halfway between two doubles.
    cdef long double mirror = wide + (wide - value[0])
    return mirror == wide or <double>mirror != mirror


cdef inline double read_slowly(Text at, Text stop, Marks marks) noexcept:
    cdef char[LONGEST_NUMBER + 1] plain
    cdef Py_ssize_t size = 0
    while at < stop:
        if at[0] != marks.thousands:
            plain[size] = c"." if at[0] == marks.decimal else at[0]
            size += 1
        at += 1
    plain[size] = 0
    cdef double value = PyOS_string_to_double(plain, NULL, NULL)
    return NAN if isinf(value) else value
