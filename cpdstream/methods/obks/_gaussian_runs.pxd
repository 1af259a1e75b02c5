from libc.stdint cimport int64_t

from cpdstream.core._run_length cimport RunLengths
from cpdstream.methods.obks._stream_scale cimport MAX_COLUMNS, StreamScale


cdef class GaussianRuns:
    cdef readonly Py_ssize_t columns, slots
    cdef readonly StreamScale scale
    cdef double prior_rows
    cdef const double[:, ::1] log_constants
    cdef readonly double[::1] counts
    cdef readonly double[:, ::1] means
    cdef readonly double[:, :, ::1] covariances

    # Results of `score`, which `learn` then uses.
    cdef Py_ssize_t order[MAX_COLUMNS]
    cdef Py_ssize_t observed, newest
    cdef int64_t missing
    cdef bint ridge_moved
    cdef double[::1] log_likelihoods, distances, log_determinants
    cdef double[::1] shares, spread_shares  # Of one row in the posterior mean and covariance.
    cdef double[:, ::1] to_prior  # The prior mean less each slot's own.
    cdef double[:, ::1] residuals, filled
    cdef double[:, :, ::1] spreads

    cdef void reset(self, Py_ssize_t slot) noexcept
    cdef void score(self, const double* row, RunLengths runs) noexcept
    cdef void learn(self, RunLengths runs) noexcept
    cdef double error(self, Py_ssize_t slot, Py_ssize_t position) noexcept
    cdef const double* _uncertainty(self, Py_ssize_t slot, double* uncertainty) noexcept

    cdef inline const double* filled_row(
        self, Py_ssize_t slot, double* row, double* uncertainty
    ) noexcept:
        """Copy out a slot's view of the row, and return its covariance; NULL if it is complete."""
        cdef Py_ssize_t a
        for a in range(self.columns):
            row[a] = self.filled[a, slot]
        return self._uncertainty(slot, uncertainty) if self.missing else NULL
