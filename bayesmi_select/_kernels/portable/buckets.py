"""Numbers in buckets: those whose keys agree but for their lowest bits count as one."""

import numpy as np

from ..._keys.numbers import MISSING, bucket_masks, float_keys, has_fraction
from ..._utils.arrays import Array, offsets_of
from .common import check_range


def count_buckets(
    values: Array, classes: Array, weights: Array | None, n_classes: int, capacity: int
) -> tuple[Array, Array, Array, Array, Array]:
    """Count numbers by class, with the fewest bits dropped that leave `capacity` buckets at most.

    Parameters
    ----------
    values : float64 ndarray of shape (n_columns, n_rows)
        A column in each row.
    classes, weights : ndarray of shape (n_rows,)
        As in `count_dense`. Weights are positive.
    n_classes, capacity : int
        The number of classes, and the most buckets of a column.

    Returns
    -------
    offsets, keys, cells : ndarray
        The ascending keys of each column, and their counts. NaN has the missing value's key.
    shifts : uint8 ndarray of shape (n_columns,)
        The number of bits dropped.
    has_fractions : bool ndarray of shape (n_columns,)
        Whether a column has a number that is not whole.
    """
    check_range(classes, n_classes, "class")
    n_columns, n_rows = values.shape
    order = values.argsort(axis=1)
    keys = float_keys(np.take_along_axis(values, order, axis=1))
    shifts = np.zeros(n_columns, dtype=np.uint8)
    if n_rows > capacity:
        owners, present = np.arange(n_columns)[:, None], keys != MISSING
        shifts = least_shifts(
            owners, keys[:, :-1], keys[:, 1:], present[:, 1:], n_columns, capacity
        )
        keys = np.where(present, keys & bucket_masks(shifts)[:, None], keys)
    opens = np.ones(keys.shape, dtype=bool)
    opens[:, 1:] = keys[:, 1:] != keys[:, :-1]
    offsets, rows = offsets_of(opens.sum(1)), order.ravel()
    places = (opens.cumsum() - 1) * n_classes + classes[rows]
    cells = np.bincount(places, None if weights is None else weights[rows], offsets[-1] * n_classes)
    return (
        offsets,
        keys[opens],
        cells.reshape(-1, n_classes).astype(np.float64),
        shifts,
        np.count_nonzero(has_fraction(values), axis=1) > 0,
    )


def least_shifts(
    columns: Array, below: Array, above: Array, counted: Array, n_columns: int, capacity: int
) -> Array:
    """Return the bits to drop from each column, given its pairs of neighbouring keys.

    `columns`, `below`, `above` and the mask `counted` broadcast to one item for each pair.
    """
    # Two neighbours stay apart until their highest differing bit is dropped.
    differing = ((below ^ above) * counted).view(np.uint64)
    differing &= ~(differing >> np.uint64(1))  # so that converting cannot round up a bit
    bits_to_unite = np.frexp(differing.astype(np.float64))[1]  # from 0 to 64
    n_pairs = np.bincount((columns * 65 + bits_to_unite).ravel(), minlength=n_columns * 65)
    # Shape (n_columns, 64): the pairs that stay apart when 63, 62, ..., 0 bits are dropped.
    n_apart = n_pairs.reshape(-1, 65)[:, :0:-1].cumsum(1)
    # There is one bucket more than pairs apart, so this counts the shifts that are too small.
    return (n_apart >= capacity).sum(1).astype(np.uint8)
