"""Crosstabs one below the other, the layout in which they are stored and passed on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._utils.arrays import (
    Array,
    concatenated_ranges,
    offsets_of,
    segment_batches,
    segment_sums,
    sizes_of,
    slices_of,
)
from .stack import Stack

_FEWEST_WITH_TWINS = 256  # among fewer crosstabs, looking for equals costs more than it saves


class Crosstabs(NamedTuple):
    """Crosstabs of one width and any heights, one below the other.

    Pickles hold these fields as a plain tuple, so their order is fixed.

    Attributes
    ----------
    cells : ndarray of shape (total_height, width)
        Observations of both variables.
    offsets : ndarray of shape (n_crosstabs + 1,)
        Where each crosstab starts in `cells`.
    row_only : ndarray of shape (total_height,) or None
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

    @property
    def width(self) -> int:
        """The width that they all have."""
        return self.cells.shape[1]

    @classmethod
    def joined(cls, parts: Sequence[Crosstabs]) -> Crosstabs:
        """Put crosstabs of one width one below the other."""
        row_only = column_only = None
        if any(part.row_only is not None for part in parts):
            row_only = np.concatenate([part.partial_rows() for part in parts])
        if any(part.column_only is not None for part in parts):
            column_only = np.concatenate([part.partial_columns() for part in parts])
        offsets = offsets_of(np.concatenate([sizes_of(part.offsets) for part in parts]))
        return cls(np.concatenate([part.cells for part in parts]), offsets, row_only, column_only)

    def partial_rows(self) -> Array:
        """Return `row_only`, as zeros if there is none."""
        return np.zeros(len(self.cells)) if self.row_only is None else self.row_only

    def partial_columns(self) -> Array:
        """Return `column_only`, as zeros if there is none."""
        if self.column_only is None:
            return np.zeros((self.n_crosstabs, self.width))
        return self.column_only

    def totals(self) -> Array:
        """Count the observations of each crosstab, complete or not."""
        by_row = self.cells.sum(1) + (0 if self.row_only is None else self.row_only)
        totals = segment_sums(by_row, self.offsets)
        return totals if self.column_only is None else totals + self.column_only.sum(1)

    def degrees_of_freedom(self) -> Array:
        """Return those of each crosstab's shape, whether its cells are filled or not."""
        return (sizes_of(self.offsets) - 1) * (self.width - 1)

    def smoothed_shares(self) -> tuple[Array, Array]:
        """Return both margins as shares, each with one more observation spread evenly.

        They include the partial counts, and have the shapes of `row_only` and `column_only`.
        """
        heights = sizes_of(self.offsets)
        rows = np.einsum("ij->i", self.cells) + self.partial_rows()
        columns = segment_sums(self.cells, self.offsets) + self.partial_columns()
        row_totals = segment_sums(rows, self.offsets).repeat(heights)
        return (
            (rows + 1 / heights.repeat(heights)) / (row_totals + 1),
            (columns + 1 / max(self.width, 1)) / (np.einsum("tj->t", columns)[:, None] + 1),
        )

    def rows_of(self, which: Array) -> Array:
        """Return the positions in `cells` of some crosstabs, end to end."""
        starts = self.offsets[which]
        return concatenated_ranges(starts, self.offsets[which + 1] - starts)

    def batches(self, which: Array, max_cells: int) -> Iterator[slice]:
        """Cover `which` with slices whose crosstabs have about `max_cells` cells together."""
        heights = self.offsets[which + 1] - self.offsets[which]
        return segment_batches(offsets_of(heights), max_cells // max(self.width, 1))

    def take(self, which: Array, keep_rows: Array | bool = True) -> Crosstabs:
        """Pick crosstabs by position; where `keep_rows` is False, as a crosstab of height 0."""
        starts = self.offsets[:-1][which]
        heights = (self.offsets[1:][which] - starts) * keep_rows
        rows = concatenated_ranges(starts, heights)
        return Crosstabs(
            self.cells.take(rows, axis=0),
            offsets_of(heights),
            None if self.row_only is None else self.row_only[rows],
            None if self.column_only is None else self.column_only.take(which, axis=0),
        )

    def twins(self) -> Array:
        """Return, for each crosstab, an equal one that is its own twin; mostly the same for all."""
        twins = np.arange(self.n_crosstabs)
        if self.n_crosstabs >= _FEWEST_WITH_TWINS:
            for which, stack in self.stacks():
                twins[which] = which[stack.twins()]
        return twins

    def stacks(self, max_cells: int = 2**18) -> Iterator[tuple[Array, Stack]]:
        """Yield the positions of crosstabs of one shape, and their stack.

        Crosstabs of a height or width below 2 are left out: their information is exactly 0.
        """
        if self.width < 2:
            return
        heights = sizes_of(self.offsets)
        for height in np.flatnonzero(np.bincount(heights)).tolist():
            if height < 2:
                continue
            alike = np.flatnonzero(heights == height)
            for batch in slices_of(len(alike), max_cells // (height * self.width)):
                yield alike[batch], self._stack(alike[batch], height)

    def _stack(self, which: Array, height: int) -> Stack:
        rows = np.arange(height)[:, None] + self.offsets[which]  # (height, n_crosstabs)
        cells = np.ascontiguousarray(self.cells.take(rows, axis=0).swapaxes(1, 2))
        row_only = np.zeros(rows.shape) if self.row_only is None else self.row_only[rows]
        if self.column_only is None:
            return Stack(cells, row_only, np.zeros((self.width, len(which))))
        return Stack(cells, row_only, np.ascontiguousarray(self.column_only[which].T))
