cdef extern from "loops/views.h":
    enum: N_PRECISIONS
    enum: N_SLICES
    ctypedef struct Judging:
        const double* precisions
        const double* dispersions
        const double* free_parts
        Py_ssize_t n_outputs
        double design_effect
        double novelty
        const double* inherited
        int counts_missing
        Py_ssize_t plane
    void add_pairs(double* cell, const double* values, Py_ssize_t n_outputs) noexcept nogil
    void judge_cells(const double* sums, Py_ssize_t n_slices, Py_ssize_t n_bins,
                     const Judging* judging, double* out) noexcept nogil
    void judge_trend(const double* sums, const double* scores, Py_ssize_t n_bins,
                     const Judging* judging, double* out) noexcept nogil

ctypedef fused nested_code_t:
    uint8_t
    uint16_t

cdef int MAX_DEPTH = portable.views.MAX_DEPTH
cdef int PAIR_DEPTH = portable.views.PAIR_DEPTH
cdef int N_ALONE = portable.views.N_ALONE
cdef const int[::1] ALONE_DEPTHS = np.array(portable.views.ALONE_DEPTHS, np.intc)


# The rows, and room for the sums of one column. A cell is `n_outputs` pairs of numbers.
cdef struct Summing:
    Py_ssize_t n_rows
    Py_ssize_t n_stages
    Py_ssize_t width
    Py_ssize_t n_partners
    const double* residuals
    const int32_t* blocks
    const uint8_t* partners
    double* alone  # by code
    double* paired  # by partner, slice and code at the depth of pairs


cdef inline bint sum_all_rows(const nested_code_t* codes, Py_ssize_t n_codes, Py_ssize_t n_bins,
                              int shift, Summing room) noexcept nogil:
    """Do as `sum_rows` for a dense column and one output, with all that it can in registers."""
    cdef Py_ssize_t i, p, code, n_partners = room.n_partners
    cdef Py_ssize_t slice_size = 2 * ((n_bins >> shift) + 1)
    cdef const uint8_t* slices = room.partners
    cdef double* cell
    cdef double pair[2]
    for i in range(min(n_codes, room.n_rows)):
        code, pair[0], pair[1] = codes[i], room.residuals[2 * i], room.residuals[2 * i + 1]
        if code > n_bins:
            return False
        add_pairs(room.alone + 2 * code, pair, 1)
        cell = room.paired + 2 * (code >> shift)
        for p in range(n_partners):
            add_pairs(cell + slices[p] * slice_size, pair, 1)
            cell += N_SLICES * slice_size
        slices += n_partners
    return n_codes <= room.n_rows


cdef inline bint sum_rows(const nested_code_t* codes, const Py_ssize_t* rows, Py_ssize_t n_codes,
                          int depth, Summing room, Py_ssize_t n_outputs) noexcept nogil:
    """Add up the listed rows by cell, and tell whether all codes and rows were valid."""
    cdef int shift = max(depth - PAIR_DEPTH, 0)
    cdef Py_ssize_t i, p, row, code, stage, first, n_bins = 1 << depth, cell_size = 2 * n_outputs
    cdef Py_ssize_t slice_size = ((n_bins >> shift) + 1) * cell_size, width = room.width
    cdef const double* values
    cdef const uint8_t* slices
    cdef double* cell
    memset(room.alone, 0, (n_bins + 1) * cell_size * sizeof(double))
    memset(room.paired, 0, room.n_partners * N_SLICES * slice_size * sizeof(double))
    if n_outputs == 1 and not rows:
        return sum_all_rows(codes, n_codes, n_bins, shift, room)
    for i in range(n_codes):
        row, code = rows[i] if rows else i, codes[i]
        if code > n_bins or <size_t>row >= <size_t>room.n_rows:
            return False
        slices = room.partners + row * room.n_partners
        cell = room.paired + (code >> shift) * cell_size
        for stage in range(row * room.n_stages, (row + 1) * room.n_stages):
            values, first = room.residuals + stage * 2 * width, room.blocks[stage] * 2 * width
            add_pairs(room.alone + code * cell_size + first, values, width)
            for p in range(room.n_partners):
                add_pairs(cell + first + (p * N_SLICES + slices[p]) * slice_size, values, width)
    return True


cdef void add_unlisted_rows(double* sums, const double* totals, Py_ssize_t n_slices,
                            Py_ssize_t n_bins, Py_ssize_t usual,
                            Py_ssize_t cell_size) noexcept nogil:
    """Put what each slice lacks of its total in its usual cell. A total takes two cells."""
    cdef Py_ssize_t s, c, v
    cdef double rest
    for s in range(n_slices):
        for v in range(cell_size):
            rest = totals[2 * s * cell_size + v]
            for c in range(n_bins + 1):
                rest -= sums[c * cell_size + v]
            sums[usual * cell_size + v] += rest
        sums += (n_bins + 1) * cell_size


