cdef void cos_and_sin_all(
    const double* angles, double* cosines, double* sines, Py_ssize_t count
) noexcept nogil
