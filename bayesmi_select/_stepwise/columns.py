"""The labelled rows of a table as nested codes. A sparse table stays sparse."""

from __future__ import annotations

import numpy as np

from .._counting.codes import Codes
from .._kernels import kernels
from .._kernels.portable.views import PAIR_DEPTH, Layout
from .._utils.arrays import Array, offsets_of, owners_of
from .bins import NestedBins


class BinnedColumns:
    """The codes of all columns, in the forms in which the search needs them.

    Attributes
    ----------
    bins : NestedBins
        What the codes stand for.
    flat : ndarray of shape (n_codes,)
        The codes, column after column.
    layout : Layout
        Where they lie, for the kernels.
    """

    def __init__(self, bins: NestedBins, codes: Codes, counts_missing: bool) -> None:
        self.bins, self._codes = bins, codes
        n_columns, self.n_rows = codes.values.shape
        if isinstance(codes.values, np.ndarray):
            self.flat, rows = codes.values.ravel(), None
            starts = np.arange(n_columns + 1) * self.n_rows
        else:
            self.flat, rows = codes.values.data, codes.values.indices.astype(np.intp)
            starts = codes.values.indptr.astype(np.intp)
        self.layout = Layout(
            starts=starts,
            rows=rows,
            usual=codes.usual,
            depths=bins.depths,
            scores=bins.scores,
            score_starts=offsets_of(2**bins.depths + 1)[:-1],
            counts_missing=counts_missing,
        )

    def of_column(self, column: int) -> Array:
        """Return the code of every row in one column."""
        return self._codes.of_column(column)

    def scores_of(self, column: int) -> Array:
        """Return the normal score of every row in one column."""
        return self.bins.scores[self.layout.score_starts[column] :][self.of_column(column)]

    def sum_scores(self, values: Array) -> Array:
        """Sum a value for each row times the row's normal score, in each column."""
        return kernels.sum_scores(self.flat, self.layout, values)

    def as_partners(self, columns: tuple[int, ...]) -> Array:
        """Return the codes at the depth of pairs, in shape (n_rows, len(columns))."""
        partners = np.empty((self.n_rows, len(columns)), dtype=np.uint8)
        for place, column in enumerate(columns):
            codes, surplus = self.of_column(column), int(self.bins.depths[column]) - PAIR_DEPTH
            partners[:, place] = codes >> surplus if surplus > 0 else codes << -surplus
        return partners

    def coarsened(self, depths: Array) -> Codes:
        """Return the codes of all columns at lesser depths."""
        shifts, sizes = self.bins.depths - depths, 2**depths + self.bins.has_missing
        values, usual = self._codes.values, self._codes.usual >> shifts
        if isinstance(values, np.ndarray):
            return Codes(values >> shifts[:, None].astype(values.dtype), sizes, usual)
        # A column with no zeros has the code of missing values for them, even if it has none.
        usual = np.minimum(usual, sizes - 1)
        values, owners = values.copy(), owners_of(self.layout.starts)
        codes = values.data >> shifts[owners]
        # One is added while SciPy handles them, as it takes a stored 0 for nothing.
        values.data = np.where(codes == usual[owners], 0, codes + 1).astype(np.uint8)
        values.eliminate_zeros()
        values.data -= 1
        return Codes(values, sizes, usual)
