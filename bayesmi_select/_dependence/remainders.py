"""What is left once a column and a target are fitted to each other.

The product of their correlations is the design effect only if the two are wholly independent. Their
remainders show where it is too small, as an effect differs by group, and where it is too large, as
a column follows a wandering target.
"""

from __future__ import annotations

import numpy as np

from .._utils.arrays import Array, divide
from .contrasts import Contrasts
from .likeness import RowWeights, scaling, summing

# The sums of a few clusters are noisy. They count from two standard errors above what the
# correlations give, and in full from three.
_STANDARD_ERRORS = 2


class UnevenEffects:
    """The cluster-robust design effect of Liang and Zeger (1986), against one target.

    It sees an effect that differs by cluster, even if that is 0 on average. The products of each
    contrast of the target with what they all leave of a column are summed in each cluster.

    Parameters
    ----------
    target : ndarray of shape (n_target_contrasts, n_rows)
        The contrasts of the target.
    clusters : ndarray of shape (n_rows,)
        The group or the time of each row.
    rows : RowWeights
        Their weights.
    """

    def __init__(self, target: Array, clusters: Array, rows: RowWeights) -> None:
        sizes = np.bincount(clusters, rows.weights)
        self._freedom = max(sizes.sum() ** 2 / (sizes @ sizes) - 1, 1)
        self._alone = rows.alone
        basis = np.vstack([np.ones(len(clusters)), target]).T
        self._weighted = basis * (rows.weights / sizes.sum())[:, None]
        self._gram = basis.T @ self._weighted
        self._inverse = np.linalg.pinv(self._gram, 1e-9, hermitian=True)
        # Each matrix gives sums to be squared: the first by observation, the others by cluster.
        matrices = [scaling(np.sqrt(rows.own * (target**2).mean(0)))]
        matrices += [summing(clusters, rows.weights * contrast, len(sizes)) for contrast in target]
        self._sums = [(matrix, matrix @ basis) for matrix in matrices]

    def surplus(self, contrasts: Contrasts, known: Array) -> Array:
        """Return what each contrast adds to the design effect beyond the `known` excess."""
        # The constant of the regression takes up the usual value, so a sparse table stays sparse.
        slopes = self._inverse @ (self._weighted.T @ contrasts.stored)
        squares = []
        for matrix, of_basis in self._sums:
            sums = contrasts.summed(matrix)._replace(usual=np.zeros(len(known)))
            crossed = (of_basis.T @ of_basis) @ slopes - 2 * (of_basis.T @ sums.stored)
            squares.append(sums.products() + (slopes * crossed).sum(0))
        by_observation, by_cluster = squares[0], np.array(squares[1:]).clip(0)

        ratios = divide(by_cluster.mean(0), by_observation) * (1 + 1 / self._freedom)
        standard_error = np.sqrt(2 / self._freedom)
        departures = (ratios * self._alone / (self._alone + known) - 1) / standard_error
        # Where the target's contrasts differ, the worse ones count for more (Satterthwaite 1946).
        ratios *= divide((by_cluster**2).mean(0), by_cluster.mean(0) ** 2)
        left = 1 - (slopes[1:] * (self._gram[1:, 1:] @ slopes[1:])).sum(0)
        found = (ratios - 1) * self._alone * left.clip(0)
        return (found - known).clip(0) * (departures - _STANDARD_ERRORS).clip(0, 1)


class Ranks:
    """A contrast of the target by its ranks, which no monotone change of either variable alters.

    Parameters
    ----------
    values, shares : ndarray of shape (n_rows,)
        The contrast, and the share of each row in all weights.
    """

    def __init__(self, values: Array, shares: Array) -> None:
        self._shares = shares * (values != 0) / (shares @ (values != 0))
        _, levels = np.unique(values, return_inverse=True)
        of_levels = np.bincount(levels, self._shares)
        self._up_to = of_levels.cumsum()
        self._of_levels = self._up_to - of_levels / 2
        self._of_rows = self._of_levels[levels]

    def remainder(self, by_code: Array, shares: Array, codes: Array) -> tuple[Array, float]:
        """Return what a column leaves of the ranks in each row, and its part of their variance.

        The column's contrast has a value and a share for each code, and rises with the target. It
        predicts the target's value at the same quantile, so only one slope is fitted.
        """
        shares = shares * (by_code != 0) / (shares @ (by_code != 0))
        quantiles = (np.sign(by_code[:, None] - by_code) + 1) @ shares / 2
        predicted = self._of_levels[np.searchsorted(self._up_to[:-1], quantiles)][codes]
        weights = self._shares * (by_code != 0)[codes]
        weights /= weights.sum()
        predicted, ranks = predicted - weights @ predicted, self._of_rows - weights @ self._of_rows
        slope = divide(weights @ (predicted * ranks), weights @ predicted**2)
        left = (ranks - slope * predicted) * (weights > 0)
        return left, float(divide(weights @ left**2, weights @ ranks**2, 1))