cdef inline void merge_cells(double* sums, Py_ssize_t n_slices, Py_ssize_t n_bins, int shift,
                             Py_ssize_t n_outputs) noexcept nogil:
    """Merge the slices in twos, and the bins by dropping `shift` bits, in place."""
    cdef Py_ssize_t s, c, v, width = (n_bins >> shift) + 1, cell_size = 2 * n_outputs
    cdef double* source = sums
    cdef double* cell
    for s in range(n_slices):
        for c in range(n_bins + 1):
            cell = sums + ((s >> 1) * width + (c >> shift)) * cell_size
            if s & 1 or c & ((1 << shift) - 1):
                add_pairs(cell, source, n_outputs)
            else:
                for v in range(cell_size):
                    cell[v] = source[v]
            source += cell_size


cdef inline void judge_column(int depth, const double* scores, Summing room, Judging* judging,
                              const double* design_effects, double* out,
                              Py_ssize_t n_outputs) noexcept nogil:
    """Judge the views from the finest to the coarsest, merging the sums on the way."""
    cdef int view, own = depth, coarser, part
    cdef Py_ssize_t p, n_slices, paired_bins = 1 << min(depth, PAIR_DEPTH)
    cdef double* sums
    cdef double* slot
    judging.design_effect = design_effects[0]
    judge_trend(room.alone, scores, 1 << depth, judging, out)
    for view in range(N_ALONE - 1, 0, -1):
        slot, coarser = out + view * N_PRECISIONS, min(depth, ALONE_DEPTHS[view - 1])
        if view < N_ALONE - 1 and coarser == own:
            for part in range(3):
                memcpy(slot + part * judging.plane, slot + part * judging.plane + N_PRECISIONS,
                       N_PRECISIONS * sizeof(double))
            continue
        if coarser < own:
            merge_cells(room.alone, 1, 1 << own, own - coarser, n_outputs)
        own = coarser
        judge_cells(room.alone, 1, 1 << own, judging, slot)
    for p in range(room.n_partners):
        judging.design_effect = design_effects[1 + p]
        sums = room.paired + p * N_SLICES * (paired_bins + 1) * 2 * n_outputs
        for view in range(PAIR_DEPTH, 0, -1):
            own, n_slices = min(depth, view), (1 << view) + 1
            slot = out + (N_ALONE + PAIR_DEPTH * p + view - 1) * N_PRECISIONS
            judge_cells(sums, n_slices, 1 << own, judging, slot)
            if view > 1:
                merge_cells(sums, n_slices, 1 << own, own == view, n_outputs)


cdef int check_layout(layout, const Py_ssize_t[::1] columns, Py_ssize_t n_codes) except -1:
    """Return the greatest depth among the columns."""
    cdef const Py_ssize_t[::1] starts = layout.starts, usual = layout.usual
    cdef const Py_ssize_t[::1] depths = layout.depths, score_starts = layout.score_starts
    cdef Py_ssize_t j, column, n_scores = len(layout.scores), deepest = 0
    require(starts.shape[0] - 1 == usual.shape[0] == depths.shape[0] == score_starts.shape[0],
            "length")
    require(layout.rows is None or len(layout.rows) == n_codes, "length")
    for j in range(columns.shape[0]):
        column = columns[j]
        require(0 <= column < depths.shape[0], "column index")
        require(1 <= depths[column] <= MAX_DEPTH
                and 0 <= usual[column] <= 1 << depths[column], "code")
        require(0 <= starts[column] <= starts[column + 1] <= n_codes
                and 0 <= score_starts[column] < n_scores - (1 << depths[column]), "offset")
        deepest = max(deepest, depths[column])
    return deepest


def sum_scores(const nested_code_t[::1] codes, layout, const double[::1] values):
    cdef const Py_ssize_t[::1] starts = layout.starts, rows = layout.rows, usual = layout.usual
    cdef const Py_ssize_t[::1] depths = layout.depths, score_starts = layout.score_starts
    cdef const double[::1] scores = layout.scores
    cdef Py_ssize_t i, row, column
    cdef bint valid = True, is_sparse = rows is not None
    cdef double own_sum, total = np.sum(values)
    cdef const double* own
    check_layout(layout, np.arange(depths.shape[0]), codes.shape[0])
    result = np.empty(depths.shape[0])
    cdef double[::1] sums = result
    with nogil:
        for column in range(depths.shape[0]):
            own = &scores[score_starts[column]]
            own_sum = own[usual[column]] * total
            for i in range(starts[column], starts[column + 1]):
                row = rows[i] if is_sparse else i - starts[column]
                if codes[i] > 1 << depths[column] or <size_t>row >= <size_t>values.shape[0]:
                    valid = False
                    break
                own_sum += (own[codes[i]] - own[usual[column]]) * values[row]
            sums[column] = own_sum
    require(valid, "code or row")
    return result


