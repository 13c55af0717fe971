from libc.math cimport exp

cdef extern from "loops/native.h":
    double plain_log(double x) noexcept nogil

cdef double LARGEST_STEP = portable.backfitting.LARGEST_STEP


# A row of `Lookups.fields`.
cdef struct Lookup:
    Py_ssize_t column
    Py_ssize_t shift
    Py_ssize_t n_bins
    Py_ssize_t partner
    Py_ssize_t partner_shift
    Py_ssize_t n_slices
    Py_ssize_t effects
    Py_ssize_t scores


# The rows that are fitted. Just one of `classes` and `numbers` is not null.
cdef struct Fitting:
    Py_ssize_t n_rows
    Py_ssize_t width
    double* predictions
    const int32_t* classes
    const double* numbers
    const double* weights


cdef inline void add_class_residuals(Fitting rows, Py_ssize_t i, double* cell) noexcept nogil:
    cdef const double* chances = rows.predictions + i * rows.width
    cdef double weight = rows.weights[i], third = weight * (1.0 / 3), gradient
    cdef Py_ssize_t k
    if rows.width == 1:
        gradient = rows.classes[i] - chances[0]
        cell[0] += weight * gradient
        cell[1] += third * (2 * chances[0] * (1 - chances[0]) + gradient * gradient)
        return
    # The row's own class is set aside and added apart, so that the loop has no branch.
    cdef Py_ssize_t own = rows.classes[i]
    cdef double chance = chances[own]
    cdef double own_gradient = cell[2 * own] + weight * (1 - chance)
    cdef double own_curvature = cell[2 * own + 1] + third * (1 - chance) * (1 + chance)
    for k in range(rows.width):
        cell[2 * k] -= weight * chances[k]
        cell[2 * k + 1] += third * chances[k] * (2 - chances[k])
    cell[2 * own], cell[2 * own + 1] = own_gradient, own_curvature


def class_residuals(const double[:, ::1] predictions, const int32_t[::1] classes,
                    const double[::1] weights):
    cdef Py_ssize_t i, n_rows = predictions.shape[0], width = predictions.shape[1]
    require(weights is not None and width > 0, "length")
    check_rows(classes, weights, n_rows, max(width, 2))
    result = np.zeros((n_rows, width, 2))
    cdef double[:, :, ::1] out = result
    cdef Fitting rows = Fitting(n_rows, width, <double*>&predictions[0, 0], &classes[0], NULL,
                                &weights[0])
    with nogil:
        for i in range(n_rows):
            add_class_residuals(rows, i, &out[i, 0, 0])
    return result


cdef bint find_cells(const uint16_t* bins, const uint16_t* slices, const int32_t* blocks,
                     Lookup lookup, Py_ssize_t n_rows, uint32_t n_blocks,
                     uint32_t* cells) noexcept nogil:
    """Find the cell and the block of each row, and tell whether all exist."""
    cdef uint32_t n_bins = lookup.n_bins, n_cells = lookup.n_bins * lookup.n_slices, beyond = 0
    cdef int shift = lookup.shift, partner_shift = lookup.partner_shift
    cdef Py_ssize_t i
    for i in range(n_rows):
        cells[i] = (slices[i] >> partner_shift) * n_bins + (bins[i] >> shift)
        beyond |= cells[i] >= n_cells
    if n_blocks > 1:
        for i in range(n_rows):
            cells[i] = cells[i] * n_blocks + blocks[i]
            beyond |= <uint32_t>blocks[i] >= n_blocks
    return not beyond


cdef void sum_residuals(Fitting rows, const uint32_t* cells, double* sums) noexcept nogil:
    cdef Py_ssize_t i
    cdef double values[2]
    if rows.numbers:
        for i in range(rows.n_rows):
            values[0] = rows.weights[i] * (rows.numbers[i] - rows.predictions[i])
            values[1] = rows.weights[i]
            add_pairs(sums + 2 * cells[i], values, 1)
    elif rows.width == 1:
        for i in range(rows.n_rows):
            values[0] = values[1] = -0.0  # adding to this costs nothing, as it changes no number
            add_class_residuals(rows, i, values)
            add_pairs(sums + 2 * cells[i], values, 1)
    else:
        for i in range(rows.n_rows):
            add_class_residuals(rows, i, sums + 2 * rows.width * cells[i])


