"""Counts of pairs of columns: exact crosstabs for listed pairs, and a quick score for all pairs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._kernels import kernels
from .._reading.target import RowOutcomes
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    offsets_of,
    owners_of,
    segment_batches,
    segment_sums,
    sizes_of,
    slices_of,
)

_CELLS_AT_ONCE = 2**19
_VALUES_AT_ONCE = 2**22


class Codes(NamedTuple):
    """Columns of small whole numbers.

    Attributes
    ----------
    values : unsigned ndarray of shape (n_columns, n_rows), or CSR array of that shape
        The codes, a column in each row.
    sizes : ndarray of shape (n_columns,)
        The number of codes of each column.
    usual : ndarray of shape (n_columns,)
        The code that a sparse column has where none is stored. It is never stored.
    """

    values: Any
    sizes: Array
    usual: Array


class RowSets(NamedTuple):
    """For each code of some columns but the usual one, its rows as bits."""

    bits: Array
    offsets: Array
    margins: Array


class PairCounter:
    """Counts pairs of coded columns by outcome. Sparse columns stay sparse."""

    def __init__(self, codes: Codes, rows: RowOutcomes) -> None:
        self.codes, self.sizes, self.rows = codes, codes.sizes, rows
        self._stored = None
        if not isinstance(codes.values, np.ndarray):
            matrix = codes.values
            self._stored = (
                matrix.data,
                matrix.indices.astype(np.intp),
                matrix.indptr.astype(np.intp),
            )

        # As bits, the rows are sorted by outcome, and each outcome starts a new word.
        n_rows = np.bincount(rows.outcomes, minlength=rows.n_outcomes)
        self._outcome_starts = offsets_of(-(-n_rows // 64))
        self._places = np.empty(len(rows.outcomes), dtype=np.intp)
        self._places[rows.outcomes.argsort(kind="stable")] = concatenated_ranges(
            64 * self._outcome_starts[:-1], n_rows
        )
        self._bit_weights = None
        if rows.weights is not None:
            self._bit_weights = np.bincount(
                self._places, rows.weights, 64 * self._outcome_starts[-1]
            )

    def count(self, firsts: Array, seconds: Array) -> Array:
        """Return the weight of each outcome in each combination of codes, pair below pair.

        Within a pair, the code of the second column varies fastest.
        """
        outcomes, n_outcomes, weights = self.rows
        pairs = self.sizes, firsts, seconds, outcomes, weights, n_outcomes
        if self._stored is None:
            return kernels.count_pairs(self.codes.values, *pairs)
        codes, rows, starts = self._stored
        cells = kernels.count_sparse_pairs(codes, rows, starts, self.codes.usual, *pairs)
        heights = self.sizes[firsts]
        offsets = offsets_of(self.sizes[seconds].repeat(heights))
        unique, places = np.unique(firsts, return_inverse=True)
        margins = self._margins(unique)[
            concatenated_ranges(offsets_of(self.sizes[unique])[places], heights)
        ]
        usual = offsets[:-1] + self.codes.usual[seconds].repeat(heights)
        cells[usual] = _less(margins, segment_sums(cells, offsets))
        return cells

    def codes_of(self, column: int) -> Array:
        """Return the code of each row in one column."""
        if self._stored is None:
            return self.codes.values[column]
        _, stored, rows = self._stored_in(np.array([column]))
        codes = np.full(len(self.rows.outcomes), self.codes.usual[column])
        codes[rows] = stored
        return codes

    def with_products(self, firsts: Array, seconds: Array) -> PairCounter:
        """Return a counter with a further column for each pair, which codes its combinations."""
        values, sizes, usual = self.codes
        new_sizes, new_usual = (
            sizes[firsts] * sizes[seconds],
            usual[firsts] * sizes[seconds] + usual[seconds],
        )
        dtype = np.promote_types(values.dtype, np.min_scalar_type(new_sizes.max() - 1))
        if self._stored is None:
            products = values[firsts] * sizes[seconds, None].astype(dtype) + values[seconds]
            values = np.vstack([values, products])
        else:
            shape, parts = (len(firsts), values.shape[1]), []
            for columns, factors in ((firsts, sizes[seconds]), (seconds, np.ones_like(seconds))):
                owners, codes, rows = self._stored_in(columns)
                parts.append(
                    sparse.csr_array(
                        ((codes - usual[columns][owners]) * factors[owners], (owners, rows)), shape
                    )
                )
            products = parts[0] + parts[1]
            products.data += new_usual[owners_of(products.indptr)]
            values = sparse.vstack([values, products], format="csr")
            values.data = values.data.astype(dtype)
        return PairCounter(
            Codes(values, np.append(sizes, new_sizes), np.append(usual, new_usual)), self.rows
        )

    def batches(self, firsts: Array, seconds: Array) -> Iterator[slice]:
        """Split pairs into batches whose counts take little memory."""
        offsets = offsets_of(self.sizes[firsts] * self.sizes[seconds])
        return segment_batches(offsets, _CELLS_AT_ONCE // self.rows.n_outcomes)

    def row_sets(self, columns: Array) -> RowSets:
        """Return the sets of rows of some columns, which `scores` takes."""
        offsets, n_words = offsets_of(self.sizes[columns] - 1), self._outcome_starts[-1]
        if self._stored is None:
            owners = owners_of(offsets)
            codes = (np.arange(len(owners)) - offsets[owners] + 1).astype(self.codes.values.dtype)
            rows = np.zeros(64 * n_words, dtype=np.intp)
            rows[self._places] = np.arange(len(self._places))
            bits = np.empty((len(owners), n_words), dtype=np.uint64)
            for some in slices_of(len(owners), _VALUES_AT_ONCE // len(rows)):
                is_set = self.codes.values[columns[owners[some]]] == codes[some, None]
                bits[some] = np.packbits(is_set.take(rows, axis=1), 1, "little").view(np.uint64)
            bits &= self._all_rows()
        else:
            owners, codes, rows = self._stored_in(columns)
            sets = offsets[owners] + codes - (codes > self.codes.usual[columns[owners]])
            octets, places = (
                np.zeros((offsets[-1], 8 * n_words), dtype=np.uint8),
                self._places[rows],
            )
            np.add.at(
                octets.reshape(-1),
                sets * 8 * n_words + places // 8,
                (1 << places % 8).astype(np.uint8),
            )
            bits = octets.view(np.uint64)
        margins = kernels.count_overlaps(
            bits, self._all_rows(), self._outcome_starts, self._bit_weights
        )
        return RowSets(bits, offsets, np.ascontiguousarray(margins[:, 0]))

    def blocks(self, columns: Array, given: RowSets) -> Iterator[Array]:
        """Split columns into blocks whose sets, and overlaps with `given`, take little memory."""
        per_set = max(len(given.bits) * self.rows.n_outcomes, given.bits.shape[1])
        offsets = offsets_of(self.sizes[columns] - 1)
        return (columns[some] for some in segment_batches(offsets, 2 * _CELLS_AT_ONCE // per_set))

    def scores(self, sets: RowSets, given: RowSets) -> Array:
        """Return half the G statistic of each column with the outcomes, given each other column."""
        overlaps = kernels.count_overlaps(
            sets.bits, given.bits, self._outcome_starts, self._bit_weights
        )
        margins = sets.offsets, sets.margins, given.offsets, given.margins, self.rows.totals()
        return kernels.conditional_g(overlaps, *margins, self.rows.weights is None)

    def _all_rows(self) -> Array:
        is_row = np.zeros((1, 64 * self._outcome_starts[-1]), dtype=bool)
        is_row[0, self._places] = True
        return np.packbits(is_row, 1, "little").view(np.uint64)

    def _stored_in(self, columns: Array) -> tuple[Array, Array, Array]:
        """Return the position among `columns`, the code and the row of each stored value."""
        assert self._stored is not None
        codes, rows, starts = self._stored
        lengths = sizes_of(starts)[columns]
        stored = concatenated_ranges(starts[columns], lengths)
        return np.arange(len(columns)).repeat(lengths), codes[stored].astype(np.intp), rows[stored]

    def _margins(self, columns: Array) -> Array:
        """Return the weight of each outcome in each code of some sparse columns."""
        (outcomes, n_outcomes, weights), offsets = self.rows, offsets_of(self.sizes[columns])
        owners, codes, rows = self._stored_in(columns)
        places = (offsets[owners] + codes) * n_outcomes + outcomes[rows]
        counts = np.bincount(
            places, None if weights is None else weights[rows], offsets[-1] * n_outcomes
        )
        margins = counts.reshape(-1, n_outcomes).astype(np.float64)
        margins[offsets[:-1] + self.codes.usual[columns]] = _less(
            self.rows.totals(), segment_sums(margins, offsets)
        )
        return margins


def _less(totals: Array, parts: Array) -> Array:
    """Subtract weights, and take what only rounding leaves for 0."""
    rest = totals - parts
    return np.where(rest > 1e-12 * totals, rest, 0)
