# Each value's log-gamma, in place.
cdef void log_gamma_all(double* values, Py_ssize_t count) noexcept nogil

cdef void add_count(
    double* parameters, double* log_gammas, double* log_likelihoods,
    Py_ssize_t slots, double count, double sign,
) noexcept nogil
