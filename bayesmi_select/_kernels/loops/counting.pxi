# Counting whole numbers in a window, and adding counts up.
#
# A window gives each column `width + 2` slots for each outcome: one for each whole number from
# `low` on, then one for NaN, then one for any other value. A pointer to weights may be NULL.

ctypedef fused value_t:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t
    float
    double

ctypedef fused count_t:
    uint32_t
    double


cdef inline uint64_t slot_of(value_t value, int64_t low, uint64_t width) noexcept nogil:
    cdef uint64_t slot
    if value_t is float or value_t is double:
        if <double>low <= value < <double>(low + <int64_t>width) and value == <int64_t>value:
            return <int64_t>value - low
        return width if value != value else width + 1
    else:
        slot = <uint64_t>value - <uint64_t>low  # a value below `low` wraps round to a huge slot
        return slot if slot < width else width + 1


cdef inline bint count_byte_row(const uint8_t* row, Py_ssize_t n_columns, int64_t low,
                                uint64_t width, count_t weight, count_t* counts) noexcept nogil:
    """Count a row if it lies in the window, which one vectorised pass tells for all its bytes.

    Without this, a fit on a tall table of bytes takes two thirds longer.
    """
    cdef Py_ssize_t j, n_slots = width + 2
    cdef uint8_t furthest = 0, first = <uint8_t>low
    for j in range(n_columns):
        furthest = max(furthest, <uint8_t>(row[j] - first))
    if not (furthest < width and 0 <= low and low + furthest < 256):
        return False
    counts -= low  # so that a value is its own slot
    for j in range(0, n_columns - 3, 4):
        counts[row[j]] += weight
        counts[n_slots + row[j + 1]] += weight
        counts[2 * n_slots + row[j + 2]] += weight
        counts[3 * n_slots + row[j + 3]] += weight
        counts += 4 * n_slots
    for j in range(n_columns - n_columns % 4, n_columns):
        counts[row[j]] += weight
        counts += n_slots
    return True


cdef inline void count_row(const value_t* row, Py_ssize_t n_columns, Py_ssize_t bytes_ahead,
                           int64_t low, uint64_t width, count_t weight,
                           count_t* counts) noexcept nogil:
    """Count adjacent values; `counts` is at the first one's slots for the row's outcome."""
    cdef Py_ssize_t j
    cdef uint64_t n_slots = width + 2
    for j in range(0, n_columns * <Py_ssize_t>sizeof(value_t), 64):  # each cache line
        prefetch(<const char*>row + bytes_ahead + j)
    if value_t is uint8_t:
        if count_byte_row(row, n_columns, low, width, weight, counts):
            return
    # Four at a time: without that, a fit on a wide table of codes takes a quarter longer.
    for j in range(0, n_columns - 3, 4):
        counts[slot_of(row[j], low, width)] += weight
        counts[n_slots + slot_of(row[j + 1], low, width)] += weight
        counts[2 * n_slots + slot_of(row[j + 2], low, width)] += weight
        counts[3 * n_slots + slot_of(row[j + 3], low, width)] += weight
        counts += 4 * n_slots
    for j in range(n_columns - n_columns % 4, n_columns):
        counts[slot_of(row[j], low, width)] += weight
        counts += n_slots


cdef void count_by_row(const value_t[:, :] values, const int32_t* outcomes, const double* weights,
                       int64_t low, count_t[:, :, ::1] out) noexcept nogil:
    """Count a table that lies row by row, in half the time of any order by columns."""
    cdef Py_ssize_t n_rows = values.shape[0], n_columns = values.shape[1], top, left, i
    cdef Py_ssize_t bytes_ahead = 8 * values.strides[0]  # fetch eight rows ahead
    cdef uint64_t width = out.shape[2] - 2
    cdef count_t weight = 1
    # Tiles keep the counters in the first-level cache, however wide the table.
    for top in range(0, n_rows, 256):
        for left in range(0, n_columns, 256):
            for i in range(top, min(top + 256, n_rows)):
                if weights != NULL:
                    weight = <count_t>weights[i]
                count_row(&values[i, left], min(256, n_columns - left), bytes_ahead,
                          low, width, weight, &out[outcomes[i], left, 0])


