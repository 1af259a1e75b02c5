"""Sliding windows over squares, in constant time for each. Both start out full of zeros."""

cimport cython
from libc.float cimport DBL_MAX

import numpy as np


@cython.final
cdef class WindowMean:
    """A weighted mean of the last `length` values that never subtracts, and so never drifts.

    The stream is cut into blocks of `length`. A window is the head of the current block, summed
    as it arrives, plus a tail of the block before. Slots before `position` hold the current
    block's values; each later slot holds the weighted tail for the value that will replace it.
    """

    def __init__(self, Py_ssize_t length, Weights weights):
        self.slots = np.zeros(length)
        self.weights = weights
        self.scale = 1.0 / length if weights == FLAT else 2.0 / (length * (length + 1.0))

    def saved_fields(self):
        sums = dict.fromkeys(("slots", "head", "weighted_head"), (0, DBL_MAX))
        return {"position": (0, len(self.slots) - 1), **sums}

    cdef void slide(self, const double* values, double* means, Py_ssize_t count) noexcept:
        """Take values, and write the mean of the window that each one ends."""
        # With constant weights, each call is compiled to loops of its own that do not test them.
        if self.weights == FLAT:
            slide_with(self, FLAT, values, means, count)
        elif self.weights == OLDEST_HEAVY:
            slide_with(self, OLDEST_HEAVY, values, means, count)
        else:
            slide_with(self, NEWEST_HEAVY, values, means, count)


cdef inline void slide_with(
    WindowMean window, Weights weights, const double* values, double* means, Py_ssize_t count
) noexcept:
    cdef double* slots = &window.slots[0]
    cdef Py_ssize_t at, run, position = window.position, length = window.slots.shape[0]
    cdef double head = window.head, weighted_head = window.weighted_head, scale = window.scale
    cdef double value, total, rank, remaining
    while count:
        # The values up to the end of the block, so that the inner loop has no branch.
        run, rank, remaining = min(count, length - position), position, length - position
        for at in range(run):
            value, total = values[at], slots[position + at]
            slots[position + at] = value
            head += value
            if weights == FLAT:
                total += head
            elif weights == OLDEST_HEAVY:
                weighted_head += head
                total += weighted_head
            else:
                rank, remaining = rank + 1, remaining - 1
                weighted_head += rank * value
                total += weighted_head + remaining * head
            means[at] = total * scale
        values, means, count, position = values + run, means + run, count - run, position + run
        if position == length:
            close_block(weights, slots, length)
            position, head, weighted_head = 0, 0, 0
    window.position, window.head, window.weighted_head = position, head, weighted_head


cdef inline void close_block(Weights weights, double* slots, Py_ssize_t length) noexcept:
    """Turn the values of a full block into its tails."""
    cdef Py_ssize_t slot
    cdef double value, tail = 0, weighted_tail = 0, rank = length, age = 1
    for slot in range(length - 1, -1, -1):
        value = slots[slot]
        if weights == FLAT:
            slots[slot] = tail
        elif weights == OLDEST_HEAVY:
            slots[slot] = weighted_tail + rank * tail
            weighted_tail += age * value
            rank, age = rank - 1, age + 1
        else:
            weighted_tail += tail
            slots[slot] = weighted_tail
        tail += value


@cython.final
cdef class Delay:
    """Hands each value back `length` values later."""

    def __init__(self, Py_ssize_t length):
        self.slots = np.zeros(length)

    def saved_fields(self):
        return {"position": (0, len(self.slots) - 1), "slots": (0, DBL_MAX)}

    cdef void shift(self, double* values, Py_ssize_t count) noexcept:
        """Replace each value with the one that it pushes out."""
        cdef double* slots = &self.slots[0]
        cdef Py_ssize_t at, run, position = self.position, length = self.slots.shape[0]
        while count:
            run = min(count, length - position)
            for at in range(run):
                values[at], slots[position + at] = slots[position + at], values[at]
            values, count = values + run, count - run
            position = position + run if position + run < length else 0
        self.position = position
