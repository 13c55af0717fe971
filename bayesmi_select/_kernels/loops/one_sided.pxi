cdef double UNSUPPORTED = portable.one_sided.UNSUPPORTED


# As `_Rows` in the twin: the variable that is always seen runs along the rows.
cdef struct Rows:
    Py_ssize_t height
    Py_ssize_t width
    double total
    double* conditionals
    double* sizes
    double* observed
    double* columns
    double* column_variance
    double* strength


cdef inline double beta_strength(double mean, double variance) noexcept nogil:
    return max(divide(mean * (1 - mean), variance) - 1, 0)


cdef inline (double, double) beta_higher_moments(double mean, double strength) noexcept nogil:
    cdef double variance = mean * (1 - mean) / (strength + 1)
    cdef double third = 2 * (1 - 2 * mean) * variance / (strength + 2)
    return third, 3 * (mean * (1 - mean) * variance + (1 - 2 * mean) * third) / (strength + 3)


cdef inline double digamma(double x) noexcept nogil:
    x = max(x, 1e-100)
    return special_at(x).excess + log(x) - 1 / x


cdef void fit_columns(Rows rows) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double p, column, variance
    for j in range(rows.width):
        column = variance = 0
        for i in range(rows.height):
            column += rows.sizes[i] / rows.total * rows.conditionals[i * rows.width + j]
        for i in range(rows.height):
            p = rows.conditionals[i * rows.width + j]
            variance += rows.sizes[i] / rows.total * (
                (rows.sizes[i] + 1) * p * (1 - p) / (rows.observed[i] + 1) + (p - column) ** 2)
        rows.columns[j], rows.column_variance[j] = column, variance / (rows.total + 1)
        rows.strength[j] = beta_strength(column, rows.column_variance[j])


cdef double bias(Rows rows) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double result = 0, p, of_row
    for i in range(rows.height):
        of_row = special_at(rows.observed[i]).excess
        for j in range(rows.width):
            p = rows.conditionals[i * rows.width + j]
            result += rows.sizes[i] / rows.total * p * (
                special_at(p * rows.observed[i]).excess - of_row)
    for j in range(rows.width):
        result -= rows.columns[j] * (special_at(rows.columns[j] * rows.strength[j]).excess
                                     - special_at(rows.strength[j]).excess)
    return result


cdef double shape_correction(Rows rows) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double result = 0, scale = rows.total * (rows.total + 1) * (rows.total + 2)
    cdef double p, size, offset, variance, third, fourth, rise2, rise3, second
    cdef double seconds, thirds, fourths, strength, count, third_excess, fourth_excess
    for j in range(rows.width):
        seconds = thirds = fourths = 0
        for i in range(rows.height):
            p, size = rows.conditionals[i * rows.width + j], rows.sizes[i]
            offset, variance = p - rows.columns[j], p * (1 - p) / (rows.observed[i] + 1)
            third, fourth = beta_higher_moments(p, rows.observed[i])
            rise2 = size * (size + 1)
            rise3 = rise2 * (size + 2)
            second = rise2 * variance + size * offset**2
            seconds += second
            thirds += rise3 * third + offset * (6 * rise2 * variance + 2 * size * offset**2)
            fourths += (rise3 * ((size + 3) * fourth + 12 * offset * third)
                        + offset**2 * (6 * rise2 * (size + 6) * variance
                                       + 3 * size * (size + 2) * offset**2)
                        - 3 * second**2)
        strength = rows.strength[j]
        count = strength * rows.columns[j]
        third, fourth = beta_higher_moments(rows.columns[j], strength)
        third_excess = thirds / scale - third
        fourth_excess = (fourths + 3 * seconds**2) / scale / (rows.total + 3) - fourth
        fourth_excess -= 4 * third_excess * ((count + 3) / (strength + 6) - rows.columns[j])
        result += (strength + 5) / (count + 1) / (count + 2) / 6 * (
            (strength + 6) * (strength + 7) / (count + 3) / 2 * fourth_excess
            - (strength + 4) * third_excess)
    return result


cdef inline (double, double) tilted_column(Rows rows, Py_ssize_t i, Py_ssize_t j,
                                           int order) noexcept nogil:
    cdef double p = rows.conditionals[i * rows.width + j], total = rows.total
    cdef double observed = rows.observed[i] + 2 * order
    cdef double tilted = (p * rows.observed[i] + order) / observed
    cdef double share = rows.sizes[i] / total, weight = (rows.sizes[i] + 1) / (total + 1)
    cdef double rest = total / (total + 1)
    cdef double column = rest * (rows.columns[j] - share * p) + weight * tilted
    cdef double variance = (
        rest**2 * (rows.column_variance[j] - share * weight * p * (1 - p) / (rows.observed[i] + 1))
        + tilted * (1 - tilted) / (observed + 1) * weight * (rows.sizes[i] + 2) / (total + 2))
    return column, beta_strength(column, variance)


cdef inline double row_scale(Rows rows, Py_ssize_t i) noexcept nogil:
    cdef double size = rows.sizes[i]
    return size / rows.total * (size + 1) / (rows.total + 1) / (rows.observed[i] + 1)


