"""Tables of a column by the class, within each level of another column."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._counting.batches import Batch
from .._counting.histogram import MAX_CELLS
from .._counting.tally import tally
from .._reading.containers import describe_columns, take_rows
from .._reading.flags import CATEGORICAL
from .._reading.keys import key_values
from .._reading.target import Rows, read_target
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    offsets_of,
    segment_batches,
    sizes_of,
    slices_of,
)
from .._utils.tables import Tables
from .levels import Binning
from .lookup import dense_levels, sparse_levels

_CELLS_AT_ONCE = 2**20
_VALUES_AT_ONCE = 2**20


class PairCounter:
    """Some columns of a batch as small codes, from which pair tables are counted on demand.

    A value's code is its level within the column, or one past the last level if it is missing.
    In a sparse table the codes are stored less the code of zero, which keeps it sparse.
    """

    def __init__(
        self, batch: Batch, columns: Array, binning: Binning, names: list[Any] | None
    ) -> None:
        table, y, weights = batch.without_idle_rows(labelled_only=False)
        classes, self.rows = read_target(y, weights)
        self.n_classes, self.columns, self.names = len(classes), columns, names
        starts, self.sizes = binning.offsets[columns], sizes_of(binning.offsets)[columns]

        def codes_of(levels: Array, which: Array | slice) -> Array:
            return np.where(levels < 0, self.sizes[which], levels - starts[which])

        self.codes: Any
        if sparse.issparse(table):
            self.codes, zero_levels = sparse_levels(table, columns, binning)
            self.zero_codes, owners = codes_of(zero_levels, slice(None)), self.codes.indices
            self.codes.data = codes_of(self.codes.data, owners) - self.zero_codes[owners]
            return
        self.zero_codes = np.zeros(len(columns), dtype=np.intp)
        self.codes = np.empty((len(y), len(columns)), np.min_scalar_type(self.sizes.max()), "F")
        for rows in slices_of(len(y), _VALUES_AT_ONCE // len(columns)):
            levels = dense_levels(take_rows(table, rows), columns, binning, names)
            self.codes[rows] = codes_of(levels, slice(None))

    def slices(self, given: int, others: Array) -> Iterator[tuple[Tables, Array]]:
        """Yield the tables of `others` within each level of `given`, and where each one's start.

        Both are positions among the counter's columns. Rows in which `given` is missing form a
        slice of their own.
        """
        codes = self.codes[:, [given]]
        codes = codes.toarray() if sparse.issparse(codes) else codes
        levels, slice_of_row = np.unique(codes.ravel(), return_inverse=True)
        n_groups = len(levels) * self.rows.n_groups
        widest = others[self.sizes[others].argmax()]
        if (int(self.sizes[widest]) + 1) * n_groups > MAX_CELLS:
            raise ValueError(
                f"The pair table of {describe_columns(self.names, self.columns[[given, widest]])} "
                f"would pass the limit of {MAX_CELLS:,} cells. Drop ID-like columns, or use "
                "prior='adaptive', which does so itself."
            )
        groups = (slice_of_row * self.rows.n_groups + self.rows.groups).astype(np.int32)
        rows = Rows(groups, n_groups, self.rows.weights)
        for some in segment_batches(offsets_of(self.sizes[others] + 1), _CELLS_AT_ONCE // n_groups):
            yield self._count(others[some], rows, len(levels))

    def _count(self, others: Array, rows: Rows, n_slices: int) -> tuple[Tables, Array]:
        flags = np.full(len(others), CATEGORICAL, dtype=np.uint8)
        index, found = tally(self.codes[:, others], rows, flags, None)
        sizes = self.sizes[others]
        offsets = offsets_of(sizes + 1)
        code_of_zero = (offsets[:-1] + self.zero_codes[others])[index.columns]
        cells = np.zeros((offsets[-1], rows.n_groups))
        cells[code_of_zero + key_values(index.keys).astype(np.intp)] = found
        cells = cells.reshape(offsets[-1], n_slices, -1)

        slice_sizes = sizes.repeat(n_slices)
        levels = concatenated_ranges(offsets[:-1].repeat(n_slices), slice_sizes)
        observed = cells[levels, np.tile(np.arange(n_slices), len(others)).repeat(slice_sizes)]
        tables = Tables(
            np.ascontiguousarray(observed[:, : self.n_classes]),
            offsets_of(slice_sizes),
            observed[:, self.n_classes :].sum(1),
            cells[offsets[1:] - 1, :, : self.n_classes].reshape(-1, self.n_classes),
        )
        return tables, np.arange(len(others) + 1) * n_slices
