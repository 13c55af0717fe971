"""The mean and the variance when only one variable goes missing.

Put the variable that is always seen along the rows. The row chances ``p`` and each row's
conditional chances are then independent Dirichlet variables. Filling in the missing values in
proportion gives a complete crosstab with the same ``p``, whose moments are exact; what is added
here is the effect of knowing the conditionals less well. It vanishes with the missing counts.
docs/mathematics.md has the derivation.
"""

import numpy as np
from scipy.special import digamma

from ..._crosstabs.ragged import Crosstabs
from ..._crosstabs.stack import UNSUPPORTED
from ..._utils.arrays import Array, divide, slices_of
from .common import check_range
from .moments import exact_moments
from .special import beta_higher_moments, digamma_excess, own_series

_PRODUCTS_AT_ONCE = 2**32  # Ctrl-C waits for a call to end


def posterior_moments(
    cells: Array, offsets: Array, column_only: Array | None, per_cell: float, per_crosstab: float
) -> Array:
    """Compute the moments of mutual information, which are exact for complete crosstabs.

    Parameters
    ----------
    cells, offsets, column_only : ndarray
        As in `Crosstabs`.
    per_cell, per_crosstab : float
        Virtual counts to add to each cell, and to spread over each crosstab.

    Returns
    -------
    ndarray of shape (3, n_crosstabs)
        The mean, the variance and the largest possible value.
    """
    check_range(offsets, len(cells) + 1, "offset")
    if column_only is None:
        return exact_moments(cells, offsets, per_cell, per_crosstab)
    crosstabs, partial = Crosstabs(cells, offsets, None, column_only), column_only.any(1)
    moments = np.zeros((3, len(column_only)))
    complete, incomplete = np.flatnonzero(~partial), np.flatnonzero(partial)
    moments[:, complete] = exact_moments(*crosstabs.take(complete)[:2], per_cell, per_crosstab)
    for which, stack in crosstabs.take(incomplete).stacks():
        counts = stack.cells + (per_cell + per_crosstab / stack.cells[..., 0].size)
        counts[counts < UNSUPPORTED] = 0
        seen = np.flatnonzero(counts.any((0, 1)))
        turned = stack._replace(cells=counts).take(seen).supported().transposed()
        moments[:, incomplete[which[seen]]] = _moments(turned.cells, turned.row_only)
    return moments


