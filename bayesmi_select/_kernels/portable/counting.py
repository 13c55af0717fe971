"""Counting whole numbers in a window, and adding counts up."""

import numpy as np

from ..._utils.arrays import Array, slices_of
from .common import CELLS_IN_CACHE, check_range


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


def add_cells(cells: Array, entries: Array, outcomes: Array, out: Array) -> None:
    """Add each ``cells[i, j]`` to ``out[entries[i], outcomes[j]]``; both lists may repeat.

    Compiled, it saves a third of a stream with a numeric target.
    """
    check_range(entries, out.shape[0], "cell's entry")
    check_range(outcomes, out.shape[1], "row's outcome")
    for source, outcome in enumerate(outcomes):
        np.add.at(out[:, outcome], entries, cells[:, source])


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
