"""Effects that differ by cluster, a group or a time, even if they are 0 on average.

The product of two correlations does not see them. The cluster-robust variance of Liang and Zeger
(1986) does: each contrast of the target, times what they all leave of a column's contrast, is
summed in each cluster. The squares of those sums are set against the squares of their terms.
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
    """The cluster-robust design effects against one target.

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
        sizes = {kind: to_clusters.sum(1) for kind, to_clusters in clusters.items()}
        self._freedoms = {kind: max(n.sum() ** 2 / (n @ n) - 1, 1) for kind, n in sizes.items()}
        self._basis = basis = np.vstack([np.ones(target.shape[1]), target])
        self._weighted = basis * rows.shares
        self._inverse = np.linalg.pinv(self._weighted @ basis.T, 1e-9, hermitian=True)
        self._alone, self._own = rows.alone, rows.own * target**2
        self._sums = {
            kind: [_sums_of_products(to_clusters, contrast, basis) for contrast in target]
            for kind, to_clusters in clusters.items()
        }

    def surplus(self, stored: Any, known: Array) -> tuple[Array, Array]:
        """Return what some contrasts add to the design effect, and their correlations.

        Parameters
        ----------
        stored : ndarray or CSR array of shape (n_rows, n_contrasts)
            As in `Contrasts`. The constant of the regression takes up the usual value.
        known : ndarray of shape (2, n_contrasts)
            The excesses within groups and across them, which are not counted again.

        Returns
        -------
        surplus, correlations : ndarray of shape (n_target_contrasts, n_contrasts)
            With each contrast of the target.
        """
        contrasts, moments = Contrasts.plain(stored), self._weighted @ stored
        slopes = self._inverse @ moments
        unexplained = (1 - (slopes[1:] * moments[1:]).sum(0)).clip(0)
        by_cluster = {
            kind: [
                _by_cluster(contrasts.summed(matrix).stored, of_basis, slopes, correlations)
                for (matrix, of_basis), correlations in zip(sums, moments[1:], strict=True)
            ]
            for kind, sums in self._sums.items()
        }
        # Single rows can vary more than the posterior expects, which is no dependence. Finding that
        # out costs more passes, so it is done only where it would matter.
        by_row = np.outer(self._own.sum(1), unexplained)
        suspects = np.flatnonzero(self._beyond(known, by_cluster, by_row, unexplained).any(0))
        some = Contrasts.plain(stored[:, suspects])
        for own, squares in zip(self._own, by_row, strict=True) if len(suspects) else ():
            weighted = self._basis * own
            terms = some.squares(own), weighted @ some.stored, weighted @ self._basis.T
            found = _squares_left(*terms, slopes[:, suspects])
            squares[suspects] = np.maximum(squares[suspects], found)
        return self._beyond(known, by_cluster, by_row, unexplained), moments[1:]

    def _beyond(
        self, known: Array, by_cluster: dict[int, list[Array]], by_row: Array, unexplained: Array
    ) -> Array:
        """Return the surplus, given the sums of squares by each kind of cluster and by row."""
        surplus, alone = np.zeros_like(by_row), self._alone
        for kind, freedom in self._freedoms.items():
            ratios = divide(np.array(by_cluster[kind]), by_row) * (1 + 1 / freedom)
            so_far = known[: kind + 1].sum(0)
            departures = (ratios / (1 + so_far / alone) - 1) / np.sqrt(2 / freedom)
            ratios *= 1 + 2 / freedom  # about the variance of Student's t, as they are estimates
            found = (ratios - 1) * alone * unexplained
            surplus += (found - so_far).clip(0) * (departures - _STANDARD_ERRORS).clip(0, 1)
        return surplus


def _sums_of_products(to_clusters: Any, contrast: Array, basis: Array) -> tuple[Any, Array]:
    """Return the matrix that sums by cluster with `contrast` as a factor, and some sums.

    They are those of each row of `basis`, and last the sizes of the clusters.
    """
    data, rows, starts = to_clusters.data, to_clusters.indices, to_clusters.indptr
    matrix = sparse.csr_array((data * contrast[rows], rows, starts), to_clusters.shape)
    of_basis = Contrasts.plain(basis.T).summed(matrix).stored
    return matrix, np.column_stack([of_basis, to_clusters.sum(1)])


def _by_cluster(sums: Any, of_basis: Array, slopes: Array, correlations: Array) -> Array:
    """Return the sum of squares of the clusters' `sums`, less what an even effect gives them.

    That grows with the target's squares if the target moves the column, and with the cluster's size
    if the column moves the target. The better fit counts.
    """
    terms = (sums * sums).sum(0), of_basis.T @ sums, of_basis.T @ of_basis
    by_target = np.vstack([slopes, 0 * correlations])
    by_size = np.vstack([slopes[0], 0 * slopes[1:], correlations])
    return np.minimum(_squares_left(*terms, by_target), _squares_left(*terms, by_size))


def _squares_left(squares: Array, with_basis: Array, gram: Array, slopes: Array) -> Array:
    """Expand the sum of squares of ``values - basis @ slopes``, so sparse values stay sparse."""
    return (squares + (slopes * (gram @ slopes - 2 * with_basis)).sum(0)).clip(0)
