"""Finds the rows of a block that come well after later rows of their key."""

cimport cython
from libc.math cimport INFINITY, NAN, floor, fmax, isnan
from libc.stdint cimport int64_t

import numpy as np

cdef double HOUR = 3600, DAY = 86400, YEAR = 365.2425 * DAY
cdef double SLIGHT_STEPS = 2.5  # Neighbours that swap places are slight at any sampling rate.
# A late row adds one to the evidence and a punctual row takes a tenth away, so a few stragglers
# never add up to disorder.
cdef double FORGIVEN_PER_ROW = 0.1, ENOUGH_EVIDENCE = 8

cdef struct KeyTimes:
    double earliest
    double latest  # Since time last started again, if it may.
    double before_latest  # What `latest` was one row ago; infinite if that row did not set it.
    double highest
    double rows


cdef bint is_repeated_hour(double step_back, double clock) noexcept:
    """Whether a step back to this wall-clock time looks like the end of daylight saving.

    That happens in the night to a Sunday, from September to November or in March and April.
    """
    cdef double hours = clock / HOUR + 1 - 3 * 24  # Since 23:00 on a Saturday.
    cdef double months = 12 * (clock / YEAR - floor(clock / YEAR))
    return (
        step_back <= HOUR
        and hours - 168 * floor(hours / 168) < 5
        and (2 <= months < 4 or 8 <= months < 11)
    )


@cython.final
cdef class LateRows:
    """Weighs the evidence that an input is out of order.

    With `repeats`, time may start again at any point, as overlapping polls do. Then a row is late
    only if time goes back a second time before it has caught up.
    """

    cdef readonly int64_t rows, late, scattered
    cdef double evidence
    cdef bint repeats
    cdef double[:, ::1] keys

    def __init__(self, bint repeats):
        self.repeats = repeats
        self.keys = np.zeros((1, 5))

    def scan(
        self,
        const double[::1] instants,
        const double[::1] clock,
        const int64_t[::1] slots,
        Py_ssize_t keys,
    ):
        """Take rows, and return the first at which the evidence suffices, or -1.

        `slots` numbers the key of each row, below `keys`. It and `clock` may be None.
        """
        cdef Py_ssize_t row
        cdef double time
        cdef KeyTimes* key
        cdef bint keyed = slots is not None
        if keys > self.keys.shape[0]:
            self.keys = np.pad(self.keys, ((0, keys), (0, 0)))
        for row in range(instants.shape[0]):
            time = instants[row]
            if isnan(time):
                continue
            key = <KeyTimes*>&self.keys[slots[row] if keyed else 0, 0]
            if key.rows == 0:
                key.earliest, key.highest, key.latest = time, -INFINITY, -INFINITY
            key.rows += 1
            self.rows += 1
            if time >= key.latest:
                key.before_latest, key.latest = key.latest, time
            elif self.is_late(key, time, NAN if clock is None else clock[row]):
                self.late += 1
                self.evidence += 1
                if self.evidence >= ENOUGH_EVIDENCE:
                    return row
                continue
            if self.evidence > 0 and not self.repeats:
                self.evidence -= FORGIVEN_PER_ROW
        return -1

    cdef bint is_late(self, KeyTimes* key, double time, double clock) noexcept:
        cdef double step_back = key.latest - time
        cdef bint caught_up = key.latest >= key.highest
        cdef bint follows_early_row = time >= key.before_latest
        key.highest = fmax(key.highest, time if follows_early_row else key.latest)
        key.before_latest = INFINITY
        cdef double span = key.highest - key.earliest
        if time < key.earliest:
            key.earliest = time
        if is_repeated_hour(step_back, clock):
            key.latest = time
            return False
        self.scattered += 4 * step_back > span
        if step_back <= SLIGHT_STEPS * span / key.rows:
            return False
        if step_back <= SLIGHT_SECONDS and not isnan(clock):
            return False
        if self.repeats or follows_early_row:  # One row far ahead must not make the rest late.
            key.latest = time
        return not (self.repeats and caught_up)