def judge_views(const nested_code_t[::1] codes, layout, const Py_ssize_t[::1] columns,
                const uint8_t[:, ::1] partners, residuals, const double[:, ::1] design_effects,
                overlap, const double[::1] precisions):
    cdef const Py_ssize_t[::1] starts = layout.starts, rows = layout.rows, usual = layout.usual
    cdef const Py_ssize_t[::1] depths = layout.depths, score_starts = layout.score_starts
    cdef const double[::1] scores = layout.scores, dispersions = residuals.dispersions
    cdef const double[:, :, :, ::1] values = residuals.values
    cdef const int32_t[:, ::1] blocks = residuals.blocks
    cdef const double[::1] novelties = overlap.novelties, free_parts = residuals.free_parts
    cdef const double[:, ::1] inherited = overlap.inherited
    cdef Py_ssize_t n_rows = values.shape[0], n_stages = values.shape[1], width = values.shape[2]
    cdef Py_ssize_t n_outputs = dispersions.shape[0], n_partners = partners.shape[1]
    cdef Py_ssize_t j, column, start, n_codes, n_views = N_ALONE + PAIR_DEPTH * n_partners
    cdef int depth, shift, deepest = check_layout(layout, columns, codes.shape[0])
    cdef bint valid = True, is_sparse = rows is not None
    cdef const Py_ssize_t* listed = NULL
    require(partners.shape[0] == blocks.shape[0] == n_rows and blocks.shape[1] == n_stages
            and values.shape[3] == 2 and 0 < n_stages * width <= n_outputs, "length")
    require(design_effects.shape[0] == columns.shape[0] and precisions.shape[0] == N_PRECISIONS
            and design_effects.shape[1] == 1 + n_partners, "length")
    require(novelties.shape[0] == inherited.shape[0] == depths.shape[0]
            and inherited.shape[1] == free_parts.shape[0] == n_outputs, "length")
    require(np.asarray(partners).max(initial=0) < N_SLICES, "code")
    portable.common.check_range(residuals.blocks, n_outputs // width, "block")

    result = np.empty((3, columns.shape[0], n_views, N_PRECISIONS))
    cdef double[:, :, :, ::1] out = result
    cdef double[::1] alone = np.empty(((1 << deepest) + 1) * 2 * n_outputs)
    cdef double[::1] paired = np.empty(n_partners * N_SLICES * N_SLICES * 2 * n_outputs)
    cdef Summing room = Summing(n_rows, n_stages, width, n_partners, &values[0, 0, 0, 0],
                                &blocks[0, 0], &partners[0, 0], &alone[0], &paired[0])
    cdef Judging judging = Judging(&precisions[0], &dispersions[0], &free_parts[0], n_outputs, 1, 1,
                                   NULL, layout.counts_missing, result.size // 3)
    # The sums of a constant column are the totals, which tell what a sparse one does not list.
    cdef uint8_t[::1] constant = np.zeros(n_rows, np.uint8)
    cdef double[:, ::1] room_for_totals = np.empty((1 + n_partners * N_SLICES, 4 * n_outputs))
    cdef Summing totals = room
    totals.alone, totals.paired = &room_for_totals[0, 0], &room_for_totals[1, 0]
    with nogil:
        if is_sparse:
            sum_rows(&constant[0], NULL, n_rows, 0, totals, n_outputs)
        for j in range(columns.shape[0]):
            column, depth = columns[j], depths[columns[j]]
            judging.novelty, judging.inherited = novelties[column], &inherited[column, 0]
            start, n_codes = starts[column], starts[column + 1] - starts[column]
            if is_sparse:
                listed = &rows[start]
            valid = sum_rows(&codes[start], listed, n_codes, depth, room, n_outputs)
            if not valid:
                break
            if is_sparse:
                shift = max(depth - PAIR_DEPTH, 0)
                add_unlisted_rows(room.alone, totals.alone, 1, 1 << depth, usual[column],
                                  2 * n_outputs)
                add_unlisted_rows(room.paired, totals.paired, n_partners * N_SLICES,
                                  1 << (depth - shift), usual[column] >> shift, 2 * n_outputs)
            judge_column(depth, &scores[score_starts[column]], room, &judging,
                         &design_effects[j, 0], &out[0, j, 0, 0], n_outputs)
    require(valid, "code or row")
    return result
