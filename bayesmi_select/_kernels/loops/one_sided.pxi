# The mean and the variance of the information when only one variable goes missing. The twin has
# the method, and docs/mathematics.md its derivation.
#
# Each crosstab is first turned, so that the variable that is always seen runs down its height.
#
#   size           all observations of a row, complete or not
#   observed       those on which the row's conditionals rest
#   conditional    a cell's share of its row
#   column         the mean of a column's chance, which is taken for a Beta variable
#   concentration  the sum of that Beta's two parameters
#
# Every loop runs along the rows, as the cells lie in memory, with a running sum for each column.

cdef double UNSUPPORTED = portable.one_sided.UNSUPPORTED
cdef Py_ssize_t LEAST_SIDE_FOR_BLAS = 24  # from here, a Gram matrix is worth a call to NumPy


# As `_Rows` in the twin.
cdef struct Rows:
    Py_ssize_t height
    Py_ssize_t width
    double total
    const double* conditionals  # (height, width)
    const double* sizes  # (height,)
    const double* observed  # (height,)
    double* columns  # (width,)
    double* column_variances  # (width,)
    double* concentrations  # (width,)


cdef inline double beta_concentration(double mean, double variance) noexcept nogil:
    return max(divide(mean * (1 - mean), variance) - 1, 0)


cdef inline (double, double) beta_higher_moments(double mean, double concentration) noexcept nogil:
    cdef double variance = mean * (1 - mean) * (1 / (concentration + 1))
    cdef double third = (1 - 2 * mean) * variance * (2 / (concentration + 2))
    return third, (mean * (1 - mean) * variance + (1 - 2 * mean) * third) * (
        3 / (concentration + 3))


cdef void fit_columns(Rows* rows) noexcept nogil:
    """Fill in the mean, the variance and the concentration of each column's chance."""
    cdef Py_ssize_t width = rows.width, i, j
    cdef double share, growth, p
    for j in range(width):
        rows.columns[j] = rows.column_variances[j] = 0
    for i in range(rows.height):
        share = rows.sizes[i] / rows.total
        for j in range(width):
            rows.columns[j] += share * rows.conditionals[i * width + j]
    for i in range(rows.height):
        share = rows.sizes[i] / rows.total
        growth = (rows.sizes[i] + 1) / (rows.observed[i] + 1)
        for j in range(width):
            p = rows.conditionals[i * width + j]
            rows.column_variances[j] += share * (growth * p * (1 - p) + (p - rows.columns[j]) ** 2)
    for j in range(width):
        rows.column_variances[j] /= rows.total + 1
        rows.concentrations[j] = beta_concentration(rows.columns[j], rows.column_variances[j])


cdef double bias_of_row(const Rows* rows, Py_ssize_t i, const Special* of_cells) noexcept nogil:
    """Return what one row's entropy adds to the mean, beyond its plug-in value."""
    cdef Py_ssize_t j
    cdef double result = 0, of_row = special_at(rows.observed[i]).excess
    for j in range(rows.width):
        result += rows.conditionals[i * rows.width + j] * (of_cells[j].excess - of_row)
    return rows.sizes[i] / rows.total * result


cdef double bias_of_columns(const Rows* rows) noexcept nogil:
    """Return the same for the entropy of the column chances."""
    cdef Py_ssize_t j
    cdef double result = 0, concentration
    for j in range(rows.width):
        concentration = rows.concentrations[j]
        result -= rows.columns[j] * (special_at(rows.columns[j] * concentration).excess
                                     - special_at(concentration).excess)
    return result


