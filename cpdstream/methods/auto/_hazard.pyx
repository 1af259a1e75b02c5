"""How likely a change is before any evidence."""

from libc.math cimport INFINITY, isnan

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vexp, vlog
from cpdstream.methods.auto._discount cimport Discount
from cpdstream.methods.auto._scale cimport Scale


@cython.final
cdef class Hazard:
    """People mark a few changes on a plot of any length, and more on a smooth line than on noise.

    So the hazard is highest in a young, smooth stream. It has no state of its own.
    """

    def __init__(self, list scales, double sensitivity):
        self.scales = scales
        self.log_sensitivity = vlog(sensitivity)

    cpdef double expected_run(self, double rows) noexcept:
        """The expected length of a segment, once the stream has had this many rows."""
        cdef Scale scale
        cdef double log_roughness = 0, run = c.SHORTEST_SEGMENT + c.RUN_GROWTH * rows
        if run < c.LONGEST_EXPECTED_RUN:
            for scale in self.scales:
                log_roughness += vlog(min(scale.roughness / scale.variance, 1))
            run += c.EXPECTED_RUN * vexp(c.SMOOTHNESS_POWER * log_roughness / len(self.scales))
        return min(run, c.LONGEST_EXPECTED_RUN)

    cdef double log_odds(self, const double* row, double run, Discount discount) noexcept:
        """The log odds that a segment starts at this row, given the expected run."""
        cdef Scale scale
        cdef Py_ssize_t i
        cdef double awake = 0
        cdef bint moving = False
        for i in range(len(self.scales)):
            scale = <Scale> self.scales[i]
            moving |= not (isnan(row[i]) or scale.stands_still(scale.standardise(row[i])))
            # A column that is predicted exactly, such as a steady count, costs nothing.
            awake += min(2 * discount.mean_squares[i], 1)
        # Constant rows say nothing, so prior odds would pile up unopposed.
        if not moving:
            return -INFINITY
        cdef double penalty = c.COLUMN_PENALTY * discount.factor * (1 - 1 / max(awake, 1))
        return min(self.log_sensitivity - vlog(run) - penalty, 0)
