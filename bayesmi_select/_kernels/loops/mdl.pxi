# Cuts by the MDL rule; portable/mdl.py documents them. A border is a place between two labelled
# entries of a column, numbered by the entries below it. An interval runs from border to border.
cdef double TIE = portable.mdl.TIE


# One column's labelled entries. The arrays have room for the longest column.
cdef struct Column:
    double* below  # (n_borders, n_classes + 1): the weight below each, by class and last in all
    Py_ssize_t n_classes
    double* costs  # (n_borders,): the entropy, times the size, that a cut at each would leave
    int64_t* keys  # (n_entries,)
    int64_t* stops  # a stack: the upper ends of the intervals that are still open


cdef struct Interval:
    double size
    double entropy  # times the size
    int n_classes


cdef Interval interval_of(Column column, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t width = column.n_classes + 1, c
    cdef Interval result = Interval(0, 0, 0)
    cdef double count
    for c in range(column.n_classes):
        count = column.below[stop * width + c] - column.below[start * width + c]
        result.size += count
        result.entropy -= x_log_x(count)
        result.n_classes += count > 0
    result.entropy += x_log_x(result.size)
    return result


cdef Py_ssize_t best_border(Column column, Py_ssize_t start, Py_ssize_t stop,
                            double size) noexcept nogil:
    """Return the lowest border that leaves the least entropy."""
    cdef Py_ssize_t n = column.n_classes, width = n + 1, border, c
    cdef double least = INFINITY, cost
    cdef const double* at
    cdef const double* low = column.below + start * width
    cdef const double* high = column.below + stop * width
    for border in range(start + 1, stop):
        at = column.below + border * width
        cost = x_log_x(at[n] - low[n]) + x_log_x(high[n] - at[n])
        for c in range(n):
            cost -= x_log_x(at[c] - low[c]) + x_log_x(high[c] - at[c])
        column.costs[border] = cost
        least = min(cost, least)
    least += TIE * size
    border = start + 1
    while border < stop - 1 and column.costs[border] > least:
        border += 1
    return border


cdef bint pays_off(Interval both, Interval left, Interval right) noexcept nogil:
    cdef int k = max(both.n_classes, 1)
    cdef double gain = both.entropy - left.entropy - right.entropy
    cdef double cost = (log(max(both.size - 1, 1)) + (k * log(3) + log1p(-2 * pow(3, -k)))
                        - (both.n_classes * divide(both.entropy, both.size)
                           - left.n_classes * divide(left.entropy, left.size)
                           - right.n_classes * divide(right.entropy, right.size)))
    return gain > cost and gain > TIE * both.size


cdef double cut_between(double below, double above) noexcept nogil:
    cdef double middle = nextafter(above,
                                   -INFINITY) if below == -INFINITY else below / 2 + above / 2
    return middle if middle < above else below


cdef Py_ssize_t cut_column(Column column, Py_ssize_t n_entries, int64_t mask,
                           double* cuts) noexcept nogil:
    """Write the cuts of a column in ascending order, and return their number."""
    cdef Py_ssize_t start = 0, stop, border, depth = 0, n_cuts = 0
    cdef int64_t highest_below
    cdef Interval both
    column.stops[0] = n_entries
    while depth >= 0:
        # The lowest open interval is split until it stands.
        stop = column.stops[depth]
        if stop - start > 1:
            both = interval_of(column, start, stop)
            border = best_border(column, start, stop, both.size)
            if pays_off(both, interval_of(column, start, border),
                        interval_of(column, border, stop)):
                depth += 1
                column.stops[depth] = border
                continue
        start, depth = stop, depth - 1
        if depth >= 0:
            # A bucket that was split ends before the next one, at the latest.
            highest_below = min(column.keys[start - 1] | ~mask, column.keys[start] - 1)
            cuts[n_cuts] = cut_between(key_value(highest_below), key_value(column.keys[start]))
            n_cuts += 1
    return n_cuts


def mdl_cuts(const Py_ssize_t[::1] offsets, const int64_t[::1] keys, const int64_t[::1] masks,
             const uint8_t[::1] continuous, const double[:, ::1] cells, Py_ssize_t n_classes):
    cdef Py_ssize_t n_columns = masks.shape[0], width = n_classes + 1, longest = 0, most_cuts = 0
    cdef Py_ssize_t j, entry, c, n, n_cuts = 0
    cdef double total
    cdef bint valid = True
    require(continuous.shape[0] == n_columns == offsets.shape[0] - 1
            and keys.shape[0] == cells.shape[0] and 0 <= n_classes <= cells.shape[1], "length")
    check_offsets(offsets, keys.shape[0])
    for j in range(n_columns):
        if continuous[j]:
            longest = max(longest, offsets[j + 1] - offsets[j])
            most_cuts += offsets[j + 1] - offsets[j]
    cut_offsets, result = np.zeros(n_columns + 1, np.intp), np.empty(most_cuts + 1)
    cdef Py_ssize_t[::1] ends = cut_offsets
    cdef double[::1] cuts = result
    cdef Py_ssize_t n_borders = longest + 1
    # One allocation is carved up, as a stream comes here for each row.
    cdef double[::1] scratch = np.empty(n_borders * (width + 3))
    cdef double* below = &scratch[0]
    cdef double* costs = below + n_borders * width
    cdef int64_t* labelled = <int64_t*>(costs + n_borders)
    cdef int64_t* stops = labelled + n_borders
    cdef Column column = Column(below, n_classes, costs, labelled, stops)
    with nogil:
        memset(below, 0, 8 * width)
        for j in range(n_columns):
            # An entry that is missing or has no labelled weight is overwritten by the next.
            n = 0
            for entry in range(offsets[j], offsets[j + 1] if continuous[j] else 0):
                total = 0
                for c in range(n_classes):
                    below[(n + 1) * width + c] = below[n * width + c] + cells[entry, c]
                    total += cells[entry, c]
                    valid &= cells[entry, c] >= 0
                below[(n + 1) * width + n_classes] = below[n * width + n_classes] + total
                labelled[n] = keys[entry]
                n += total > 0 and keys[entry] != MISSING
            n_cuts += cut_column(column, n, masks[j], &cuts[n_cuts])
            ends[j + 1] = n_cuts
    require(valid, "count")
    return cut_offsets, result[:n_cuts].copy()
