"""Crosstabs of one shape in a stack, the layout in which NumPy formulas are written."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array, divide

UNSUPPORTED = 1e-30  # the inverses of smaller counts would overflow
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it spreads bits over the high ones


class Stack(NamedTuple):
    """Crosstabs of one shape. They run along the last axis, so sums over one are vector adds.

    Attributes
    ----------
    cells : ndarray of shape (height, width, n_crosstabs)
        Observations of both variables.
    row_only : ndarray of shape (height, n_crosstabs)
        Observations of the row variable alone.
    column_only : ndarray of shape (width, n_crosstabs)
        Observations of the column variable alone.
    """

    cells: Array
    row_only: Array
    column_only: Array

    def total(self) -> Array:
        """Count the observations of each crosstab, complete or not."""
        return self.cells.sum((0, 1)) + self.row_only.sum(0) + self.column_only.sum(0)

    def take(self, which: Array) -> Stack:
        """Pick crosstabs by position or by mask."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return Stack(*(part.take(positions, axis=-1) for part in self))

    def incomplete(self) -> Array:
        """Tell which crosstabs have partial counts."""
        return self.row_only.sum(0) + self.column_only.sum(0) > 0

    def inflation(self) -> Array:
        """Return, for each crosstab, the largest ratio of `column_only` to the complete counts."""
        return divide(self.column_only, self.cells.sum(0)).max(0)

    def supported(self) -> Stack:
        """Drop the partial counts that have no complete ones: nothing says how to spread them."""
        cells = np.where(self.cells < UNSUPPORTED, 0, self.cells)
        return Stack(cells, self.row_only * cells.any(1), self.column_only * cells.any(0))

    def transposed(self) -> Stack:
        """Swap the two variables."""
        return Stack(self.cells.swapaxes(0, 1), self.column_only, self.row_only)

    def twins(self) -> Array:
        """Return, for each crosstab, the position of one that stands for its equals."""
        n_crosstabs = self.cells.shape[-1]
        positions = np.arange(n_crosstabs)
        counts = np.concatenate([part.reshape(-1, n_crosstabs) for part in self])

        # The last crosstab in each slot of a hash table is proposed; the comparison decides.
        fingerprints = np.einsum("i,ik->k", np.sqrt(np.arange(len(counts)) + np.pi), counts)
        bits = (4 * n_crosstabs).bit_length()
        slots = (fingerprints.view(np.uint64) * _GOLDEN >> np.uint64(64 - bits)).view(np.int64)
        last = np.empty(2**bits, dtype=np.intp)
        last[slots] = positions
        proposed = last[slots]
        return np.where((counts == counts.take(proposed, axis=1)).all(0), proposed, positions)


def representatives(twins: Array) -> tuple[Array, Array]:
    """Return the crosstabs that are their own twins, and where each one's twin is among them."""
    is_kept = twins == np.arange(len(twins))
    return np.flatnonzero(is_kept), (np.cumsum(is_kept) - 1)[twins]
