# Looking up objects, keys and levels.

cdef object is_plain_number = portable.lookup.is_plain_number


def factorize(values):
    cdef dict known = {}
    cdef Py_ssize_t i, slot
    cdef PyObject* code
    # Equal cells are mostly one object, which its address finds in a quarter of the time that a
    # dictionary takes. So the latest object at each ten-bit hash of an address is remembered.
    cdef PyObject* recent[1024]
    cdef Py_ssize_t recent_codes[1024]
    memset(recent, 0, sizeof(recent))
    values = np.ascontiguousarray(values, dtype=object)
    # A memoryview of objects cannot be read-only, and the caller's array may be.
    cdef PyObject** objects = <PyObject**><size_t>values.__array_interface__["data"][0]
    result = np.empty(values.size, np.intp)
    cdef Py_ssize_t[::1] codes = result
    for i in range(codes.shape[0]):
        slot = <uint64_t><size_t>objects[i] * GOLDEN >> (64 - 10)
        if recent[slot] != objects[i]:
            value = <object>objects[i]
            code = PyDict_GetItemWithError(known, value)
            if code == NULL:
                recent_codes[slot] = known.setdefault(value, len(known))
            else:
                recent_codes[slot] = <object>code
            recent[slot] = objects[i]
        codes[i] = recent_codes[slot]
    return result, list(known)


def familiar_keys(list rows, const Py_ssize_t[::1] columns, dict known):
    cdef Py_ssize_t i, j
    cdef double number
    cdef list row
    result = np.empty((len(rows), columns.shape[0]), np.int64)
    cdef int64_t[:, ::1] keys = result
    for i, row in enumerate(rows):
        for j in range(columns.shape[0]):
            require(0 <= columns[j] < len(row), "column index")
            value = row[columns[j]]
            if not isinstance(value, float):
                try:
                    key = known.get(value)
                except TypeError:
                    return None
                if key is not None:
                    keys[i, j] = key
                    continue
                if not is_plain_number(value):
                    return None
            number = value
            keys[i, j] = number_key(number) if number == number else MISSING
    return result


cdef inline int64_t masked_key(int64_t key, int64_t mask) noexcept nogil:
    """Drop the low bits of a number's key, and leave any other key whole."""
    return key & mask if key <= LARGEST_NUMBER_KEY else key


cdef inline Py_ssize_t last_not_above(const int64_t* known, Py_ssize_t size,
                                      int64_t key) noexcept nogil:
    """Return the position of the last sorted key that is not above `key`, or 0 if none is."""
    cdef Py_ssize_t found = 0, half
    while size > 1:
        half = size >> 1
        found += half if known[found + half] <= key else 0
        size -= half
    return found


def find_levels(const int64_t[:, :] keys, const Py_ssize_t[::1] columns,
                const Py_ssize_t[::1] offsets, const int64_t[::1] known,
                const int64_t[::1] masks, const uint8_t[::1] intervals):
    cdef Py_ssize_t i, j, column, found, size
    cdef int64_t key
    cdef bint takes_lower, valid = True
    require(columns.shape[0] == keys.shape[1], "length")
    require(masks.shape[0] == intervals.shape[0] == offsets.shape[0] - 1, "length")
    for j in range(columns.shape[0]):
        column = columns[j]
        valid &= (0 <= column < masks.shape[0]
                  and 0 <= offsets[column] <= offsets[column + 1] <= known.shape[0])
    require(valid, "column index")
    result = np.empty((keys.shape[0], keys.shape[1]), np.intp)
    cdef Py_ssize_t[:, ::1] levels = result
    with nogil:
        for i in range(keys.shape[0]):
            for j in range(keys.shape[1]):
                column = columns[j]
                key = masked_key(keys[i, j], masks[column])
                takes_lower = intervals[column] and key <= LARGEST_NUMBER_KEY
                size = offsets[column + 1] - offsets[column]
                found = offsets[column] + last_not_above(&known[offsets[column]], size, key)
                if size and (known[found] == key or (takes_lower and known[found] < key)):
                    levels[i, j] = found
                else:
                    levels[i, j] = -1
    return result


def sum_levels(const Py_ssize_t[:, :] levels, const double[:, ::1] terms):
    cdef Py_ssize_t i, j, c, level
    cdef bint valid = True
    result = np.zeros((levels.shape[0], terms.shape[1]))
    cdef double[:, ::1] sums = result
    with nogil:
        for i in range(levels.shape[0]):
            for j in range(levels.shape[1]):
                level = levels[i, j]
                if 0 <= level < terms.shape[0]:
                    for c in range(terms.shape[1]):
                        sums[i, c] += terms[level, c]
                elif level != -1:
                    valid = False
    require(valid, "level")
    return result


def log_chances(const double[:, ::1] cells, const Py_ssize_t[::1] offsets, double alpha):
    cdef Py_ssize_t column, level, c
    cdef double total
    check_offsets(offsets, cells.shape[0])
    result = np.zeros((cells.shape[0], cells.shape[1]))
    cdef double[:, ::1] logs = result
    with nogil:
        for column in range(offsets.shape[0] - 1):
            for c in range(cells.shape[1]):
                total = 0
                for level in range(offsets[column], offsets[column + 1]):
                    total += cells[level, c] + alpha
                for level in range(offsets[column], offsets[column + 1]):
                    logs[level, c] = log((cells[level, c] + alpha) / total)
    return result