def squared_gram_norms(matrices: Array) -> Array:
    """Sum the squared inner products of all rows, or all columns, of each matrix along axis 0."""
    _, height, width = matrices.shape
    vectors, totals = matrices if height < width else matrices.swapaxes(1, 2), np.zeros(1)
    for some in slices_of(min(height, width), _PRODUCTS_AT_ONCE // max(matrices.size, 1)):
        block = vectors[:, some]
        for others, n_times in ((block, 1), (vectors[:, : some.start], 2)):
            totals = totals + n_times * np.square(block @ others.swapaxes(1, 2)).sum((1, 2))
    return totals


def _moments(cells: Array, row_only: Array) -> Array:
    """Return the three moments of a stack whose cells include the prior."""
    height, width, n_crosstabs = cells.shape
    observed = cells.sum(1, keepdims=True)
    sizes = observed + row_only[:, None]
    conditionals = divide(cells, observed)
    actual = _Rows(conditionals, sizes, observed)
    filled_in = _Rows(conditionals, sizes, sizes)
    ragged = filled_in.cells.transpose(2, 0, 1).reshape(-1, width)
    mean, variance, upper = exact_moments(ragged, np.arange(n_crosstabs + 1) * height, 0.0, 0.0)
    mean = (mean + (actual.bias() - actual.shape_correction() - filled_in.bias())).clip(0, upper)
    variance += actual.variance() - filled_in.variance()
    return np.array([mean, variance.clip(0, mean * (upper - mean)), upper])


class _Rows:
    """Rows of `sizes` observations, whose conditionals rest on `observed` of them.

    The conditionals have shape (height, width, n_crosstabs), and the two others (height, 1,
    n_crosstabs). Each column's chance has the mean `columns`, and is fitted by a Beta variable with
    a `concentration`, the sum of its two parameters. Those have shape (width, n_crosstabs).
    """

    def __init__(self, conditionals: Array, sizes: Array, observed: Array) -> None:
        self.conditionals, self.sizes, self.observed = conditionals, sizes, observed
        self.cells = conditionals * observed
        self.total = sizes.sum((0, 1))
        self.shares = sizes / self.total
        self.columns = (self.shares * conditionals).sum(0)
        self.offsets = conditionals - self.columns
        self.conditional_variance = conditionals * (1 - conditionals) / (observed + 1)
        # The variance of a column's chance is a sum over the rows.
        self.contributions = (
            self.shares * ((sizes + 1) * self.conditional_variance + self.offsets**2)
        ) / (self.total + 1)
        self.column_variance = self.contributions.sum(0)
        self.concentration = _beta_concentration(self.columns, self.column_variance)

    def bias(self) -> Array:
        """Return the mean less the plug-in value, but for terms in the row chances alone.

        Each column's chance is taken for a Beta variable, as it is in a complete crosstab.
        """
        within = self.shares * self.conditionals * _log_bias(self.conditionals, self.observed)
        return within.sum((0, 1)) - (
            self.columns * _log_bias(self.columns, self.concentration)
        ).sum(0)

    def shape_correction(self) -> Array:
        """Return the next two Jacobi terms of the column entropy, past the Beta variable."""
        size, offset, variance = self.sizes, self.offsets, self.conditional_variance
        third, fourth = beta_higher_moments(self.conditionals, self.observed)
        # With Gamma variables for the row sizes the rows are independent, so cumulants add.
        rise2 = size * (size + 1)
        rise3 = rise2 * (size + 2)
        second_cumulants = rise2 * variance + size * offset**2
        third_cumulants = rise3 * third + offset * (6 * rise2 * variance + 2 * size * offset**2)
        fourth_cumulants = (
            rise3 * ((size + 3) * fourth + 12 * offset * third)
            + offset**2 * (6 * rise2 * (size + 6) * variance + 3 * size * (size + 2) * offset**2)
            - 3 * second_cumulants**2
        )
        scale = self.total * (self.total + 1) * (self.total + 2)
        beta_third, beta_fourth = beta_higher_moments(self.columns, self.concentration)
        third_excess = third_cumulants.sum(0) / scale - beta_third
        fourth_moment = fourth_cumulants.sum(0) + 3 * second_cumulants.sum(0) ** 2
        fourth_excess = fourth_moment / scale / (self.total + 3) - beta_fourth

        concentration, count = self.concentration, self.concentration * self.columns
        fourth_excess -= 4 * third_excess * ((count + 3) / (concentration + 6) - self.columns)
        common = (concentration + 5) / (count + 1) / (count + 2) / 6
        third_term = -common * (concentration + 4) * third_excess
        fourth_term = (
            common * (concentration + 6) * (concentration + 7) / (count + 3) / 2 * fourth_excess
        )
        return (third_term + fourth_term).sum(0)

    def variance(self) -> Array:
        """Return the variance due to the conditionals: each row alone, and each pair of rows."""
        conditionals, observed = self.conditionals, self.observed
        tilted_shares = (self.sizes + 1) / (self.total + 1)  # E[p**2] / E[p] of a row chance

        # In one row's conditionals, the information is near slope * x + curve * x log x.
        column, concentration = self._tilted_columns(1)
        slope = _mean_log(self.cells + 1, observed + 2) - _mean_log(
            column * concentration, concentration
        )
        column, concentration = self._tilted_columns(2)
        inverse_column = divide(concentration - 1, column * concentration - 1, np.inf)
        # The curve is 1 less the row's share of the column. The Beta fit has a pole; no share has.
        curve = (1 - tilted_shares * inverse_column * (self.cells + 1) / (observed + 3)).clip(0, 1)

        slope -= (conditionals * slope).sum(1, keepdims=True)
        own, shrink = own_series(observed), observed / (observed + 1)
        trigamma = own / (observed + 1) + shrink**2  # times `observed`
        curved = curve**2 * divide(own_series(self.cells) - conditionals * trigamma, observed)
        alone = (conditionals * slope**2 + curved).sum(1, keepdims=True)
        alone += (shrink - own) / (observed + 1) * (curve * conditionals).sum(1, keepdims=True) ** 2
        scale = self.shares * tilted_shares / (observed + 1)
        return (scale * alone).sum((0, 1)) + self._pairs(scale)

    def _pairs(self, scale: Array) -> Array:
        """Return the variance of the products of two rows' deviations."""
        inverse_column = (self.concentration + 3) / (self.concentration * self.columns + 1)
        first = scale * self.conditionals * inverse_column
        second = first * self.conditionals
        diagonal = (first * (first.sum(0) - first - 2 * (second.sum(0) - second))).sum((0, 1))
        vectors = (self.conditionals * np.sqrt(scale * inverse_column)).transpose(2, 0, 1).copy()
        with_itself = (second.sum(1) ** 2).sum(0)
        return (diagonal + squared_gram_norms(vectors) - with_itself) / 2

    def _tilted_columns(self, order: int) -> tuple[Array, Array]:
        """Return the Beta fit of a column's chance under which a Jacobi coefficient is a mean."""
        observed = self.observed + 2 * order
        conditionals = (self.cells + order) / observed
        tilted_shares = (self.sizes + 1) / (self.total + 1)
        rest = self.total / (self.total + 1)
        column = (
            rest * (self.columns - self.shares * self.conditionals) + tilted_shares * conditionals
        )
        own = conditionals * (1 - conditionals) / (observed + 1)
        variance = rest**2 * (
            self.column_variance - self.shares * tilted_shares * self.conditional_variance
        ) + own * tilted_shares * (self.sizes + 2) / (self.total + 2)
        return column, _beta_concentration(column, variance)


def _beta_concentration(mean: Array, variance: Array) -> Array:
    """Return the sum of the parameters of the Beta distribution with these moments."""
    return (divide(mean * (1 - mean), variance) - 1).clip(0)


def _log_bias(mean: Array, concentration: Array) -> Array:
    """Return ``E[x log x] / E[x] - log E[x]`` for a Beta variable."""
    return digamma_excess(mean * concentration) - digamma_excess(concentration)


def _mean_log(count: Array, concentration: Array) -> Array:
    """Return ``E[log x]`` for a Beta variable."""
    return digamma(np.maximum(count, 1e-100)) - digamma(np.maximum(concentration, 1e-100))
