# The special functions of the exact moments, in forms that do not cancel for large counts.
#
#   excess         digamma(x + 1) - log(x), and 0 at 0
#   shared series  S(row, column, cell) of docs/mathematics.md, for two sums that share a cell
#   own series     h(x) = S(x, x, x), which has a closed form

cdef enum:
    N_SPECIALS = 4096  # the two tables take 64 kB; larger counts need no recurrence anyway
    N_LOGS = 65536  # half a megabyte, which stays in the cache

cdef double ASYMPTOTIC_FROM = portable.special.ASYMPTOTIC_FROM
cdef double TOLERANCE = portable.special.TOLERANCE
cdef int MAX_TERMS = portable.special.MAX_TERMS

# Small whole counts are looked up. STEP is the part of a term ratio that depends on k alone.
cdef double[::1] EXCESS = portable.special.digamma_excess(np.arange(N_SPECIALS, dtype=float))
cdef double[::1] OWN_SERIES = portable.special.own_series(np.arange(N_SPECIALS, dtype=float))
cdef double[::1] STEP = np.array([(k - 1.0) ** 2 / (k + 1.0) for k in range(MAX_TERMS + 1)])
cdef double[::1] X_LOG_X = np.arange(N_LOGS) * np.log(np.arange(N_LOGS).clip(1))


cdef inline double x_log_x(double x) noexcept nogil:
    if 0 <= x < N_LOGS and x == <int>x:
        return X_LOG_X[<int>x]
    return x * log(x) if x > 0 else 0


cdef struct Special:
    double excess
    double own_series


cdef inline Special special_at(double x) noexcept nogil:
    """Return `digamma_excess` and `own_series`, which share their recurrence."""
    cdef double y = x, inverse, square, harmonic = 0, squares = 0, bernoulli
    cdef Special result
    if 0 <= x < N_SPECIALS and x == <int>x:
        return Special(EXCESS[<int>x], OWN_SERIES[<int>x])
    # Step up to where the asymptotic series are exact, and sum what the steps take off again.
    while y < ASYMPTOTIC_FROM:
        y += 1
        inverse = 1 / y
        harmonic += inverse
        squares += inverse * inverse
    inverse = 1 / y
    square = inverse * inverse
    result.excess = inverse / 2 - square * (1. / 12 - square * (1. / 120 - square * (
        1. / 252 - square * (1. / 240 - square * (1. / 132 - square * (691. / 32760))))))
    inverse = 1 / (y + 1)
    square = inverse * inverse
    bernoulli = square * (1. / 6 - square * (1. / 30 - square * (1. / 42 - square * (
        1. / 30 - square * (5. / 66 - square * (691. / 2730 - square * (7. / 6)))))))
    if y == x:
        result.own_series = x * (inverse / 2 + bernoulli)
    else:
        result.excess += log(y / x) - harmonic
        squares += inverse * (1 + inverse / 2 + bernoulli)  # now trigamma(x + 1)
        result.own_series = x * ((x + 1) * squares - 1)
    return result


cdef inline double shared_series(double row, double column, double cell) noexcept nogil:
    cdef double term = cell / (row + 1) * (cell + 1) / (2 * (column + 1)), total = term
    cdef double ratio
    cdef int k
    for k in range(2, MAX_TERMS):
        term *= (cell + k) * STEP[k] / ((row + k) * (column + k))
        total += term
        if not term * k > TOLERANCE * total:
            return total
    # A nearly empty crosstab: the terms fall as a power of k, whose tail is known.
    ratio = (cell + MAX_TERMS) * STEP[MAX_TERMS] / ((row + MAX_TERMS) * (column + MAX_TERMS))
    return total + term * ratio / (1 - ratio) * (1 + 1 / (2 + row + column - cell))
