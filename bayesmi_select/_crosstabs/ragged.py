"""Crosstabs in two layouts: one below the other, or those of one shape in a stack."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    segment_sums,
    sizes_of,
    slices_of,
)

UNSUPPORTED = 1e-30  # the inverses of smaller counts would overflow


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
        """Return the largest ratio of a column's partial counts to its complete ones, in each."""
        return divide(self.column_only, self.cells.sum(0)).max(0)

    def supported(self) -> Stack:
        """Drop the partial counts of empty rows and columns: nothing says how to spread them."""
        cells = np.where(self.cells < UNSUPPORTED, 0, self.cells)
        return Stack(cells, self.row_only * cells.any(1), self.column_only * cells.any(0))

    def transposed(self) -> Stack:
        """Swap the two variables."""
        return Stack(self.cells.swapaxes(0, 1), self.column_only, self.row_only)

    def smoothed_shares(self) -> tuple[Array, Array]:
        """Return the shares of the rows and of the columns, with one observation spread evenly."""
        rows, columns = self.cells.sum(1) + self.row_only, self.cells.sum(0) + self.column_only
        return (
            (rows + 1 / len(rows)) / (rows.sum(0) + 1),
            (columns + 1 / len(columns)) / (columns.sum(0) + 1),
        )

    def twins(self) -> Array:
        """Return, for each crosstab, the position of one that stands for its equals."""
        n_crosstabs = self.cells.shape[-1]
        positions = np.arange(n_crosstabs)
        if n_crosstabs < 256:
            return positions
        numbers = np.concatenate([part.reshape(-1, n_crosstabs) for part in self])
        # Equal fingerprints only propose a twin; the comparison decides.
        mixing = np.sqrt(np.arange(len(numbers)) + np.pi)
        _, kind = np.unique(np.einsum("i,ik->k", mixing, numbers), return_inverse=True)
        member = np.empty(n_crosstabs, dtype=np.intp)
        member[kind] = positions
        twin = member[kind]
        return np.where((numbers == numbers.take(twin, axis=1)).all(0), twin, positions)

    def ragged(self) -> Crosstabs:
        """Return the crosstabs one below the other."""
        height, width, n_crosstabs = self.cells.shape
        cells = np.ascontiguousarray(self.cells.transpose(2, 0, 1)).reshape(-1, width)
        partial = self.row_only.T.ravel(), np.ascontiguousarray(self.column_only.T)
        return Crosstabs(cells, np.arange(n_crosstabs + 1) * height, *partial)

    def distinct(self) -> tuple[Stack, Array]:
        """Drop repeated crosstabs; also return where each crosstab went."""
        kept, places = representatives(self.twins())
        return self.take(kept), places


class Crosstabs(NamedTuple):
    """Crosstabs with the same columns and any number of rows, one below the other.

    Attributes
    ----------
    cells : ndarray of shape (n_rows_in_all, width)
        Observations of both variables.
    offsets : ndarray of shape (n_crosstabs + 1,)
        The row at which each crosstab starts.
    row_only : ndarray of shape (n_rows_in_all,) or None
        Observations of the row variable alone.
    column_only : ndarray of shape (n_crosstabs, width) or None
        Observations of the column variable alone.
    """

    cells: Array
    offsets: Array
    row_only: Array | None = None
    column_only: Array | None = None

    @property
    def n_crosstabs(self) -> int:
        """The number of crosstabs."""
        return len(self.offsets) - 1

    @classmethod
    def joined(cls, parts: Sequence[Crosstabs]) -> Crosstabs:
        """Put crosstabs with the same columns one below the other."""
        row_only = column_only = None
        if any(part.row_only is not None for part in parts):
            row_only = np.concatenate(
                [
                    np.zeros(len(part.cells)) if part.row_only is None else part.row_only
                    for part in parts
                ]
            )
        if any(part.column_only is not None for part in parts):
            column_only = np.concatenate([part.partial_columns() for part in parts])
        offsets = offsets_of(np.concatenate([sizes_of(part.offsets) for part in parts]))
        return cls(np.concatenate([part.cells for part in parts]), offsets, row_only, column_only)

    def partial_columns(self) -> Array:
        """Return `column_only`, as zeros if there is none."""
        if self.column_only is None:
            return np.zeros((self.n_crosstabs, self.cells.shape[1]))
        return self.column_only

    def totals(self) -> Array:
        """Count the observations of each crosstab, complete or not."""
        by_row = self.cells.sum(1) + (0 if self.row_only is None else self.row_only)
        totals = segment_sums(by_row, self.offsets)
        return totals if self.column_only is None else totals + self.column_only.sum(1)

    def take(self, which: Array, keep_rows: Array | bool = True) -> Crosstabs:
        """Pick crosstabs by position; where `keep_rows` is False, as a crosstab with no rows."""
        sizes = sizes_of(self.offsets)[which] * keep_rows
        rows = concatenated_ranges(self.offsets[which], sizes)
        return Crosstabs(
            self.cells.take(rows, axis=0),
            offsets_of(sizes),
            None if self.row_only is None else self.row_only[rows],
            None if self.column_only is None else self.column_only.take(which, axis=0),
        )

    def stacks(self, max_cells: int = 2**18) -> Iterator[tuple[Array, Stack]]:
        """Yield the positions of crosstabs of one shape, and their stack.

        Crosstabs with a single row or column are left out: their information is exactly 0.
        """
        sizes = sizes_of(self.offsets)
        width = self.cells.shape[1]
        if width < 2:
            return
        for size in (np.flatnonzero(np.bincount(sizes)[2:]) + 2).tolist():
            alike = np.flatnonzero(sizes == size)
            for batch in slices_of(len(alike), max_cells // (size * width)):
                yield alike[batch], self._stack(alike[batch], size)

    def _stack(self, which: Array, size: int) -> Stack:
        rows = np.arange(size)[:, None] + self.offsets[which]
        return Stack(
            np.ascontiguousarray(self.cells.take(rows, axis=0).swapaxes(1, 2)),
            np.zeros(rows.shape) if self.row_only is None else self.row_only[rows],
            np.zeros((self.cells.shape[1], len(which)))
            if self.column_only is None
            else np.ascontiguousarray(self.column_only[which].T),
        )


def representatives(twins: Array) -> tuple[Array, Array]:
    """Return the crosstabs that are their own twins, and where each one's twin is among them."""
    kept = twins == np.arange(len(twins))
    return np.flatnonzero(kept), (np.cumsum(kept) - 1)[twins]
