cdef extern from "vector_math.h" nogil:
    # Two return types that mean `void`. A `vectorised` function is compiled once for each
    # instruction set.
    ctypedef void vectorised "VECTORISED void"
    # An `unrolled` function is always inlined, so loops whose length is a constant are unrolled.
    ctypedef void unrolled "INLINED void"

    double vlog(double x)
    double vexp(double x)
    double vexp_coarse(double x)
    double vlgamma(double x)


# In place, over `count` values.
cdef void log_all(double* values, Py_ssize_t count) noexcept nogil
cdef void exp_all(double* values, Py_ssize_t count) noexcept nogil
cdef void lgamma_all(double* values, Py_ssize_t count) noexcept nogil
