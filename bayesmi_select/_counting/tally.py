"""One pass over a table that gives its histogram.

Most categorical columns hold a few neighbouring whole numbers or codes, which a kernel counts
directly in a window. Columns that stray from the window are sorted instead.
"""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import kernels
from .._reading.blocks import Block, plain_numbers, read_blocks
from .._reading.containers import Table
from .._reading.keys import MISSING, Keys, number_keys
from .._reading.target import Rows
from .._utils.arrays import Array, owners_of, sizes_of, slices_of
from .histogram import MAX_CELLS, Histogram, Part, check_size, combine
from .index import build_index

_MAX_WIDTH = 256
_MAX_WINDOW_CELLS = 2**27
_SAMPLE_SIZE = 4096
_SORTED_AT_ONCE = 2**16
_MANY_GROUPS = 100


def tally(table: Table, rows: Rows, flags: Array, names: list[Any] | None) -> Histogram:
    """Count a table whose rows all have a positive weight."""
    n_rows, n_columns = table.shape
    n_values = table.nnz + n_columns if sparse.issparse(table) else n_rows * n_columns
    if rows.n_groups > _MANY_GROUPS and n_values * rows.n_groups > MAX_CELLS:
        # A dry run with one group finds the size before anything large is allocated.
        dry = tally(table, Rows(np.zeros(n_rows, dtype=np.int32), 1, None), flags, names)
        check_size(sizes_of(dry.entries.offsets), rows.n_groups, names)

    tallier = _Tallier(rows, flags, names)
    if sparse.issparse(table):
        parts = list(tallier.sparse_parts(table))
    else:
        blocks = read_blocks(table, np.arange(n_columns))
        parts = [part for block in blocks for part in tallier.dense_parts(block)]
    if len(parts) == 1:
        return parts[0].histogram
    return combine(parts, flags, rows.n_groups, names)


