"""The levels of each column, and finding those of new rows.

The levels of a categorical column are its entries. Those of a continuous one are bins: its entries
gathered between its cuts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._counting.checks import check_new_rows
from .._counting.index import Index
from .._counting.lookup import read_keys
from .._kernels import kernels
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.table import Table
from .._utils.arrays import Array


class Cuts(NamedTuple):
    """The ascending cuts of all columns, as one ragged array. A value at a cut lies below it."""

    offsets: Array
    values: Array


class Levels(NamedTuple):
    """The levels of all columns, as one ragged array.

    Attributes
    ----------
    entries : Index
        The entries that they gather.
    offsets : ndarray of shape (n_columns + 1,)
        The level at which each column starts.
    keys : ndarray of shape (n_levels,)
        The key of each level; for a bin, the lowest key in it.
    cells : ndarray of shape (n_levels, n_outcomes)
        The weight of each level.
    missing : ndarray of shape (n_columns, n_outcomes) or None
        The weight of the missing values, if there are any and they are no level.
    """

    entries: Index
    offsets: Array
    keys: Array
    cells: Array
    missing: Array | None

    def find(self, keys: Array, columns: Array) -> Array:
        """Return the level of each key in rows of the given columns, and -1 where it has none."""
        index = self.entries
        return kernels.find_levels(
            keys, columns, self.offsets, self.keys, index.level_masks, index.continuous
        )


def dense_levels(table: Table, columns: Array, levels: Levels) -> Array:
    """Return the level of each value in some columns, and -1 where it is missing or unseen."""
    keys, flags = read_keys(table, columns, levels.entries)
    found = levels.find(keys, columns)
    if flags is not None or np.count_nonzero(found < 0):
        check_new_rows(keys, flags, columns, levels.entries, table.names)
    return found


def sparse_levels(table: Table, columns: Array, levels: Levels) -> tuple[Any, Array]:
    """Return the levels of the stored values in some columns, as CSR, and the levels of zero."""
    matrix = table.columns(columns)
    owners = columns[matrix.indices]
    keys = levels.entries.translate(number_keys(plain_numbers(matrix.data)), owners)
    (found,) = levels.find(keys[None], owners)
    (zero_levels,) = levels.find(np.zeros((1, len(columns)), dtype=np.int64), columns)
    return sparse.csr_array((found, matrix.indices, matrix.indptr), matrix.shape), zero_levels
