"""Counts of pairs of columns: exact crosstabs for listed pairs, and a quick score for all pairs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._kernels import kernels
from .._reading.target import RowOutcomes
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    offsets_of,
    segment_batches,
    segment_sums,
)
from .codes import Codes
from .row_sets import BitLayout, RowSets

_CELLS_AT_ONCE = 2**19  # 4 MB of counts
_CELLS_PER_ROW = 8  # beyond this, sorting the rows is quicker than going over the cells


class PairCounter:
    """Counts pairs of coded columns by outcome. Sparse columns stay sparse."""

    def __init__(self, codes: Codes, rows: RowOutcomes) -> None:
        self.codes, self.sizes, self.rows = codes, codes.sizes, rows

    def count(self, firsts: Array, seconds: Array) -> Array:
        """Return the weight of each outcome in each combination of codes, pair below pair.

        The shape is (n_combinations, n_outcomes). Within a pair, the second's code varies fastest.
        """
        outcomes, n_outcomes, weights = self.rows
        pairs = self.sizes, firsts, seconds, outcomes, weights, n_outcomes
        if not self.codes.is_sparse:
            return kernels.count_pairs(self.codes.values, *pairs)
        stored, rows, starts = self._stored
        cells = kernels.count_sparse_pairs(stored, rows, starts, self.codes.usual, *pairs)

        # A slice is one code of a first column. The kernel skips the second's usual code, which
        # has whatever the others leave of the slice.
        n_slices = self.sizes[firsts]
        slices = offsets_of(self.sizes[seconds].repeat(n_slices))
        distinct, places = np.unique(firsts, return_inverse=True)
        first_codes = offsets_of(self.sizes[distinct])[places]
        slice_totals = self._sparse_margins(distinct)[concatenated_ranges(first_codes, n_slices)]
        usual = slices[:-1] + self.codes.usual[seconds].repeat(n_slices)
        cells[usual] = _less(slice_totals, segment_sums(cells, slices))
        return cells

    def filled_cells(self, first: int, second: int) -> tuple[Array, Array, Array]:
        """Return both codes, and the weight, of each combination that some row has."""
        height, width = self.sizes[[first, second]].tolist()
        if height * width <= _CELLS_PER_ROW * len(self.rows.outcomes):
            weights = self.count(np.array([first]), np.array([second])).sum(1)
            places = np.flatnonzero(weights > 0)
            return *np.divmod(places, width), weights[places]
        places, cell_of_row = np.unique(self.codes.of_pair(first, second), return_inverse=True)
        return *np.divmod(places, width), np.bincount(cell_of_row, self.rows.weights)

    def batches(self, firsts: Array, seconds: Array) -> Iterator[slice]:
        """Split pairs into batches whose counts take little memory."""
        offsets = offsets_of(self.sizes[firsts] * self.sizes[seconds])
        return segment_batches(offsets, _CELLS_AT_ONCE // self.rows.n_outcomes)

    def row_sets(self, columns: Array) -> RowSets:
        """Return the sets of rows of some columns, which `scores` takes."""
        return self._layout.row_sets(self.codes, columns)

    def blocks(self, columns: Array, given: RowSets) -> Iterator[Array]:
        """Split columns into blocks whose sets, and overlaps with `given`, take little memory."""
        per_set = max(len(given.bits) * self.rows.n_outcomes, given.bits.shape[1])
        offsets = offsets_of(self.sizes[columns] - 1)
        return (columns[some] for some in segment_batches(offsets, 2 * _CELLS_AT_ONCE // per_set))

    def scores(self, sets: RowSets, given: RowSets) -> Array:
        """Return half the G statistic of each column with the outcomes, given each other column.

        The shape is (n_columns of `sets`, n_columns of `given`).
        """
        overlaps = self._layout.overlaps(sets.bits, given.bits)
        margins = sets.offsets, sets.margins, given.offsets, given.margins, self.rows.totals()
        return kernels.conditional_g(overlaps, *margins, self.rows.weights is None)

    def scores_alone(self, sets: RowSets) -> Array:
        """Return half the G statistic of each column with the outcomes, as (n_columns,)."""
        constant = RowSets(0 * sets.bits[:1], np.arange(2), 0 * sets.margins[:1])
        return self.scores(sets, constant)[:, 0]

    @cached_property
    def _layout(self) -> BitLayout:
        return BitLayout(self.rows)

    @cached_property
    def _stored(self) -> tuple[Array, Array, Array]:
        """The arrays of the sparse codes, in the types that the kernel takes."""
        matrix = self.codes.values
        return matrix.data, matrix.indices.astype(np.intp), matrix.indptr.astype(np.intp)

    def _sparse_margins(self, columns: Array) -> Array:
        """Return the weight in each code of some columns, as (n_codes_in_all, n_outcomes)."""
        outcomes, n_outcomes, weights = self.rows
        offsets = offsets_of(self.sizes[columns])
        owners, codes, rows = self.codes.stored_in(columns)
        places = (offsets[owners] + codes) * n_outcomes + outcomes[rows]
        stored_weights = None if weights is None else weights[rows]
        margins = np.bincount(places, stored_weights, offsets[-1] * n_outcomes)
        margins = margins.reshape(-1, n_outcomes).astype(np.float64)
        usual = offsets[:-1] + self.codes.usual[columns]
        margins[usual] = _less(self.rows.totals(), segment_sums(margins, offsets))
        return margins


def most_evidence(gains: Array, freedoms: Array) -> Array:
    """Return about the most evidence that any prior gives to `scores` with some degrees of freedom.

    Noise gains half a nat for each. A gain below that gets a negative result.
    """
    # With k degrees of freedom, under a normal prior that multiplies the variance by r, the
    # evidence is gain (1 - 1/r) - k/2 log r. That peaks at r = gain / (k/2).
    by_chance = freedoms / 2
    ratios = np.maximum(gains / by_chance, 1e-9)
    return np.copysign(by_chance * (ratios - 1 - np.log(ratios)), ratios - 1)


def _less(totals: Array, parts: Array) -> Array:
    """Subtract weights, and take what only rounding leaves for 0."""
    rest = totals - parts
    return np.where(rest > 1e-12 * totals, rest, 0)
