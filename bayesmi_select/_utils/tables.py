"""Contingency tables: what counting hands to the posterior.

Mutual information is symmetric, so nothing here knows which variable is the class. Counting
puts a column's levels along the rows and the classes along the columns.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    segment_sums,
    sizes_of,
    slices_of,
)


class Stack(NamedTuple):
    """Tables of one shape. They run along the last axis, so sums over a table are vector adds.

    Attributes
    ----------
    cells : ndarray of shape (n_rows, n_columns, n_tables)
        Observations of both variables.
    row_only : ndarray of shape (n_rows, n_tables)
        Observations of the row variable alone.
    column_only : ndarray of shape (n_columns, n_tables)
        Observations of the column variable alone.
    """

    cells: Array
    row_only: Array
    column_only: Array

    def total(self) -> Array:
        """Count the observations of each table, complete or not."""
        return self.cells.sum((0, 1)) + self.row_only.sum(0) + self.column_only.sum(0)

    def take(self, which: Array) -> Stack:
        """Pick tables by position or by mask."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return Stack(*(part.take(positions, axis=-1) for part in self))

    def incomplete(self) -> Array:
        """Tell which tables have partial counts."""
        return self.row_only.sum(0) + self.column_only.sum(0) > 0

    def inflation(self) -> Array:
        """Return each table's largest ratio of a column's partial counts to its complete ones."""
        return divide(self.column_only, self.cells.sum(0)).max(0)

    def supported(self) -> Stack:
        """Drop the partial counts of empty rows and columns: nothing says how to spread them."""
        cells = np.where(self.cells < 1e-30, 0, self.cells)  # their inverses would overflow
        return Stack(cells, self.row_only * cells.any(1), self.column_only * cells.any(0))

    def transposed(self) -> Stack:
        """Swap the two variables."""
        return Stack(self.cells.swapaxes(0, 1), self.column_only, self.row_only)

    def distinct(self) -> tuple[Stack, Array]:
        """Drop repeated tables; also return where each table went."""
        n_tables = self.cells.shape[-1]
        positions = np.arange(n_tables)
        if n_tables < 256:
            return self, positions
        numbers = np.concatenate([part.reshape(-1, n_tables) for part in self])
        # Equal fingerprints only propose a twin; the comparison decides.
        mixing = np.sqrt(np.arange(len(numbers)) + np.pi)
        _, group = np.unique(np.einsum("i,ik->k", mixing, numbers), return_inverse=True)
        member = np.empty(n_tables, dtype=np.intp)
        member[group] = positions
        twin = member[group]
        twin = np.where((numbers == numbers.take(twin, axis=1)).all(0), twin, positions)
        kept = twin == positions
        return self.take(kept), (np.cumsum(kept) - 1)[twin]


class Tables(NamedTuple):
    """Tables with the same columns and any number of rows, one below the other.

    Attributes
    ----------
    cells : ndarray of shape (n_rows_in_all, n_columns)
        Observations of both variables.
    offsets : ndarray of shape (n_tables + 1,)
        The row at which each table starts.
    row_only : ndarray of shape (n_rows_in_all,) or None
        Observations of the row variable alone.
    column_only : ndarray of shape (n_tables, n_columns) or None
        Observations of the column variable alone.
    """

    cells: Array
    offsets: Array
    row_only: Array | None = None
    column_only: Array | None = None

    @property
    def n_tables(self) -> int:
        """The number of tables."""
        return len(self.offsets) - 1

    def totals(self) -> Array:
        """Count the observations of each table, complete or not."""
        by_row = self.cells.sum(1) + (0 if self.row_only is None else self.row_only)
        totals = segment_sums(by_row, self.offsets)
        return totals if self.column_only is None else totals + self.column_only.sum(1)

    def take(self, which: Array, keep_rows: Array | bool = True) -> Tables:
        """Pick tables by position; where `keep_rows` is False, as a table with no rows."""
        sizes = sizes_of(self.offsets)[which] * keep_rows
        rows = concatenated_ranges(self.offsets[which], sizes)
        return Tables(
            self.cells[rows],
            offsets_of(sizes),
            None if self.row_only is None else self.row_only[rows],
            None if self.column_only is None else self.column_only[which],
        )

    def stacks(self, max_cells: int = 2**18) -> Iterator[tuple[Array, Stack]]:
        """Yield the positions of tables of one shape, and their stack.

        Tables with a single row or column are left out: their information is exactly 0.
        """
        sizes = sizes_of(self.offsets)
        n_columns = self.cells.shape[1]
        if n_columns < 2:
            return
        for size in (np.flatnonzero(np.bincount(sizes)[2:]) + 2).tolist():
            alike = np.flatnonzero(sizes == size)
            for batch in slices_of(len(alike), max_cells // (size * n_columns)):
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
