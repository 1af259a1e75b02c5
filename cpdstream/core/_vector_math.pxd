cdef extern from "vector_math.h" nogil:
    # As a function's return type, this has its loops compiled for each instruction set.
    ctypedef void vectorised "VECTORISED void"
    # And this has it inlined, so that its loops are unrolled where their length is a constant.
    ctypedef void unrolled "INLINED void"

    double vlog(double x)
    double vexp(double x)
    double vlgamma(double x)


# In place, over `count` values.
cdef void log_all(double* values, Py_ssize_t count) noexcept nogil
cdef void exp_all(double* values, Py_ssize_t count) noexcept nogil
cdef void lgamma_all(double* values, Py_ssize_t count) noexcept nogil
