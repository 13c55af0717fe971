"""The kernels in NumPy. `compiled` has the same functions, with the same results."""

from typing import Any

import numpy as np

from .._utils.arrays import Array, divide, owners_of, segment_batches, segment_sums, slices_of
from .special import digamma_excess, own_series, shared_series

LARGEST_NUMBER_KEY = 0x7FF0_0000_0000_0000  # the bits of infinity
NEGLIGIBLE_COUNT = 1e-100  # products and ratios of larger counts stay within float64
# Past this, a Beta distribution is normal to 1e-6, and SciPy's gets slow, then returns NaN.
LARGEST_BETA_SHAPE = 1e10
_CELLS_IN_CACHE = 2**16


def count_dense(values: Array, classes: Array, weights: Array | None, low: int, out: Array) -> None:
    """Count the whole numbers of a narrow window, by class and column.

    Parameters
    ----------
    values : ndarray of shape (n_rows, n_columns)
        Integers, float32 or float64.
    classes : int32 ndarray of shape (n_rows,)
        The class of each row.
    weights : ndarray of shape (n_rows,) or None
        The weight of each row.
    low : int
        The first number of the window; not negative for unsigned values.
    out : ndarray of shape (n_classes, n_columns, width + 2)
        Added to: uint32 without weights, float64 with. After the window's slots come one for
        NaN and one for every other value.
    """
    _check_range(classes, out.shape[0], "class")
    n_slots = out.shape[2]
    by_column = abs(values.strides[0]) < abs(values.strides[1])
    for columns in slices_of(values.shape[1], 4 if by_column else 256):
        part = out[:, columns]
        # Narrow positions halve the memory traffic of everything before the bincount.
        dtype = np.min_scalar_type(part.size)
        column_starts = (np.arange(part.shape[1]) * n_slots).astype(dtype)
        class_starts = classes.astype(dtype) * dtype.type(part[0].size)
        for rows in slices_of(len(values), max(_CELLS_IN_CACHE, part.size) // part.shape[1]):
            slots = _slots(values[rows, columns], low, n_slots - 2, dtype)
            slots += column_starts
            slots += class_starts[rows, None]
            if weights is None:
                counts = np.bincount(slots.ravel("K"), minlength=part.size)
            else:
                counts = np.bincount(slots.ravel(), weights[rows].repeat(part.shape[1]), part.size)
            part += counts.reshape(part.shape).astype(out.dtype)


def factorize(values: Array) -> tuple[Array, list[Any]]:
    """Return a code for each of a flat array's objects, and the distinct ones as they came."""
    known = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return np.fromiter(map(known.__getitem__, values), np.intp, len(values)), list(known)


def count_sparse(
    data: Array, indices: Array, indptr: Array, classes: Array, weights: Array | None, out: Array
) -> None:
    """Count the stored float64 values of a CSR matrix as `count_dense` does, from 0 up."""
    _, n_columns, n_slots = out.shape
    _check_range(classes, out.shape[0], "class")
    _check_range(indices, n_columns, "column index")
    rows = owners_of(indptr)
    slots = _slots(data, 0, n_slots - 2, np.dtype(np.intp))
    slots += (classes[rows].astype(np.intp) * n_columns + indices) * n_slots
    np.add.at(out.reshape(-1), slots, out.dtype.type(1) if weights is None else weights[rows])


def find_levels(
    keys: Array, columns: Array, offsets: Array, known: Array, masks: Array, intervals: Array
) -> Array:
    """Look keys up among the sorted keys that are known for their column.

    Parameters
    ----------
    keys : int64 ndarray of shape (n_rows, n_given)
        What to look up.
    columns : ndarray of shape (n_given,)
        Whose known keys to search, for each column of `keys`.
    offsets, known : ndarray
        The known keys of each column, as a ragged array.
    masks : int64 ndarray of shape (n_columns,)
        The bits of a number's key that count.
    intervals : bool ndarray of shape (n_columns,)
        Where a number matches the last known key that is not above it.

    Returns
    -------
    ndarray of shape (n_rows, n_given)
        Positions in `known`, and -1 where there is no match.
    """
    _check_range(columns, len(masks), "column index")
    if not (len(known) and keys.size):
        return np.full(keys.shape, -1, dtype=np.intp)
    is_number = keys <= LARGEST_NUMBER_KEY
    keys = np.where(is_number, keys & masks[columns], keys)
    start, stop = offsets[columns], offsets[columns + 1]
    found = np.broadcast_to(start - 1, keys.shape)
    for bit in reversed(range(int((stop - start).max()).bit_length())):
        trial = np.minimum(found + (1 << bit), stop - 1)
        found = np.where(known[trial] <= keys, trial, found)
    matches = (found >= start) & ((known[found] == keys) | (is_number & intervals[columns]))
    return np.where(matches, found, -1)


def sum_levels(levels: Array, table: Array) -> Array:
    """Sum, for each row of `levels`, the rows of `table` that it names; -1 names none."""
    _check_range(levels + 1, len(table) + 1, "level")
    padded = np.concatenate([table, np.zeros((1, table.shape[1]))])
    sums = np.empty((len(levels), table.shape[1]))
    for rows in slices_of(len(levels), _CELLS_IN_CACHE // max(levels.shape[1] * table.shape[1], 1)):
        sums[rows] = padded.take(levels[rows].T, axis=0).sum(0)
    return sums


def log_chances(cells: Array, offsets: Array, alpha: float) -> Array:
    """Return the log of each cell's share of its table's column, after adding `alpha` to all."""
    _check_range(offsets, len(cells) + 1, "offset")
    smoothed = cells + alpha
    return np.log(smoothed / segment_sums(smoothed, offsets).repeat(np.diff(offsets), axis=0))


def exact_moments(cells: Array, offsets: Array, per_cell: float, per_table: float) -> Array:
    """Compute the exact moments of mutual information under Dirichlet posteriors.

    Parameters
    ----------
    cells, offsets : ndarray
        Tables one below the other, as in `Tables`.
    per_cell, per_table : float
        Virtual counts to add to each cell, and to spread over each table.

    Returns
    -------
    ndarray of shape (3, n_tables)
        The mean, the variance and the largest possible value.
    """
    _check_range(offsets, len(cells) + 1, "offset")
    moments = np.zeros((3, len(offsets) - 1))
    for batch in segment_batches(offsets, _CELLS_IN_CACHE // max(cells.shape[1], 1)):
        bounds = offsets[batch.start : batch.stop + 1]
        sizes = np.diff(bounds)
        prior = per_cell + divide(per_table, sizes * cells.shape[1])
        counts = cells[bounds[0] : bounds[-1]] + prior.repeat(sizes)[:, None]
        counts[counts < NEGLIGIBLE_COUNT] = 0
        moments[:, batch] = _exact_moments(counts, bounds - bounds[0])
    return moments


def screen(
    mean: Array, variance: Array, upper: Array, threshold: float, probability: float
) -> tuple[Array, Array, Array | None]:
    """Decide P(I > threshold) > probability where Cantelli's inequality is enough.

    Returns
    -------
    above : bool ndarray
        The decision for each table, except those that are `near`.
    near : ndarray
        The positions of the tables left open.
    arguments : ndarray of shape (3, n_near) or None
        What ``betainc`` needs for their Beta fits; None if one of them is a special case.
    """
    gap, reach = mean - threshold, np.sqrt(probability / (1 - probability))
    near = np.flatnonzero(np.maximum(gap / reach, gap * -reach) <= np.sqrt(variance))
    mean, variance, upper = mean[near], variance[near], upper[near]
    room = upper - mean
    is_plain = (mean * room / LARGEST_BETA_SHAPE < variance) & (variance < mean * room / 2)
    if not (is_plain & (threshold <= upper)).all():
        return gap > 0, near, None
    scale = (mean * room / variance - 1) / upper
    return gap > 0, near, np.array([mean * scale, room * scale, threshold / upper])


def _exact_moments(cells: Array, offsets: Array) -> Array:
    table = owners_of(offsets)
    row_sums, column_sums = np.einsum("ij->i", cells), segment_sums(cells, offsets)
    total = column_sums.sum(1)

    def over_cells(values: Array) -> Array:
        return segment_sums(np.einsum("ij->i", values), offsets)

    rows, columns = row_sums.repeat(cells.shape[1]).reshape(cells.shape), column_sums[table]
    share = divide(column_sums, total[:, None])[table]
    filled = cells > 0
    ratio = np.where(filled, divide(divide(cells, rows), share), 1)
    log_ratio = np.log(ratio)
    # Each cell's term is of second order in its distance from independence, so none cancel.
    divergence = np.where(filled, cells * (log_ratio - (ratio - 1) / ratio), rows * share)
    excess = (
        digamma_excess(cells)
        - digamma_excess(row_sums)[:, None]
        - (digamma_excess(column_sums) - digamma_excess(total)[:, None])[table]
    )
    mean = divide(over_cells(divergence + cells * excess), total)

    shared = shared_series(rows.ravel(), columns.ravel(), cells.ravel()).reshape(cells.shape)
    spread = cells * (log_ratio + excess - mean[table, None]) ** 2
    variance = (
        over_cells(spread + own_series(cells) + 2 * shared)
        - segment_sums(own_series(row_sums), offsets)
        - own_series(column_sums).sum(1)
        - own_series(total)
    )
    variance = divide(variance, total) / (total + 1)

    shorter_side = np.minimum(segment_sums(row_sums > 0, offsets), (column_sums > 0).sum(1))
    upper = np.log(np.maximum(shorter_side, 1))
    return np.array([mean.clip(0, upper), variance.clip(0, upper**2), upper])


def _slots(values: Array, low: int, width: int, dtype: np.dtype) -> Array:
    """Return each value's slot in the window."""
    if values.dtype.kind != "f" and values.size:
        smallest, largest = int(values.min()), int(values.max())
        if low <= smallest and largest < low + width:
            # Both sides wrap around in the same way, which leaves their difference right.
            slots = values.astype(dtype)
            slots -= np.array(low).astype(dtype)
            return slots
    values = values.astype(np.float64)
    inside = (values >= low) & (values < low + width) & (values == np.floor(values))
    return np.where(inside, values - low, np.where(np.isnan(values), width, width + 1)).astype(
        dtype
    )


def _check_range(values: Array, stop: int, what: str) -> None:
    if values.size and not (values.min() >= 0 and values.max() < stop):
        raise ValueError(f"A {what} is out of range.")
