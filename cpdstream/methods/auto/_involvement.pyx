"""Evidence from several columns, of which a change may touch any number."""

cimport cython

from cpdstream.core._vector_math cimport log_all, vectorised, vlog
from cpdstream.methods.auto._constants cimport SLOTS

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
        self,
        const double* densities,
        Py_ssize_t incumbent,
        Py_ssize_t newest,
        double* evidence,
    ) noexcept:
        """Each slot's log likelihood ratio against the incumbent.

        `densities` has shape (columns, slots).
        """
        cdef Py_ssize_t k, column, columns = self.chances.shape[0]
        for column in range(columns):
            self.chances[column, newest] = 1.0 / columns
        if columns > 1:
            _weigh(&self.chances[0, 0], densities, columns, SLOTS, incumbent, evidence)
            return
        for k in range(SLOTS):
            evidence[k] = densities[k] / densities[incumbent]
        log_all(evidence, SLOTS)

    def saved_fields(self):
        return {"chances": (0, 1)}


cdef vectorised _weigh(
    double* chances,
    const double* densities,
    Py_ssize_t columns,
    Py_ssize_t slots,
    Py_ssize_t incumbent,
    double* evidence,
) noexcept nogil:
    cdef double[SLOTS] total, any_before, any_after
    cdef double base, ratio, chance, mixed
    cdef Py_ssize_t column, k
    for k in range(SLOTS):
        total[k] = any_before[k] = any_after[k] = 0
    for column in range(columns):
        base = 1 / densities[column * slots + incumbent]
        for k in range(slots):
            ratio, chance = densities[column * slots + k] * base, chances[column * slots + k]
            any_before[k] += chance * (1 - any_before[k])
            mixed = chance * ratio + (1 - chance)
            chance = min(max(chance * ratio / mixed, LEAST_CHANCE), 1 - LEAST_CHANCE)
            any_after[k] += chance * (1 - any_after[k])
            chances[column * slots + k] = chance
            total[k] += vlog(mixed)
    for k in range(slots):
        evidence[k] = total[k] + vlog(any_after[k] / any_before[k])
