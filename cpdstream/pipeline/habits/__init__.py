"""The work of `fit-ivmm`, `score-ivmm` and `merge-ivmm`."""
