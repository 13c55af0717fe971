"""The groups of the rows, and the columns that do no more than name them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._counting.index import Index
from .._counting.lookup import read_keys
from .._keys.numbers import INFINITY, MISSING, float_keys, key_values
from .._reading import flags as flag
from .._reading.blocks import plain_numbers
from .._reading.columnar import is_arrow, is_polars
from .._reading.keys import number_keys
from .._reading.objects import factorize_objects
from .._reading.table import Table
from .._reading.vectors import as_vector
from .._utils.arrays import Array, sizes_of

_FEWEST_NAMED = 3
_MOSTLY = 0.9
_LEAST_NUMBERED = 2 / 3  # of the numbers in their range, as when a third of the groups is held out
_ROWS_TO_TRY = 32


class Groups(NamedTuple):
    """The group of each row as a number from 0, and the columns of labels that name it."""

    numbers: Array
    labels: Sequence[Any] = ()


def read_groups(groups: Any, n_rows: int) -> Groups:
    """Read the parameter `groups`. Several columns name a group together."""
    columns = _columns_of(groups)
    if not columns or any(labels.shape != (n_rows,) for labels in columns):
        shape = as_vector(groups, "groups").shape
        given = f"shape {shape}" if shape else f"{groups!r:.100}"
        raise ValueError(
            f"groups must have a label for each of the {n_rows} rows of X, got {given}. Pass the "
            "labels themselves, such as a column of patient IDs."
        )
    numbers = _numbered(columns[0])
    for labels in columns[1:]:
        numbers = pd.factorize(numbers * n_rows + _numbered(labels))[0]
    return Groups(numbers, columns)


def names_of_groups(table: Table, index: Index, groups: Groups) -> Array:
    """Return the columns that only say which group a row is in.

    Such a column has one value in each group, and another for nearly every one. So has a
    measurement that was taken once for each group, such as an age. Among columns of numbers,
    therefore, only those count that repeat the labels, or number the groups with few left out.
    """
    numbers, rows = groups.numbers, np.arange(len(groups.numbers))
    # Not the first rows, in which a lagged column has no value.
    last_rows = np.zeros(numbers.max() + 1, dtype=np.intp)
    np.maximum.at(last_rows, numbers, rows)
    n_groups, last_of_its_group = len(last_rows), last_rows[numbers]
    if not _FEWEST_NAMED <= n_groups < len(rows):
        return np.empty(0, dtype=np.intp)
    n_entries = sizes_of(index.offsets)
    may_name = np.where(index.continuous, ~index.fractional, n_entries >= _MOSTLY * n_groups)
    candidates = np.flatnonzero(may_name & (index.flags & flag.TIMES == 0) & (n_entries > 2))

    # A few rows rule most columns out.
    earlier_rows = np.flatnonzero(last_of_its_group != rows)
    tried = earlier_rows[:: len(earlier_rows) // _ROWS_TO_TRY + 1]
    keys = _keys(table.take(np.append(tried, last_of_its_group[tried])), candidates, index)
    candidates = candidates[_agree(*np.split(keys, 2)).all(0)]
    if not len(candidates):
        return candidates

    labels = [_keys_of_labels(labels[last_rows]) for labels in groups.labels]
    found, one_row_each = [], table.take(last_rows)
    is_categorical = flag.is_surely_categorical(index.flags)
    for column in candidates[:, None]:
        keys = _keys(one_row_each, column, index)[:, 0]
        distinct = np.unique(keys[keys != MISSING])
        if len(distinct) < _MOSTLY * n_groups:
            continue
        are_labels = is_categorical[column[0]] or _are_labels(keys, distinct, labels)
        if are_labels and _agree(_keys(table, column, index)[:, 0], keys[numbers]).all():
            found.append(column[0])
    return np.array(found, dtype=np.intp)


def _columns_of(groups: Any) -> list[Any]:
    """Return each column of labels with its own type, which one array of all could not hold."""
    if isinstance(groups, pd.DataFrame):
        return [as_vector(column, "groups") for _, column in groups.items()]
    if is_polars(groups) or is_arrow(groups, "Table", "RecordBatch"):
        columns = groups.get_columns() if is_polars(groups) else groups.columns
        return [as_vector(column, "groups") for column in columns]
    labels = as_vector(groups, "groups")
    return list(labels.T) if labels.ndim == 2 else [labels]


def _numbered(labels: Any) -> Array:
    if (is_missing := np.asarray(pd.isna(labels))).any():
        raise ValueError(
            f"groups is missing in row {is_missing.argmax()}. Give every row a label, and one of "
            "its own to a row that is like no other."
        )
    try:
        if not isinstance(labels, np.ndarray):
            return pd.factorize(labels)[0]
        if labels.dtype.kind in "biufmM":
            return np.unique(labels, return_inverse=True)[1]
        return factorize_objects(labels.astype(object, copy=False))[0].astype(np.intp)
    except TypeError as error:
        raise TypeError(
            f"groups must hold one label for each row, but has an {error}. Convert it with str."
        ) from error


def _keys(table: Table, columns: Array, index: Index) -> Array:
    """Return the keys of a few rows or a few columns, as shape (n_rows, len(columns))."""
    if table.is_sparse:
        return number_keys(plain_numbers(table.columns(columns).toarray())).keys
    return read_keys(table, columns, index)[0]


def _agree(first: Array, second: Array) -> Array:
    return (first == second) | (first == MISSING) | (second == MISSING)


def _keys_of_labels(labels: Any) -> Array:
    numbers = pd.to_numeric(pd.Series(np.asarray(labels, dtype=object)), errors="coerce")
    return float_keys(numbers.to_numpy(np.float64, na_value=np.inf))


def _are_labels(keys: Array, distinct: Array, labels: list[Array]) -> bool:
    """Tell whether whole numbers, one for each group, are labels rather than measurements."""
    values = key_values(distinct[distinct <= INFINITY])
    has_no_repeats = len(values) == np.count_nonzero(keys != MISSING)
    if has_no_repeats and len(values) >= _LEAST_NUMBERED * (values[-1] - values[0] + 1):
        return True
    return any(_agree(keys, its_keys).all() for its_keys in labels)
