"""Bessel functions, mixture densities and EM. A row of `sums` is (count, sum cos, sum sin)."""

import numpy as np

from libc.math cimport INFINITY, M_PI, sqrt

from cpdstream.core._vector_math cimport vectorised, vexp, vlog
from cpdstream.methods.ivmm._portable cimport cos_and_sin_all

cdef enum:
    BATCH = 256  # Angles that are handled together.
    NEWTON_STEPS = 3  # From a start within 7 %, these leave an error below 1e-9.

# The narrowest peak has a standard deviation of 1/1440 of the period: a minute in a day.
cdef double KAPPA_LIMIT = (1440 / (2 * M_PI)) * (1440 / (2 * M_PI))
# The prior adds this fraction of an event, spread evenly, to a lone event. That makes its peak 46
# minutes wide in a day, and not a spike. A peak of n events is widened n times less.
cdef double PRIOR = 0.02
cdef double ASYMPTOTIC_FROM = 20  # Both Bessel series are good to 1e-15 here.
# Shares of the density count as 0 below these logarithms: in EM, and in choosing its start.
cdef double NEGLIGIBLE_LOG = -25, FAINT_LOG = -5
# A trial's weight starts at FIRST_WEIGHT / kappa ** WEIGHT_POWER: narrow peaks hold less.
cdef double FIRST_WEIGHT = 0.4, WEIGHT_POWER = 0.3, HEAVIEST_TRIAL = 0.9

MAX_KAPPA = KAPPA_LIMIT


cdef struct Bessel:
    double scaled  # I0(kappa) exp(-kappa), which cannot overflow.
    double ratio  # I1(kappa) / I0(kappa)


cdef struct Term:
    # A component's weighted log density at (x, y) is offset + x * along_x + y * along_y.
    double offset, along_x, along_y


cdef Bessel bessel(double kappa) noexcept nogil:
    cdef double term0 = 1, term1 = 1, sum0 = 1, sum1 = 1, step, k = 0
    if kappa < ASYMPTOTIC_FROM:
        while term0 > 1e-16 * sum0:
            k += 1
            term0 *= kappa * kappa / (4 * k * k)
            sum0 += term0
            sum1 += term0 / (k + 1)
        return Bessel(sum0 * vexp(-kappa), kappa / 2 * sum1 / sum0)
    while term0 > 1e-16:
        k += 1
        step = 1 / (8 * k * kappa)
        term0 *= (2 * k - 1) * (2 * k - 1) * step
        term1 *= ((2 * k - 1) * (2 * k - 1) - 4) * step
        sum0 += term0
        sum1 += term1
    return Bessel(sum0 / sqrt(2 * M_PI * kappa), sum1 / sum0)


cpdef double padded_count(double count) noexcept nogil:
    """The count by which a resultant is divided to estimate kappa."""
    return count + PRIOR / max(count, 1)


cdef double concentration(double count, double resultant) noexcept nogil:
    cdef double length = resultant / padded_count(count), kappa, ratio
    if not length > 1e-12:
        return 0
    if length >= 1 - 0.5 / KAPPA_LIMIT:
        return KAPPA_LIMIT
    kappa = length * (2 - length * length) / (1 - length * length)
    for _ in range(NEWTON_STEPS):
        ratio = bessel(kappa).ratio
        kappa -= (ratio - length) / (1 - ratio * ratio - ratio / kappa)
    return min(kappa, KAPPA_LIMIT)


cdef inline double resultant_of(const double* sums) noexcept nogil:
    return sqrt(sums[1] * sums[1] + sums[2] * sums[2])


cdef Term term(double weight, double kappa, double x, double y) noexcept nogil:
    return Term(vlog(weight / (2 * M_PI * bessel(kappa).scaled)) - kappa, kappa * x, kappa * y)


cdef vectorised apportion(
    const Term* terms, Py_ssize_t size, const double* xs, const double* ys, Py_ssize_t points,
    double* log_densities, double* shares,
) noexcept nogil:
    """Write the log density at each point, and the share that each component has in it.

    `shares` has a row of `points` for each component, and one more as working space.
    """
    cdef double* totals = &shares[size * points]
    cdef double* row
    cdef double level
    cdef Term own
    cdef Py_ssize_t i, j
    for i in range(points):
        log_densities[i], totals[i] = -INFINITY, 0
    for j in range(size):
        own, row = terms[j], &shares[j * points]
        for i in range(points):
            level = row[i] = own.offset + own.along_x * xs[i] + own.along_y * ys[i]
            log_densities[i] = max(log_densities[i], level)
    for j in range(size):
        row = &shares[j * points]
        for i in range(points):
            level = row[i] - log_densities[i]
            row[i] = vexp(level if level > NEGLIGIBLE_LOG else -INFINITY)
            totals[i] += row[i]
    for i in range(points):
        log_densities[i] += vlog(totals[i])
        totals[i] = 1 / totals[i]
    for j in range(size):
        row = &shares[j * points]
        for i in range(points):
            row[i] *= totals[i]


