cdef enum:
    # A web server logs a request when it ends, under the time at which it began. Rows that are
    # late by no more than this many seconds are only slightly out of order.
    SLIGHT_SECONDS = 300

cdef bint is_repeated_hour(double step_back, double clock) noexcept
