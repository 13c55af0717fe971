"""Looking up objects, keys and levels.

Some of these are compiled only for a stream, which calls them for every row.
"""

from typing import Any

import numpy as np

from ..._keys.numbers import INFINITY, float_keys
from ..._utils.arrays import Array, segment_sums, slices_of
from .common import CELLS_IN_CACHE, check_range


def factorize(values: Array) -> tuple[Array, list[Any]]:
    """Return a code for each of a flat array's objects, and the distinct ones as they came."""
    known = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return np.fromiter(map(known.__getitem__, values), np.intp, len(values)), list(known)


def familiar_keys(rows: list[list[Any]], columns: Array, known: dict[Any, int]) -> Array | None:
    """Return the keys in some columns of rows; None unless all are `known` or plain numbers."""
    values = [row[column] for row in rows for column in columns.tolist()]
    try:
        keys = list(map(known.get, values))
    except TypeError:
        return None
    if None in keys:
        places = [place for place, key in enumerate(keys) if key is None]
        numbers = [values[place] for place in places]
        if not all(map(is_plain_number, numbers)):
            return None
        for place, key in zip(places, float_keys(np.array(numbers, dtype=float)), strict=True):
            keys[place] = key
    return np.array(keys, dtype=np.int64).reshape(len(rows), len(columns))


def is_plain_number(value: Any) -> bool:
    """Tell whether float64 holds a number exactly."""
    if isinstance(value, float | np.float32):
        return True
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64)
    return is_integer and -(2**53) <= value <= 2**53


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
    check_range(columns, len(masks), "column index")
    if not (len(known) and keys.size):
        return np.full(keys.shape, -1, dtype=np.intp)
    is_number = keys <= INFINITY
    keys = np.where(is_number, keys & masks[columns], keys)
    start, stop = offsets[columns], offsets[columns + 1]
    # A binary search for all keys at once: `found` moves up by halving steps, and never passes a
    # known key that is above its own.
    found = np.broadcast_to(start - 1, keys.shape)
    for bit in reversed(range(int((stop - start).max()).bit_length())):
        trial = np.minimum(found + (1 << bit), stop - 1)
        found = np.where(known[trial] <= keys, trial, found)
    matches = (found >= start) & ((known[found] == keys) | (is_number & intervals[columns]))
    return np.where(matches, found, -1)


def sum_levels(levels: Array, terms: Array) -> Array:
    """Sum the terms of each row's levels.

    Parameters
    ----------
    levels : ndarray of shape (n_rows, n_columns)
        Positions in `terms`, and -1 for a value that adds nothing.
    terms : ndarray of shape (n_levels, n_classes)
        What each level adds to each class.

    Returns
    -------
    ndarray of shape (n_rows, n_classes)
    """
    check_range(levels + 1, len(terms) + 1, "level")
    padded = np.concatenate([terms, np.zeros((1, terms.shape[1]))])
    sums = np.empty((len(levels), terms.shape[1]))
    for rows in slices_of(len(levels), CELLS_IN_CACHE // max(levels.shape[1] * terms.shape[1], 1)):
        sums[rows] = padded.take(levels[rows].T, axis=0).sum(0)
    return sums


def log_chances(cells: Array, offsets: Array, alpha: float) -> Array:
    """Return the log chance of each level given each class, after adding `alpha` to every cell.

    `cells` and the result have the shape (n_levels, n_classes). `offsets`, of shape
    (n_columns + 1,), says at which level each column starts.
    """
    check_range(offsets, len(cells) + 1, "offset")
    smoothed = cells + alpha
    return np.log(smoothed / segment_sums(smoothed, offsets).repeat(np.diff(offsets), axis=0))
