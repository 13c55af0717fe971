"""Rows that are copies of others, as a bootstrap or oversampling leaves them."""

import math

import numpy as np
import pandas as pd

from .._counting.batches import Batch
from .._counting.counts import Counts
from .._keys.numbers import float_keys
from .._reading.blocks import read_blocks
from .._reading.table import Table
from .._utils.arrays import Array, divide, owners_of, segment_sums, slices_of

_LEAST_COPIED = 0.15  # of the rows; a bootstrap sample has 0.37
_MOST_BY_CHANCE = 0.05
_FEWEST_ORIGINALS = 10
_FEWEST_SAMPLED_PAIRS = 5
_COLUMNS_TO_TRY = 10
_VALUES_AT_ONCE = 2**16


def find_copies(counts: Counts, batch: Batch) -> Array | None:
    """Return a group for each row and its copies, if there are many that chance cannot explain."""
    rows = np.arange(len(batch.y)) if batch.weights is None else np.flatnonzero(batch.weights)
    if len(rows) < 2 * _FEWEST_ORIGINALS or not _a_sample_has_copies(batch.table, rows):
        return None
    if len(rows) * _chance_of_equal_rows(counts) / 2 > _MOST_BY_CHANCE:
        return None
    quarters = _fingerprints(batch.table, rows, counts.index.every_column)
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


def _a_sample_has_copies(table: Table, rows: Array) -> bool:
    """Rule copies out at next to no cost: a few rows, and a few columns, mostly do."""
    # If there are enough copies to matter, a sample of this size holds about 15 pairs or more.
    n_sampled = min(10 * math.isqrt(len(rows)), len(rows))
    rng, n_columns = np.random.default_rng(0), table.shape[1]
    suspects = rows[np.sort(rng.choice(len(rows), n_sampled, replace=False))]
    n_tried = n_columns if table.is_sparse else _COLUMNS_TO_TRY
    while True:
        # Not evenly spaced, as columns that go together often are.
        tried = np.sort(rng.choice(n_columns, min(n_tried, n_columns), replace=False))
        fingerprints = _fingerprints(table, suspects, tried).sum(0)
        has_copies = _n_repeats(fingerprints) >= _FEWEST_SAMPLED_PAIRS
        if not has_copies or len(tried) == n_columns:
            return has_copies
        suspects = suspects[pd.Index(fingerprints).duplicated(keep=False)]
        n_tried *= _COLUMNS_TO_TRY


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


def _fingerprints(table: Table, rows: Array, columns: Array) -> Array:
    """Hash some rows over every fourth of some columns, as uint64 of shape (4, len(rows)).

    The hash of several quarters together is their sum.
    """
    hashes = np.zeros((4, len(rows)), dtype=np.uint64)
    if table.is_sparse:
        matrix = table.take(rows).columns(columns)
        values = _hashed(float_keys(matrix.data), matrix.indices)
        np.add.at(hashes, (matrix.indices % 4, owners_of(matrix.indptr)), values)
        return hashes
    for some in slices_of(len(columns), _VALUES_AT_ONCE // len(rows)):
        part = table.part(rows, columns[some])
        for block in read_blocks(part, np.arange(part.shape[1])):
            places = some.start + block.columns
            values = _hashed(block.keys_of(block.values).keys, places)
            for quarter in np.unique(places % 4):
                hashes[quarter] += values[:, places % 4 == quarter].sum(1)
    return hashes


def _hashed(keys: Array, columns: Array) -> Array:
    """Hash each key with its column. A zero gives 0, so that it need not be stored."""
    hashes = keys.view(np.uint64) >> np.uint64(32)
    hashes ^= keys.view(np.uint64)  # the low bits of a whole number's key are all 0
    hashes *= pd.util.hash_array(columns.astype(np.uint64)) | np.uint64(1)
    hashes ^= hashes >> np.uint64(32)
    return hashes
