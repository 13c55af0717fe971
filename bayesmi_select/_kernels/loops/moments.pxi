# The exact moments of the information in complete crosstabs, and decisions from moments.
#
# docs/mathematics.md has the formulas, and special.pxi the functions in them. `upper` is the
# largest value that the information can take: the log of the shorter side, without its empty sums.

cdef double NEGLIGIBLE_COUNT = portable.moments.NEGLIGIBLE_COUNT
cdef double LARGEST_BETA_SHAPE = portable.moments.LARGEST_BETA_SHAPE

cdef enum:
    MOMENTS_COST = 128  # about the nanoseconds that a cell takes


cdef struct Moments:
    double mean
    double variance
    double upper


cdef inline void sum_margins(const double* cells, Py_ssize_t height, Py_ssize_t width,
                             double* row_sums, double* column_sums) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(width):
        column_sums[j] = 0
    for i in range(height):
        row_sums[i] = 0
        for j in range(width):
            row_sums[i] += cells[i * width + j]
            column_sums[j] += cells[i * width + j]


cdef int complete_moments(const double* cells, Py_ssize_t height, Py_ssize_t width, double* scratch,
                          Moments* out) except -1 nogil:
    """Find the moments of one crosstab, whose cells include the prior."""
    cdef double* mean_logs = scratch  # (height, width), the l_ij of the formulas
    cdef double* column_sums = mean_logs + height * width
    cdef double* column_excess = column_sums + width
    cdef double* row_sums = column_excess + width
    cdef double total = 0, mean = 0, variance = 0, cell, ratio, log_ratio, excess, last_cell = -1
    cdef Py_ssize_t i, j, k, filled_height = 0, filled_width = 0
    cdef Special of_total, of_margin, of_cell = Special(0, 0)

    sum_margins(cells, height, width, row_sums, column_sums)
    for i in range(height):
        filled_height += row_sums[i] > 0
    for j in range(width):
        total += column_sums[j]
        filled_width += column_sums[j] > 0
    if min(filled_height, filled_width) < 2:
        out[0] = Moments(0, 0, 0)
        return 0

    # One pass finds the mean, and the series R of the variance.
    of_total = special_at(total)
    variance -= of_total.own_series
    for j in range(width):
        of_margin = special_at(column_sums[j])
        column_excess[j] = of_margin.excess - of_total.excess
        variance -= of_margin.own_series
    for i in range(height):
        heed_signals(i * width, width, MOMENTS_COST)
        of_margin = special_at(row_sums[i])
        variance -= of_margin.own_series
        for j in range(width):
            k = i * width + j
            cell = cells[k]
            if cell == 0:
                mean_logs[k] = 0
                mean += row_sums[i] * (column_sums[j] / total)
                continue
            if cell != last_cell:  # a sparse crosstab has long runs that hold the prior alone
                of_cell, last_cell = special_at(cell), cell
            ratio = cell * total / (row_sums[i] * column_sums[j])
            log_ratio = log(ratio)
            excess = of_cell.excess - of_margin.excess - column_excess[j]
            mean_logs[k] = log_ratio + excess
            # The term in the ratio sums to 0, and keeps the logs from cancelling each other.
            mean += cell * (log_ratio - (ratio - 1) / ratio + excess)
            variance += of_cell.own_series + 2 * shared_series(row_sums[i], column_sums[j], cell)
    mean /= total
    for k in range(height * width):
        variance += cells[k] * (mean_logs[k] - mean) * (mean_logs[k] - mean)

    out.upper = log(<double>min(filled_height, filled_width))
    out.mean = min(max(mean, 0), out.upper)
    out.variance = min(max(variance / total / (total + 1), 0), out.upper * out.upper)
    return 0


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
            # Cantelli's inequality decides unless the threshold is within so many deviations.
            if max(distance / reach, distance * -reach) <= sqrt(variance[t]):
                is_plain &= (mean[t] * room / LARGEST_BETA_SHAPE < variance[t] < mean[t] * room / 2
                             and threshold <= upper[t])
                scale = (mean[t] * room / variance[t] - 1) / upper[t]
                # The two shapes of the Beta fit, and the threshold on its scale.
                arguments[0, n_near] = mean[t] * scale
                arguments[1, n_near] = room * scale
                arguments[2, n_near] = threshold / upper[t]
                near[n_near] = t
                n_near += 1
    return decisions, positions[:n_near], result[:, :n_near] if is_plain else None
