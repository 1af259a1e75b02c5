"""Bessel functions, mixture densities and EM. A row of `sums` is (count, sum cos, sum sin)."""

import numpy as np

from libc.math cimport INFINITY, M_PI, cos, exp, hypot, log, sin, sqrt

cdef enum:
    CAPACITY = 128  # Components in one fit.
    NEWTON_STEPS = 3  # From a start within 7 %, these leave an error below 1e-9.

# The narrowest peak has a standard deviation of 1/1440 of the period: a minute in a day.
cdef double KAPPA_LIMIT = (1440 / (2 * M_PI)) ** 2
# A lone event comes with this much of another that could lie anywhere, so that it makes a peak of
# 46 minutes in a day and not a spike. For n events the widening is n times less.
cdef double PRIOR = 0.02
cdef double ASYMPTOTIC_FROM = 20  # Both Bessel series are good to 1e-15 here.
cdef double NEGLIGIBLE_LOG = -25
cdef double FAINT_LOG = -5  # Enough for choosing a start, which EM then refines.
# A trial's weight starts at FIRST_WEIGHT / kappa ** NARROW_AND_LIGHT: narrow peaks hold less.
cdef double FIRST_WEIGHT = 0.4, NARROW_AND_LIGHT = 0.3, HEAVIEST_TRIAL = 0.9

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
        return Bessel(sum0 * exp(-kappa), kappa / 2 * sum1 / sum0)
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


cdef Term term(double weight, double kappa, double x, double y) noexcept nogil:
    return Term(log(weight / (2 * M_PI * bessel(kappa).scaled)) - kappa, kappa * x, kappa * y)


cdef inline double apportion(
    const Term* terms, Py_ssize_t size, double x, double y, double* shares
) noexcept nogil:
    """The log density at a point. Fills in the share that each component has in it."""
    cdef double top = -INFINITY, total = 0
    cdef Py_ssize_t j
    for j in range(size):
        shares[j] = terms[j].offset + terms[j].along_x * x + terms[j].along_y * y
        top = max(top, shares[j])
    for j in range(size):
        shares[j] = exp(shares[j] - top) if shares[j] - top > NEGLIGIBLE_LOG else 0
        total += shares[j]
    for j in range(size):
        shares[j] *= 1 / total
    return top + log(total)


def mean_resultant(double kappa):
    """The expected cosine of an event's distance from its peak."""
    return bessel(kappa).ratio


def concentrations(const double[:, ::1] sums):
    """The kappa of each row."""
    cdef double[::1] kappas = np.empty(sums.shape[0])
    cdef Py_ssize_t j
    for j in range(sums.shape[0]):
        kappas[j] = concentration(sums[j, 0], hypot(sums[j, 1], sums[j, 2]))
    return np.asarray(kappas)


def gains(const double[:, ::1] sums):
    """The log-likelihood of each row's events under its own peak, over that of no peak."""
    cdef double[::1] result = np.empty(sums.shape[0])
    cdef double resultant, kappa
    cdef Py_ssize_t j
    for j in range(sums.shape[0]):
        resultant = hypot(sums[j, 1], sums[j, 2])
        kappa = concentration(sums[j, 0], resultant)
        result[j] = kappa * (resultant - sums[j, 0]) - sums[j, 0] * log(bessel(kappa).scaled)
    return np.asarray(result)


def log_density(
    const double[:] angles, const double[:] weights, const double[:] means, const double[:] kappas
):
    """The log density of a mixture at each angle, per radian."""
    cdef double[::1] result = np.empty(angles.shape[0])
    cdef Term terms[CAPACITY]
    cdef double shares[CAPACITY]
    cdef Py_ssize_t i, j, size = weights.shape[0]
    if not size == means.shape[0] == kappas.shape[0] <= CAPACITY:
        raise ValueError("the components do not fit")
    for j in range(size):
        terms[j] = term(weights[j], kappas[j], cos(means[j]), sin(means[j]))
    for i in range(angles.shape[0]):
        result[i] = apportion(terms, size, cos(angles[i]), sin(angles[i]), shares)
    return np.asarray(result)