cdef double shape_correction(const Rows* rows, double* scratch) noexcept nogil:
    """Return the next two Jacobi terms of the column entropy, past the Beta variable."""
    cdef Py_ssize_t width = rows.width, i, j
    # With Gamma variables for the row sizes the rows are independent, so their cumulants add.
    cdef double* seconds = scratch
    cdef double* thirds = seconds + width
    cdef double* fourths = thirds + width
    cdef double p, size, observed, rise2, rise3, offset, variance, second, third, fourth
    memset(scratch, 0, 3 * width * sizeof(double))
    for i in range(rows.height):
        size, observed = rows.sizes[i], rows.observed[i]
        rise2 = size * (size + 1)
        rise3 = rise2 * (size + 2)
        for j in range(width):
            p = rows.conditionals[i * width + j]
            offset, variance = p - rows.columns[j], p * (1 - p) * (1 / (observed + 1))
            third, fourth = beta_higher_moments(p, observed)
            second = rise2 * variance + size * offset**2
            seconds[j] += second
            thirds[j] += rise3 * third + offset * (6 * rise2 * variance + 2 * size * offset**2)
            fourths[j] += (rise3 * ((size + 3) * fourth + 12 * offset * third)
                           + offset**2 * (6 * rise2 * (size + 6) * variance
                                          + 3 * size * (size + 2) * offset**2)
                           - 3 * second**2)

    cdef double result = 0, scale = rows.total * (rows.total + 1) * (rows.total + 2)
    cdef double concentration, count, third_excess, fourth_excess
    for j in range(width):
        concentration = rows.concentrations[j]
        count = concentration * rows.columns[j]
        third, fourth = beta_higher_moments(rows.columns[j], concentration)
        third_excess = thirds[j] / scale - third
        fourth_excess = (fourths[j] + 3 * seconds[j] ** 2) / scale / (rows.total + 3) - fourth
        fourth_excess -= 4 * third_excess * ((count + 3) / (concentration + 6) - rows.columns[j])
        result += (concentration + 5) / (count + 1) / (count + 2) / 6 * (
            (concentration + 6) * (concentration + 7) / (count + 3) / 2 * fourth_excess
            - (concentration + 4) * third_excess)
    return result


cdef inline double row_scale(const Rows* rows, Py_ssize_t i) noexcept nogil:
    """Return the mean square of a row's chance, over one more than it has observed."""
    cdef double size = rows.sizes[i]
    return size / rows.total * (size + 1) / (rows.total + 1) / (rows.observed[i] + 1)


# What `_tilted_columns` in the twin needs of one row, with the divisions done once for all cells.
cdef struct Tilt:
    double shrink, shift  # a tilted conditional is shrink * p + shift
    double share, tilted_share, rest  # the row's chance, the same tilted, and what the others keep
    double old_variance, new_variance  # the row's part in a column's variance, over p (1 - p)


cdef inline Tilt tilt_of(const Rows* rows, Py_ssize_t i, int order) noexcept nogil:
    cdef double size = rows.sizes[i], total = rows.total, observed = rows.observed[i] + 2 * order
    cdef Tilt tilt
    tilt.shrink, tilt.shift = rows.observed[i] / observed, order / observed
    tilt.share, tilt.tilted_share = size / total, (size + 1) / (total + 1)
    tilt.rest = total / (total + 1)
    tilt.old_variance = row_scale(rows, i)
    tilt.new_variance = tilt.tilted_share * (size + 2) / (total + 2) / (observed + 1)
    return tilt


cdef inline (double, double) tilted_column(const Rows* rows, Tilt tilt, Py_ssize_t j,
                                           double p) noexcept nogil:
    """Return the mean and the concentration of column `j`, tilted in a cell of conditional `p`."""
    cdef double tilted = tilt.shrink * p + tilt.shift
    cdef double column = tilt.rest * (rows.columns[j] - tilt.share * p) + tilt.tilted_share * tilted
    cdef double of_others = rows.column_variances[j] - tilt.old_variance * p * (1 - p)
    cdef double variance = tilt.rest**2 * of_others + tilt.new_variance * tilted * (1 - tilted)
    return column, beta_concentration(column, variance)


cdef inline double mean_log_ratio(double p, double mean, double concentration) noexcept nogil:
    """Return ``E[log(p / x)]`` for a Beta variable x."""
    cdef double count = mean * concentration
    if not count > NEGLIGIBLE_COUNT:
        return log(p)
    return (log(p / mean) + (1 - mean) / count
            - special_at(count).excess + special_at(concentration).excess)


