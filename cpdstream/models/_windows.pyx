"""Sliding windows in constant time for each value. Both start out full of zeros."""

cimport cython

import numpy as np

# What a saved state may hold: the values are squares, and finite.
SUMS = (0, np.finfo(float).max)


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
        return {
            "slots": SUMS,
            "position": (0, len(self.slots) - 1),
            "head": SUMS,
            "weighted_head": SUMS,
        }

    cdef void close_block(self) noexcept:
        cdef Py_ssize_t slot, length = self.slots.shape[0]
        cdef double value, tail = 0, weighted_tail = 0
        for slot in range(length - 1, -1, -1):
            value = self.slots[slot]
            if self.weights == FLAT:
                self.slots[slot] = tail
            elif self.weights == OLDEST_HEAVY:
                self.slots[slot] = weighted_tail + (slot + 1) * tail
                weighted_tail += (length - slot) * value
            else:
                weighted_tail += tail
                self.slots[slot] = weighted_tail
            tail += value
        self.position = 0
        self.head = self.weighted_head = 0


@cython.final
cdef class Delay:
    """Hands each value back `length` values later."""

    def __init__(self, Py_ssize_t length):
        self.slots = np.zeros(length)

    def saved_fields(self):
        return {"slots": SUMS, "position": (0, len(self.slots) - 1)}