cdef double variance_of_rows(Rows rows, double* slopes) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double result = 0, observed, p, cell, column, strength, curve, of_row, own, shrink
    cdef double trigamma, mean_slope, mean_curve, alone
    for i in range(rows.height):
        observed = rows.observed[i]
        of_row, own = digamma(observed + 2), special_at(observed).own_series
        shrink = observed / (observed + 1)
        trigamma = own / (observed + 1) + shrink**2
        mean_slope = mean_curve = alone = 0
        for j in range(rows.width):
            p = rows.conditionals[i * rows.width + j]
            cell = p * observed
            column, strength = tilted_column(rows, i, j, 1)
            slopes[j] = digamma(cell + 1) - of_row - digamma(column * strength) + digamma(strength)
            column, strength = tilted_column(rows, i, j, 2)
            curve = 0
            if column * strength > 1:
                curve = 1 - ((rows.sizes[i] + 1) / (rows.total + 1) * (strength - 1)
                             / (column * strength - 1) * (cell + 1) / (observed + 3))
                curve = min(max(curve, 0), 1)
            mean_slope += p * slopes[j]
            mean_curve += p * curve
            alone += curve**2 * divide(special_at(cell).own_series - p * trigamma, observed)
        for j in range(rows.width):
            alone += rows.conditionals[i * rows.width + j] * (slopes[j] - mean_slope) ** 2
        result += row_scale(rows, i) * (alone + (shrink - own) / (observed + 1) * mean_curve**2)
    return result


cdef double variance_of_pairs(Rows rows, double* vectors) noexcept nogil:
    cdef Py_ssize_t height = rows.height, width = rows.width, i, j, k
    cdef Py_ssize_t n_short = min(height, width), n_long = max(height, width)
    cdef Py_ssize_t across = width if height < width else 1
    cdef Py_ssize_t along = 1 if height < width else width
    cdef double result = 0, inverse, p, first, firsts, seconds, product
    for j in range(width):
        inverse = (rows.strength[j] + 3) / (rows.strength[j] * rows.columns[j] + 1)
        firsts = seconds = 0
        for i in range(height):
            p = rows.conditionals[i * width + j]
            first = row_scale(rows, i) * p * inverse
            # Each pair of rows, with the earlier one of the two in the running sums.
            result += 2 * (first * (firsts - seconds) - first * p * firsts)
            firsts += first
            seconds += first * p
            vectors[i * width + j] = p * sqrt(row_scale(rows, i) * inverse)
    for i in range(n_short):
        for j in range(n_short):
            product = 0
            for k in range(n_long):
                product += vectors[i * across + k * along] * vectors[j * across + k * along]
            result += product**2
    for i in range(height):
        product = 0
        for j in range(width):
            product += vectors[i * width + j] ** 2
        result -= product**2
    return result / 2


cdef void partial_moments(const double* data, Py_ssize_t n_levels, Py_ssize_t n_classes,
                          double prior,
                          const double* partial, double* scratch, double* out,
                          Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t n_cells = n_levels * n_classes, i, j
    cdef double* filled = scratch + n_cells
    cdef double* margins = filled + n_cells
    cdef double* spare = margins + 2 * n_classes + 3 * n_levels
    cdef Rows rows = Rows(n_classes, n_levels, 0, scratch, margins, margins + n_classes,
                          spare - n_levels, spare - 2 * n_levels, spare - 3 * n_levels)
    cdef double cell, mean, variance
    for i in range(n_classes):
        rows.observed[i] = 0
        for j in range(n_levels):
            cell = data[j * n_classes + i] + prior
            filled[i * n_levels + j] = cell if cell >= UNSUPPORTED else 0
            rows.observed[i] += filled[i * n_levels + j]
        rows.sizes[i] = rows.observed[i] + partial[i] if rows.observed[i] > 0 else 0
        rows.total += rows.sizes[i]
        for j in range(i * n_levels, (i + 1) * n_levels):
            rows.conditionals[j] = divide(filled[j], rows.observed[i])
            filled[j] = rows.conditionals[j] * rows.sizes[i]
    crosstab_moments(filled, n_classes, n_levels, 0, spare, out, stride)
    if out[2 * stride] == 0:
        return

    fit_columns(rows)
    mean = bias(rows) - shape_correction(rows)
    variance = variance_of_rows(rows, spare) + variance_of_pairs(rows, spare)
    rows.observed = rows.sizes
    fit_columns(rows)
    mean -= bias(rows)
    variance -= variance_of_rows(rows, spare) + variance_of_pairs(rows, spare)
    out[0] = min(max(out[0] + mean, 0), out[2 * stride])
    out[stride] = min(max(out[stride] + variance, 0), out[0] * (out[2 * stride] - out[0]))


def one_sided_moments(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                      const double[:, ::1] column_only not None, double per_cell,
                      double per_crosstab):
    cdef Py_ssize_t n_crosstabs = offsets.shape[0] - 1, width = cells.shape[1], t, j, height
    cdef Py_ssize_t longest = check_crosstabs(cells, offsets, None, column_only)
    cdef double prior, partial
    result = np.zeros((3, n_crosstabs))
    cdef double[:, ::1] moments = result
    cdef double[::1] scratch = np.empty(4 * (longest + 2) * (width + 2))
    with nogil:
        for t in range(n_crosstabs):
            height = offsets[t + 1] - offsets[t]
            if height < 2 or width < 2:
                continue
            prior, partial = per_cell + per_crosstab / (height * width), 0
            for j in range(width):
                partial += column_only[t, j]
            if partial > 0:
                partial_moments(&cells[offsets[t], 0], height, width, prior, &column_only[t, 0],
                                &scratch[0], &moments[0, t], n_crosstabs)
            else:
                crosstab_moments(&cells[offsets[t], 0], height, width, prior,
                              &scratch[0], &moments[0, t], n_crosstabs)
    return result
