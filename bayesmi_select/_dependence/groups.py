"""The groups of the rows, and the columns that do no more than name them."""

from typing import Any

import numpy as np
import pandas as pd

from .._counting.index import Index
from .._counting.lookup import read_keys
from .._keys.labels import object_array
from .._keys.numbers import INFINITY, MISSING, float_keys, key_values
from .._reading import flags as flag
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.objects import factorize_objects
from .._reading.table import Table
from .._reading.vectors import as_vector
from .._utils.arrays import Array, sizes_of

_FEWEST_NAMED = 3
_MOSTLY = 0.9
_ROWS_TO_TRY = 32


def read_groups(groups: Any, n_rows: int) -> Array:
    """Return the group of each row as a number from 0. Several columns name a group together."""
    labels = as_vector(groups, "groups")
    if labels.ndim not in (1, 2) or len(labels) != n_rows:
        given = f"{groups!r:.100}" if labels.ndim == 0 else f"shape {labels.shape}"
        raise ValueError(
            f"groups must have a label for each of the {n_rows} rows of X, got {given}. Pass the "
            "labels themselves, such as a column of patient IDs."
        )
    is_missing = np.asarray(pd.isna(labels)).reshape(n_rows, -1).any(1)
    if is_missing.any():
        raise ValueError(
            f"groups is missing in row {is_missing.argmax()}. Give every row a label, and one of "
            "its own to a row that is like no other."
        )
    if labels.ndim == 2:
        labels = object_array(list(map(tuple, labels.tolist())))
    try:
        if not isinstance(labels, np.ndarray):
            return pd.factorize(labels)[0]
        if labels.dtype.kind in "biuf":
            return np.unique(labels, return_inverse=True)[1]
        return factorize_objects(labels.astype(object, copy=False))[0]
    except TypeError as error:
        raise TypeError(
            f"groups must hold one label for each row, but has an {error}. Convert it with str."
        ) from error


def names_of_groups(table: Table, index: Index, groups: Array, labels: Any) -> Array:
    """Return the columns that only say which group a row is in.

    Such a column has one value in each group, and another for nearly every one. So has a
    measurement that was taken once for each group. Among columns of many numbers, therefore, only
    those count that repeat the `labels`, or number the groups with few left out.
    """
    _, first_rows, groups = np.unique(groups, return_index=True, return_inverse=True)
    n_groups, first_of_its_group = len(first_rows), first_rows[groups]
    if not _FEWEST_NAMED <= n_groups < len(groups):
        return np.empty(0, dtype=np.intp)
    n_entries = sizes_of(index.offsets)
    may_name = np.where(index.continuous, ~index.fractional, n_entries >= _MOSTLY * n_groups)
    candidates = np.flatnonzero(may_name & (index.flags & flag.TIMES == 0) & (n_entries > 2))

    # A few rows rule most columns out.
    later_rows = np.flatnonzero(first_of_its_group != np.arange(len(groups)))
    tried = later_rows[:: len(later_rows) // _ROWS_TO_TRY + 1]
    keys = _keys(table.take(np.append(tried, first_of_its_group[tried])), candidates, index)
    candidates = candidates[_agree(*np.split(keys, 2)).all(0)]

    found = []
    for column in candidates:
        keys = _keys(table, np.array([column]), index)[:, 0]
        is_present = keys != MISSING
        distinct = np.unique(keys[is_present])
        # Not the first row's value, which a lagged column lacks in every group.
        key_of_group = np.full(n_groups, MISSING)
        key_of_group[groups[is_present]] = keys[is_present]
        is_constant = _agree(keys, key_of_group[groups]).all()
        if not (is_constant and len(distinct) >= _MOSTLY * n_groups):
            continue
        if not index.continuous[column] or _are_labels(keys, distinct, labels):
            found.append(column)
    return np.array(found, dtype=np.intp)


def _keys(table: Table, columns: Array, index: Index) -> Array:
    """Return the keys of a few rows or a few columns, as shape (n_rows, len(columns))."""
    if table.is_sparse:
        return number_keys(plain_numbers(table.columns(columns).toarray())).keys
    return read_keys(table, columns, index)[0]


def _agree(first: Array, second: Array) -> Array:
    return (first == second) | (first == MISSING) | (second == MISSING)


def _are_labels(keys: Array, distinct: Array, labels: Any) -> bool:
    """Tell whether the keys of a column of whole numbers are labels rather than measurements."""
    values = key_values(distinct[distinct <= INFINITY])
    if len(values) and values[-1] - values[0] < 2 * len(values):
        return True
    numbers = pd.to_numeric(
        pd.Series(np.asarray(labels).reshape(len(keys), -1)[:, 0]), errors="coerce"
    )
    return bool(_agree(keys, float_keys(numbers.to_numpy(np.float64, na_value=np.inf))).all())
