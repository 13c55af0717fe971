# A hash table of keys, with open addressing. No number has the key 0x7FFF..., which marks a gap.
cdef struct KeySet:
    int64_t* slots
    int bits


cdef int bits_for(Py_ssize_t n_keys) noexcept nogil:
    """Return the size of a table so empty that a search seldom takes a second step."""
    cdef int bits = 4
    while (<Py_ssize_t>1 << bits) < 4 * n_keys:
        bits += 1
    return bits


cdef inline void clear(KeySet keys) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t gap = MISSING
    for i in range(<Py_ssize_t>1 << keys.bits):
        keys.slots[i] = gap


cdef inline Py_ssize_t slot_for(KeySet keys, int64_t key, int shift) noexcept nogil:
    cdef uint64_t slot = <uint64_t>(key >> shift)
    slot = (slot ^ slot >> 32) * GOLDEN >> (64 - keys.bits)
    while keys.slots[slot] != key and keys.slots[slot] != MISSING:
        slot = (slot + 1) & ((<uint64_t>1 << keys.bits) - 1)
    return slot


cdef Py_ssize_t refill(KeySet keys, const int64_t* found, Py_ssize_t n_found, int shift,
                       Py_ssize_t capacity, int64_t* kept) noexcept nogil:
    """Put the buckets of some keys in the set and in `kept`; stop once they pass the capacity."""
    cdef Py_ssize_t i, slot, n_kept = 0
    cdef int64_t key
    clear(keys)
    for i in range(n_found):
        key = found[i] & <int64_t>(~<uint64_t>0 << shift)
        slot = slot_for(keys, key, shift)
        if keys.slots[slot] != key:
            keys.slots[slot] = kept[n_kept] = key
            n_kept += 1
            if n_kept > capacity:
                break
    return n_kept


cdef int least_shift(KeySet keys, const int64_t* found, Py_ssize_t n_found, int too_few,
                     Py_ssize_t capacity, int64_t* scratch) noexcept nogil:
    cdef int enough = 63, trial
    while enough - too_few > 1:
        # Once some bits are gone, one more is mostly enough.
        trial = too_few + 1 if too_few >= 44 else (too_few + enough) // 2
        if refill(keys, found, n_found, trial, capacity, scratch) > capacity:
            too_few = trial
        else:
            enough = trial
    return enough


def take_columns(const value_t[:, :] values, const Py_ssize_t[::1] columns):
    cdef Py_ssize_t n_rows = values.shape[0], first, i, j
    for j in range(columns.shape[0]):
        require(0 <= columns[j] < values.shape[1], "column index")
    result = np.empty((columns.shape[0], n_rows))
    cdef double[:, ::1] out = result
    with nogil:
        for first in range(0, n_rows, 128):
            for j in range(columns.shape[0]):
                for i in range(first, min(first + 128, n_rows)):
                    out[j, i] = values[i, columns[j]]
    return result


def find_buckets(const double[:, ::1] values, Py_ssize_t capacity):
    cdef Py_ssize_t n_columns = values.shape[0], n_rows = values.shape[1], i, j, slot, n_found
    cdef Py_ssize_t room = min(n_rows, 2 * capacity)
    cdef int shift
    cdef int64_t key, mask
    cdef double value
    cdef bint fraction, gap
    require(capacity >= 2, "capacity")
    result = np.full((n_columns, min(n_rows, capacity) + 1), MISSING, np.int64)
    dropped, known = np.empty(n_columns, np.uint8), np.empty((2, n_columns), bool)
    cdef int64_t[:, ::1] out = result
    cdef uint8_t[::1] shifts = dropped
    cdef uint8_t[:, ::1] facts = known
    cdef int64_t[::1] slots = np.empty(<Py_ssize_t>1 << bits_for(room), np.int64)
    cdef int64_t[::1] found = np.empty(room + 1, np.int64)
    cdef KeySet keys = KeySet(&slots[0], bits_for(room))
    with nogil:
        for j in range(n_columns):
            clear(keys)
            n_found, shift, mask, fraction, gap = 0, 0, -1, False, False
            for i in range(n_rows):
                value = values[j, i]
                if value != value:
                    gap = True
                else:
                    fraction = fraction or has_fraction(value)
                    key = number_key(value) & mask
                    slot = slot_for(keys, key, shift)
                    if keys.slots[slot] != key:
                        keys.slots[slot] = found[n_found] = key
                        n_found += 1
                if n_found > capacity and (n_found == room or i == n_rows - 1):
                    shift = least_shift(keys, &found[0], n_found, shift, capacity, &out[j, 0])
                    mask = <int64_t>(~<uint64_t>0 << shift)
                    n_found = refill(keys, &found[0], n_found, shift, capacity, &found[0])
            for i in range(out.shape[1]):
                out[j, i] = found[i] if i < n_found else MISSING
            shifts[j], facts[0, j], facts[1, j] = shift, fraction, gap
    return result, dropped, known


def count_buckets(const double[:, ::1] values, const Py_ssize_t[::1] offsets,
                  const int64_t[::1] known, const int64_t[::1] masks, const int32_t[::1] classes,
                  const double[::1] weights, double[:, ::1] out):
    cdef Py_ssize_t n_rows = values.shape[1], i, j, slot, entry, gaps
    cdef int bits = bits_for(2 * check_offsets(offsets, known.shape[0])), shift
    cdef int64_t key, mask
    cdef double value
    cdef bint weighted = weights is not None, valid = True
    require(values.shape[0] == masks.shape[0] == offsets.shape[0] - 1
            and out.shape[0] == known.shape[0], "length")
    check_rows(classes, weights, n_rows, out.shape[1])
    cdef int64_t[::1] slots = np.empty(<Py_ssize_t>1 << bits, np.int64)
    cdef Py_ssize_t[::1] entries = np.empty(<Py_ssize_t>1 << bits, np.intp)
    cdef KeySet keys = KeySet(&slots[0], bits)
    with nogil:
        for j in range(values.shape[0]):
            clear(keys)
            mask, shift, gaps = masks[j], 0, -1
            while shift < 63 and not mask >> shift & 1:
                shift += 1
            for entry in range(offsets[j], offsets[j + 1]):
                if known[entry] == MISSING:
                    gaps = entry
                else:
                    slot = slot_for(keys, known[entry], shift)
                    keys.slots[slot], entries[slot] = known[entry], entry
            for i in range(n_rows):
                value, entry = values[j, i], gaps
                if value == value:
                    key = number_key(value) & mask
                    slot = slot_for(keys, key, shift)
                    entry = entries[slot] if keys.slots[slot] == key else -1
                if entry < 0:
                    valid = False
                else:
                    out[entry, classes[i]] += weights[i] if weighted else 1
    require(valid, "key")