class _Tallier:
    """Counts the parts of one table, and keeps their total size within the limit."""

    def __init__(self, rows: Rows, flags: Array, names: list[Any] | None) -> None:
        self.rows, self.flags, self.names = rows, flags.copy(), names
        self.n_entries = np.zeros(len(flags), dtype=np.intp)
        self.n_cells = 0

    def dense_parts(self, block: Block) -> Iterator[Part]:
        self.flags[block.columns] |= block.flags
        n_rows, n_columns = block.values.shape
        strays = np.arange(n_columns)
        low, width = _choose_window(block, self._widest(n_rows, at_least=8))
        if (window := self._empty_window(n_columns, width)) is not None:
            kernels.count_dense(block.values, self.rows.groups, self.rows.weights, low, window)
            slot_keys = block.keys_of(np.arange(low, low + width))
            strays = yield from self._window_part(window, slot_keys, block.columns)
        for some in slices_of(len(strays), _SORTED_AT_ONCE // n_rows):
            keys, labels = block.keys_of(np.ascontiguousarray(block.values[:, strays[some]].T))
            order = keys.argsort(axis=1)
            found = Keys(np.take_along_axis(keys, order, axis=1).ravel(), labels)
            owners = np.arange(len(keys)).repeat(n_rows)
            groups, _, weights = self.rows
            weights = None if weights is None else weights[order.ravel()]
            columns = block.columns[strays[some]]
            yield self._sorted_part(columns, owners, found, groups[order.ravel()], weights)

    def sparse_parts(self, matrix: Any) -> Iterator[Part]:
        n_columns = matrix.shape[1]
        data = plain_numbers(matrix.data)
        strays = np.arange(n_columns)
        widest = self._widest(matrix.nnz // max(n_columns, 1), at_least=2)
        width = int(min(float(np.fmax.reduce(data, initial=0)), widest - 1)) + 1
        if (window := self._empty_window(n_columns, width)) is not None:
            indices, indptr = (
                np.asarray(a, dtype=np.intp) for a in (matrix.indices, matrix.indptr)
            )
            floats = np.ascontiguousarray(data, dtype=np.float64)
            groups, _, weights = self.rows
            kernels.count_sparse(floats, indices, indptr, groups, weights, window)
            if weights is None:
                zeros = self.rows.totals()[:, None] - np.einsum("gcs->gc", window)
            else:
                zeros = self._implicit_zeros(matrix)
            window[:, :, 0] += zeros.astype(window.dtype)
            strays = yield from self._window_part(window, number_keys(np.arange(width)), strays)
        if len(strays):
            yield self._sorted_sparse_part(matrix[:, strays], strays)

    def _sorted_sparse_part(self, matrix: Any, columns: Array) -> Part:
        """Count the stored values, and each group's implicit zeros as one weighted value."""
        rows, zeros = owners_of(matrix.indptr), self._implicit_zeros(matrix)
        zero_groups, zero_owners = zeros.nonzero()
        keys, labels = number_keys(plain_numbers(matrix.data))
        weights = np.ones(len(rows)) if self.rows.weights is None else self.rows.weights[rows]
        return self._sorted_part(
            columns,
            np.concatenate([matrix.indices, zero_owners]),
            Keys(np.concatenate([keys, np.zeros(len(zero_owners), dtype=np.int64)]), labels),
            np.concatenate([self.rows.groups[rows], zero_groups]),
            np.concatenate([weights, zeros[zero_groups, zero_owners]]),
        )

    def _implicit_zeros(self, matrix: Any) -> Array:
        """Return the weight of the values that are not stored, by group and column."""
        groups, n_groups, weights = self.rows
        rows, shape = owners_of(matrix.indptr), (n_groups, matrix.shape[1])
        places = groups[rows].astype(np.intp) * shape[1] + matrix.indices

        def not_stored(weights: Array | None) -> Array:
            stored = np.bincount(places, None if weights is None else weights[rows], np.prod(shape))
            return np.bincount(groups, weights, n_groups)[:, None] - stored.reshape(shape)

        n_zeros = not_stored(None)
        if weights is None:
            return n_zeros
        # Rows decide whether there are zeros at all: a difference of weights may be rounding.
        return np.where(n_zeros > 0, np.maximum(not_stored(weights), weights.min()), 0)

    def _widest(self, n_values: int, at_least: int) -> int:
        """Return the widest window that stays small beside a column of `n_values` values."""
        return min(max(n_values // (32 * self.rows.n_groups), at_least), _MAX_WIDTH)

    def _empty_window(self, n_columns: int, width: int) -> Array | None:
        shape = (self.rows.n_groups, n_columns, width + 2)
        if not width or not 0 < np.prod(shape) <= _MAX_WINDOW_CELLS:
            return None
        return np.zeros(shape, dtype=np.uint32 if self.rows.weights is None else np.float64)

    def _window_part(
        self, window: Array, slot_keys: Keys, columns: Array
    ) -> Generator[Part, None, Array]:
        """Yield the part for the columns that stayed in the window, and return the others."""
        occupied = window.max(0) > 0
        strayed = occupied[:, -1]
        inside = np.flatnonzero(~strayed)
        if len(inside):
            keys = np.append(slot_keys.keys, MISSING)
            order = keys.argsort()
            owners, slots = np.divmod(np.flatnonzero(occupied[inside][:, order]), len(order))
            slots = order[slots]
            part, entries = self._empty_part(
                columns[inside], owners, Keys(keys[slots], slot_keys.labels)
            )
            places = inside[owners] * window.shape[2] + slots
            for group, counts in enumerate(window):
                np.add.at(
                    part.histogram.cells[:, group], entries, counts.take(places).astype(float)
                )
            yield part
        return np.flatnonzero(strayed)

    def _sorted_part(
        self, columns: Array, owners: Array, found: Keys, groups: Array, weights: Array | None
    ) -> Part:
        part, entries = self._empty_part(columns, owners, found)
        cells = part.histogram.cells.reshape(-1)
        np.add.at(cells, entries * self.rows.n_groups + groups, 1.0 if weights is None else weights)
        return part

    def _empty_part(self, columns: Array, owners: Array, found: Keys) -> tuple[Part, Array]:
        """Index the values found in some columns, and make room for their counts."""
        n_groups = self.rows.n_groups
        shifts = np.zeros(len(columns), dtype=np.uint8)
        index, entries = build_index(owners, found, self.flags[columns], shifts)
        self.n_entries[columns] = sizes_of(index.offsets)
        self.n_cells += len(index.keys) * n_groups
        if self.n_cells > MAX_CELLS:
            check_size(self.n_entries, n_groups, self.names)
        histogram = Histogram(index, np.zeros((len(index.keys), n_groups)))
        return Part(histogram, columns, np.arange(n_groups)), entries


def _choose_window(block: Block, widest: int) -> tuple[int, int]:
    """Return the first number and the width of a window that most columns seem to fit."""
    if block.levels is not None:
        n_codes = len(block.levels.keys)
        return -1, n_codes if n_codes <= widest else 0
    n_rows, n_columns = block.values.shape
    rows = np.linspace(0, n_rows - 1, min(n_rows, _SAMPLE_SIZE // n_columns + 1)).astype(np.intp)
    sample = block.values[rows, :: n_columns // _SAMPLE_SIZE + 1].astype(np.float64).ravel()
    whole = sample[(sample == np.floor(sample)) & (abs(sample) < 2**31)]
    if len(whole) * 16 < len(sample):
        return 0, 0
    near = whole[abs(whole - np.median(whole)) < widest]
    if not len(near):
        return 0, 0
    low, span = int(near.min()), int(near.max() - near.min()) + 1
    return low, min(span + span // 4, widest)  # the margin is for rare levels
