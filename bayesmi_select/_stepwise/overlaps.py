"""How much of each column's trend the trends of the chosen columns already hold.

Only the rest can tell anything new. Judging the whole trend would understate a column that is
correlated with chosen ones, as most of it has nothing left to explain.
"""

from __future__ import annotations

import numpy as np

from .._kernels.portable.views import Overlap
from .._utils.arrays import Array, divide
from .columns import BinnedColumns
from .targets import Target

_RIDGE = 1e-3  # chosen columns can be collinear
# What is left of a trend below this is more the rounding of its bins than the column.
_LEAST_NOVELTY = 0.02


class Overlaps:
    """The regression of every column's normal scores on those of the chosen columns.

    It grows by one step of the Cholesky decomposition for each chosen column.

    Attributes
    ----------
    correlations : dict of ndarray of shape (n_columns,)
        For each chosen column, its correlation with every column.
    """

    def __init__(self, columns: BinnedColumns, target: Target) -> None:
        self._columns, self._target = columns, target
        self._shares = target.observations / target.observations.sum()
        self._spreads = np.sqrt(columns.bins.present)  # a missing value has the score 0
        self.correlations: dict[int, Array] = {}
        self._basis: list[int] = []
        self._loadings = np.empty((len(self._spreads), 0))
        self._factor = np.empty((0, 0))  # the lower triangle for the basis

    def add(self, column: int) -> None:
        """Take in a chosen column."""
        products = self._columns.sum_scores(self._shares * self._columns.scores_of(column))
        correlations = divide(products, self._spreads * self._spreads[column])
        if self._columns.bins.is_ordered[column] and self._spreads[column]:
            own = self._loadings[column]
            pivot = np.sqrt(max(1 - own @ own, 0) + _RIDGE)
            loadings = (correlations - self._loadings @ own) / pivot
            self._loadings = np.column_stack([self._loadings, loadings])
            self._factor = np.vstack([np.pad(self._factor, [(0, 0), (0, 1)]), [*own, pivot]])
            self._basis.append(column)
        self.correlations[column] = correlations

    def novelties(self) -> Array:
        """Return the part of each trend's variance that the chosen ones do not hold."""
        return 1 - np.einsum("ij,ij->i", self._loadings, self._loadings)

    def given(self, residuals: Array) -> Overlap:
        """Return the overlap of all columns, given the `values` of the residuals."""
        totals = self._target.sum_by_output(residuals, np.ones(len(residuals)))
        of_basis = np.empty((len(self._basis), len(totals)))
        for place, column in enumerate(self._basis):
            scores = self._columns.scores_of(column) / self._spreads[column]
            gradients, curvatures = self._target.sum_by_output(residuals, scores).T
            # As in a scan, a trend is not credited with what a change of the intercept would do.
            of_basis[place] = gradients - curvatures * divide(*totals.T)
        inherited = self._loadings @ np.linalg.solve(self._factor, of_basis)
        return Overlap(self.novelties().clip(_LEAST_NOVELTY), inherited * self._spreads[:, None])