cdef double variance_of_row(const Rows* rows, Py_ssize_t i, const Special* of_cells,
                            double* slopes) noexcept nogil:
    """Return the variance due to one row's conditionals alone.

    In each of them, the information is near ``slope * x + curve * x log x``.
    """
    cdef const double* conditionals = rows.conditionals + i * rows.width
    cdef double observed = rows.observed[i], own = special_at(observed).own_series
    cdef double shrink = observed / (observed + 1)
    cdef double trigamma = own / (observed + 1) + shrink**2  # times `observed`
    cdef Tilt once = tilt_of(rows, i, 1), twice = tilt_of(rows, i, 2)
    cdef double p, column, concentration, curve
    cdef double mean_slope = 0, mean_curve = 0, of_slopes = 0, of_curves = 0
    cdef Py_ssize_t j

    # A slope is the mean log of the tilted conditional less that of the tilted column. Terms that
    # are the same along the row are left out, as only the spread of the slopes counts.
    for j in range(rows.width):
        p, slopes[j] = conditionals[j], 0
        if p > 0:
            column, concentration = tilted_column(rows, once, j, p)
            slopes[j] = of_cells[j].excess + mean_log_ratio(p, column, concentration)
            mean_slope += p * slopes[j]

    for j in range(rows.width):
        p = conditionals[j]
        of_slopes += p * (slopes[j] - mean_slope) ** 2
        column, concentration = tilted_column(rows, twice, j, p)
        if column * concentration > 1:  # the curve is 1 less the row's share of the column
            curve = 1 - twice.tilted_share * (concentration - 1) * (p * observed + 1) / (
                (column * concentration - 1) * (observed + 3))
            curve = min(max(curve, 0), 1)
            mean_curve += p * curve
            of_curves += curve**2 * (of_cells[j].own_series - p * trigamma)

    return row_scale(rows, i) * (of_slopes + divide(of_curves, observed)
                                 + (shrink - own) / (observed + 1) * mean_curve**2)


cdef double squared_gram_norm(double* matrix, Py_ssize_t height, Py_ssize_t width) except -1 nogil:
    """Return the sum of the squared inner products of all rows, which is that of all columns."""
    cdef Py_ssize_t n_short = min(height, width), n_long = max(height, width), i, j, k
    cdef Py_ssize_t across = width if height < width else 1
    cdef Py_ssize_t along = 1 if height < width else width
    cdef double result = 0, product
    if n_short >= LEAST_SIDE_FOR_BLAS:
        with gil:
            return portable.one_sided.squared_gram_norms(
                np.asarray(<double[:1, :height, :width]>matrix))[0]
    for i in range(n_short):
        for j in range(i + 1):
            product = 0
            for k in range(n_long):
                product += matrix[i * across + k * along] * matrix[j * across + k * along]
            result += product**2 if i == j else 2 * product**2
    return result


cdef double variance_of_pairs(const Rows* rows, double* scratch) except? -1 nogil:
    """Return the variance of the products of two rows' deviations."""
    cdef Py_ssize_t width = rows.width, i, j
    cdef double* vectors = scratch  # (height, width)
    cdef double* inverses = vectors + rows.height * width  # the mean inverse of each column
    cdef double* root_inverses = inverses + width
    cdef double* firsts = root_inverses + width  # these two sum over the earlier rows
    cdef double* seconds = firsts + width
    cdef double diagonal = 0, with_itself = 0, scale, root_scale, p, first, squared_length
    for j in range(width):
        inverses[j] = (rows.concentrations[j] + 3) / (rows.concentrations[j] * rows.columns[j] + 1)
        root_inverses[j] = sqrt(inverses[j])
        firsts[j] = seconds[j] = 0
    for i in range(rows.height):
        scale, squared_length = row_scale(rows, i), 0
        root_scale = sqrt(scale)
        for j in range(width):
            p = rows.conditionals[i * width + j]
            first = scale * p * inverses[j]
            diagonal += first * (firsts[j] - seconds[j]) - first * p * firsts[j]
            firsts[j] += first
            seconds[j] += first * p
            vectors[i * width + j] = p * root_scale * root_inverses[j]
            squared_length += first * p
        with_itself += squared_length**2
    return diagonal + (squared_gram_norm(vectors, rows.height, width) - with_itself) / 2


