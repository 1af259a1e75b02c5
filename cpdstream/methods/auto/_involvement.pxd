cimport cython


@cython.final
cdef class Involvement:
    cdef readonly double[:, ::1] chances

    cdef void weigh(
        self,
        const double* densities,
        Py_ssize_t incumbent,
        Py_ssize_t newest,
        double* evidence,
    ) noexcept
