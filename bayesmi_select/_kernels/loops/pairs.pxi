# Counting pairs of coded columns: one pair at a time, or all with all from columns of bits.
#
#   code     a small whole number that stands for a column's level in one row
#   usual    the code of a sparse column wherever none is stored
#   set      the rows in which a column has one code, as bits. One code of each column, the last,
#            has no set: its counts are found by subtraction
#   overlap  the weight, by outcome, of the rows that two sets share
#   slice    a code of the column that is given
#   spread   the entropy of the outcomes among some rows, times the weight of those rows

cdef extern from "loops/native.h":
    void overlaps_with(const uint64_t* a, const uint64_t* b, Py_ssize_t n_second,
                       Py_ssize_t n_words,
                       const Py_ssize_t* starts, Py_ssize_t n_outcomes, double* out) noexcept nogil

ctypedef fused code_t:
    uint8_t
    uint16_t
    uint32_t


cdef object room_for_pairs(const Py_ssize_t[::1] sizes, const Py_ssize_t[::1] firsts,
                           const Py_ssize_t[::1] seconds, Py_ssize_t n_outcomes):
    """Check the pairs, and return zeros for each combination of their codes and each outcome."""
    cdef Py_ssize_t p, n_combinations = 0
    require(firsts.shape[0] == seconds.shape[0], "length")
    for p in range(firsts.shape[0]):
        require(0 <= firsts[p] < sizes.shape[0] and 0 <= seconds[p] < sizes.shape[0]
                and sizes[firsts[p]] > 0 and sizes[seconds[p]] > 0, "column index")
        n_combinations += sizes[firsts[p]] * sizes[seconds[p]]
    return np.zeros((n_combinations, n_outcomes))


def count_pairs(const code_t[:, ::1] codes, const Py_ssize_t[::1] sizes,
                const Py_ssize_t[::1] firsts, const Py_ssize_t[::1] seconds,
                const int32_t[::1] outcomes, const double[::1] weights, Py_ssize_t n_outcomes):
    cdef Py_ssize_t n_rows = codes.shape[1], p, i, width, place, n_places, start = 0
    cdef bint weighted = weights is not None, valid = True
    cdef const code_t* first
    cdef const code_t* second
    cdef double* cells
    require(sizes.shape[0] == codes.shape[0], "length")
    check_rows(outcomes, weights, n_rows, n_outcomes)
    result = room_for_pairs(sizes, firsts, seconds, n_outcomes)
    cdef double[:, ::1] out = result
    with nogil:
        for p in range(firsts.shape[0]):
            heed_signals(p * n_rows, n_rows, 1)
            first, second, cells = &codes[firsts[p], 0], &codes[seconds[p], 0], &out[start, 0]
            width = sizes[seconds[p]]
            n_places = sizes[firsts[p]] * width
            for i in range(n_rows):
                place = first[i] * width + second[i]
                if place < n_places:
                    cells[place * n_outcomes + outcomes[i]] += weights[i] if weighted else 1
                else:
                    valid = False
            start += n_places
    require(valid, "code")
    return result


def count_sparse_pairs(const code_t[::1] codes, const Py_ssize_t[::1] rows,
                       const Py_ssize_t[::1] starts, const Py_ssize_t[::1] usual,
                       const Py_ssize_t[::1] sizes, const Py_ssize_t[::1] firsts,
                       const Py_ssize_t[::1] seconds, const int32_t[::1] outcomes,
                       const double[::1] weights, Py_ssize_t n_outcomes):
    cdef Py_ssize_t n_rows = outcomes.shape[0], p, k, row, width, place, start = 0, first
    cdef int64_t n_done = 0, n_stored
    cdef bint weighted = weights is not None, valid = True
    require(codes.shape[0] == rows.shape[0]
            and sizes.shape[0] == usual.shape[0] == starts.shape[0] - 1, "length")
    check_rows(outcomes, weights, n_rows, n_outcomes)
    check_offsets(starts, rows.shape[0])
    result = room_for_pairs(sizes, firsts, seconds, n_outcomes)
    cdef double[:, ::1] out = result
    # The first's codes less its usual one, laid out for as long as the pairs share it.
    cdef int32_t[::1] column = np.zeros(n_rows, np.int32)
    with nogil:
        for p in range(firsts.shape[0]):
            first, width = firsts[p], sizes[seconds[p]]
            n_stored = starts[seconds[p] + 1] - starts[seconds[p]]
            heed_signals(n_done, n_stored, 2)
            n_done += n_stored
            if p == 0 or first != firsts[p - 1]:
                for k in range(starts[first], starts[first + 1]):
                    if 0 <= rows[k] < n_rows:
                        column[rows[k]] = codes[k] - usual[first]
            for k in range(starts[seconds[p]], starts[seconds[p] + 1]):
                row = rows[k]
                place = (usual[first] + column[row]) * width + codes[k] if 0 <= row < n_rows else -1
                if 0 <= place < sizes[first] * width:
                    out[start + place, outcomes[row]] += weights[row] if weighted else 1
                else:
                    valid = False
            start += sizes[first] * width
            if p + 1 < firsts.shape[0] and first != firsts[p + 1]:  # clear it for the next
                for k in range(starts[first], starts[first + 1]):
                    if 0 <= rows[k] < n_rows:
                        column[rows[k]] = 0
    require(valid, "row")
    return result


