"""Columns as small whole numbers, dense or sparse: what the second pass over the rows reads."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.arrays import Array, concatenated_ranges, owners_of, sizes_of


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

    @property
    def is_sparse(self) -> bool:
        """Whether `values` is a CSR array."""
        return not isinstance(self.values, np.ndarray)

    def of_column(self, column: int) -> Array:
        """Return the code of each row in one column."""
        if not self.is_sparse:
            return self.values[column]
        stored = slice(*self.values.indptr[column : column + 2])
        codes = np.full(self.values.shape[1], self.usual[column], dtype=self.values.dtype)
        codes[self.values.indices[stored]] = self.values.data[stored]
        return codes

    def stored_in(self, columns: Array) -> tuple[Array, Array, Array]:
        """Return the position among `columns`, the code and the row of each stored value."""
        starts = self.values.indptr
        lengths = sizes_of(starts)[columns]
        stored = concatenated_ranges(starts[columns], lengths)
        owners = np.arange(len(columns)).repeat(lengths)
        return owners, self.values.data[stored].astype(np.intp), self.values.indices[stored]

    def with_products(self, firsts: Array, seconds: Array) -> Codes:
        """Add a column for each pair, with the code ``first * size of the second + second``."""
        values, sizes, usual = self
        new_sizes = sizes[firsts] * sizes[seconds]
        new_usual = usual[firsts] * sizes[seconds] + usual[seconds]
        dtype = np.promote_types(values.dtype, np.min_scalar_type(new_sizes.max() - 1))
        if self.is_sparse:
            # Departures from the usual codes add up, and are 0 only where both codes are usual.
            products = self._departures(firsts, sizes[seconds])
            products += self._departures(seconds, np.ones_like(seconds))
            products.data += new_usual[owners_of(products.indptr)]
            values = sparse.vstack([values, products], format="csr")
            values.data = values.data.astype(dtype)
        else:
            products = values[firsts] * sizes[seconds, None].astype(dtype) + values[seconds]
            values = np.vstack([values, products])
        return Codes(values, np.append(sizes, new_sizes), np.append(usual, new_usual))

    def _departures(self, columns: Array, factors: Array) -> Any:
        """Return the codes less the usual one, times a factor, as CSR of (len(columns), n_rows)."""
        owners, codes, rows = self.stored_in(columns)
        departures = (codes - self.usual[columns][owners]) * factors[owners]
        return sparse.csr_array((departures, (owners, rows)), (len(columns), self.values.shape[1]))
