# Adding up the entries of numeric columns: between given cuts, and up to given quantiles.
#
#   entry   a distinct value or a bucket of a column; they ascend by key, with a missing value last
#   level   an entry of a categorical column, or the entries between two cuts of a continuous one
#   run     the entries that are numbers, in one column
#   border  the place between two entries, named by the one that follows it

cdef double NEARLY_ONE = portable.binning.NEARLY_ONE


def gather_levels(const Py_ssize_t[::1] offsets, const int64_t[::1] keys,
                  const uint8_t[::1] continuous, const double[:, ::1] cells,
                  const Py_ssize_t[::1] cut_offsets, const double[::1] cuts, bint missing_is_level):
    cdef Py_ssize_t n_columns = continuous.shape[0], n_outcomes = cells.shape[1]
    cdef Py_ssize_t j, entry, c, cut, start, stop, end, n_numbers, level = 0
    cdef bint any_missing = False, has_missing
    cdef double total
    require(offsets.shape[0] == cut_offsets.shape[0] == n_columns + 1
            and keys.shape[0] == cells.shape[0], "length")
    check_offsets(offsets, keys.shape[0])
    check_offsets(cut_offsets, cuts.shape[0])

    # First count the levels of each column, then fill them.
    level_offsets = np.zeros(n_columns + 1, np.intp)
    cdef Py_ssize_t[::1] ends = level_offsets
    for j in range(n_columns):
        has_missing = offsets[j + 1] > offsets[j] and keys[offsets[j + 1] - 1] == MISSING
        n_numbers = offsets[j + 1] - offsets[j] - has_missing
        if continuous[j] and n_numbers:
            n_numbers = 1 + cut_offsets[j + 1] - cut_offsets[j]
        ends[j + 1] = ends[j] + n_numbers + (has_missing and missing_is_level)
        any_missing |= has_missing and not missing_is_level

    level_keys = np.empty(ends[n_columns], np.int64)
    level_cells = np.empty((ends[n_columns], n_outcomes))
    missing = np.zeros((n_columns, n_outcomes)) if any_missing else None
    cdef int64_t[::1] lowest = level_keys
    cdef double[:, ::1] sums = level_cells, missing_cells = missing
    with nogil:
        for j in range(n_columns):
            start, end = offsets[j], offsets[j + 1]
            has_missing = end > start and keys[end - 1] == MISSING
            end -= has_missing
            if continuous[j] and end > start:
                # Each bin takes the entries up to its cut; the last takes the rest.
                for cut in range(cut_offsets[j], cut_offsets[j + 1] + 1):
                    lowest[level], stop = LOWEST_KEY, end
                    if cut > cut_offsets[j]:
                        lowest[level] = number_key(cuts[cut - 1]) + 1
                    if cut < cut_offsets[j + 1] and start < end:
                        stop = start + 1 + last_not_above(&keys[start], end - start,
                                                          number_key(cuts[cut]))
                    for c in range(n_outcomes):
                        total = 0
                        for entry in range(start, stop):
                            total += cells[entry, c]
                        sums[level, c] = total
                    start = stop
                    level += 1
            # What no bin took is a level as it is.
            for entry in range(start, end + (has_missing and missing_is_level)):
                lowest[level] = keys[entry]
                memcpy(&sums[level, 0], &cells[entry, 0], 8 * n_outcomes)
                level += 1
            if has_missing and not missing_is_level:
                memcpy(&missing_cells[j, 0], &cells[end, 0], 8 * n_outcomes)
    return level_offsets, level_keys, level_cells, missing


cdef inline double interpolate(const double* values, Py_ssize_t n_steps,
                               double share) noexcept nogil:
    """Read a function that is given on an even grid from 0 to 1."""
    cdef double place = share * n_steps if 0 <= share <= 1 else n_steps
    cdef Py_ssize_t step = min(<Py_ssize_t>place, n_steps - 1)
    return values[step] + (place - step) * (values[step + 1] - values[step])


def sum_to_quantiles(const double[:, ::1] cells, const Py_ssize_t[::1] starts,
                     const Py_ssize_t[::1] stops, const double[::1] quantiles,
                     const double[:, ::1] integrals):
    cdef Py_ssize_t n_runs = starts.shape[0], n_outcomes = cells.shape[1]
    cdef Py_ssize_t last = quantiles.shape[0] - 1
    cdef Py_ssize_t n_steps = integrals.shape[1] - 1, run, entry, c, q, kind
    cdef double total, weight, share, next_share, integral, score
    cdef double before[2]
    require(stops.shape[0] == n_runs and last > 0 and integrals.shape[0] == 2 and n_steps > 0,
            "length")
    for run in range(n_runs):
        require(0 <= starts[run] <= stops[run] - 2 and stops[run] <= cells.shape[0], "offset")
    results = (np.empty((n_runs, last + 1), np.intp), np.zeros((n_runs, last + 1, n_outcomes)),
               np.zeros((n_runs, 2, n_outcomes)))
    cdef Py_ssize_t[:, ::1] borders = results[0]
    cdef double[:, :, ::1] sums = results[1], scores = results[2]
    cdef double* below
    with nogil:
        for run in range(n_runs):
            total = 0
            for entry in range(starts[run], stops[run]):
                for c in range(n_outcomes):
                    total += cells[entry, c]
            borders[run, 0], borders[run, last] = starts[run], stops[run]
            # The running sum grows in the last slot, where it ends as the sum of the whole run.
            below, q, share = &sums[run, last, 0], 1, 0
            before[0], before[1] = integrals[0, 0], integrals[1, 0]
            for entry in range(starts[run], stops[run]):
                weight = 0
                for c in range(n_outcomes):
                    weight += below[c] + cells[entry, c]
                next_share = divide(weight, total)
                # The entry covers the quantiles from `share` to `next_share`. Those before its
                # middle are nearest to the border below it. Only borders inside the run count.
                while q < last and entry > starts[run] and (
                    entry == stops[run] - 1 or quantiles[q] * NEARLY_ONE <= (share + next_share) / 2
                ):
                    borders[run, q] = entry
                    memcpy(&sums[run, q, 0], below, 8 * n_outcomes)
                    q += 1
                for kind in range(2):  # the mean of each score over those quantiles
                    integral = interpolate(&integrals[kind, 0], n_steps, next_share)
                    score = divide(integral - before[kind], next_share - share)
                    before[kind] = integral
                    for c in range(n_outcomes):
                        scores[run, kind, c] += score * cells[entry, c]
                for c in range(n_outcomes):
                    below[c] += cells[entry, c]
                share = next_share
    return results
