"""Whether the start of a would-be segment is only the next turn of a cycle."""

from libc.math cimport INFINITY, isnan

cimport cpdstream.methods.auto._constants as c

cdef enum:
    PROBES = 32  # Rows of a cycle that the search for its period compares.
    STEP_ROWS = 4  # Rows averaged on each side to tell a step from a curve.

cdef struct Cycle:
    Py_ssize_t end
    Py_ssize_t period


def continues_cycle(const double[:, ::1] rows, Py_ssize_t start):
    """Whether the rows from `start` on repeat those one period earlier, as the rows before did.

    Args:
        rows: The recent past, of shape (rows, columns). NaN is a missing cell.
        start: The place in it of the would-be segment's first row.
    """
    if not 0 <= start <= rows.shape[0]:
        raise ValueError("the start is not among the rows")
    cdef Py_ssize_t length = rows.shape[0] - start
    cdef Cycle cycle = _find_cycle(rows, start)
    cdef Py_ssize_t period = cycle.period
    if not STEP_ROWS <= length <= period:
        return False
    cdef double usual = _misfit(rows, cycle, start - period, period, period, period)
    cdef double allowed = c.CYCLE_TOLERANCE * usual + c.CYCLE_SLACK
    if usual > c.CYCLE_MISFIT or _misfit(rows, cycle, start, length, period, length) > allowed:
        return False
    if not _is_step(rows, cycle):
        return True
    return start >= c.STEP_CYCLES * period and (
        _misfit(rows, cycle, start - period, period, (c.STEP_CYCLES - 1) * period, period)
        < 2 * c.CYCLE_MISFIT
    )


cdef Cycle _find_cycle(const double[:, ::1] rows, Py_ssize_t end) noexcept:
    """The period at which the rows before `end` best repeat, or 0 if none comes close."""
    cdef Py_ssize_t period = c.SHORTEST_REPEAT, best = 0
    cdef double misfit, least = 2 * c.CYCLE_MISFIT
    while period <= end // 2:
        misfit = _misfit(rows, Cycle(end, period), end - period, period, period, PROBES)
        if misfit < least:
            least, best = misfit, period
        # Multiples of the period fit as well as it does, and some better by chance.
        if least < c.CYCLE_MISFIT and 4 * period > 5 * best:
            break
        # No cycle that the probes can see goes from unrelated to matching in so short a stride.
        period += 1 + (period // (2 * PROBES) if misfit > 3 * c.CYCLE_MISFIT else 0)
    if not best:
        return Cycle(end, 0)
    # The probes can miss a sharp edge, so that neighbouring periods seem to fit as well.
    cdef Cycle rough = Cycle(end, best)
    cdef Py_ssize_t doubt = 1 + best // PROBES
    least = INFINITY
    for period in range(best - doubt, min(best + doubt, end // 2) + 1):
        misfit = _misfit(rows, rough, end - period, period, period, period)
        if misfit < least:
            least, best = misfit, period
    return Cycle(end, best)


cdef inline double _misfit(
    const double[:, ::1] rows,
    Cycle cycle,
    Py_ssize_t first,
    Py_ssize_t length,
    Py_ssize_t lag,
    Py_ssize_t probes,
) noexcept:
    """How far `length` rows from `first` are from those `lag` earlier.

    It is 1 for unrelated rows of the cycle. A column that is constant there counts only if it has
    moved, and then nothing fits.
    """
    cdef Py_ssize_t column, probe, row, varying = 0
    cdef double difference, squares, count, unrelated, total = 0, stride = length / <double> probes
    for column in range(rows.shape[1]):
        unrelated = 2 * _variance(rows, column, cycle)
        squares = count = 0
        for probe in range(probes):
            row = first + <Py_ssize_t> (probe * stride)
            difference = rows[row, column] - rows[row - lag, column]
            if not isnan(difference):
                squares += difference * difference
                count += 1
        if unrelated > 0 and count:
            total += squares / (count * unrelated)
            varying += 1
        elif squares and first == cycle.end:
            return INFINITY
    return total / varying if varying else INFINITY


cdef inline double _variance(const double[:, ::1] rows, Py_ssize_t column, Cycle cycle) noexcept:
    cdef Py_ssize_t probe
    cdef double value, origin = 0, total = 0, squares = 0, count = 0
    for probe in range(PROBES):
        value = rows[cycle.end - cycle.period + probe * cycle.period // PROBES, column]
        if not isnan(value):
            origin = origin if count else value
            total += value - origin
            squares += (value - origin) * (value - origin)
            count += 1
    return (squares - total * total / count) / count


cdef bint _is_step(const double[:, ::1] rows, Cycle cycle) noexcept:
    """Whether some column moves at the cycle's end by more than its unrelated rows differ."""
    cdef Py_ssize_t column, i
    cdef double step, count, difference
    for column in range(rows.shape[1]):
        step = count = 0
        for i in range(STEP_ROWS):
            difference = rows[cycle.end + i, column] - rows[cycle.end - 1 - i, column]
            if not isnan(difference):
                step += difference
                count += 1
        if step * step > 2 * count * count * _variance(rows, column, cycle):
            return True
    return False
