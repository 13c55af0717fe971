# What the loops share: keys, hashing, checks of their arguments, and heeding Ctrl-C.
#
#   key      a 64-bit integer that sorts as the number that it stands for; see `_keys.numbers`
#   offsets  where each segment of a flat array starts, and last where the final one ends
#   scratch  memory that the caller lends to a function that runs without the GIL

from cpython.exc cimport PyErr_CheckSignals

cdef extern from *:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) noexcept nogil

cdef int64_t LARGEST_NUMBER_KEY = numbers.INFINITY
cdef int64_t MISSING = numbers.MISSING
cdef int64_t LOWEST_KEY = numbers.LOWEST_KEY
cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15  # multiplying by it spreads keys over the high bits


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits


cdef inline uint64_t mixed(uint64_t state, double value) noexcept nogil:
    """Return the state of a hash after one more value. Its high bits are the good ones."""
    state ^= bits_of(value)
    return (state ^ state >> 32) * GOLDEN


cdef inline int64_t number_key(double value) noexcept nogil:
    cdef int64_t bits = <int64_t>bits_of(value), sign = bits >> 63
    return ((bits & <int64_t>0x7FFFFFFFFFFFFFFF) ^ sign) - sign


cdef inline double key_value(int64_t key) noexcept nogil:
    cdef int64_t magnitude = -key if key < 0 else key
    cdef double value
    memcpy(&value, &magnitude, 8)
    return -value if key < 0 else value


cdef inline bint has_fraction(double value) noexcept nogil:
    return value != <int64_t>value if fabs(value) < 9e15 else fabs(value) == INFINITY


cdef inline double divide(double numerator, double denominator) noexcept nogil:
    return numerator / denominator if denominator > 0 else 0


cdef inline int heed_signals(int64_t n_done, int64_t n_next, int64_t cost) except -1 nogil:
    """Let Python act on Ctrl-C, about once in a tenth of a second of a loop.

    The loop has done `n_done` items and is about to do `n_next`, of about `cost` nanoseconds each.
    """
    if (n_done * cost) >> 27 != ((n_done + n_next) * cost) >> 27:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef int require(bint holds, str what) except -1:
    if not holds:
        raise ValueError(f"A {what} is out of range.")
    return 0


cdef int check_rows(const int32_t[::1] classes, const double[::1] weights,
                    Py_ssize_t n_rows, Py_ssize_t n_classes) except -1:
    cdef Py_ssize_t i
    cdef bint valid = True
    require(classes.shape[0] == n_rows and (weights is None or weights.shape[0] == n_rows),
            "length")
    with nogil:
        for i in range(n_rows):
            valid &= 0 <= classes[i] < n_classes
    return require(valid, "class")


cdef Py_ssize_t check_offsets(const Py_ssize_t[::1] offsets, Py_ssize_t n_items) except -1:
    """Return the length of the longest segment."""
    cdef Py_ssize_t i, longest = 0
    cdef bint valid = offsets.shape[0] > 0 and offsets[0] >= 0
    for i in range(offsets.shape[0] - 1):
        valid &= offsets[i] <= offsets[i + 1] <= n_items
        longest = max(longest, offsets[i + 1] - offsets[i])
    require(valid, "offset")
    return longest


cdef Py_ssize_t check_crosstabs(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                                const double[::1] row_only,
                                const double[:, ::1] column_only) except -1:
    """Return the height of the tallest crosstab."""
    require(row_only is None or row_only.shape[0] == cells.shape[0], "length")
    require(column_only is None or (column_only.shape[0] == offsets.shape[0] - 1
                                    and column_only.shape[1] == cells.shape[1]), "length")
    return check_offsets(offsets, cells.shape[0])


# These two give NULL for an array that is None.
cdef inline const double* item_of(const double[::1] values, Py_ssize_t i) noexcept nogil:
    if values is None:
        return NULL
    return &values[i]


cdef inline const double* row_of(const double[:, ::1] values, Py_ssize_t i) noexcept nogil:
    if values is None:
        return NULL
    return &values[i, 0]


cdef int bits_for(Py_ssize_t n_keys) noexcept nogil:
    """Return the log of the size of a hash table that is at most a quarter full."""
    cdef int bits = 4
    while (<Py_ssize_t>1 << bits) < 4 * n_keys:
        bits += 1
    return bits
