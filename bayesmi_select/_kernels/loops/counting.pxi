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
        slot = <uint64_t>value - <uint64_t>low
        return slot if slot < width else width + 1


cdef inline bint count_byte_row(const uint8_t* row, Py_ssize_t n_columns, int64_t low,
                                uint64_t width, count_t weight, count_t* counts) noexcept nogil:
    """Count a row if it lies in the window, which one vectorised pass tells for all its bytes."""
    cdef Py_ssize_t j, n_slots = width + 2
    cdef uint8_t furthest = 0, first = <uint8_t>low
    for j in range(n_columns):
        furthest = max(furthest, <uint8_t>(row[j] - first))
    if not (furthest < width and 0 <= low and low + furthest < 256):
        return False
    counts -= low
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


cdef inline void count_row(const value_t* row, Py_ssize_t n_columns, Py_ssize_t ahead, int64_t low,
                           uint64_t width, count_t weight, count_t* counts) noexcept nogil:
    cdef Py_ssize_t j
    cdef uint64_t n_slots = width + 2
    for j in range(0, n_columns * <Py_ssize_t>sizeof(value_t), 64):
        prefetch(<const char*>row + ahead + j)
    if value_t is uint8_t:
        if count_byte_row(row, n_columns, low, width, weight, counts):
            return
    for j in range(0, n_columns - 3, 4):
        counts[slot_of(row[j], low, width)] += weight
        counts[n_slots + slot_of(row[j + 1], low, width)] += weight
        counts[2 * n_slots + slot_of(row[j + 2], low, width)] += weight
        counts[3 * n_slots + slot_of(row[j + 3], low, width)] += weight
        counts += 4 * n_slots
    for j in range(n_columns - n_columns % 4, n_columns):
        counts[slot_of(row[j], low, width)] += weight
        counts += n_slots


def count_dense(const value_t[:, :] values, const int32_t[::1] classes, const double[::1] weights,
                int64_t low, count_t[:, :, ::1] out):
    cdef Py_ssize_t n_rows = values.shape[0], n_columns = values.shape[1], i, j
    cdef Py_ssize_t first_row, start, ahead = 8 * values.strides[0]
    cdef count_t* counts
    cdef uint64_t width = out.shape[2] - 2
    cdef bint weighted = weights is not None
    cdef count_t weight = 1
    require(out.shape[1] == n_columns and out.shape[2] >= 2, "length")
    check_rows(classes, weights, n_rows, out.shape[0])
    with nogil:
        if values.strides[1] == sizeof(value_t) and n_columns > 1:
            # Tiles keep the counters in the first-level cache, however wide the table.
            for first_row in range(0, n_rows, 256):
                for start in range(0, n_columns, 256):
                    for i in range(first_row, min(first_row + 256, n_rows)):
                        if weighted:
                            weight = <count_t>weights[i]
                        count_row(&values[i, start], min(256, n_columns - start), ahead,
                                  low, width, weight, &out[classes[i], start, 0])
        else:
            # Several columns at a time: one alone keeps waiting for the same few counters.
            for start in range(0, n_columns, 8):
                for i in range(n_rows):
                    if weighted:
                        weight = <count_t>weights[i]
                    counts = &out[classes[i], start, 0]
                    for j in range(start, min(start + 8, n_columns)):
                        counts[slot_of(values[i, j], low, width)] += weight
                        counts += width + 2


def count_sparse(const double[::1] data, const Py_ssize_t[::1] indices,
                 const Py_ssize_t[::1] indptr, const int32_t[::1] classes,
                 const double[::1] weights, count_t[:, :, ::1] out):
    cdef Py_ssize_t n_rows = indptr.shape[0] - 1, i, k
    cdef uint64_t width = out.shape[2] - 2
    cdef bint weighted = weights is not None, valid = True
    cdef count_t weight = 1
    require(data.shape[0] == indices.shape[0] and out.shape[2] >= 2, "length")
    check_rows(classes, weights, n_rows, out.shape[0])
    check_offsets(indptr, data.shape[0])
    with nogil:
        for i in range(n_rows):
            if weighted:
                weight = <count_t>weights[i]
            for k in range(indptr[i], indptr[i + 1]):
                if 0 <= indices[k] < out.shape[1]:
                    out[classes[i], indices[k], slot_of(data[k], 0, width)] += weight
                else:
                    valid = False
    require(valid, "column index")


