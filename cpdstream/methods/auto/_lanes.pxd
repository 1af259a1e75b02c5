"""Four slots' values, on which arithmetic acts at once.

Left to vectorise short nested loops by itself, the compiler picks the wrong one.
"""

from cpdstream.methods.auto._constants cimport SLOTS


cdef extern from *:
    "typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));"
    ctypedef double Lanes "lanes"

cdef enum:
    GROUPS = SLOTS // 4
