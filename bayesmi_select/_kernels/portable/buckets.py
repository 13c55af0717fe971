"""Numbers in buckets: those whose keys agree but for their lowest bits count as one."""

import numpy as np

from ..._utils.arrays import Array
from .common import MISSING, bucket_masks, check_range, float_keys, has_fraction


def take_columns(values: Array, columns: Array) -> Array:
    """Return some columns of an array of numbers as float64, one in each row."""
    check_range(columns, values.shape[1], "column index")
    return np.ascontiguousarray(values.T[columns], dtype=np.float64)


def find_buckets(values: Array, capacity: int) -> tuple[Array, Array, Array]:
    """Drop the fewest bits that leave each column at most `capacity` distinct keys.

    Parameters
    ----------
    values : float64 ndarray of shape (n_columns, n_rows)
        A column in each row.
    capacity : int
        At least 2.

    Returns
    -------
    keys : int64 ndarray of shape (n_columns, min(n_rows, capacity) + 1)
        The keys of each column's buckets, in any order, padded with the missing value's.
    shifts : uint8 ndarray of shape (n_columns,)
        The number of bits dropped.
    facts : bool ndarray of shape (2, n_columns)
        Whether a column has a fraction, and whether it has a NaN.
    """
    n_columns, n_rows = values.shape
    ordered = np.sort(values, axis=1)
    keys = float_keys(ordered)
    present = keys != MISSING
    shifts = np.zeros(n_columns, dtype=np.uint8)
    if n_rows > capacity:
        owners = np.arange(n_columns)[:, None]
        shifts = least_shifts(
            owners, keys[:, :-1], keys[:, 1:], present[:, 1:], n_columns, capacity
        )
        keys &= bucket_masks(shifts)[:, None]
    opens = present.copy()
    opens[:, 1:] &= keys[:, 1:] != keys[:, :-1]
    found = np.full((n_columns, min(n_rows, capacity) + 1), MISSING)
    found[np.arange(found.shape[1]) < opens.sum(1, keepdims=True)] = keys[opens]
    return found, shifts, np.array([has_fraction(ordered).any(1), ~present.all(1)])


def least_shifts(
    columns: Array, below: Array, above: Array, counted: Array, n_columns: int, capacity: int
) -> Array:
    """Return the bits to drop from each column, given its pairs of neighbouring keys."""
    # Two neighbours stay apart until their highest differing bit is dropped.
    differing = ((below ^ above) * counted).view(np.uint64)
    differing &= ~(differing >> np.uint64(1))  # so that converting cannot round up a bit
    n_bits = np.frexp(differing.astype(np.float64))[1]
    by_bit = np.bincount((columns * 65 + n_bits).ravel(), minlength=n_columns * 65)
    borders_left = by_bit.reshape(-1, 65)[:, :0:-1].cumsum(1)
    return (borders_left >= capacity).sum(1).astype(np.uint8)


def count_buckets(
    values: Array,
    offsets: Array,
    known: Array,
    masks: Array,
    classes: Array,
    weights: Array | None,
    out: Array,
) -> None:
    """Add the values of `find_buckets` to `out`, by entry and class.

    The entries are as in `find_levels`, and must cover the values.
    """
    check_range(classes, out.shape[1], "class")
    check_range(offsets, len(known) + 1, "offset")
    order = values.argsort(axis=1)
    keys = float_keys(np.take_along_axis(values, order, axis=1))
    keys = np.where(keys == MISSING, keys, keys & masks[:, None])
    opens = np.ones(keys.shape, dtype=bool)
    opens[:, 1:] = keys[:, 1:] != keys[:, :-1]
    if not np.array_equal(keys[opens], known):
        raise ValueError("A key is out of range.")
    places = (opens.cumsum() - 1) * out.shape[1] + classes[order.ravel()]
    np.add.at(out.reshape(-1), places, 1.0 if weights is None else weights[order.ravel()])
