"""What is left once a column and a target are fitted to each other.

The product of their correlations is the design effect only if the two are wholly independent. Their
remainders show where it is too small, as an effect differs by group, and where it is too large, as
a column follows a wandering target.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._utils.arrays import Array, divide
from .contrasts import Contrasts
from .likeness import RowWeights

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
    clusters : dict of int to CSR array of shape (n_clusters, n_rows)
        As in `Layout`.
    rows : RowWeights
        The weights of the rows.
    """

    def __init__(self, target: Array, clusters: dict[int, Any], rows: RowWeights) -> None:
        self._alone, self._clusters = rows.alone, clusters
        basis = np.vstack([np.ones(target.shape[1]), target])
        self._own = rows.own * (target**2).mean(0)
        self._weighted = np.array([basis * (rows.weights / rows.weights.sum()), basis * self._own])
        self._gram, self._own_gram = self._weighted @ basis.T
        self._inverse = np.linalg.pinv(self._gram, 1e-9, hermitian=True)
        self._sums = {
            kind: [_sums_of_products(to_clusters, contrast, basis) for contrast in target]
            for kind, to_clusters in clusters.items()
        }

    def surplus(self, stored: Any, known: Array) -> Array:
        """Return what each contrast adds to the design effect beyond the `known` excesses.

        Those are within groups and across them, of shape (2, n_contrasts). `stored` is as in
        `Contrasts`: the constant of the regression takes up the usual value.
        """
        moments, own_moments = (weighted @ stored for weighted in self._weighted)
        slopes = self._inverse @ moments
        left = 1 - (slopes[1:] * (self._gram[1:, 1:] @ slopes[1:])).sum(0)
        contrasts, surplus = Contrasts.plain(stored), np.zeros(len(left))
        by_row = _squares_left(contrasts.squares(self._own), own_moments, self._own_gram, slopes)
        for kind, to_clusters in self._clusters.items():
            squares = []
            for matrix, of_basis in self._sums[kind]:
                sums = contrasts.summed(matrix).stored
                moments, gram = of_basis.T @ sums, of_basis.T @ of_basis
                squares.append(_squares_left((sums * sums).sum(0), moments, gram, slopes))
            by_cluster, sizes = np.array(squares), to_clusters.sum(1)
            freedom = max(sizes.sum() ** 2 / (sizes @ sizes) - 1, 1)
            ratios = divide(by_cluster.mean(0), by_row) * (1 + 1 / freedom)
            so_far = known[: kind + 1].sum(0)
            departures = (ratios / (1 + so_far / self._alone) - 1) / np.sqrt(2 / freedom)
            # Where the target's contrasts differ, the worse count for more (Satterthwaite 1946).
            ratios *= divide((by_cluster**2).mean(0), by_cluster.mean(0) ** 2)
            ratios *= 1 + 2 / freedom  # about the variance of Student's t, as they are estimates
            found = (ratios - 1) * self._alone * left.clip(0)
            surplus += (found - so_far).clip(0) * (departures - _STANDARD_ERRORS).clip(0, 1)
        return surplus


def _sums_of_products(to_clusters: Any, contrast: Array, basis: Array) -> tuple[Any, Array]:
    """Return the matrix that sums by cluster with `contrast` as a factor, and those of `basis`."""
    data, rows, starts = to_clusters.data, to_clusters.indices, to_clusters.indptr
    matrix = sparse.csr_array((data * contrast[rows], rows, starts), to_clusters.shape)
    return matrix, Contrasts.plain(basis.T).summed(matrix).stored


def _squares_left(squares: Array, moments: Array, gram: Array, slopes: Array) -> Array:
    """Expand the sum of squares of ``values - basis @ slopes``, so sparse values stay sparse."""
    return (squares + (slopes * (gram @ slopes - 2 * moments)).sum(0)).clip(0)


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
