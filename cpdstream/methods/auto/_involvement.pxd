cimport cython


@cython.final
cdef class Involvement:
    cdef readonly double[:, ::1] chances

    cpdef void weigh(
        self,
        const double[:, ::1] densities,
        Py_ssize_t incumbent,
        Py_ssize_t newest,
        double[::1] evidence,
    ) noexcept
