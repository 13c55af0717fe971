# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The kernels in Cython. `portable` documents them.

Cython's own bounds checks are off, so each function checks its shapes and indices itself.
"""

from cpython.dict cimport PyDict_GetItemWithError
from cpython.object cimport PyObject
from libc.math cimport log, sqrt
from libc.stdint cimport (
    int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
)

import numpy as np

from . import portable, special

cdef extern from *:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) noexcept nogil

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

cdef enum:
    TABLE_SIZE = 4096

cdef int64_t LARGEST_NUMBER_KEY = portable.LARGEST_NUMBER_KEY
cdef double NEGLIGIBLE_COUNT = portable.NEGLIGIBLE_COUNT
cdef double LARGEST_BETA_SHAPE = portable.LARGEST_BETA_SHAPE
cdef double ASYMPTOTIC_FROM = special.ASYMPTOTIC_FROM
cdef double TOLERANCE = special.TOLERANCE
cdef int MAX_TERMS = special.MAX_TERMS

# The digamma table, and its companion, for whole counts.
cdef double[::1] EXCESS = special.digamma_excess(np.arange(TABLE_SIZE, dtype=float))
cdef double[::1] OWN_SERIES = special.own_series(np.arange(TABLE_SIZE, dtype=float))
cdef double[::1] STEP = np.array([(k - 1.0) ** 2 / (k + 1.0) for k in range(MAX_TERMS + 1)])


cdef int require(bint holds, str what) except -1:
    if not holds:
        raise ValueError(f"A {what} is out of range.")
    return 0


cdef int check_rows(const int32_t[::1] classes, const double[::1] weights,
                    Py_ssize_t n_rows, Py_ssize_t n_classes) except -1:
    cdef Py_ssize_t i
    cdef bint valid = True
    require(classes.shape[0] == n_rows and (weights is None or weights.shape[0] == n_rows), "length")
    with nogil:
        for i in range(n_rows):
            valid &= 0 <= classes[i] < n_classes
    return require(valid, "class")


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


def factorize(values):
    cdef dict known = {}
    cdef Py_ssize_t i
    cdef PyObject* code
    values = np.ascontiguousarray(values, dtype=object)
    # A memoryview of objects cannot be read-only, and the caller's array may be.
    cdef PyObject** objects = <PyObject**><size_t>values.__array_interface__["data"][0]
    result = np.empty(values.size, np.intp)
    cdef Py_ssize_t[::1] codes = result
    for i in range(codes.shape[0]):
        value = <object>objects[i]
        code = PyDict_GetItemWithError(known, value)
        codes[i] = known.setdefault(value, len(known)) if code == NULL else <object>code
    return result, list(known)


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


cdef Py_ssize_t check_offsets(const Py_ssize_t[::1] offsets, Py_ssize_t n_items) except -1:
    """Return the length of the longest segment."""
    cdef Py_ssize_t i, longest = 0
    cdef bint valid = offsets.shape[0] > 0 and offsets[0] >= 0
    for i in range(offsets.shape[0] - 1):
        valid &= offsets[i] <= offsets[i + 1] <= n_items
        longest = max(longest, offsets[i + 1] - offsets[i])
    require(valid, "offset")
    return longest


def find_levels(const int64_t[:, :] keys, const Py_ssize_t[::1] columns,
                const Py_ssize_t[::1] offsets, const int64_t[::1] known,
                const int64_t[::1] masks, const uint8_t[::1] intervals):
    cdef Py_ssize_t i, j, column, found, size, half
    cdef int64_t key
    cdef bint is_number, valid = True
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
                column, key = columns[j], keys[i, j]
                is_number = key <= LARGEST_NUMBER_KEY
                if is_number:
                    key &= masks[column]
                found = offsets[column]
                size = offsets[column + 1] - found
                while size > 1:
                    half = size >> 1
                    found += half if known[found + half] <= key else 0
                    size -= half
                if size and (known[found] == key
                             or (is_number and intervals[column] and known[found] < key)):
                    levels[i, j] = found
                else:
                    levels[i, j] = -1
    return result


def sum_levels(const Py_ssize_t[:, :] levels, const double[:, ::1] table):
    cdef Py_ssize_t i, j, c, level
    cdef bint valid = True
    result = np.zeros((levels.shape[0], table.shape[1]))
    cdef double[:, ::1] sums = result
    with nogil:
        for i in range(levels.shape[0]):
            for j in range(levels.shape[1]):
                level = levels[i, j]
                if 0 <= level < table.shape[0]:
                    for c in range(table.shape[1]):
                        sums[i, c] += table[level, c]
                elif level != -1:
                    valid = False
    require(valid, "level")
    return result


def log_chances(const double[:, ::1] cells, const Py_ssize_t[::1] offsets, double alpha):
    cdef Py_ssize_t t, i, c
    cdef double total
    check_offsets(offsets, cells.shape[0])
    result = np.zeros((cells.shape[0], cells.shape[1]))
    cdef double[:, ::1] logs = result
    with nogil:
        for t in range(offsets.shape[0] - 1):
            for c in range(cells.shape[1]):
                total = 0
                for i in range(offsets[t], offsets[t + 1]):
                    total += cells[i, c] + alpha
                for i in range(offsets[t], offsets[t + 1]):
                    logs[i, c] = log((cells[i, c] + alpha) / total)
    return result


cdef struct Special:
    double excess
    double own_series


cdef inline Special special_at(double x) noexcept nogil:
    """Return `digamma_excess` and `own_series`, which share their recurrence."""
    cdef double y = x, inverse, square, harmonic = 0, squares = 0, bernoulli
    cdef Special result
    if 0 <= x < TABLE_SIZE and x == <int>x:
        return Special(EXCESS[<int>x], OWN_SERIES[<int>x])
    while y < ASYMPTOTIC_FROM:
        y += 1
        inverse = 1 / y
        harmonic += inverse
        squares += inverse * inverse
    inverse = 1 / y
    square = inverse * inverse
    result.excess = inverse / 2 - square * (1. / 12 - square * (1. / 120 - square * (
        1. / 252 - square * (1. / 240 - square * (1. / 132 - square * 691. / 32760)))))
    inverse = 1 / (y + 1)
    square = inverse * inverse
    bernoulli = square * (1. / 6 - square * (1. / 30 - square * (1. / 42 - square * (
        1. / 30 - square * (5. / 66 - square * (691. / 2730 - square * 7. / 6))))))
    if y == x:
        result.own_series = x * (inverse / 2 + bernoulli)
    else:
        result.excess += log(y / x) - harmonic
        squares += inverse * (1 + inverse / 2 + bernoulli)  # now trigamma(x + 1)
        result.own_series = x * ((x + 1) * squares - 1)
    return result


cdef inline double shared_series(double row, double column, double cell) noexcept nogil:
    cdef double term = cell / (row + 1) * (cell + 1) / (2 * (column + 1)), total = term
    cdef double ratio
    cdef int k
    for k in range(2, MAX_TERMS):
        term *= (cell + k) * STEP[k] / ((row + k) * (column + k))
        total += term
        if not term * k > TOLERANCE * total:
            return total
    ratio = (cell + MAX_TERMS) * STEP[MAX_TERMS] / ((row + MAX_TERMS) * (column + MAX_TERMS))
    return total + term * ratio / (1 - ratio) * (1 + 1 / (2 + row + column - cell))


cdef void table_moments(const double* data, Py_ssize_t n_rows, Py_ssize_t n_columns, double prior,
                        double* scratch, double* out, Py_ssize_t stride) noexcept nogil:
    cdef double* cells = scratch
    cdef double* logs = cells + n_rows * n_columns
    cdef double* columns = logs + n_rows * n_columns
    cdef double* column_excess = columns + n_columns
    cdef double* rows = column_excess + n_columns
    cdef double total = 0, mean = 0, variance = 0, cell, ratio, log_ratio, excess, upper
    cdef Py_ssize_t i, j, k, filled_rows = 0, filled_columns = 0
    cdef Special of_total, of_margin, of_cell

    for j in range(n_columns):
        columns[j] = 0
    for i in range(n_rows):
        rows[i] = 0
        for j in range(n_columns):
            k = i * n_columns + j
            cells[k] = data[k] + prior if data[k] + prior >= NEGLIGIBLE_COUNT else 0
            rows[i] += cells[k]
            columns[j] += cells[k]
        filled_rows += rows[i] > 0
    for j in range(n_columns):
        total += columns[j]
        filled_columns += columns[j] > 0
    if min(filled_rows, filled_columns) < 2:
        return

    of_total = special_at(total)
    variance -= of_total.own_series
    for j in range(n_columns):
        of_margin = special_at(columns[j])
        column_excess[j] = of_margin.excess - of_total.excess
        variance -= of_margin.own_series
    for i in range(n_rows):
        of_margin = special_at(rows[i])
        variance -= of_margin.own_series
        for j in range(n_columns):
            k = i * n_columns + j
            cell = cells[k]
            if cell == 0:
                logs[k] = 0
                mean += rows[i] * (columns[j] / total)
                continue
            of_cell = special_at(cell)
            ratio = cell * total / (rows[i] * columns[j])
            log_ratio = log(ratio)
            excess = of_cell.excess - of_margin.excess - column_excess[j]
            logs[k] = log_ratio + excess
            mean += cell * (log_ratio - (ratio - 1) / ratio + excess)
            variance += of_cell.own_series + 2 * shared_series(rows[i], columns[j], cell)
    mean /= total
    for k in range(n_rows * n_columns):
        variance += cells[k] * (logs[k] - mean) * (logs[k] - mean)

    upper = log(<double>min(filled_rows, filled_columns))
    out[0] = min(max(mean, 0), upper)
    out[stride] = min(max(variance / total / (total + 1), 0), upper * upper)
    out[2 * stride] = upper


def exact_moments(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                  double per_cell, double per_table):
    cdef Py_ssize_t n_tables = offsets.shape[0] - 1, n_columns = cells.shape[1], t, n_rows
    cdef Py_ssize_t longest = check_offsets(offsets, cells.shape[0])
    result = np.zeros((3, n_tables))
    cdef double[:, ::1] moments = result
    cdef double[::1] scratch = np.empty(2 * (longest + 1) * (n_columns + 1))
    with nogil:
        for t in range(n_tables):
            n_rows = offsets[t + 1] - offsets[t]
            if n_rows > 1 and n_columns > 1:
                table_moments(&cells[offsets[t], 0], n_rows, n_columns,
                              per_cell + per_table / (n_rows * n_columns),
                              &scratch[0], &moments[0, t], n_tables)
    return result


def screen(const double[:] mean, const double[:] variance, const double[:] upper,
           double threshold, double probability):
    cdef Py_ssize_t n_tables = mean.shape[0], t, n_near = 0
    cdef double reach = sqrt(probability / (1 - probability)), gap, room, scale
    cdef bint is_plain = True
    require(variance.shape[0] == upper.shape[0] == n_tables, "length")
    decisions, positions = np.empty(n_tables, bool), np.empty(n_tables, np.intp)
    result = np.empty((3, n_tables))
    cdef uint8_t[::1] above = decisions
    cdef Py_ssize_t[::1] near = positions
    cdef double[:, ::1] arguments = result
    with nogil:
        for t in range(n_tables):
            gap, room = mean[t] - threshold, upper[t] - mean[t]
            above[t] = gap > 0
            if max(gap / reach, gap * -reach) <= sqrt(variance[t]):
                is_plain &= (mean[t] * room / LARGEST_BETA_SHAPE < variance[t] < mean[t] * room / 2
                             and threshold <= upper[t])
                scale = (mean[t] * room / variance[t] - 1) / upper[t]
                arguments[0, n_near] = mean[t] * scale
                arguments[1, n_near] = room * scale
                arguments[2, n_near] = threshold / upper[t]
                near[n_near] = t
                n_near += 1
    return decisions, positions[:n_near], result[:, :n_near] if is_plain else None
