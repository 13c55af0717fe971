def class_residuals(const double[:, ::1] predictions, const int32_t[::1] classes,
                    const double[::1] weights, const int32_t[::1] cells, Py_ssize_t n_cells):
    cdef Py_ssize_t i, k, own, n_rows = predictions.shape[0], width = predictions.shape[1]
    cdef double weight, third, chance, gradient, curvature
    cdef const double* chances
    cdef double* cell
    cdef double pair[2]
    require(classes.shape[0] == weights.shape[0] == cells.shape[0] == n_rows, "length")
    require(width > 0, "width")
    result = np.zeros((n_cells, width, 2))
    cdef double[:, :, ::1] sums = result
    with nogil:
        for i in range(n_rows):
            if not (0 <= cells[i] < n_cells and 0 <= classes[i] < max(width, 2)):
                with gil:
                    require(False, "cell or class")
            chances, cell, own = &predictions[i, 0], &sums[cells[i], 0, 0], classes[i]
            weight, third = weights[i], weights[i] * (1.0 / 3)
            if width == 1:
                chance, gradient = chances[0], own - chances[0]
                pair[0] = weight * gradient
                pair[1] = third * (2 * chance * (1 - chance) + gradient * gradient)
                add_pairs(cell, pair, 1)
                continue
            # The row's own class is set aside and added apart, so that the loop has no branch.
            chance = chances[own]
            gradient = cell[2 * own] + weight * (1 - chance)
            curvature = cell[2 * own + 1] + third * (1 - chance) * (1 + chance)
            for k in range(width):
                cell[2 * k] -= weight * chances[k]
                cell[2 * k + 1] += third * chances[k] * (2 - chances[k])
            cell[2 * own], cell[2 * own + 1] = gradient, curvature
    return result


def backfit(double[:, ::1] predictions, const int32_t[::1] cells, const double[:, ::1] factors):
    cdef Py_ssize_t i, k, n_rows = predictions.shape[0], width = predictions.shape[1]
    cdef const double* own
    cdef double* chances
    cdef double raised, total
    require(factors.shape[1] == width > 0 and cells.shape[0] == n_rows, "length")
    with nogil:
        for i in range(n_rows):
            if not 0 <= cells[i] < factors.shape[0]:
                with gil:
                    require(False, "cell")
            chances, own = &predictions[i, 0], &factors[cells[i], 0]
            if width == 1:
                raised = chances[0] * own[0]
                chances[0] = raised / (raised + (1 - chances[0]))
                continue
            total = 0
            for k in range(width):
                total += chances[k] * own[k]
            total = 1 / total
            for k in range(width):
                chances[k] *= own[k] * total
