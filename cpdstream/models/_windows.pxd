cimport cython


cdef enum Weights:
    FLAT
    NEWEST_HEAVY
    OLDEST_HEAVY


@cython.final
cdef class WindowMean:
    cdef public double[::1] slots
    cdef public Py_ssize_t position
    cdef public double head, weighted_head
    cdef Weights weights
    cdef double scale

    cdef void close_block(self) noexcept


@cython.final
cdef class Delay:
    cdef public double[::1] slots
    cdef public Py_ssize_t position


# These run for every value, so they are defined here, where other modules can inline them.

cdef inline double slide(WindowMean window, double value) noexcept:
    """Add a value, and return the mean of the window that it ends."""
    cdef Py_ssize_t length = window.slots.shape[0]
    cdef double total = window.slots[window.position]
    window.slots[window.position] = value
    window.position += 1
    window.head += value
    if window.weights == FLAT:
        total += window.head
    elif window.weights == OLDEST_HEAVY:
        window.weighted_head += window.head
        total += window.weighted_head
    else:
        window.weighted_head += window.position * value
        total += window.weighted_head + (length - window.position) * window.head
    if window.position == length:
        window.close_block()
    return total * window.scale


cdef inline double delay(Delay line, double value) noexcept:
    """Add a value, and return the one that it pushes out."""
    cdef double oldest = line.slots[line.position]
    line.slots[line.position] = value
    line.position += 1
    if line.position == line.slots.shape[0]:
        line.position = 0
    return oldest
