"""The two ways in which rows are alike: within groups, and from one row to the next.

Each way sorts the pairs of rows into a few kinds. The profile of a contrast holds its correlation
over the pairs of each kind, times the root of their number for each observation. So the dot product
of two profiles is what those pairs add to the design effect.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._utils.arrays import Array, divide
from .contrasts import Contrasts


class RowWeights(NamedTuple):
    """The weights of the rows, and what they claim.

    Attributes
    ----------
    weights : ndarray of shape (n_rows,)
        All above 0.
    own : ndarray of shape (n_rows,)
        The part of each squared weight that pairs an observation with itself. As a count, a weight
        of 3 makes nine pairs, of which three are such.
    claimed : float
        The variance that the posterior takes a weighted sum of standardised values to have.
    """

    weights: Array
    own: Array
    claimed: float

    @classmethod
    def of(cls, weights: Array, weighting: str) -> RowWeights:
        """Interpret weights as the parameter `weighting` says."""
        if weighting == "relative":
            weights = weights / weights.max()  # or their squares could underflow
            return cls(weights, weights**2, (weights**2).sum())
        return cls(weights, np.minimum(weights, weights**2), weights.sum())


class Likeness(Protocol):
    """A way in which rows are alike."""

    def profiles(self, contrasts: Contrasts) -> Array:
        """Return the profile of each contrast, as shape (n_contrasts, n_kinds)."""


class WithinGroups:
    """Rows of one group are alike: one kind of pair, with the intraclass correlation."""

    def __init__(self, groups: Array, rows: RowWeights) -> None:
        self._to_groups = _summing(groups, np.arange(len(groups)), rows.weights)
        self._rows = rows
        self._n_pairs = (np.bincount(groups, rows.weights) ** 2).sum() - rows.own.sum()

    def profiles(self, contrasts: Contrasts) -> Array:
        """Return the profile of each contrast, as shape (n_contrasts, 1)."""
        all_pairs = contrasts.summed(self._to_groups).products()
        with_themselves = _scaled(contrasts, np.sqrt(self._rows.own)).products()
        # Above 1 is right where the large groups are the unusual ones, as after oversampling.
        correlations = divide(all_pairs - with_themselves, np.array(self._n_pairs)).clip(0)
        return correlations[:, None] * np.sqrt(max(self._n_pairs, 0) / self._rows.claimed)


class AlongOrder:
    """Rows near each other are alike: a kind of pair for each lag, with the autocorrelation.

    The lags are 1, 2, 3, 4, 6, 8, 12, 16 and so on, up to a quarter of the rows. The longer ones
    come from sums over ever longer blocks of rows, so that all take a few passes together.

    Parameters
    ----------
    order : ndarray of shape (n_rows,) or None
        The rows from first to last; None if they come so.
    rows : RowWeights
        Their weights.
    """

    def __init__(self, order: Array | None, rows: RowWeights) -> None:
        n_rows = len(rows.weights)
        self._weights = rows.weights
        self._to_order = None
        if order is not None:
            self._to_order = _summing(np.arange(n_rows), order, np.ones(n_rows))
        # Each step is a lag in blocks, and the rows in a block.
        steps = [
            (1, 1),
            (2, 1),
            *((lag, 2**k) for k in range(n_rows.bit_length()) for lag in (3, 4)),
        ]
        self._steps = [(lag, size) for lag, size in steps if lag * size <= max(n_rows // 4, 1)]

        # With every value 1, the products count the pairs at one lag.
        self._pairs_at_lag = self._products(Contrasts.dense(np.ones((n_rows, 1))))
        # Each lag stands for all up to halfway to its neighbours, and in both directions.
        self._lags = lags = np.array([lag * size for lag, size in self._steps])
        halfway = np.concatenate([[0.5], (lags[:-1] + lags[1:]) / 2, [lags[-1] + 0.5]])
        n_pairs = 2 * np.diff(halfway) * self._pairs_at_lag[0]
        # The observations of one row are taken to be as alike as those of neighbours.
        n_pairs[0] += (rows.weights**2 - rows.own).sum()
        self._scales = np.sqrt(n_pairs / rows.claimed)

    def profiles(self, contrasts: Contrasts) -> Array:
        """Return the profile of each contrast, as shape (n_contrasts, 2 * n_lags)."""
        correlations = divide(self._products(contrasts), self._pairs_at_lag)
        # Going on past a negative correlation would make a daily cycle worthless.
        still_positive = np.logical_and.accumulate(correlations > 0, axis=1)
        # Two series that both zigzag are alike too. That is taken to fade geometrically.
        zigzag = (-correlations[:, :1]).clip(0, 1) ** self._lags
        return np.hstack([correlations * still_positive * self._scales, zigzag * self._scales])

    def _products(self, contrasts: Contrasts) -> Array:
        """Return the sums of weighted products at each lag, as shape (n_contrasts, n_lags)."""
        blocks, block_size = _scaled(contrasts, self._weights), 1
        if self._to_order is not None:
            blocks = blocks.summed(self._to_order)
        products = []
        for lag, size in self._steps:
            if size > block_size:
                blocks, block_size = blocks.halved(), size
            # A product of blocks sums `size` neighbouring lags.
            products.append(blocks.products(lag) / size)
        return np.transpose(products)


def _summing(sums: Array, rows: Array, factors: Array) -> Any:
    """Return the sparse matrix that adds each of the `rows`, times its factor, to one of `sums`."""
    return sparse.csr_array((factors, (sums, rows)))


def _scaled(contrasts: Contrasts, factors: Array) -> Contrasts:
    if (factors == 1).all():
        return contrasts
    each = np.arange(len(factors))
    return contrasts.summed(_summing(each, each, factors))