def accumulate(double[:, ::1] cells, const double[:] angles, const double[:] weights):
    """Add events to a histogram one by one, so that rounding does not depend on the blocks."""
    cdef Py_ssize_t i, cell, size = cells.shape[0]
    if weights.shape[0] != angles.shape[0]:
        raise ValueError("each angle needs a weight")
    for i in range(angles.shape[0]):
        if not 0 <= angles[i] <= 4 * M_PI:
            raise ValueError("an angle is out of range")
        cell = <Py_ssize_t>(angles[i] * size / (2 * M_PI) + 0.5) % size
        cells[cell, 0] += weights[i]
        cells[cell, 1] += weights[i] * cos(angles[i])
        cells[cell, 2] += weights[i] * sin(angles[i])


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
    cdef Term terms[CAPACITY]
    cdef double shares[CAPACITY]
    cdef Py_ssize_t i, j, size = sums.shape[0]
    cdef double total = 0, likelihood = -INFINITY, previous, count, x, y, resultant, kappa
    if size > CAPACITY or log_densities.shape[0] != cells.shape[0]:
        raise ValueError("the components do not fit")
    for j in range(size):
        total += sums[j, 0]
    for _ in range(max_steps):
        for j in range(size):
            resultant = max(hypot(sums[j, 1], sums[j, 2]), 1e-300)
            kappa = concentration(sums[j, 0], resultant)
            x, y = sums[j, 1] / resultant, sums[j, 2] / resultant
            terms[j] = term(sums[j, 0] / total, kappa, x, y)
            sums[j, 0] = sums[j, 1] = sums[j, 2] = 0
        previous, likelihood = likelihood, 0
        for i in range(cells.shape[0]):
            count, x, y = cells[i, 0], cells[i, 1], cells[i, 2]
            log_densities[i] = apportion(terms, size, x / count, y / count, shares)
            likelihood += count * log_densities[i]
            for j in range(size):
                sums[j, 0] += shares[j] * count
                sums[j, 1] += shares[j] * x
                sums[j, 2] += shares[j] * y
        for j in range(size):
            resultant = hypot(sums[j, 1], sums[j, 2])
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
    cdef double[::1] ratios = np.empty(cells.shape[0])  # Of the trial's density to the mixture's.
    cdef double[::1] best = np.zeros(3)
    cdef double total = np.sum(cells[:, 0]), best_gain = -INFINITY, weight, gain, taken, level
    cdef Py_ssize_t i, j
    cdef Term trial
    if log_densities.shape[0] != cells.shape[0] or centres.shape[0] != kappas.shape[0]:
        raise ValueError("the trials do not fit")
    for j in range(kappas.shape[0]):
        trial = term(1, kappas[j], centres[j, 0], centres[j, 1])
        weight, taken = FIRST_WEIGHT / kappas[j] ** NARROW_AND_LIGHT, 0
        for i in range(cells.shape[0]):
            level = (trial.along_x * cells[i, 1] + trial.along_y * cells[i, 2]) / cells[i, 0]
            level += trial.offset - log_densities[i]
            ratios[i] = exp(min(level, -NEGLIGIBLE_LOG)) if level > FAINT_LOG else 0
            taken += cells[i, 0] * responsibility(weight, ratios[i])
        weight = min(taken / total, HEAVIEST_TRIAL)
        gain = total * log(1 - weight)
        for i in range(cells.shape[0]):
            if ratios[i]:
                gain += cells[i, 0] * log(1 + ratios[i] * weight / (1 - weight))
        if gain > best_gain:
            best_gain, best[:] = gain, 0
            for i in range(cells.shape[0]):
                taken = responsibility(weight, ratios[i])
                best[0] += taken * cells[i, 0]
                best[1] += taken * cells[i, 1]
                best[2] += taken * cells[i, 2]
    return np.asarray(best)


cdef inline double responsibility(double weight, double ratio) noexcept nogil:
    return weight * ratio / (1 - weight + weight * ratio) if ratio else 0
