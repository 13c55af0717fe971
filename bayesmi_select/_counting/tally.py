"""One pass over a table that gives its histogram.

Most categorical columns hold a few neighbouring whole numbers or codes, which a kernel counts
directly in a window. Other numbers are hashed straight into their buckets, and the rest is sorted.
"""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from .._kernels import kernels
from .._keys.labels import Keys
from .._keys.numbers import MISSING
from .._reading import flags as flag
from .._reading.blocks import Block, plain_numbers, read_blocks
from .._reading.keys import number_keys
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, owners_of, sizes_of, slices_of
from .histogram import MAX_CELLS, Histogram, Part, check_size, combine, side_by_side
from .index import Index, build_index, index_of_buckets

_MAX_WIDTH = 256
_MAX_WINDOW_CELLS = 2**27
_SAMPLE_SIZE = 4096
_SORTED_AT_ONCE = 2**16
_HASHED_AT_ONCE = 2**18
_MANY_OUTCOMES = 100


def tally(table: Table, rows: RowOutcomes, flags: Array, capacity: int) -> Histogram:
    """Count a table whose rows all have a positive weight."""
    n_rows, n_columns = table.shape
    if (
        rows.n_outcomes > _MANY_OUTCOMES
        and (table.n_values + n_columns) * rows.n_outcomes > MAX_CELLS
    ):
        # A dry run with one outcome finds the size before anything large is allocated.
        dry = tally(table, RowOutcomes(np.zeros(n_rows, dtype=np.int32), 1, None), flags, capacity)
        check_size(sizes_of(dry.entries.offsets), rows.n_outcomes, table.names)

    tallier = _Tallier(rows, flags, capacity, table.names)
    if table.is_sparse:
        parts = list(tallier.sparse_parts(table.data))
    else:
        blocks = read_blocks(table, np.arange(n_columns))
        parts = [part for block in blocks for part in tallier.dense_parts(block)]
    if not parts:
        return combine([], flags, capacity, rows.n_outcomes, table.names)
    return parts[0].histogram if len(parts) == 1 else side_by_side(parts, flags)


