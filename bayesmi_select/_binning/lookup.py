"""The levels of new rows, in terms of what has been counted."""

from typing import Any

import numpy as np
from scipy import sparse

from .._counting.checks import check_new_rows
from .._counting.lookup import read_keys
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.table import Table
from .._utils.arrays import Array
from .levels import Levels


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
