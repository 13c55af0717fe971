"""Finding the copies of a column: the same values, perhaps in other units or under other names.

The bins of a copy can differ a little from the original's. It would then refine them, and seem to
tell something new.
"""

from __future__ import annotations

import numpy as np

from .._utils.arrays import Array
from .columns import BinnedColumns

# With more bins than this, a column holds numbers that its bins only approximate.
_MOST_EXACT_BINS = 32


def copies_of(columns: BinnedColumns, original: int, others: Array, correlations: Array) -> Array:
    """Return those of the other columns that put the rows in the same order, or in its reverse.

    `correlations` are those of the normal scores of all columns with the original's.
    """
    n_bins = columns.bins.n_filled[original]
    is_exact = n_bins <= _MOST_EXACT_BINS or not columns.bins.is_ordered[original]
    others = others[abs(correlations[others]) > (1 - 1e-9 if is_exact else 0.99)]
    if not len(others):
        return others
    codes, is_missing = columns.of_column(original), columns.is_missing(original)
    rows = codes.argsort(kind="stable")[: len(codes) - is_missing.sum()]
    bin_starts = np.flatnonzero(np.diff(codes[rows], prepend=-1))

    def is_copy(other: int) -> bool:
        scores = columns.scores_of(other)[rows] * correlations[other]
        lows = np.minimum.reduceat(scores, bin_starts)
        highs = np.maximum.reduceat(scores, bin_starts)
        is_in_order = bool((highs[:-1] <= lows[1:]).all())
        return is_in_order and np.array_equal(columns.is_missing(other), is_missing)

    return others[list(map(is_copy, others))]