class _Tallier:
    """Counts the parts of one table, and keeps their total size within the limit."""

    def __init__(
        self, rows: RowOutcomes, flags: Array, capacity: int, names: list[Any] | None
    ) -> None:
        self.rows, self.flags, self.capacity, self.names = rows, flags.copy(), capacity, names
        self.n_entries = np.zeros(len(flags), dtype=np.intp)
        self.n_cells = 0

    def dense_parts(self, block: Block) -> Iterator[Part]:
        self.flags[block.columns] |= block.flags
        n_rows, n_columns = block.values.shape
        strays = np.arange(n_columns)
        low, width = _choose_window(block, self._widest(n_rows, at_least=8))
        if (window := self._empty_window(n_columns, width)) is not None:
            kernels.count_dense(block.values, self.rows.outcomes, self.rows.weights, low, window)
            slot_keys = block.keys_of(np.arange(low, low + width))
            strays = yield from self._window_part(window, slot_keys, block.columns)
        if block.levels is None and len(strays):
            strays = yield from self._bucket_parts(block, strays)
        for some in slices_of(len(strays), _SORTED_AT_ONCE // n_rows):
            keys, labels = block.keys_of(np.ascontiguousarray(block.values[:, strays[some]].T))
            order = keys.argsort(axis=1)
            found = Keys(np.take_along_axis(keys, order, axis=1).ravel(), labels)
            owners = np.arange(len(keys)).repeat(n_rows)
            outcomes, _, weights = self.rows
            weights = None if weights is None else weights[order.ravel()]
            columns = block.columns[strays[some]]
            yield self._sorted_part(columns, owners, found, outcomes[order.ravel()], weights)

    def _bucket_parts(self, block: Block, chosen: Array) -> Generator[Part, None, Array]:
        """Yield parts for the chosen columns that may go in buckets, and return the others."""
        left = flag.stays_exact(self.flags[block.columns[chosen]])
        bucketed = np.flatnonzero(~left)
        n_rows = len(block.values)
        # Eight columns fill a cache line, where a table lies row by row.
        per_column = max(n_rows, min(n_rows, self.capacity) * self.rows.n_outcomes)
        for some in slices_of(len(bucketed), max(_HASHED_AT_ONCE // per_column, 8)):
            places = chosen[bucketed[some]]
            values = kernels.take_columns(block.values, places)
            if (
                block.values.dtype.kind != "f"
                and (rounded := (abs(values) >= 2.0**53).any(1)).any()
            ):
                left[bucketed[some][rounded]] = True
                places, values = places[~rounded], values[~rounded]
            columns = block.columns[places]
            outcomes, n_outcomes, weights = self.rows
            offsets, keys, cells, shifts, has_fractions = kernels.count_buckets(
                values, outcomes, weights, n_outcomes, self.capacity
            )
            index = index_of_buckets(
                offsets, keys, shifts, has_fractions, self.flags[columns], self.capacity
            )
            self._note_size(index, columns)
            yield Part(Histogram(index, cells), columns, np.arange(n_outcomes))
        return chosen[left]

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
            outcomes, _, weights = self.rows
            kernels.count_sparse(floats, indices, indptr, outcomes, weights, window)
            if weights is None:
                zeros = self.rows.totals()[:, None] - np.einsum("gcs->gc", window)
            else:
                zeros = self._implicit_zeros(matrix)
            window[:, :, 0] += zeros.astype(window.dtype)
            strays = yield from self._window_part(window, number_keys(np.arange(width)), strays)
        if len(strays):
            yield self._sorted_sparse_part(matrix[:, strays], strays)

    def _sorted_sparse_part(self, matrix: Any, columns: Array) -> Part:
        """Count the stored values, and each outcome's implicit zeros as one weighted value."""
        rows, zeros = owners_of(matrix.indptr), self._implicit_zeros(matrix)
        zero_outcomes, zero_owners = zeros.nonzero()
        keys, labels = number_keys(plain_numbers(matrix.data))
        weights = np.ones(len(rows)) if self.rows.weights is None else self.rows.weights[rows]
        return self._sorted_part(
            columns,
            np.concatenate([matrix.indices, zero_owners]),
            Keys(np.concatenate([keys, np.zeros(len(zero_owners), dtype=np.int64)]), labels),
            np.concatenate([self.rows.outcomes[rows], zero_outcomes]),
            np.concatenate([weights, zeros[zero_outcomes, zero_owners]]),
        )

    def _implicit_zeros(self, matrix: Any) -> Array:
        """Return the weight of the values that are not stored, by outcome and column."""
        outcomes, n_outcomes, weights = self.rows
        rows, shape = owners_of(matrix.indptr), (n_outcomes, matrix.shape[1])
        places = outcomes[rows].astype(np.intp) * shape[1] + matrix.indices

        def not_stored(weights: Array | None) -> Array:
            stored = np.bincount(places, None if weights is None else weights[rows], np.prod(shape))
            return np.bincount(outcomes, weights, n_outcomes)[:, None] - stored.reshape(shape)

        n_zeros = not_stored(None)
        if weights is None:
            return n_zeros
        # Rows decide whether there are zeros at all: a difference of weights may be rounding.
        return np.where(n_zeros > 0, np.maximum(not_stored(weights), weights.min()), 0)

    def _widest(self, n_values: int, at_least: int) -> int:
        """Return the widest window that stays small beside a column of `n_values` values."""
        return min(max(n_values // (32 * self.rows.n_outcomes), at_least), _MAX_WIDTH)

    def _empty_window(self, n_columns: int, width: int) -> Array | None:
        shape = (self.rows.n_outcomes, n_columns, width + 2)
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
            for outcome, counts in enumerate(window):
                np.add.at(
                    part.histogram.cells[:, outcome], entries, counts.take(places).astype(float)
                )
            yield part
        return np.flatnonzero(strayed)

    def _sorted_part(
        self, columns: Array, owners: Array, found: Keys, outcomes: Array, weights: Array | None
    ) -> Part:
        part, entries = self._empty_part(columns, owners, found)
        cells = part.histogram.cells.reshape(-1)
        np.add.at(
            cells, entries * self.rows.n_outcomes + outcomes, 1.0 if weights is None else weights
        )
        return part

    def _empty_part(self, columns: Array, owners: Array, found: Keys) -> tuple[Part, Array]:
        """Index the values found in some columns, and make room for their counts."""
        shifts = np.zeros(len(columns), dtype=np.uint8)
        index, entries = build_index(owners, found, self.flags[columns], shifts, self.capacity)
        self._note_size(index, columns)
        histogram = Histogram(index, np.zeros((len(index.keys), self.rows.n_outcomes)))
        return Part(histogram, columns, np.arange(self.rows.n_outcomes)), entries

    def _note_size(self, index: Index, columns: Array) -> None:
        self.n_entries[columns] = sizes_of(index.offsets)
        self.n_cells += len(index.keys) * self.rows.n_outcomes
        if self.n_cells > MAX_CELLS:
            check_size(self.n_entries, self.rows.n_outcomes, self.names)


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