cdef inline void add_up(
    const double[:, ::1] cells, const double* shares, double* sums
) noexcept nogil:
    """The sums of a component that takes these shares of the cells."""
    cdef double count = 0, x = 0, y = 0
    cdef Py_ssize_t i
    for i in range(cells.shape[0]):
        count += shares[i] * cells[i, 0]
        x += shares[i] * cells[i, 1]
        y += shares[i] * cells[i, 2]
    sums[0], sums[1], sums[2] = count, x, y


cdef inline double total_of(const double[:, ::1] cells, const double* values) noexcept nogil:
    """The sum over all events of a value that is given by cell."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(cells.shape[0]):
        total += cells[i, 0] * values[i]
    return total


cdef double[:, ::1] mean_points(const double[:, ::1] cells):
    """The mean cosine and the mean sine of each cell, as two rows."""
    cdef double[:, ::1] points = np.empty((2, cells.shape[0]))
    cdef Py_ssize_t i
    for i in range(cells.shape[0]):
        points[0, i], points[1, i] = cells[i, 1] / cells[i, 0], cells[i, 2] / cells[i, 0]
    return points


def mean_resultant(double kappa):
    """The expected cosine of an event's distance from its peak."""
    return bessel(kappa).ratio


def concentrations(const double[:, ::1] sums):
    """The kappa of each row."""
    cdef double[::1] kappas = np.empty(sums.shape[0])
    cdef Py_ssize_t j
    for j in range(sums.shape[0]):
        kappas[j] = concentration(sums[j, 0], resultant_of(&sums[j, 0]))
    return np.asarray(kappas)


def gains(const double[:, ::1] sums):
    """The log-likelihood of each row's events under its own peak, over that of no peak."""
    cdef double[::1] result = np.empty(sums.shape[0])
    cdef double resultant, kappa
    cdef Py_ssize_t j
    for j in range(sums.shape[0]):
        resultant = resultant_of(&sums[j, 0])
        kappa = concentration(sums[j, 0], resultant)
        result[j] = kappa * (resultant - sums[j, 0]) - sums[j, 0] * vlog(bessel(kappa).scaled)
    return np.asarray(result)


def log_density(const double[::1] angles, weights, means, kappas):
    """The log density of a mixture at each angle, per radian."""
    cdef Py_ssize_t j, start, count, size = len(weights)
    cdef double[::1] result = np.empty(len(angles)), shares = np.empty((size + 1) * BATCH)
    cdef double[:, ::1] table = np.empty((size + 1, 3))
    cdef Term* terms = <Term*>&table[0, 0]
    cdef double[BATCH] xs, ys
    cdef double mean
    for j in range(size):
        mean = means[j]
        cos_and_sin_all(&mean, xs, ys, 1)
        terms[j] = term(weights[j], kappas[j], xs[0], ys[0])
    for start in range(0, len(angles), BATCH):
        count = min(BATCH, len(angles) - start)
        cos_and_sin_all(&angles[start], xs, ys, count)
        apportion(terms, size, xs, ys, count, &result[start], &shares[0])
    return np.asarray(result)


def accumulate(double[:, ::1] cells, const double[::1] angles, const double[:] weights):
    """Add events to a histogram one by one, so that rounding does not depend on the blocks."""
    cdef Py_ssize_t i, start, count, cell, size = cells.shape[0]
    cdef double[BATCH] xs, ys
    if weights.shape[0] != angles.shape[0]:
        raise ValueError("each angle needs a weight")
    for start in range(0, len(angles), BATCH):
        count = min(BATCH, len(angles) - start)
        cos_and_sin_all(&angles[start], xs, ys, count)
        for i in range(start, start + count):
            if not 0 <= angles[i] <= 4 * M_PI:
                raise ValueError("an angle is out of range")
            cell = <Py_ssize_t>(angles[i] * size / (2 * M_PI) + 0.5)
            while cell >= size:
                cell -= size
            cells[cell, 0] += weights[i]
            cells[cell, 1] += weights[i] * xs[i - start]
            cells[cell, 2] += weights[i] * ys[i - start]