cdef void count_by_column(const value_t[:, :] values, const int32_t* outcomes,
                          const double* weights, int64_t low,
                          count_t[:, :, ::1] out) noexcept nogil:
    """Count a table that lies in any other way."""
    cdef Py_ssize_t n_rows = values.shape[0], n_columns = values.shape[1], i, j
    cdef uint64_t n_slots = out.shape[2], width = n_slots - 2
    cdef count_t weight = 1
    cdef count_t* counts
    # Four columns at a time: one alone keeps waiting for the same few counters.
    for j in range(0, n_columns - 3, 4):
        for i in range(n_rows):
            if weights != NULL:
                weight = <count_t>weights[i]
            counts = &out[outcomes[i], j, 0]
            counts[slot_of(values[i, j], low, width)] += weight
            counts[n_slots + slot_of(values[i, j + 1], low, width)] += weight
            counts[2 * n_slots + slot_of(values[i, j + 2], low, width)] += weight
            counts[3 * n_slots + slot_of(values[i, j + 3], low, width)] += weight
    for j in range(n_columns - n_columns % 4, n_columns):
        for i in range(n_rows):
            if weights != NULL:
                weight = <count_t>weights[i]
            out[outcomes[i], j, slot_of(values[i, j], low, width)] += weight


def count_dense(const value_t[:, :] values, const int32_t[::1] outcomes, const double[::1] weights,
                int64_t low, count_t[:, :, ::1] out):
    require(out.shape[1] == values.shape[1] and out.shape[2] >= 2, "length")
    check_rows(outcomes, weights, values.shape[0], out.shape[0])
    with nogil:
        if values.strides[1] == sizeof(value_t) and values.shape[1] > 1:
            count_by_row(values, &outcomes[0], item_of(weights, 0), low, out)
        else:
            count_by_column(values, &outcomes[0], item_of(weights, 0), low, out)


def count_sparse(const double[::1] data, const Py_ssize_t[::1] indices,
                 const Py_ssize_t[::1] indptr, const int32_t[::1] outcomes,
                 const double[::1] weights, count_t[:, :, ::1] out):
    cdef Py_ssize_t n_rows = indptr.shape[0] - 1, i, k
    cdef uint64_t width = out.shape[2] - 2
    cdef bint weighted = weights is not None, valid = True
    cdef count_t weight = 1
    require(data.shape[0] == indices.shape[0] and out.shape[2] >= 2, "length")
    check_rows(outcomes, weights, n_rows, out.shape[0])
    check_offsets(indptr, data.shape[0])
    with nogil:
        for i in range(n_rows):
            if weighted:
                weight = <count_t>weights[i]
            for k in range(indptr[i], indptr[i + 1]):
                if 0 <= indices[k] < out.shape[1]:
                    out[outcomes[i], indices[k], slot_of(data[k], 0, width)] += weight
                else:
                    valid = False
    require(valid, "column index")


def add_cells(const double[:, ::1] cells, const Py_ssize_t[::1] entries,
              const Py_ssize_t[::1] outcomes, double[:, ::1] out):
    cdef Py_ssize_t i, j
    cdef bint valid = True
    require(entries.shape[0] == cells.shape[0] and outcomes.shape[0] == cells.shape[1], "length")
    for j in range(outcomes.shape[0]):
        require(0 <= outcomes[j] < out.shape[1], "row's outcome")
    with nogil:
        for i in range(entries.shape[0]):
            if 0 <= entries[i] < out.shape[0]:
                for j in range(outcomes.shape[0]):
                    out[entries[i], outcomes[j]] += cells[i, j]
            else:
                valid = False
    require(valid, "cell's entry")


