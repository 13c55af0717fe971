"""Columns as small whole numbers, dense or sparse: what the second pass over the rows reads."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.arrays import Array, concatenated_ranges, sizes_of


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

    def of_pair(self, first: int, second: int) -> Array:
        """Return the combination in each row: ``first * size of the second + second``."""
        return self.of_column(first).astype(np.intp) * self.sizes[second] + self.of_column(second)

    def stored_in(self, columns: Array) -> tuple[Array, Array, Array]:
        """Return the position among `columns`, the code and the row of each stored value."""
        starts = self.values.indptr
        lengths = sizes_of(starts)[columns]
        stored = concatenated_ranges(starts[columns], lengths)
        owners = np.arange(len(columns)).repeat(lengths)
        return owners, self.values.data[stored].astype(np.intp), self.values.indices[stored]

    def with_products(self, firsts: Array, seconds: Array) -> Codes:
        """Add a column for each pair, whose codes are its combinations."""
        values, sizes, usual = self
        new_sizes = sizes[firsts] * sizes[seconds]
        new_usual = usual[firsts] * sizes[seconds] + usual[seconds]
        dtype = np.promote_types(values.dtype, np.min_scalar_type(new_sizes.max() - 1))
        products = np.empty((len(firsts), values.shape[1]), dtype=dtype)
        for product, first, second in zip(products, firsts, seconds, strict=True):
            product[:] = self.of_pair(first, second)
        if self.is_sparse:
            is_stored = products != new_usual[:, None]
            stored = sparse.csr_array((products[is_stored], is_stored.nonzero()), products.shape)
            values = sparse.vstack([values, stored], format="csr")
        else:
            values = np.vstack([values, products])
        return Codes(values, np.append(sizes, new_sizes), np.append(usual, new_usual))