def add_cells(const double[:, ::1] cells, const Py_ssize_t[::1] rows,
              const Py_ssize_t[::1] columns, double[:, ::1] out):
    cdef Py_ssize_t i, j
    cdef bint valid = True
    require(rows.shape[0] == cells.shape[0] and columns.shape[0] == cells.shape[1], "length")
    for j in range(columns.shape[0]):
        require(0 <= columns[j] < out.shape[1], "class")
    with nogil:
        for i in range(rows.shape[0]):
            if 0 <= rows[i] < out.shape[0]:
                for j in range(columns.shape[0]):
                    out[rows[i], columns[j]] += cells[i, j]
            else:
                valid = False
    require(valid, "row")


def add_rows(const int64_t[:, ::1] keys, const int32_t[::1] classes, const double[::1] weights,
             offsets, known, const int64_t[::1] masks, const uint8_t[::1] continuous,
             const uint8_t[::1] fractional, const double[:, ::1] cells):
    cdef const Py_ssize_t[::1] starts = offsets
    cdef const int64_t[::1] entries = known
    cdef Py_ssize_t n_columns = keys.shape[1], n_outcomes = cells.shape[1], i, j, size, found
    cdef int64_t key
    cdef set new = set()
    require(n_columns == masks.shape[0] == continuous.shape[0] == fractional.shape[0]
            == starts.shape[0] - 1 and entries.shape[0] == cells.shape[0], "length")
    check_rows(classes, weights, keys.shape[0], n_outcomes)
    check_offsets(starts, cells.shape[0])
    for i in range(keys.shape[0]):
        for j in range(n_columns):
            key = keys[i, j]
            if key <= LARGEST_NUMBER_KEY:
                if continuous[j] and not fractional[j] and has_fraction(key_value(key)):
                    return None
                key &= masks[j]
            size = starts[j + 1] - starts[j]
            found = starts[j] + last_not_above(&entries[starts[j]], size, key)
            if size and entries[found] == key:
                continue
            if not (continuous[j] and (key <= LARGEST_NUMBER_KEY or key == MISSING)):
                return None
            new.add((found + (size and entries[found] < key), j, key))

    result = np.empty((cells.shape[0] + len(new), n_outcomes))
    cdef double[:, ::1] out = result
    if new:
        offsets, known = offsets.copy(), np.empty(out.shape[0], np.int64)
        insert_entries(sorted(new), entries, cells, offsets, known, out)
        starts, entries = offsets, known
    else:
        memcpy(&out[0, 0], &cells[0, 0], 8 * cells.shape[0] * n_outcomes)
    for i in range(keys.shape[0]):
        for j in range(n_columns):
            key = keys[i, j] & masks[j] if keys[i, j] <= LARGEST_NUMBER_KEY else keys[i, j]
            found = starts[j] + last_not_above(&entries[starts[j]], starts[j + 1] - starts[j], key)
            out[found, classes[i]] += 1 if weights is None else weights[i]
    return offsets, known, result


cdef int insert_entries(list new, const int64_t[::1] known, const double[:, ::1] cells,
                        Py_ssize_t[::1] offsets, int64_t[::1] keys, double[:, ::1] out) except -1:
    """Copy entries, with an empty one for each (position, column, key), and move the offsets."""
    cdef Py_ssize_t width = 8 * cells.shape[1], n_added, at, copied = 0, column, j
    cdef int64_t key
    for n_added in range(len(new) + 1):
        at = new[n_added][0] if n_added < len(new) else known.shape[0]
        memcpy(&keys[copied + n_added], &known[copied], 8 * (at - copied))
        memcpy(&out[copied + n_added, 0], &cells[copied, 0], width * (at - copied))
        copied = at
        if n_added < len(new):
            _, column, key = new[n_added]
            keys[at + n_added] = key
            memset(&out[at + n_added, 0], 0, width)
            for j in range(column + 1, offsets.shape[0]):
                offsets[j] += 1
    return 0
