from libc.stdint cimport int64_t

cimport cython

from cpdstream.methods.auto._ring cimport Ring


cdef struct Step:
    int64_t row  # The first row at the new level.
    Py_ssize_t length  # Readings since.
    Py_ssize_t earlier  # Readings that it is compared with.
    double before  # The medians of the two sides.
    double after
    double noise  # The robust standard deviation of the noisier side.
    double noise_before
    double blur  # How far the readings beside the step lie towards the other side, as a share.
    bint is_plain


@cython.final
cdef class StepTest:
    cdef readonly Ring readings
    cdef readonly list medians
    cdef public int64_t start
    cdef public double level
    cdef double trust
    cdef bint is_cyclic, is_replaying
    cdef readonly list found
    cdef double caution

    cpdef bint observe(self, double value, int64_t row) except -1
    cdef int _test(self, Py_ssize_t scale) except -1
    cdef Py_ssize_t _past_medians(self, Py_ssize_t scale, double* medians) noexcept
    cdef bint _measure(self, Step* step, Py_ssize_t window, Py_ssize_t shortest) noexcept
    cdef double _blur(self, Step* step, Py_ssize_t age, Py_ssize_t onward) noexcept
    cdef double _side(self, Py_ssize_t age, Py_ssize_t count, double* noise) noexcept
    cdef double _resolution(self, Py_ssize_t age, double size) noexcept
    cdef bint _is_flat(self, Step* step) noexcept
    cdef double _roughness(self, Step* step) noexcept
    cdef int _test_jump(self) except -1
    cdef bint _stands_out(self, Step* step) noexcept
