"""The Bayes factors of crosstabs against independence, and finding equal crosstabs."""

import numpy as np

from ..._crosstabs.ragged import Crosstabs
from ..._utils.arrays import Array, owners_of, segment_sums, sizes_of
from .common import CELLS_IN_CACHE, check_range
from .special import log_rising


def log_bayes_factors(
    cells: Array, offsets: Array, row_only: Array | None, column_only: Array | None, expected: Array
) -> Array:
    """Compare priors centred on independence with independence itself.

    Parameters
    ----------
    cells, offsets, row_only, column_only : ndarray
        As in `Crosstabs`. The partial counts only help to place the centre.
    expected : ndarray of shape (n_strengths,)
        The information that each prior expects, descending.

    Returns
    -------
    ndarray of shape (n_crosstabs, n_strengths)
        The log Bayes factors.
    """
    check_range(offsets, len(cells) + 1, "offset")
    crosstabs, n_strengths = Crosstabs(cells, offsets, row_only, column_only), len(expected)
    result = np.zeros((crosstabs.n_crosstabs, n_strengths))
    usable = np.flatnonzero((sizes_of(offsets) > 1) & (crosstabs.width > 1))
    for some in crosstabs.batches(usable, CELLS_IN_CACHE // n_strengths):
        result[usable[some]] = _log_bayes_factors(crosstabs.take(usable[some]), expected)
    return result


def add_centred_prior(
    cells: Array, offsets: Array, row_only: Array | None, column_only: Array | None, expected: Array
) -> Array:
    """Return the cells with one such prior added to each crosstab; `expected` is by crosstab."""
    check_range(offsets, len(cells) + 1, "offset")
    crosstabs = Crosstabs(cells, offsets, row_only, column_only)
    row_shares, column_shares = crosstabs.smoothed_shares()
    in_columns = (crosstabs.degrees_of_freedom() / (2 * expected))[:, None] * column_shares
    return cells + row_shares[:, None] * in_columns.repeat(sizes_of(offsets), axis=0)


def find_twins(
    cells: Array, offsets: Array, row_only: Array | None, column_only: Array | None
) -> Array:
    """Do as `Crosstabs.twins` does. Compiled, it saves a sixth of a wide sparse table's fit."""
    check_range(offsets, len(cells) + 1, "offset")
    return Crosstabs(cells, offsets, row_only, column_only).twins()


def _log_bayes_factors(crosstabs: Crosstabs, expected: Array) -> Array:
    """Divide the likelihood of the cells by those of both margins, each Dirichlet-multinomial."""
    cells, offsets, owners = crosstabs.cells, crosstabs.offsets, owners_of(crosstabs.offsets)
    row_shares, column_shares = crosstabs.smoothed_shares()
    column_sums = segment_sums(cells, offsets)
    # The virtual counts, with the strengths along their last axis.
    in_all = crosstabs.degrees_of_freedom()[:, None] / (2 * expected)
    in_rows = in_all[owners] * row_shares[:, None]
    in_columns = in_all[:, None] * column_shares[..., None]
    in_cells = in_rows[:, None] * column_shares[owners, :, None]
    by_row = log_rising(in_cells, cells[..., None]).sum(1)
    by_row -= log_rising(in_rows, cells.sum(1, keepdims=True))
    return (
        segment_sums(by_row, offsets)
        - log_rising(in_columns, column_sums[..., None]).sum(1)
        + log_rising(in_all, column_sums.sum(1, keepdims=True))
    )