cdef double newton_steps(const double* sums, Py_ssize_t n_effects, const double* precisions,
                         double limit, double* effects, double* steps) noexcept nogil:
    """As `_newton_steps` in the twin; the steps are also limited and taken."""
    cdef double log_factors[N_PRECISIONS]
    cdef double products[N_PRECISIONS]
    cdef double curvature, pull, inverse, variance, largest = -INFINITY, total = 0, freedom = 0
    cdef Py_ssize_t c, k
    for k in range(N_PRECISIONS):
        log_factors[k], products[k] = 0, 1
    for c in range(n_effects):
        curvature = sums[2 * c + 1]
        pull = sums[2 * c] + curvature * effects[c]
        for k in range(N_PRECISIONS):
            inverse = 1 / (curvature + precisions[k])
            log_factors[k] += pull * pull * inverse
            products[k] *= precisions[k] * inverse
        if products[0] < 1e-100 or c == n_effects - 1:
            for k in range(N_PRECISIONS):
                log_factors[k] += plain_log(products[k])
                products[k] = 1
    for k in range(N_PRECISIONS):
        largest = max(largest, log_factors[k])
    for k in range(N_PRECISIONS):
        products[k] = exp((log_factors[k] - largest) / 2)
        total += products[k]
    for c in range(n_effects):
        curvature, variance, steps[c] = sums[2 * c + 1], 0, 0
        if curvature > 0:
            for k in range(N_PRECISIONS):
                variance += products[k] / (curvature + precisions[k])
            variance /= total
            pull = sums[2 * c] + curvature * effects[c]
            steps[c] = min(max(pull * variance - effects[c], -limit), limit)
            effects[c] += steps[c]
            freedom += curvature * variance
    return freedom


cdef double trend_steps(double* sums, const double* scores, Py_ssize_t n_cells,
                        Py_ssize_t n_outputs, const double* precisions, double limit,
                        double* effects, double* steps) noexcept nogil:
    """Step the one effect of a trend, and give each cell its multiple of that step."""
    cdef Py_ssize_t c, k
    cdef double gradient, curvature, freedom
    for k in range(n_outputs):
        gradient = curvature = 0
        for c in range(n_cells):
            gradient += scores[c] * sums[2 * (c * n_outputs + k)]
            curvature += scores[c] * scores[c] * sums[2 * (c * n_outputs + k) + 1]
        sums[2 * k], sums[2 * k + 1] = gradient, curvature
    freedom = newton_steps(sums, n_outputs, precisions, limit / 2, effects, steps)
    for c in range(n_cells - 1, -1, -1):
        for k in range(n_outputs):
            steps[c * n_outputs + k] = scores[c] * steps[k]
    return freedom


cdef void move_predictions(Fitting rows, const uint32_t* cells, double* steps,
                           Py_ssize_t n_cells) noexcept nogil:
    cdef Py_ssize_t i, k, width = rows.width
    cdef double* chances = rows.predictions
    cdef const double* factors
    cdef double raised, total, damping = 1 if width == 1 else 1 - 1.0 / width
    if rows.numbers:
        for i in range(rows.n_rows):
            rows.predictions[i] += steps[cells[i]]
        return
    for i in range(n_cells * width):
        steps[i] = exp(steps[i] * damping) if steps[i] else 1
    if width == 1:
        for i in range(rows.n_rows):
            raised = chances[i] * steps[cells[i]]
            chances[i] = raised / (raised + (1 - chances[i]))
        return
    for i in range(rows.n_rows):
        factors, total = steps + width * cells[i], 0
        for k in range(width):
            total += chances[k] * factors[k]
        total = 1 / total
        for k in range(width):
            chances[k] *= factors[k] * total
        chances += width