def refine(
    const double[:, ::1] cells,
    double[:, ::1] sums,
    double[::1] log_densities,
    double longest,
    double tolerance,
    int max_steps,
):
    """Improve `sums` in place by EM, and return the log-likelihood.

    Args:
        cells: Sums of events, with positive counts. Those in a cell share their responsibilities.
        sums: The components to start from. Their counts add up to that of the cells.
        log_densities: Filled with the mean log density of each cell.
        longest: The limit on a component's mean resultant length.
        tolerance: A step that gains less log-likelihood than this is the last.
    """
    cdef Py_ssize_t j, size = sums.shape[0], count = cells.shape[0]
    cdef double total = 0, likelihood = -INFINITY, previous, x, y, resultant, kappa
    if not size or not count or log_densities.shape[0] != count:
        raise ValueError("the components do not fit")
    cdef double[:, ::1] points = mean_points(cells), table = np.empty((size, 3))
    cdef double[:, ::1] shares = np.empty((size + 1, count))
    cdef Term* terms = <Term*>&table[0, 0]
    for j in range(size):
        total += sums[j, 0]
    for _ in range(max_steps):
        for j in range(size):
            resultant = max(resultant_of(&sums[j, 0]), 1e-300)
            kappa = concentration(sums[j, 0], resultant)
            x, y = sums[j, 1] / resultant, sums[j, 2] / resultant
            terms[j] = term(sums[j, 0] / total, kappa, x, y)
        apportion(
            terms, size, &points[0, 0], &points[1, 0], count, &log_densities[0], &shares[0, 0]
        )
        previous, likelihood = likelihood, total_of(cells, &log_densities[0])
        for j in range(size):
            add_up(cells, &shares[j, 0], &sums[j, 0])
            resultant = resultant_of(&sums[j, 0])
            if resultant > longest * sums[j, 0]:
                sums[j, 1] *= longest * sums[j, 0] / resultant
                sums[j, 2] *= longest * sums[j, 0] / resultant
        if likelihood - previous < tolerance:
            break
    return likelihood


def best_trial(
    const double[:, ::1] cells,
    const double[::1] log_densities,
    const double[:, ::1] centres,
    const double[::1] kappas,
):
    """The sums of the trial component that would add the most likelihood to a mixture.

    Trial `j` has `kappas[j]` and points towards `centres[j]`, a (cos, sin) pair. Its weight comes
    from one step of EM in which the rest of the mixture, given by `log_densities`, stays fixed.
    """
    cdef Py_ssize_t j, count = cells.shape[0]
    if not count or log_densities.shape[0] != count or centres.shape[0] != kappas.shape[0]:
        raise ValueError("the trials do not fit")
    cdef double[:, ::1] points = mean_points(cells)
    cdef double[::1] ratios = np.empty(count), by_cell = np.empty(count), best = np.zeros(3)
    cdef double total = np.sum(cells[:, 0]), best_gain = -INFINITY, weight, gain
    cdef Term trial
    for j in range(kappas.shape[0]):
        trial = term(1, kappas[j], centres[j, 0], centres[j, 1])
        density_ratios(trial, &points[0, 0], &points[1, 0], &log_densities[0], count, &ratios[0])
        weight = FIRST_WEIGHT * vexp(-WEIGHT_POWER * vlog(kappas[j]))
        responsibilities(weight, &ratios[0], count, &by_cell[0])
        weight = min(total_of(cells, &by_cell[0]) / total, HEAVIEST_TRIAL)
        log_gains(weight, &ratios[0], count, &by_cell[0])
        gain = total_of(cells, &by_cell[0])
        if gain > best_gain:
            best_gain = gain
            responsibilities(weight, &ratios[0], count, &by_cell[0])
            add_up(cells, &by_cell[0], &best[0])
    return np.asarray(best)


cdef vectorised density_ratios(
    Term trial, const double* xs, const double* ys, const double* log_densities,
    Py_ssize_t count, double* ratios,
) noexcept nogil:
    """A trial's density over the mixture's, at each point."""
    cdef double level
    for i in range(count):
        level = trial.offset + trial.along_x * xs[i] + trial.along_y * ys[i] - log_densities[i]
        ratios[i] = vexp(min(level, -NEGLIGIBLE_LOG) if level > FAINT_LOG else -INFINITY)


cdef vectorised responsibilities(
    double weight, const double* ratios, Py_ssize_t count, double* shares
) noexcept nogil:
    for i in range(count):
        shares[i] = weight * ratios[i] / (1 - weight + weight * ratios[i])


cdef vectorised log_gains(
    double weight, const double* ratios, Py_ssize_t count, double* gains
) noexcept nogil:
    for i in range(count):
        gains[i] = vlog(1 - weight + weight * ratios[i])
