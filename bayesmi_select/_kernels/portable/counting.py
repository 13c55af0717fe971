"""Counting whole numbers in a window, and adding counts up."""

import numpy as np

from ..._keys.numbers import INFINITY, MISSING, has_fraction, key_values
from ..._utils.arrays import Array, offsets_of, owners_of, slices_of
from .common import CELLS_IN_CACHE, check_range
from .lookup import find_levels


def count_dense(
    values: Array, outcomes: Array, weights: Array | None, low: int, out: Array
) -> None:
    """Count the whole numbers of a narrow window, by outcome and column.

    Parameters
    ----------
    values : ndarray of shape (n_rows, n_columns)
        Integers, float32 or float64.
    outcomes : int32 ndarray of shape (n_rows,)
        The outcome of each row.
    weights : ndarray of shape (n_rows,) or None
        The weight of each row.
    low : int
        The first number of the window; not negative for unsigned values.
    out : ndarray of shape (n_outcomes, n_columns, width + 2)
        Added to: uint32 without weights, float64 with. After the window's slots come one for
        NaN and one for every other value.
    """
    check_range(outcomes, out.shape[0], "row's outcome")
    n_slots = out.shape[2]
    by_column = abs(values.strides[0]) < abs(values.strides[1])
    for columns in slices_of(values.shape[1], 4 if by_column else 256):
        part = out[:, columns]
        # A value's counter is at its slot, plus its column's start, plus its outcome's start.
        # Narrow positions halve the memory traffic of everything before the bincount.
        dtype = np.min_scalar_type(part.size)
        column_starts = (np.arange(part.shape[1]) * n_slots).astype(dtype)
        outcome_starts = outcomes.astype(dtype) * dtype.type(part[0].size)
        for rows in slices_of(len(values), max(CELLS_IN_CACHE, part.size) // part.shape[1]):
            slots = _slots(values[rows, columns], low, n_slots - 2, dtype)
            slots += column_starts
            slots += outcome_starts[rows, None]
            if weights is None:
                counts = np.bincount(slots.ravel("K"), minlength=part.size)
            else:
                counts = np.bincount(slots.ravel(), weights[rows].repeat(part.shape[1]), part.size)
            part += counts.reshape(part.shape).astype(out.dtype)


def count_sparse(
    data: Array, indices: Array, indptr: Array, outcomes: Array, weights: Array | None, out: Array
) -> None:
    """Count the stored float64 values of a CSR matrix as `count_dense` does, from 0 up.

    Handing them to `count_dense` as one long column makes a fit about half as long again.
    """
    _, n_columns, n_slots = out.shape
    check_range(outcomes, out.shape[0], "row's outcome")
    check_range(indices, n_columns, "column index")
    rows = owners_of(indptr)
    slots = _slots(data, 0, n_slots - 2, np.dtype(np.intp))
    slots += (outcomes[rows].astype(np.intp) * n_columns + indices) * n_slots
    np.add.at(out.reshape(-1), slots, out.dtype.type(1) if weights is None else weights[rows])


def add_cells(cells: Array, entries: Array, outcomes: Array, out: Array) -> None:
    """Add each ``cells[i, j]`` to ``out[entries[i], outcomes[j]]``; both lists may repeat.

    Compiled, it saves a third of a stream with a numeric target.
    """
    check_range(entries, out.shape[0], "cell's entry")
    check_range(outcomes, out.shape[1], "row's outcome")
    for source, outcome in enumerate(outcomes):
        np.add.at(out[:, outcome], entries, cells[:, source])


def add_rows(
    keys: Array,
    outcomes: Array,
    weights: Array | None,
    offsets: Array,
    known: Array,
    masks: Array,
    continuous: Array,
    fractional: Array,
    cells: Array,
) -> tuple[Array, Array, Array] | None:
    """Count a few rows into a copy of some cells, if they change no fact about a column.

    Compiled, it saves a third of a stream of single rows that bring new numbers.

    Parameters
    ----------
    keys : int64 ndarray of shape (n_rows, n_columns)
        The rows.
    outcomes, weights : ndarray
        As in `count_dense`.
    offsets, known, masks : ndarray
        The entries so far, as in `find_levels`.
    continuous, fractional : bool ndarray of shape (n_columns,)
        Which columns take new numbers or a missing value as new entries, and which of those
        may take fractions.
    cells : ndarray of shape (n_entries, n_outcomes)
        The counts so far.

    Returns
    -------
    offsets, known, cells : ndarray
        The first two are the very arrays given if no entry is new. The result is None if a key
        has no place.
    """
    check_range(outcomes, cells.shape[1], "row's outcome")
    is_number, columns = keys <= INFINITY, np.arange(len(masks))
    whole = continuous & ~fractional
    if whole.any() and has_fraction(key_values((keys * is_number)[:, whole])).any():
        return None
    exact = np.zeros(len(masks), dtype=bool)
    entries = find_levels(keys, columns, offsets, known, masks, exact)
    if (new := entries < 0).any():
        if (new & ~(continuous & (is_number | (keys == MISSING)))).any():
            return None
        new_keys = np.where(is_number, keys & masks, keys)[new]
        offsets, known, cells = _with_entries(new.nonzero()[1], new_keys, offsets, known, cells)
        entries = find_levels(keys, columns, offsets, known, masks, exact)
    cells = cells.copy()
    np.add.at(cells, (entries, outcomes[:, None]), 1.0 if weights is None else weights[:, None])
    return offsets, known, cells


def _with_entries(
    columns: Array, keys: Array, offsets: Array, known: Array, cells: Array
) -> tuple[Array, Array, Array]:
    """Return the last three with an empty entry for each distinct pair of a column and a key."""
    columns, keys = np.unique(np.stack([columns, keys]), axis=1)
    positions = [
        offsets[column] + np.searchsorted(known[offsets[column] : offsets[column + 1]], key)
        for column, key in zip(columns, keys, strict=True)
    ]
    offsets = offsets + offsets_of(np.bincount(columns, minlength=len(offsets) - 1))
    return offsets, np.insert(known, positions, keys), np.insert(cells, positions, 0, axis=0)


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
    outside_slots = np.where(np.isnan(values), width, width + 1)
    return np.where(inside, values - low, outside_slots).astype(dtype)
