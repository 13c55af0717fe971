/* Two loops that need what Cython cannot express: a bit count, and vector instructions.
 *
 * The baseline of x86-64 has neither, so each loop is compiled twice there, and the processor's
 * own features choose between the two when the program runs. That saves 60% of their time.
 */
#include <stdint.h>
#include <string.h>

/* On Windows, GCC does not align the stack for the vector instructions. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_DISPATCH 1
#define INLINED static inline __attribute__((always_inline))
#else
#define HAS_DISPATCH 0
#define INLINED static inline
#endif

#define LANES 8

INLINED int64_t ones_in(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555;
    word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
    return (int64_t)(((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56);
}

/* Count the bits that one set shares with each of several, within the words of each outcome. */
#define DEFINE_OVERLAPS(name, ones)                                                            \
    static void name(const uint64_t* a, const uint64_t* b, Py_ssize_t n_second,                \
                     Py_ssize_t n_words, const Py_ssize_t* starts, Py_ssize_t n_outcomes,      \
                     double* out) {                                                            \
        for (Py_ssize_t j = 0; j < n_second; j++, b += n_words)                                \
            for (Py_ssize_t g = 0; g < n_outcomes; g++) {                                      \
                int64_t count = 0;                                                             \
                Py_ssize_t w = starts[g];                                                      \
                for (; w + 4 <= starts[g + 1]; w += 4) /* saves a third of the time */         \
                    count += ones(a[w] & b[w]) + ones(a[w + 1] & b[w + 1])                     \
                             + ones(a[w + 2] & b[w + 2]) + ones(a[w + 3] & b[w + 3]);          \
                for (; w < starts[g + 1]; w++) count += ones(a[w] & b[w]);                     \
                *out++ = (double)count;                                                        \
            }                                                                                  \
    }

/* The logarithm of a positive, normal number, with no branch. Its bits give x = m 2^exponent, with
 * m within a factor of sqrt(2) of 1, and log(m) is the series of 2 atanh((m - 1) / (m + 1)). */
INLINED double plain_log(double x) {
    const uint64_t root_of_half = 0x3FE6A09E667F3BCD;
    uint64_t bits, part;
    double exponent, m;
    memcpy(&bits, &x, 8);
    bits += 0x3FF0000000000000 - root_of_half;
    part = bits >> 52 | 0x4330000000000000;
    memcpy(&exponent, &part, 8);
    part = (bits & 0x000FFFFFFFFFFFFF) + root_of_half;
    memcpy(&m, &part, 8);
    double s = (m - 1) / (m + 1), t = s * s, u = t * t;
    double odd = 2. / 3 + u * (2. / 7 + u * (2. / 11 + u * (2. / 15 + u * (2. / 19))));
    double even = 2. / 5 + u * (2. / 9 + u * (2. / 13 + u * (2. / 17 + u * (2. / 21))));
    return (exponent - (4503599627370496. + 1023)) * 0.6931471805599453
           + (2 * s + s * t * (odd + t * even));
}

/* What Stirling's formula leaves of the log of the Gamma function, from 8 up. */
INLINED double stirling(double inverse) {
    double t = inverse * inverse;
    return inverse * (1. / 12 - t * (1. / 360 - t * (1. / 1260 - t * (
        1. / 1680 - t * (1. / 1188 - t * (691. / 360360 - t * (1. / 156)))))));
}

/* `log_rising` for a start of at least 8, as the difference of two of Stirling's formulas. */
INLINED double large_log_rising(double start, double count) {
    double end = start + count, both = 1 / (start * end), inverse = both * end;
    double ratio = count * inverse, growth = 1 + ratio;
    /* The second term puts back what rounding took from the growth. */
    return (end - 0.5) * plain_log(growth) + (ratio - (growth - 1)) * start - count
           + (stirling(both * start) - stirling(inverse));
}

/* x (x + 1) ... (x + 7), by which a small start is moved up to where that holds. */
INLINED double eight_steps(double x) {
    double outer = x * (x + 7);
    return outer * (outer + 6) * ((outer + 10) * (outer + 12));
}

/* `log_rising` of the twin, for one count and ascending starts that come in whole lanes. */
#define DEFINE_LOG_RISING(name)                                                                \
    static void name(double base, const double* __restrict scales, Py_ssize_t n,               \
                     double count, double* __restrict out) {                                   \
        for (; n > 0; n -= LANES, scales += LANES, out += LANES)                               \
            if (base * scales[0] >= 8)                                                         \
                for (int k = 0; k < LANES; k++)                                                \
                    out[k] = large_log_rising(base * scales[k], count);                        \
            else                                                                               \
                for (int k = 0; k < LANES; k++) {                                              \
                    double start = base * scales[k];                                           \
                    out[k] = large_log_rising(start + 8, count)                                \
                             + count * plain_log((start + 8) / start)                          \
                             + plain_log(eight_steps(start) / eight_steps(start + count));     \
                }                                                                              \
    }

DEFINE_OVERLAPS(baseline_overlaps, ones_in)
DEFINE_LOG_RISING(baseline_log_rising)

#if HAS_DISPATCH
__attribute__((target("popcnt"))) DEFINE_OVERLAPS(native_overlaps, __builtin_popcountll)
__attribute__((target("avx2,fma"))) DEFINE_LOG_RISING(native_log_rising)
#define overlaps_with (__builtin_cpu_supports("popcnt") ? native_overlaps : baseline_overlaps)
#define log_rising                                                                             \
    (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? native_log_rising       \
                                                                     : baseline_log_rising)
#else
#define overlaps_with baseline_overlaps
#define log_rising baseline_log_rising
#endif
