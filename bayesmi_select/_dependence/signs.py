"""Plain signs that rows are not independent: a sorted index of times, and copied rows.

Order alone is no sign, since published tables are often sorted or enumerated.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._counting.batches import Batch
from .._counting.counts import Counts
from .._counting.lookup import read_keys
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.table import Table
from .._utils.arrays import Array, divide, owners_of, segment_sums, slices_of

_LEAST_COPIED = 0.15  # of the rows; a bootstrap sample has 0.37
_MOST_BY_CHANCE = 0.05
_FEWEST_ORIGINALS = 10
_COLUMNS_TO_TRY = 16
_VALUES_AT_ONCE = 2**19


def has_sorted_times(data: Any) -> bool:
    """Tell whether `data` is a pandas object whose index holds times that ascend or descend."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return False
    if isinstance(data.index, pd.MultiIndex):
        is_of_times = any(map(_holds_times, data.index.levels))
    else:
        is_of_times = _holds_times(data.index)
    return is_of_times and (
        data.index.is_monotonic_increasing or data.index.is_monotonic_decreasing
    )


def find_copies(counts: Counts, batch: Batch) -> Array | None:
    """Return a group for each row and its copies, if there are many that chance cannot explain."""
    table, n_columns = batch.table, batch.table.shape[1]
    rows = np.arange(len(batch.y)) if batch.weights is None else np.flatnonzero(batch.weights)
    if len(rows) < 2 * _FEWEST_ORIGINALS:
        return None

    # A sample of this size is expected to hold 15 or more of the pairs, and costs next to nothing.
    n_sampled = min(10 * math.isqrt(len(rows)), len(rows))
    sampled = table.take(np.sort(np.random.default_rng(0).choice(rows, n_sampled, replace=False)))
    few_columns = counts.index.every_column[:: -(-n_columns // _COLUMNS_TO_TRY)]
    if (
        _n_repeats(_fingerprints(sampled, few_columns, counts).sum(0)) < 3
        or _n_repeats(_fingerprints(sampled, counts.index.every_column, counts).sum(0)) < 3
        or len(rows) * _chance_of_equal_rows(counts) / 2 > _MOST_BY_CHANCE
    ):
        return None

    quarters = _fingerprints(table.take(rows), counts.index.every_column, counts)
    if _have_many_near_copies(quarters):
        return None
    outcomes = counts.outcomes.of_rows(batch.y, batch.weights)[rows]
    _, first_rows, patterns = np.unique(quarters.sum(0), return_index=True, return_inverse=True)
    # Equal rows that disagree on the target were drawn apart.
    disagree = np.bincount(patterns, outcomes != outcomes[first_rows][patterns]) > 0
    n_copies = (np.bincount(patterns) - 1) * ~disagree
    if n_copies.sum() < _LEAST_COPIED * len(rows) or np.count_nonzero(n_copies) < _FEWEST_ORIGINALS:
        return None
    groups = np.arange(len(batch.y))
    groups[rows] = np.where(disagree[patterns], rows, rows[first_rows][patterns])
    return groups


def _holds_times(index: pd.Index) -> bool:
    kinds = ("datetime64", "datetime", "date", "timedelta64", "timedelta", "period")
    return index.dtype.kind in "mM" or index.inferred_type in kinds


def _chance_of_equal_rows(counts: Counts) -> float:
    """Return the chance that two rows agree in all their entries, if columns are independent."""
    shares = divide(counts.cells.sum(1), counts.outcomes.totals.sum())
    return float(segment_sums(shares**2, counts.index.offsets).prod())


def _have_many_near_copies(quarters: Array) -> bool:
    """Tell whether many distinct rows become equal without a quarter of the columns, for most.

    Columns that go together make equal rows likelier, but nearly equal ones too.
    """
    whole = quarters.sum(0)
    n_distinct = len(whole) - _n_repeats(whole)
    n_left = np.array([len(whole) - _n_repeats(whole - quarter) for quarter in quarters])
    return int(np.count_nonzero(n_left < 0.9 * n_distinct)) > 2


def _n_repeats(fingerprints: Array) -> int:
    ascending = np.sort(fingerprints)
    return int(np.count_nonzero(ascending[1:] == ascending[:-1]))


def _fingerprints(table: Table, columns: Array, counts: Counts) -> Array:
    """Hash each row over every fourth of some columns, as uint64 of shape (4, n_rows).

    The hash of several quarters together is their sum.
    """
    hashes = np.zeros((4, table.shape[0]), dtype=np.uint64)
    if table.is_sparse:
        matrix = table.columns(columns)
        values = _hashed(number_keys(plain_numbers(matrix.data)).keys, matrix.indices)
        np.add.at(hashes, (matrix.indices % 4, owners_of(matrix.indptr)), values)
        return hashes
    for rows in slices_of(table.shape[0], _VALUES_AT_ONCE // len(columns)):
        values = _hashed(read_keys(table.take(rows), columns, counts.index)[0], columns)
        hashes[:, rows] = [values[:, quarter::4].sum(1) for quarter in range(4)]
    return hashes


def _hashed(keys: Array, columns: Array) -> Array:
    """Hash each key with its column. A zero gives 0, so that it need not be stored."""
    of_columns = pd.util.hash_array(columns.astype(np.uint64)) | np.uint64(1)
    return pd.util.hash_array(keys.ravel()).reshape(keys.shape) * of_columns
