cdef double NEGLIGIBLE_COUNT = portable.moments.NEGLIGIBLE_COUNT
cdef double LARGEST_BETA_SHAPE = portable.moments.LARGEST_BETA_SHAPE


cdef void crosstab_moments(const double* data, Py_ssize_t height, Py_ssize_t width, double prior,
                        double* scratch, double* out, Py_ssize_t stride) noexcept nogil:
    cdef double* cells = scratch
    cdef double* logs = cells + height * width
    cdef double* columns = logs + height * width
    cdef double* column_excess = columns + width
    cdef double* rows = column_excess + width
    cdef double total = 0, mean = 0, variance = 0, cell, ratio, log_ratio, excess, upper
    cdef Py_ssize_t i, j, k, filled_rows = 0, filled_columns = 0
    cdef Special of_total, of_margin, of_cell

    for j in range(width):
        columns[j] = 0
    for i in range(height):
        rows[i] = 0
        for j in range(width):
            k = i * width + j
            cells[k] = data[k] + prior if data[k] + prior >= NEGLIGIBLE_COUNT else 0
            rows[i] += cells[k]
            columns[j] += cells[k]
        filled_rows += rows[i] > 0
    for j in range(width):
        total += columns[j]
        filled_columns += columns[j] > 0
    if min(filled_rows, filled_columns) < 2:
        return

    of_total = special_at(total)
    variance -= of_total.own_series
    for j in range(width):
        of_margin = special_at(columns[j])
        column_excess[j] = of_margin.excess - of_total.excess
        variance -= of_margin.own_series
    for i in range(height):
        of_margin = special_at(rows[i])
        variance -= of_margin.own_series
        for j in range(width):
            k = i * width + j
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
    for k in range(height * width):
        variance += cells[k] * (logs[k] - mean) * (logs[k] - mean)

    upper = log(<double>min(filled_rows, filled_columns))
    out[0] = min(max(mean, 0), upper)
    out[stride] = min(max(variance / total / (total + 1), 0), upper * upper)
    out[2 * stride] = upper


def exact_moments(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                  double per_cell, double per_crosstab):
    cdef Py_ssize_t n_crosstabs = offsets.shape[0] - 1, width = cells.shape[1], t, height
    cdef Py_ssize_t longest = check_offsets(offsets, cells.shape[0])
    result = np.zeros((3, n_crosstabs))
    cdef double[:, ::1] moments = result
    cdef double[::1] scratch = np.empty(2 * (longest + 1) * (width + 1))
    with nogil:
        for t in range(n_crosstabs):
            height = offsets[t + 1] - offsets[t]
            if height > 1 and width > 1:
                crosstab_moments(&cells[offsets[t], 0], height, width,
                              per_cell + per_crosstab / (height * width),
                              &scratch[0], &moments[0, t], n_crosstabs)
    return result


def screen(const double[:] mean, const double[:] variance, const double[:] upper,
           double threshold, double probability):
    cdef Py_ssize_t n_crosstabs = mean.shape[0], t, n_near = 0
    cdef double reach = sqrt(probability / (1 - probability)), distance, room, scale
    cdef bint is_plain = True
    require(variance.shape[0] == upper.shape[0] == n_crosstabs, "length")
    decisions, positions = np.empty(n_crosstabs, bool), np.empty(n_crosstabs, np.intp)
    result = np.empty((3, n_crosstabs))
    cdef uint8_t[::1] above = decisions
    cdef Py_ssize_t[::1] near = positions
    cdef double[:, ::1] arguments = result
    with nogil:
        for t in range(n_crosstabs):
            distance, room = mean[t] - threshold, upper[t] - mean[t]
            above[t] = distance > 0
            if max(distance / reach, distance * -reach) <= sqrt(variance[t]):
                is_plain &= (mean[t] * room / LARGEST_BETA_SHAPE < variance[t] < mean[t] * room / 2
                             and threshold <= upper[t])
                scale = (mean[t] * room / variance[t] - 1) / upper[t]
                arguments[0, n_near] = mean[t] * scale
                arguments[1, n_near] = room * scale
                arguments[2, n_near] = threshold / upper[t]
                near[n_near] = t
                n_near += 1
    return decisions, positions[:n_near], result[:, :n_near] if is_plain else None
