# Counting numbers in buckets; portable/buckets.py documents the functions. A column is counted in
# one pass through a hash table. Whenever that fills up, more low bits are dropped from its keys.


# The buckets of one column, numbered from 1 as they come, and found through a hash table.
cdef struct Buckets:
    uint16_t* slots  # so many that a search seldom takes a second step; 0 marks a free one
    int bits
    int64_t* keys
    Py_ssize_t size
    int shift


cdef inline void restart(Buckets* buckets, int shift) noexcept nogil:
    memset(buckets.slots, 0, <size_t>2 << buckets.bits)
    buckets.size, buckets.shift = 0, shift


cdef inline Py_ssize_t bucket_of(Buckets* buckets, int64_t key) noexcept nogil:
    """Return the number of a key's bucket, which is added if it is new."""
    cdef int64_t kept = key >> buckets.shift
    cdef uint64_t slot = <uint64_t>kept * GOLDEN >> (64 - buckets.bits)
    cdef Py_ssize_t number = buckets.slots[slot]
    while buckets.keys[number] != kept:  # the key of number 0 is one that no number has
        if number == 0:
            buckets.size += 1
            buckets.slots[slot], buckets.keys[buckets.size] = buckets.size, kept
            return buckets.size
        slot = (slot + 1) & ((<uint64_t>1 << buckets.bits) - 1)
        number = buckets.slots[slot]
    return number


cdef bint fit_in(Buckets* coarse, const int64_t* keys, Py_ssize_t n_keys, int shift,
                 Py_ssize_t capacity) noexcept nogil:
    """Tell whether some keys make few enough buckets once `shift` more bits are dropped."""
    cdef Py_ssize_t number
    restart(coarse, shift)
    for number in range(1, n_keys + 1):
        if bucket_of(coarse, keys[number]) > capacity:
            return False
    return True


cdef void coarsen(Buckets* buckets, int64_t* old_keys, Py_ssize_t capacity, double* counts,
                  Py_ssize_t n_classes) noexcept nogil:
    """Drop the fewest further bits that bring the buckets within the capacity."""
    cdef Py_ssize_t n_old = buckets.size, old, new, n_filled = 0, c
    cdef int shift = buckets.shift, too_few = 0, enough = 63 - shift, trial
    memcpy(old_keys, buckets.keys, 8 * (n_old + 1))
    while enough - too_few > 1:
        # Once some bits are gone, one or two more are mostly enough.
        trial = too_few + 1 if shift and too_few < 2 else (too_few + enough) // 2
        if fit_in(buckets, old_keys, n_old, trial, capacity):
            enough = trial
        else:
            too_few = trial
    restart(buckets, enough)
    for old in range(1, n_old + 1):
        new = bucket_of(buckets, old_keys[old])
        if new != old:  # it is lower, and its own counts have moved or are to stay
            for c in range(n_classes):
                counts[new * n_classes + c] += counts[old * n_classes + c]
                counts[old * n_classes + c] = 0
    buckets.shift = shift + enough


def count_buckets(const double[:, ::1] values, const int32_t[::1] classes,
                  const double[::1] weights, Py_ssize_t n_classes, Py_ssize_t capacity):
    cdef Py_ssize_t n_columns = values.shape[0], n_rows = values.shape[1]
    cdef Py_ssize_t i, j, n_entries = 0
    # Buckets may fill twice the capacity, so that they are seldom coarsened.
    cdef Py_ssize_t room = min(n_rows, 2 * capacity), most = n_columns * (min(n_rows, capacity) + 1)
    require(2 <= capacity < 2**15, "capacity")
    check_rows(classes, weights, n_rows, n_classes)
    offsets, keys = np.zeros(n_columns + 1, np.intp), np.empty(most, np.int64)
    cells, dropped = np.empty((most, n_classes)), np.empty(n_columns, np.uint8)
    fractions = np.empty(n_columns, bool)
    cdef Py_ssize_t[::1] ends = offsets
    cdef int64_t[::1] out_keys = keys
    cdef double[:, ::1] out = cells, scratch = np.zeros((room + 1, n_classes))
    cdef uint8_t[::1] shifts = dropped, has_fractions = fractions
    cdef uint16_t[::1] slots = np.empty(<Py_ssize_t>1 << bits_for(4 * room), np.uint16)
    found = np.full(room + 1, MISSING, np.int64)
    cdef int64_t[::1] bucket_keys = found, old_keys = found.copy()
    cdef Buckets buckets = Buckets(&slots[0], bits_for(4 * room), &bucket_keys[0], 0, 0)
    cdef double* counts = &scratch[0, 0]  # the missing value has number 0
    for j in range(n_columns):
        with nogil:
            restart(&buckets, 0)
            i = 0
            while i < n_rows:
                i = count_until_full(buckets, &buckets.size, room, &values[j, 0], i, n_rows,
                                     &classes[0], item_of(weights, 0), counts, n_classes)
                if buckets.size > capacity:
                    coarsen(&buckets, &old_keys[0], capacity, counts, n_classes)
            has_fractions[j] = any_fraction(&values[j, 0], n_rows)
        order = found[:buckets.size + 1].argsort()  # which puts the missing value last
        n_entries += write_entries(buckets, order, counts, n_classes, &out_keys[n_entries],
                                   &out[n_entries, 0])
        memset(counts, 0, 8 * n_classes * (buckets.size + 1))
        ends[j + 1], shifts[j] = n_entries, buckets.shift
    return offsets, keys[:n_entries], cells[:n_entries], dropped, fractions


cdef Py_ssize_t write_entries(Buckets buckets, const Py_ssize_t[::1] order, const double* counts,
                              Py_ssize_t n_classes, int64_t* keys, double* cells) noexcept:
    """Write the buckets in `order`, then any missing values, and return the number of entries."""
    cdef Py_ssize_t i, c
    for i in range(buckets.size):
        keys[i] = <uint64_t>buckets.keys[order[i]] << buckets.shift
        memcpy(cells + i * n_classes, counts + order[i] * n_classes, 8 * n_classes)
    for c in range(n_classes):
        if counts[c] > 0:
            keys[buckets.size] = MISSING
            memcpy(cells + buckets.size * n_classes, counts, 8 * n_classes)
            return buckets.size + 1
    return buckets.size


cdef bint any_fraction(const double* column, Py_ssize_t n_rows) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n_rows):
        if column[i] == column[i] and has_fraction(column[i]):
            return True
    return False


cdef inline Py_ssize_t count_until_full(Buckets buckets, Py_ssize_t* size, Py_ssize_t room,
                                        const double* column, Py_ssize_t i, Py_ssize_t n_rows,
                                        const int32_t* classes, const double* weights,
                                        double* counts, Py_ssize_t n_classes) noexcept nogil:
    """Count from row `i` on, and return the next. A copy of the buckets can stay in registers."""
    cdef Py_ssize_t number
    while i < n_rows and buckets.size < room:
        number = bucket_of(&buckets, number_key(column[i])) if column[i] == column[i] else 0
        counts[number * n_classes + classes[i]] += weights[i] if weights else 1
        i += 1
    size[0] = buckets.size
    return i
