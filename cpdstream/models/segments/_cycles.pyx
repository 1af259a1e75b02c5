"""Whether the start of a would-be segment is only the next turn of a cycle."""

from libc.math cimport INFINITY, isnan

from cpdstream.models.segments cimport _constants as c

cdef enum:
    PROBES = 32  # Rows compared in each cycle: enough to tell a misfit of 0.15 from one of 1.
    STEP_ROWS = 4  # Rows averaged on each side to tell a step from a curve.


def continues_cycle(const double[:, ::1] rows, Py_ssize_t start):
    """Whether the rows from `start` on repeat those one period earlier, as the rows before did.

    Args:
        rows: The recent past, of shape (rows, columns). NaN is a missing cell.
        start: The place in it of the would-be segment's first row.
    """
    cdef Py_ssize_t period, best = 0, length = rows.shape[0] - start
    cdef double misfit, least = INFINITY
    for period in range(c.SHORTEST_REPEAT, min(start, rows.shape[0]) // 2 + 1):
        misfit = _misfit(rows, start, period, start - period, period, period)
        if misfit < least:
            least, best = misfit, period
        # Multiples of the period fit as well as it does, and some better by chance.
        if least < c.CYCLE_MISFIT and 4 * period > 5 * best:
            break
    if not (least < c.CYCLE_MISFIT and STEP_ROWS <= length <= best):
        return False
    if not _misfit(rows, start, best, start, length, best) <= c.CYCLE_TOLERANCE * least:
        return False
    if not _is_step(rows, start, best):
        return True
    return start >= c.STEP_CYCLES * best and (
        _misfit(rows, start, best, start - best, best, (c.STEP_CYCLES - 1) * best)
        < c.CYCLE_TOLERANCE * c.CYCLE_MISFIT
    )


cdef double _misfit(
    const double[:, ::1] rows,
    Py_ssize_t start,
    Py_ssize_t period,
    Py_ssize_t first,
    Py_ssize_t length,
    Py_ssize_t lag,
) noexcept:
    """How far `length` rows from `first` are from those `lag` earlier, where unrelated is 1.

    The measure of "unrelated" is the `period` rows before `start`. Constant columns do not count.
    """
    cdef Py_ssize_t column, probe, row, varying = 0
    cdef double difference, squares, count, unrelated, total = 0
    for column in range(rows.shape[1]):
        unrelated = 2 * _variance(rows, column, start, period)
        squares = count = 0
        for probe in range(PROBES):
            row = first + probe * length // PROBES
            difference = rows[row, column] - rows[row - lag, column]
            if not isnan(difference):
                squares += difference * difference
                count += 1
        if unrelated > 0 and count:
            total += squares / (count * unrelated)
            varying += 1
    return total / varying if varying else INFINITY


cdef inline double _variance(
    const double[:, ::1] rows, Py_ssize_t column, Py_ssize_t start, Py_ssize_t period
) noexcept:
    cdef Py_ssize_t probe
    cdef double value, origin = 0, total = 0, squares = 0, count = 0
    for probe in range(PROBES):
        value = rows[start - period + probe * period // PROBES, column]
        if not isnan(value):
            origin = origin if count else value
            total += value - origin
            squares += (value - origin) * (value - origin)
            count += 1
    return (squares - total * total / count) / count


cdef bint _is_step(const double[:, ::1] rows, Py_ssize_t start, Py_ssize_t period) noexcept:
    """Whether some column moves at `start` by more than unrelated rows of its cycle differ."""
    cdef Py_ssize_t column, i
    cdef double step, count, difference
    for column in range(rows.shape[1]):
        step = count = 0
        for i in range(STEP_ROWS):
            difference = rows[start + i, column] - rows[start - 1 - i, column]
            if not isnan(difference):
                step += difference
                count += 1
        if step * step > 2 * count * count * _variance(rows, column, start, period):
            return True
    return False