cdef int effect_of_conditionals(const double* cells, Rows* rows, double* scratch,
                                Moments* out) except -1 nogil:
    """Find what the uncertainty of the conditionals adds to the mean and to the variance."""
    cdef Py_ssize_t width = rows.width, i, j
    cdef Special* of_cells = <Special*>scratch
    cdef double* slopes = <double*>(of_cells + width)
    fit_columns(rows)
    out.mean, out.variance = bias_of_columns(rows), variance_of_pairs(rows, scratch)
    for i in range(rows.height):
        heed_signals(i * width, width, MOMENTS_COST)
        for j in range(width):
            of_cells[j] = special_at(cells[i * width + j])
        out.mean += bias_of_row(rows, i, of_cells)
        out.variance += variance_of_row(rows, i, of_cells, slopes)
    return 0


cdef int partial_moments(const double* data, Py_ssize_t height, Py_ssize_t width, double prior,
                         const double* partial, double* scratch, Moments* out) except -1 nogil:
    """Find the moments of one crosstab. `height` and `width` are those that it has once turned."""
    cdef Py_ssize_t n_cells = height * width, i, j
    cdef double* cells = scratch
    cdef double* conditionals = cells + n_cells
    cdef double* sizes = conditionals + n_cells
    cdef double* observed = sizes + height
    cdef double* fits = observed + height  # three numbers for each column
    cdef double* spare = fits + 3 * width
    cdef double total = 0, cell, growth
    for i in range(height):
        heed_signals(i * width, width, 8)
        observed[i] = 0
        for j in range(width):
            cell = data[j * height + i] + prior
            cells[i * width + j] = cell if cell >= UNSUPPORTED else 0
            observed[i] += cells[i * width + j]
        sizes[i] = observed[i] + partial[i] if observed[i] > 0 else 0
        total += sizes[i]
        for j in range(i * width, (i + 1) * width):
            conditionals[j] = divide(cells[j], observed[i])
    if total == 0:
        out[0] = Moments(0, 0, 0)
        return 0

    cdef Rows rows = Rows(height, width, total, conditionals, sizes, observed,
                          fits, fits + width, fits + 2 * width)
    cdef Moments actual, filled_in
    effect_of_conditionals(cells, &rows, spare, &actual)
    actual.mean -= shape_correction(&rows, spare)

    # Filled in, the crosstab has exact moments. The actual ones differ as these effects do.
    for i in range(height):
        growth = divide(sizes[i], observed[i])
        for j in range(i * width, (i + 1) * width):
            cells[j] *= growth
    rows.observed = sizes
    effect_of_conditionals(cells, &rows, spare, &filled_in)
    complete_moments(cells, height, width, spare, out)
    out.mean = min(max(out.mean + (actual.mean - filled_in.mean), 0), out.upper)
    out.variance = min(max(out.variance + (actual.variance - filled_in.variance), 0),
                       out.mean * (out.upper - out.mean))
    return 0


def posterior_moments(const double[:, ::1] cells, const Py_ssize_t[::1] offsets,
                      const double[:, ::1] column_only, double per_cell, double per_crosstab):
    cdef Py_ssize_t n_crosstabs = offsets.shape[0] - 1, width = cells.shape[1], t, k, height
    cdef Py_ssize_t tallest = check_crosstabs(cells, offsets, None, column_only)
    cdef bint is_complete = column_only is None
    cdef const double* own
    cdef double prior, n_partial
    cdef Moments found
    result = np.zeros((3, n_crosstabs))
    cdef double[:, ::1] out = result
    # Room for two or three copies of a crosstab, and for the sums along its sides.
    cdef double[::1] scratch = np.empty((2 if is_complete else 3) * (tallest + 3) * (width + 3))
    with nogil:
        for t in range(n_crosstabs):
            height = offsets[t + 1] - offsets[t]
            if height < 2 or width < 2:
                continue
            heed_signals(offsets[t] * width, height * width, MOMENTS_COST)
            own, prior = &cells[offsets[t], 0], per_cell + per_crosstab / (height * width)
            n_partial = 0
            for k in range(0 if is_complete else width):
                n_partial += fabs(column_only[t, k])  # those of a stand-in can be negative
            if n_partial > 0:
                partial_moments(own, width, height, prior, &column_only[t, 0], &scratch[0], &found)
            else:
                for k in range(height * width):
                    scratch[k] = own[k] + prior if own[k] + prior >= NEGLIGIBLE_COUNT else 0
                complete_moments(&scratch[0], height, width, &scratch[height * width], &found)
            out[0, t], out[1, t], out[2, t] = found.mean, found.variance, found.upper
    return result