def count_overlaps(first, second, outcome_starts, weights):
    if weights is not None:  # a product of matrices beats any loop over single bits
        return portable.count_overlaps(first, second, outcome_starts, weights)
    cdef const uint64_t[:, ::1] one = first, other = second
    cdef const Py_ssize_t[::1] starts = outcome_starts
    cdef Py_ssize_t n_words = one.shape[1], n_outcomes = starts.shape[0] - 1, i, j = 0
    cdef Py_ssize_t step = max(2**15 // max(n_words, 1), 1)  # these stay in the cache
    require(other.shape[1] == n_words, "length")
    check_offsets(starts, n_words)
    result = np.empty((one.shape[0], other.shape[0], n_outcomes))
    cdef double[:, :, ::1] out = result
    with nogil:
        while j < other.shape[0]:
            heed_signals(j, step, one.shape[0] * n_words)
            for i in range(one.shape[0]):
                overlaps_with(&one[i, 0], &other[j, 0], min(step, other.shape[0] - j), n_words,
                              &starts[0], n_outcomes, &out[i, j, 0])
            j += step
    return result


cdef inline double spread(const double* counts, Py_ssize_t n_outcomes, bint look_up) noexcept nogil:
    """As `_spread` in the twin; `look_up` promises whole counts below N_LOGS."""
    cdef double total = 0, result = 0
    cdef Py_ssize_t g
    for g in range(n_outcomes):
        total += counts[g]
        result -= X_LOG_X[<uint16_t><int>counts[g]] if look_up else x_log_x(counts[g])
    return result + (X_LOG_X[<uint16_t><int>total] if look_up else x_log_x(total))


# The counts of one pair of columns. A set is a code of the one, a slice one of the given.
cdef struct Pair:
    const double* overlaps  # (n_sets, n_slices, n_outcomes), with `stride` from set to set
    Py_ssize_t stride
    const double* margins  # (n_sets, n_outcomes)
    Py_ssize_t n_sets
    const double* slices  # (n_slices, n_outcomes)
    Py_ssize_t n_slices
    const double* last_slice  # (n_outcomes,)


cdef inline double spread_within(Pair pair, Py_ssize_t n_outcomes, bint look_up, double* rest,
                                 double* last) noexcept nogil:
    """Sum `spread` over all combinations of two codes. `rest` and `last` are scratch."""
    cdef Py_ssize_t i, j, g
    cdef const double* counts
    cdef double result = 0
    # In each slice that has a set: every overlap, and what they leave for the last code.
    for j in range(pair.n_slices):
        for g in range(n_outcomes):
            rest[g] = pair.slices[j * n_outcomes + g]
        for i in range(pair.n_sets):
            counts = pair.overlaps + i * pair.stride + j * n_outcomes
            result += spread(counts, n_outcomes, look_up)
            for g in range(n_outcomes):
                rest[g] -= counts[g]
        result += spread(rest, n_outcomes, look_up)
    # In the last slice: what the other slices leave of each set, and what all those leave.
    for g in range(n_outcomes):
        last[g] = pair.last_slice[g]
    for i in range(pair.n_sets):
        for g in range(n_outcomes):
            rest[g] = pair.margins[i * n_outcomes + g]
            for j in range(pair.n_slices):
                rest[g] -= pair.overlaps[i * pair.stride + j * n_outcomes + g]
            last[g] -= rest[g]
        result += spread(rest, n_outcomes, look_up)
    return result + spread(last, n_outcomes, look_up)


def conditional_g(const double[:, :, ::1] overlaps, const Py_ssize_t[::1] offsets,
                  const double[:, ::1] margins, const Py_ssize_t[::1] given_offsets,
                  const double[:, ::1] given_margins, const double[::1] totals, bint is_whole):
    cdef Py_ssize_t n_outcomes = totals.shape[0], n_given = given_offsets.shape[0] - 1
    cdef Py_ssize_t column, given, j, g
    cdef bint look_up = is_whole and np.sum(totals) < N_LOGS
    cdef double within
    cdef double two_rests[2]
    cdef double two_lasts[2]
    cdef Pair pair
    require(overlaps.shape[0] == margins.shape[0] and overlaps.shape[1] == given_margins.shape[0]
            and overlaps.shape[2] == margins.shape[1] == given_margins.shape[1] == n_outcomes,
            "length")
    check_offsets(offsets, overlaps.shape[0])
    check_offsets(given_offsets, overlaps.shape[1])
    result = np.empty((offsets.shape[0] - 1, n_given))
    cdef double[:, ::1] out = result, last_slices = np.empty((n_given, n_outcomes))
    cdef double[::1] alone = np.zeros(n_given)
    cdef double[::1] rest = np.empty(n_outcomes), last = np.empty(n_outcomes)
    with nogil:
        # The spread that each given column leaves on its own.
        for given in range(n_given):
            last_slices[given, :] = totals
            for j in range(given_offsets[given], given_offsets[given + 1]):
                alone[given] += spread(&given_margins[j, 0], n_outcomes, False)
                for g in range(n_outcomes):
                    last_slices[given, g] -= given_margins[j, g]
            alone[given] += spread(&last_slices[given, 0], n_outcomes, False)

        # Half of G is by how much a column lowers that.
        pair.stride = overlaps.shape[1] * n_outcomes
        for column in range(offsets.shape[0] - 1):
            pair.margins = &margins[offsets[column], 0]
            pair.n_sets = offsets[column + 1] - offsets[column]
            for given in range(n_given):
                j = given_offsets[given]
                pair.overlaps = &overlaps[offsets[column], j, 0]
                pair.slices, pair.n_slices = &given_margins[j, 0], given_offsets[given + 1] - j
                pair.last_slice = &last_slices[given, 0]
                if look_up and n_outcomes == 2:  # with constants, the loops over outcomes vanish
                    within = spread_within(pair, 2, True, two_rests, two_lasts)
                else:
                    within = spread_within(pair, n_outcomes, look_up, &rest[0], &last[0])
                out[column, given] = alone[given] - within
    return result
