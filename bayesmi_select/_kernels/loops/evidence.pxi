# The Bayes factors of crosstabs against independence, and finding equal crosstabs.
#
# A strength that expects the information I is a Dirichlet prior with the concentration df / (2 I),
# spread over the cells as the product of the margins' shares. Its log Bayes factor is a sum of
# terms: one for each cell and for the total, less one for each sum in the margins.
#
#   term   log_rising(start, count), where `start` is the virtual count beside that count
#   scale  1 / (2 I), for each strength
#   base   df times a share, so that a start is base * scale

cdef extern from "loops/native.h":
    int LANES
    void log_rising(double base, const double* scales, Py_ssize_t n, double count,
                    double* out) noexcept nogil


# The terms of recent cells, for all strengths. Small counts and equal bins repeat them so often
# that this saves two thirds of the time.
cdef struct Memo:
    double* records  # a hash table; each holds a base, a count, and their terms
    int bits
    const double* scales
    Py_ssize_t n_strengths  # rounded up to whole lanes


cdef inline void add_terms(Memo memo, double base, double count, double sign,
                           double* out) noexcept nogil:
    """Add the terms of one count to `out`, or with a `sign` of -1 take them off."""
    cdef Py_ssize_t k
    if count == 0:
        return
    cdef uint64_t slot = mixed(mixed(0, base), count) >> (64 - memo.bits)
    cdef double* record = memo.records + slot * (memo.n_strengths + 2)
    cdef double* terms = record + 2
    if record[0] != base or record[1] != count:
        record[0], record[1] = base, count
        log_rising(base, memo.scales, memo.n_strengths, count, terms)
    for k in range(memo.n_strengths):
        out[k] += sign * terms[k]


cdef inline double find_shares(const double* sums, const double* partial, Py_ssize_t n,
                               double* shares) noexcept nogil:
    """Fill in one margin of `Crosstabs.smoothed_shares`, and return the total of its `sums`."""
    cdef Py_ssize_t i
    cdef double total = 0, smoothed_total = 1
    for i in range(n):
        total += sums[i]
        shares[i] = sums[i] + (partial[i] if partial else 0)
        smoothed_total += shares[i]
    for i in range(n):
        shares[i] = (shares[i] + 1. / n) / smoothed_total
    return total


def log_bayes_factors(cells, offsets, row_only, column_only, expected):
    if cells.max(initial=0) > 1e25:  # the products in `log_rising` would overflow
        return portable.log_bayes_factors(cells, offsets, row_only, column_only, expected)
    return moderate_log_bayes_factors(cells, offsets, row_only, column_only, expected)


cdef moderate_log_bayes_factors(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                                const double[::1] row_only, const double[:, ::1] column_only,
                                expected):
    cdef Py_ssize_t n_crosstabs = offsets.shape[0] - 1, width = cells.shape[1], t, i, j, height
    cdef Py_ssize_t tallest = check_crosstabs(cells, offsets, row_only, column_only)
    cdef const double* own
    cdef double total, base, degrees
    cdef int bits = min(bits_for(cells.shape[0]), 11)  # a larger table would leave the cache
    cdef Py_ssize_t n_padding = (LANES - len(expected) % LANES) % LANES
    cdef double[::1] scales = 1 / (2 * np.append(expected, np.full(n_padding, expected.min())))
    cdef double[::1] row_sums = np.empty(tallest), row_shares = np.empty(tallest)
    cdef double[::1] column_sums = np.empty(width), column_shares = np.empty(width)
    result = np.zeros((n_crosstabs, scales.shape[0]))
    cdef double[:, ::1] out = result, known = np.zeros((1 << bits, scales.shape[0] + 2))
    cdef Memo memo = Memo(&known[0, 0], bits, &scales[0], scales.shape[0])
    with nogil:
        for t in range(n_crosstabs):
            height = offsets[t + 1] - offsets[t]
            if height < 2 or width < 2:
                continue
            own, degrees = &cells[offsets[t], 0], (height - 1) * (width - 1)
            sum_margins(own, height, width, &row_sums[0], &column_sums[0])
            find_shares(&row_sums[0], item_of(row_only, offsets[t]), height, &row_shares[0])
            total = find_shares(&column_sums[0], row_of(column_only, t), width, &column_shares[0])

            add_terms(memo, degrees, total, 1, &out[t, 0])
            for j in range(width):
                add_terms(memo, degrees * column_shares[j], column_sums[j], -1, &out[t, 0])
            for i in range(height):
                heed_signals((offsets[t] + i) * width, width, 16 * memo.n_strengths)
                base = degrees * row_shares[i]
                add_terms(memo, base, row_sums[i], -1, &out[t, 0])
                for j in range(width):
                    add_terms(memo, base * column_shares[j], own[i * width + j], 1, &out[t, 0])
    return result[:, : len(expected)]


def add_centred_prior(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                      const double[::1] row_only, const double[:, ::1] column_only,
                      const double[::1] expected):
    cdef Py_ssize_t n_crosstabs = offsets.shape[0] - 1, width = cells.shape[1], t, i, j, height
    cdef Py_ssize_t tallest = check_crosstabs(cells, offsets, row_only, column_only)
    cdef double concentration
    require(expected.shape[0] == n_crosstabs, "length")
    result = np.array(cells)
    cdef double[:, ::1] out = result
    cdef double[::1] rows = np.empty(tallest), columns = np.empty(width)  # sums, and then shares
    with nogil:
        for t in range(n_crosstabs):
            height = offsets[t + 1] - offsets[t]
            if height < 2 or width < 2:
                continue
            concentration = (height - 1) * (width - 1) / (2 * expected[t])
            sum_margins(&cells[offsets[t], 0], height, width, &rows[0], &columns[0])
            find_shares(&rows[0], item_of(row_only, offsets[t]), height, &rows[0])
            find_shares(&columns[0], row_of(column_only, t), width, &columns[0])
            for i in range(height):
                for j in range(width):
                    out[offsets[t] + i, j] += concentration * (rows[i] * columns[j])
    return result


def find_twins(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
               const double[::1] row_only, const double[:, ::1] column_only):
    cdef Py_ssize_t n_crosstabs = offsets.shape[0] - 1, width = cells.shape[1], t, k, height, other
    cdef bint in_rows = row_only is not None, in_columns = column_only is not None
    cdef int bits = min(bits_for(n_crosstabs), 18)
    cdef uint64_t state
    cdef const double* own
    check_crosstabs(cells, offsets, row_only, column_only)
    result = np.empty(n_crosstabs, np.intp)
    cdef Py_ssize_t[::1] twins = result, recent = np.full(1 << bits, -1, np.intp)
    with nogil:
        for t in range(n_crosstabs):
            height, own, state = offsets[t + 1] - offsets[t], &cells[offsets[t], 0], GOLDEN
            for k in range(height * width):
                state = mixed(state, own[k])
            for k in range(width if in_columns else 0):
                state = mixed(state, column_only[t, k])
            # The latest crosstab with this hash is the twin, if all their counts are equal.
            other = recent[state >> (64 - bits)]
            if (other < 0 or offsets[other + 1] - offsets[other] != height
                    or memcmp(own, &cells[offsets[other], 0], 8 * height * width)
                    or in_rows and memcmp(&row_only[offsets[t]], &row_only[offsets[other]],
                                          8 * height)
                    or in_columns and memcmp(&column_only[t, 0], &column_only[other, 0],
                                             8 * width)):
                other = recent[state >> (64 - bits)] = t
            twins[t] = other
    return result
