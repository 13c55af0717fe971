"""The naive Bayes log likelihood of rows, from counts."""

from typing import Any

import numpy as np
from scipy import sparse

from .._binning.levels import Binning, binning_of, tables_of
from .._binning.lookup import dense_levels, sparse_levels
from .._counting.counts import Counts
from .._kernels import kernels
from .._reading.containers import Table, take_rows
from .._reading.flags import DECLARED
from .._utils.arrays import Array, offsets_of, owners_of, segment_sums, slices_of
from .._utils.threads import thread_map

_VALUES_AT_ONCE = 2**20
_MIN_ROWS_AT_ONCE = 1024


def joint_log_likelihood(
    counts: Counts, table: Table, columns: Array, missing: str, alpha: float, n_threads: int
) -> Array:
    """Return, by row and class, the log of the prior times the likelihood of some columns."""
    binning = binning_of(counts, missing)
    log_prior, log_chances = counts.cached(
        "naive Bayes", (missing, alpha), lambda: _log_probabilities(counts, missing, alpha)
    )

    def of_rows(rows: Table) -> Array:
        if type(rows) is not np.ndarray and sparse.issparse(rows):
            return _sparse_sums(rows, columns, binning, log_chances)
        return kernels.sum_levels(dense_levels(rows, columns, binning, counts.names), log_chances)

    step = max(_VALUES_AT_ONCE * table.shape[0] // (table.size + 1), _MIN_ROWS_AT_ONCE)
    if table.shape[0] <= step:
        return of_rows(table) + log_prior
    pieces = (take_rows(table, rows) for rows in slices_of(table.shape[0], step))
    return np.concatenate(list(thread_map(of_rows, pieces, n_threads))) + log_prior


def _log_probabilities(counts: Counts, missing: str, alpha: float) -> tuple[Array, Array]:
    """Return the log chance of each class, up to a constant, and of each level given the class."""
    cells, offsets, unlabelled, _ = tables_of(counts, missing)
    log_prior = np.log(counts.totals[: len(counts.classes)] + alpha)
    if unlabelled is None:
        return log_prior, kernels.log_chances(cells, offsets, alpha)
    # A filter counts unlabelled rows too. A level that only they have is unseen here.
    columns = owners_of(offsets)
    known = (cells.sum(1) > 0) | (counts.index.flags[columns] & DECLARED > 0)
    offsets = offsets_of(np.bincount(columns[known], minlength=len(offsets) - 1))
    log_chances = np.zeros(cells.shape)
    log_chances[known] = kernels.log_chances(cells[known], offsets, alpha)
    return log_prior, log_chances


def _sparse_sums(matrix: Any, columns: Array, binning: Binning, log_chances: Array) -> Array:
    """Start from a row of zeros, and swap each stored value's term in."""
    levels, zero_levels = sparse_levels(matrix, columns, binning)
    of_zeros = kernels.sum_levels(zero_levels[:, None], log_chances)
    of_stored = kernels.sum_levels(levels.data[:, None], log_chances)
    return of_zeros.sum(0) + segment_sums(of_stored - of_zeros[levels.indices], levels.indptr)