def add_rows(const int64_t[:, ::1] keys, const int32_t[::1] outcomes, const double[::1] weights,
             offsets, known, const int64_t[::1] masks, const uint8_t[::1] continuous,
             const uint8_t[::1] fractional, const double[:, ::1] cells):
    # Typed views of two arrays that are handed back as they are if no entry is new.
    cdef const Py_ssize_t[::1] starts = offsets
    cdef const int64_t[::1] entries = known
    cdef Py_ssize_t n_columns = keys.shape[1], n_outcomes = cells.shape[1], i, j, entry
    require(n_columns == masks.shape[0] == continuous.shape[0] == fractional.shape[0]
            == starts.shape[0] - 1 and entries.shape[0] == cells.shape[0], "length")
    check_rows(outcomes, weights, keys.shape[0], n_outcomes)
    check_offsets(starts, cells.shape[0])

    cdef set new = new_entries(keys, starts, entries, masks, continuous, fractional)
    if new is None:
        return None
    result = np.empty((cells.shape[0] + len(new), n_outcomes))
    cdef double[:, ::1] out = result
    if new:
        offsets, known = offsets.copy(), np.empty(out.shape[0], np.int64)
        insert_entries(sorted(new), entries, cells, offsets, known, out)
        starts, entries = offsets, known
    else:
        memcpy(&out[0, 0], &cells[0, 0], sizeof(double) * cells.shape[0] * n_outcomes)

    for i in range(keys.shape[0]):
        for j in range(n_columns):
            entry = starts[j] + last_not_above(&entries[starts[j]], starts[j + 1] - starts[j],
                                               masked_key(keys[i, j], masks[j]))
            out[entry, outcomes[i]] += 1 if weights is None else weights[i]
    return offsets, known, result


cdef set new_entries(const int64_t[:, ::1] keys, const Py_ssize_t[::1] offsets,
                     const int64_t[::1] known, const int64_t[::1] masks,
                     const uint8_t[::1] continuous, const uint8_t[::1] fractional):
    """Return a (position, column, key) for each entry that is lacking; None if a fact changes."""
    cdef Py_ssize_t i, j, size, found
    cdef int64_t key
    cdef bint is_number
    cdef set new = set()
    for i in range(keys.shape[0]):
        for j in range(keys.shape[1]):
            key = keys[i, j]
            is_number = key <= LARGEST_NUMBER_KEY
            if is_number and continuous[j] and not fractional[j] and has_fraction(key_value(key)):
                return None
            key = masked_key(key, masks[j])
            size = offsets[j + 1] - offsets[j]
            found = offsets[j] + last_not_above(&known[offsets[j]], size, key)
            if size and known[found] == key:
                continue
            if not (continuous[j] and (is_number or key == MISSING)):
                return None
            goes_after = size > 0 and known[found] < key
            new.add((found + 1 if goes_after else found, j, key))
    return new


cdef int insert_entries(list new, const int64_t[::1] known, const double[:, ::1] cells,
                        Py_ssize_t[::1] offsets, int64_t[::1] keys, double[:, ::1] out) except -1:
    """Copy `known` to `keys` and `cells` to `out`, with room for the sorted new entries.

    The `offsets` are moved in place.
    """
    cdef Py_ssize_t entry_bytes = sizeof(double) * cells.shape[1]
    cdef Py_ssize_t n_added, n_copied = 0, stop, column, j
    cdef int64_t key
    # Each round copies the old entries up to the next new one, or to the end, and then adds it.
    for n_added in range(len(new) + 1):
        stop = new[n_added][0] if n_added < len(new) else known.shape[0]
        memcpy(&keys[n_copied + n_added], &known[n_copied], sizeof(int64_t) * (stop - n_copied))
        memcpy(&out[n_copied + n_added, 0], &cells[n_copied, 0], entry_bytes * (stop - n_copied))
        n_copied = stop
        if n_added < len(new):
            _, column, key = new[n_added]
            keys[stop + n_added] = key
            memset(&out[stop + n_added, 0], 0, entry_bytes)
            for j in range(column + 1, offsets.shape[0]):
                offsets[j] += 1
    return 0
