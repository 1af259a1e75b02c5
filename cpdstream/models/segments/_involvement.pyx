"""Evidence from several columns, of which a change may touch any number."""

cimport cython

from cpdstream.models._vector_math cimport vectorised, vlog
from cpdstream.models.segments._constants cimport SLOTS

import numpy as np

# No column is ever ruled in or out for good.
cdef double LEAST_CHANCE = 1e-12


@cython.final
cdef class Involvement:
    """For each column and slot, the probability that the column changed where the slot began.

    A column that did not is predicted by the incumbent. So a change in one column of many does
    not pay for learning all the others afresh. Each hypothesis expects one column to change, and
    is conditioned on at least one doing so.
    """

    def __init__(self, Py_ssize_t columns):
        self.chances = np.ones((columns, SLOTS))

    cdef void weigh(
        self, const double* densities, Py_ssize_t incumbent, Py_ssize_t newest, double* evidence
    ) noexcept:
        """Each slot's log likelihood ratio against the incumbent.

        `densities` has shape (columns, slots).
        """
        cdef Py_ssize_t column, columns = self.chances.shape[0]
        for column in range(columns):
            self.chances[column, newest] = 1.0 / columns
        _weigh(&self.chances[0, 0], columns, densities, incumbent, evidence)

    def saved_fields(self):
        return {"chances": (0, 1)}


cdef vectorised _weigh(
    double* chances,
    Py_ssize_t columns,
    const double* densities,
    Py_ssize_t incumbent,
    double* evidence,
) noexcept nogil:
    cdef double[SLOTS] ratio, total, any_before, any_after
    cdef double* chance
    cdef double base, mixed
    cdef Py_ssize_t column, k
    for k in range(SLOTS):
        total[k] = any_before[k] = any_after[k] = 0
    for column in range(columns):
        chance, base = chances + column * SLOTS, 1 / densities[column * SLOTS + incumbent]
        for k in range(SLOTS):
            ratio[k] = densities[column * SLOTS + k] * base
        if columns > 1:
            for k in range(SLOTS):
                any_before[k] += chance[k] * (1 - any_before[k])
                mixed = chance[k] * ratio[k] + (1 - chance[k])
                chance[k] = min(max(chance[k] * ratio[k] / mixed, LEAST_CHANCE), 1 - LEAST_CHANCE)
                any_after[k] += chance[k] * (1 - any_after[k])
                ratio[k] = mixed
        for k in range(SLOTS):
            total[k] += vlog(ratio[k])
    if columns > 1:
        for k in range(SLOTS):
            total[k] += vlog(any_after[k] / any_before[k])
    for k in range(SLOTS):
        evidence[k] = total[k]