cdef Py_ssize_t check_lookups(const Py_ssize_t[:, ::1] fields, Py_ssize_t n_coded,
                              Py_ssize_t n_effects, Py_ssize_t n_scores) except -1:
    """Return the most cells that a lookup table has."""
    cdef Py_ssize_t place, n_cells, most = 0
    cdef Lookup lookup
    require(fields.shape[1] * sizeof(Py_ssize_t) == sizeof(Lookup), "length")
    for place in range(fields.shape[0]):
        lookup = (<const Lookup*>&fields[place, 0])[0]
        require(0 <= lookup.column < n_coded and 0 <= lookup.partner < n_coded, "column index")
        require(0 <= lookup.shift <= 16 and 0 <= lookup.partner_shift <= 16
                and 0 < lookup.n_bins < 2**16 and 0 < lookup.n_slices < 2**15, "code")
        n_cells = lookup.n_bins * lookup.n_slices
        require(0 <= lookup.effects <= n_effects - (n_cells if lookup.scores < 0 else 1)
                and (lookup.scores < 0 or lookup.scores <= n_scores - n_cells), "offset")
        most = max(most, n_cells)
    return most


def backfit(lookups, double[:, ::1] predictions, target, const double[::1] weights,
            const double[::1] precisions):
    cdef const Py_ssize_t[:, ::1] fields = lookups.fields
    cdef const uint16_t[:, ::1] codes = lookups.codes
    cdef const double[::1] divisors = lookups.divisors, scores = lookups.scores, numbers
    cdef const int32_t[::1] classes, blocks = lookups.blocks
    cdef double[:, ::1] effects = lookups.effects
    cdef bint counts_missing = lookups.counts_missing, valid = True
    cdef Py_ssize_t n_rows = predictions.shape[0], width = predictions.shape[1]
    cdef Py_ssize_t place, n_cells, c, n_outputs = effects.shape[1], cell_size = 2 * n_outputs
    cdef Py_ssize_t most = check_lookups(fields, codes.shape[0], effects.shape[0], scores.shape[0])
    cdef double limit = LARGEST_STEP, scale
    cdef Lookup lookup
    require(weights is not None and codes.shape[1] == weights.shape[0] == len(target) == n_rows
            and blocks.shape[0] == n_rows and 0 < width <= n_outputs and n_outputs % width == 0
            and divisors.shape[0] == fields.shape[0] and precisions.shape[0] == N_PRECISIONS,
            "length")
    cdef Py_ssize_t n_blocks = n_outputs // width
    cdef Fitting rows = Fitting(n_rows, width, &predictions[0, 0], NULL, NULL, &weights[0])
    if target.dtype.kind == "f":
        require(n_outputs == 1, "length")
        numbers = target
        rows.numbers, limit = &numbers[0], INFINITY
    else:
        classes = target
        check_rows(classes, weights, n_rows, max(width, 2))
        rows.classes = &classes[0]

    result = np.zeros(fields.shape[0])
    cdef double[::1] freedoms = result, sums = np.empty(most * cell_size)
    cdef double[::1] steps = np.empty(most * n_outputs)
    cdef uint32_t[::1] cells = np.empty(n_rows, np.uint32)
    with nogil:
        for place in range(fields.shape[0]):
            lookup = (<const Lookup*>&fields[place, 0])[0]
            n_cells, scale = lookup.n_bins * lookup.n_slices, 1 / divisors[place]
            valid = find_cells(&codes[lookup.column, 0], &codes[lookup.partner, 0], &blocks[0],
                               lookup, n_rows, n_blocks, &cells[0])
            if not valid:
                break
            memset(&sums[0], 0, n_cells * cell_size * sizeof(double))
            sum_residuals(rows, &cells[0], &sums[0])
            for c in range(n_cells * cell_size):
                sums[c] *= scale
            if not counts_missing:
                for c in range(1, lookup.n_slices + 1):
                    memset(&sums[(c * lookup.n_bins - 1) * cell_size], 0, cell_size * sizeof(double))
            if lookup.scores < 0:
                freedoms[place] = newton_steps(&sums[0], n_cells * n_outputs, &precisions[0], limit,
                                               &effects[lookup.effects, 0], &steps[0])
            else:
                freedoms[place] = trend_steps(&sums[0], &scores[lookup.scores], n_cells, n_outputs,
                                              &precisions[0], limit, &effects[lookup.effects, 0],
                                              &steps[0])
            move_predictions(rows, &cells[0], &steps[0], n_cells * n_blocks)
    require(valid, "code")
    return result
