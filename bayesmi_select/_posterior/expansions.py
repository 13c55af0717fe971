"""The paper's expansions in 1/n for complete crosstabs, with the crosstabs along the last axis."""

from functools import cached_property

import numpy as np

from .._utils.arrays import Array, divide

# About what rounding leaves of a second-order term at exact independence.
_ROUNDING = 1e-30
_LEAST_CHANCE = 1e-300  # the inverses of smaller ones would overflow


class Expansion:
    """The plug-in information of each crosstab, and the moments expanded around it.

    Parameters
    ----------
    cells : ndarray of shape (height, width, n_crosstabs)
        Counts, the prior included. Empty rows and columns count as absent.

    Attributes
    ----------
    total : ndarray of shape (n_crosstabs,)
        The sum of the counts.
    chances, independent : ndarray of shape (height, width, n_crosstabs)
        The counts as shares, and the product of their margins.
    rows, columns : ndarray of shape (height, 1, n_crosstabs) and (1, width, n_crosstabs)
        Those margins.
    ratio, log_ratio : ndarray of shape (height, width, n_crosstabs)
        `chances` over `independent`, or 1 in an empty cell, and its log.
    """

    def __init__(self, cells: Array) -> None:
        self.total = cells.sum((0, 1))
        self.chances = divide(cells, self.total)
        self.chances[self.chances < _LEAST_CHANCE] = 0
        self.rows = self.chances.sum(1, keepdims=True)
        self.columns = self.chances.sum(0, keepdims=True)
        self.independent = self.rows * self.columns
        self.ratio = np.where(self.chances > 0, divide(self.chances, self.independent, 1), 1)
        self.log_ratio = np.log(self.ratio)

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """``(r - 1)(s - 1)``."""
        height, width = (self.rows > 0).sum((0, 1)), (self.columns > 0).sum((0, 1))
        return np.maximum(height - 1, 0) * np.maximum(width - 1, 0)

    @cached_property
    def information(self) -> Array:
        """``J``, summed from terms that are not negative, so that nothing cancels."""
        filled = self.chances * (self.log_ratio - (self.ratio - 1) / self.ratio)
        terms = np.where(self.chances > 0, filled, self.independent)
        information = terms.sum((0, 1))
        return np.where((self.degrees_of_freedom > 0) & (information > _ROUNDING), information, 0)

    @cached_property
    def spread(self) -> Array:
        """``K - J**2``."""
        spread = self._central(2)
        return np.where(spread > _ROUNDING, spread, 0)

    def second_order_variance(self) -> Array:
        """Return the variance to second order. An empty cell sends it to minus infinity."""
        margins = divide(1, self.rows) + divide(1, self.columns) - 1
        # The paper calls these two M and Q.
        m = (self.log_ratio * (1 - self.chances * margins)).sum((0, 1))
        q = 1 - (self.chances * self.ratio).sum((0, 1))
        second = m + self.degrees_of_freedom * (0.5 - self.information) - q
        variance = (self.spread + second / (self.total + 2)) / (self.total + 1)
        has_empty_cell = ((self.chances == 0) & (self.independent > 0)).any((0, 1))
        return np.where(has_empty_cell, -np.inf, variance)

    def third_moment(self) -> Array:
        """Return the leading term of the third central moment."""
        centred = self.chances * (self.log_ratio - self.information)
        by_row = divide(centred.sum(1, keepdims=True) ** 2, self.rows).sum((0, 1))
        by_column = divide(centred.sum(0, keepdims=True) ** 2, self.columns).sum((0, 1))
        return divide(2 * self._central(3) + 3 * (self.spread - by_row - by_column), self.total**2)

    def fourth_moment(self) -> Array:
        """Return the leading term of the fourth central moment."""
        return 3 * divide(self.spread, self.total) ** 2

    def _central(self, order: int) -> Array:
        return (self.chances * (self.log_ratio - self.information) ** order).sum((0, 1))
