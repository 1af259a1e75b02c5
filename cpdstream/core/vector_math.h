/* log, exp and log-gamma that a compiler can vectorise.
 *
 * They use only IEEE arithmetic, bit operations and selects, in a fixed order. So, with fused
 * multiply-add off, every instruction set and every C library gives the same bits.
 */
#ifndef CPDSTREAM_VECTOR_MATH_H
#define CPDSTREAM_VECTOR_MATH_H

#include <math.h>
#include <stdint.h>
#include <string.h>

/* A VECTORISED function is compiled once for each instruction set, and the loader picks the copy
 * that suits the processor. That needs glibc's indirect functions, and a compiler other than
 * clang 14, which accepts `target_clones` but generates wrong calls. Otherwise there is one copy,
 * for the baseline instructions. */
#if defined(__clang__) && __clang_major__ < 15 && !defined(CPDSTREAM_BASELINE)
#define CPDSTREAM_BASELINE
#endif
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones) && !defined(CPDSTREAM_BASELINE)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#endif
#ifndef VECTORISED
#define VECTORISED
#endif

#ifdef __GNUC__
#define INLINED inline __attribute__((always_inline))
#else
#define INLINED inline
#endif
#define ELEMENTWISE static INLINED

/* ln 2 in two parts. The first ends in zero bits, so its product with an exponent is exact. */
#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10

ELEMENTWISE uint64_t bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

ELEMENTWISE double double_of(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* A choice made with a mask. A chain of `?:` would be turned into branches, and not vectorised. */
ELEMENTWISE double pick(int condition, double yes, double no) {
    uint64_t mask = bits_of(condition ? double_of(UINT64_MAX) : 0.0);
    return double_of((bits_of(yes) & mask) | (bits_of(no) & ~mask));
}

/* Within 2 units in the last place. Zero, negatives, infinity and NaN behave as in C. */
ELEMENTWISE double vlog(double x) {
    const uint64_t root_half = bits_of(0.70710678118654752), fraction = (UINT64_C(1) << 52) - 1;
    double subnormal_shift = pick(x < 0x1p-1022, 54, 0);
    double normal = x * pick(x < 0x1p-1022, 0x1p54, 1);

    /* x = 2^k (1 + f), with 1 + f between the square roots of 1/2 and 2. */
    uint64_t bits = bits_of(normal) + (bits_of(1.0) - root_half);
    double k = double_of(bits >> 52 | bits_of(0x1p52)) - (0x1p52 + 1023) - subnormal_shift;
    double f = double_of((bits & fraction) + root_half) - 1;

    /* ln(1 + f) = 2 artanh(s) = f - s (f - tail), by the Taylor series in s. */
    double s = f / (2 + f), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    double low = (2. / 3 + s2 * (2. / 5)) + s4 * (2. / 7 + s2 * (2. / 9));
    double high = (2. / 11 + s2 * (2. / 13)) + s4 * (2. / 15 + s2 * (2. / 17));
    double tail = s2 * (low + s8 * (high + s8 * (2. / 19)));
    double result = k * LN2_HIGH + (f - (s * (f - tail) - k * LN2_LOW));

    result = pick(x < INFINITY, result, x);
    return pick(x < 0, NAN, pick(x == 0, -INFINITY, result));
}

/* Within 2 units in the last place. Below -708 it is 0, so that no slow subnormal comes out. */
ELEMENTWISE double vexp(double x) {
    const double rounder = 0x1.8p52; /* Adding it leaves the nearest integer in the low bits. */
    double bounded = pick(x < -708, -708, pick(x > 710, 710, x));

    /* x = k ln 2 + r, with |r| at most ln 2 / 2. */
    double shifted = bounded * 1.44269504088896341 + rounder, k = shifted - rounder;
    double r = (bounded - k * LN2_HIGH) - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;

    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800))
        + r2 * (1. / 479001600 + r * (1. / 6227020800));
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));

    /* 2^k itself overflows at k = 1024, where the result need not. */
    double half_power = double_of((bits_of(shifted) + 1022) << 52);
    return pick(x < -708, 0, 2 * series * half_power);
}

/* For x <= 0, within 1e-8 times the result, and faster than vexp. Below -708 it is 0. */
ELEMENTWISE double vexp_coarse(double x) {
    const double rounder = 0x1.8p52;
    double shifted = x * 1.44269504088896341 + rounder;
    double r = x - (shifted - rounder) * (LN2_HIGH + LN2_LOW), r2 = r * r;
    double low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
    double high = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    double power = double_of((bits_of(shifted) + 1023) << 52);
    return pick(x < -708, 0, (low + r2 * r2 * high) * power);
}

/* For x > 0, within 1e-14 times the larger of 1 and the result. Negatives give NaN. */
ELEMENTWISE double vlgamma(double x) {
    /* Stirling's series needs a large argument: gamma(x) = gamma(x + 8) / (x (x+1) ... (x+7)). */
    double pair = x * (x + 7);
    double rising = pick(x < 8, (pair * (pair + 6)) * ((pair + 10) * (pair + 12)), 1);
    double z = x + pick(x < 8, 8, 0);

    double u = 1 / z, u2 = u * u, u4 = u2 * u2;
    double low = (1. / 12 - u2 * (1. / 360)) + u4 * (1. / 1260 - u2 * (1. / 1680));
    double high = (1. / 1188 - u2 * (691. / 360360)) + u4 * (1. / 156);
    double half_log_two_pi_less_half = 0.41893853320467274;
    double stirling = (z - 0.5) * (vlog(z) - 1) + half_log_two_pi_less_half;
    double result = (stirling - vlog(rising)) + u * (low + u4 * u4 * high);
    return pick(x < 0, NAN, result);
}

#endif
