"""The Bayes factors of crosstabs against independence, and finding equal crosstabs."""

import numpy as np

from ..._crosstabs.ragged import Crosstabs
from ..._utils.arrays import Array
from .common import check_range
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
    result = np.zeros((len(offsets) - 1, len(expected)))
    for which, stack in Crosstabs(cells, offsets, row_only, column_only).stacks(2**14):
        height, width, _ = stack.cells.shape
        row_sums, column_sums = stack.cells.sum(1), stack.cells.sum(0)
        row_shares, column_shares = (shares[..., None] for shares in stack.smoothed_shares())
        concentration = (height - 1) * (width - 1) / (2 * expected)
        # The likelihood of the cells over those of the two margins, each Dirichlet-multinomial.
        result[which] = (
            log_rising(
                concentration * (row_shares[:, None] * column_shares), stack.cells[..., None]
            ).sum((0, 1))
            - log_rising(concentration * row_shares, row_sums[..., None]).sum(0)
            - log_rising(concentration * column_shares, column_sums[..., None]).sum(0)
            + log_rising(concentration, row_sums.sum(0)[:, None])
        )
    return result


def add_centred_prior(
    cells: Array, offsets: Array, row_only: Array | None, column_only: Array | None, expected: Array
) -> Array:
    """Return the cells with one such prior added to each crosstab; `expected` is by crosstab."""
    check_range(offsets, len(cells) + 1, "offset")
    result = cells.copy()
    for which, stack in Crosstabs(cells, offsets, row_only, column_only).stacks():
        height, width, _ = stack.cells.shape
        row_shares, column_shares = stack.smoothed_shares()
        concentration = (height - 1) * (width - 1) / (2 * expected[which])
        virtual = concentration * (row_shares[:, None] * column_shares)
        result[np.arange(height)[:, None] + offsets[which]] += virtual.swapaxes(1, 2)
    return result


def find_twins(
    cells: Array, offsets: Array, row_only: Array | None, column_only: Array | None
) -> Array:
    """Return, for each crosstab, an equal one that is its own twin; mostly the same for all."""
    check_range(offsets, len(cells) + 1, "offset")
    twins = np.arange(len(offsets) - 1)
    for which, stack in Crosstabs(cells, offsets, row_only, column_only).stacks():
        twins[which] = which[stack.twins()]
    return twins
