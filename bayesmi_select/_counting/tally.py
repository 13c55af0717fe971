"""One pass over a table that gives its histogram.

Each column is counted in the first of three ways that suits it. All three give the same counts.

1. In a window, if it holds a few neighbouring whole numbers or codes, as most categorical ones do.
2. In buckets, by hashing, if it holds other numbers that need not stay exact.
3. By sorting its keys, which suits any column.
"""

from collections.abc import Callable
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
from .window import Window, dense_window, implicit_zeros, sparse_window

_SORTED_AT_ONCE = 2**16
_HASHED_AT_ONCE = 2**18
_MANY_OUTCOMES = 100


def tally(table: Table, rows: RowOutcomes, flags: Array, capacity: int) -> Histogram:
    """Count a table whose rows all have a positive weight.

    `flags`, of shape (n_columns,), says what is known of each column beforehand, and `capacity`
    is the most buckets that a continuous one may have.
    """
    n_rows, n_columns = table.shape
    most_cells = (table.n_values + n_columns) * rows.n_outcomes
    if rows.n_outcomes > _MANY_OUTCOMES and most_cells > MAX_CELLS:
        # A dry run with one outcome finds the size before anything large is allocated.
        dry = tally(table, RowOutcomes(np.zeros(n_rows, dtype=np.int32), 1, None), flags, capacity)
        check_size(sizes_of(dry.entries.offsets), rows.n_outcomes, table.names)

    tallier = _Tallier(rows, flags, capacity, table.names)
    if table.is_sparse:
        tallier.count_sparse(table.data)
    else:
        for block in read_blocks(table, np.arange(n_columns)):
            tallier.count_block(block)
    parts = tallier.parts
    if not parts:
        return combine([], flags, capacity, rows.n_outcomes, table.names)
    return parts[0].histogram if len(parts) == 1 else side_by_side(parts, flags)


class _Tallier:
    """Counts a table some columns at a time, and keeps the total size within the limit.

    Here `columns` are positions in the table, and `places` are positions in a block or a window.
    Both ascend.

    Attributes
    ----------
    parts : list of Part
        What has been counted so far. No column is in two of them.
    n_entries : ndarray of shape (n_columns,)
        The entries that each column has in those.
    """

    def __init__(
        self, rows: RowOutcomes, flags: Array, capacity: int, names: list[Any] | None
    ) -> None:
        self.rows, self.flags, self.capacity, self.names = rows, flags.copy(), capacity, names
        self.parts: list[Part] = []
        self.n_entries = np.zeros(len(flags), dtype=np.intp)
        self.n_cells = 0

    def count_block(self, block: Block) -> None:
        """Count every column of a block."""
        self.flags[block.columns] |= block.flags
        left = np.arange(len(block.columns))
        if (window := dense_window(block, self.rows)) is not None:
            left = self._read_window(window, block.columns, block.keys_of)
        if block.levels is None and len(left):
            left = self._count_in_buckets(block, left)
        for some in slices_of(len(left), _SORTED_AT_ONCE // len(block.values)):
            self._count_by_sorting(block, left[some])

    def count_sparse(self, matrix: Any) -> None:
        """Count every column of a CSR matrix."""
        left = np.arange(matrix.shape[1])
        if (window := sparse_window(matrix, self.rows)) is not None:
            left = self._read_window(window, left, lambda values, _: number_keys(values))
        if len(left):
            self._count_sparse_by_sorting(matrix[:, left], left)

    def _read_window(
        self, window: Window, columns: Array, keys_of: Callable[[Array, Array], Keys]
    ) -> Array:
        """Take over the counts of the columns that fit a window; return the others' places.

        `keys_of` gives the keys of numbers or codes at some places, as in `Block`.
        """
        occupied = window.counts.max(0) > 0  # by place and slot
        is_stray = occupied[:, -1]
        inside = np.flatnonzero(~is_stray)
        if len(inside):
            n_slots = occupied.shape[1]
            owners, slots = np.divmod(np.flatnonzero(occupied[inside]), n_slots)
            found = keys_of(window.low + slots, inside[owners])
            found.keys[slots == window.missing_slot] = MISSING
            cells, entries = self._add_empty_part(columns[inside], owners, found)
            counters = inside[owners] * n_slots + slots
            for outcome, counts in enumerate(window.counts):
                np.add.at(cells[:, outcome], entries, counts.take(counters).astype(float))
        return np.flatnonzero(is_stray)

    def _count_in_buckets(self, block: Block, places: Array) -> Array:
        """Count those of some columns that may go in buckets; return the others' places."""
        outcomes, n_outcomes, weights = self.rows
        is_left = flag.stays_exact(self.flags[block.columns[places]])
        candidates = np.flatnonzero(~is_left)
        n_rows = len(block.values)
        room_for_a_column = max(n_rows, min(n_rows, self.capacity) * n_outcomes)
        # Eight columns fill a cache line, where a table lies row by row.
        for some in slices_of(len(candidates), max(_HASHED_AT_ONCE // room_for_a_column, 8)):
            chosen = candidates[some]
            values = kernels.take_columns(block.values, places[chosen])  # (n_chosen, n_rows) floats
            if block.values.dtype.kind != "f":
                is_rounded = (abs(values) >= 2.0**53).any(1)
                if is_rounded.any():
                    is_left[chosen[is_rounded]] = True
                    chosen, values = chosen[~is_rounded], values[~is_rounded]
            columns = block.columns[places[chosen]]
            offsets, keys, cells, shifts, has_fractions = kernels.count_buckets(
                values, outcomes, weights, n_outcomes, self.capacity
            )
            index = index_of_buckets(
                offsets, keys, shifts, has_fractions, self.flags[columns], self.capacity
            )
            self._note_size(index, columns)
            self.parts.append(Part(Histogram(index, cells), columns, np.arange(n_outcomes)))
        return places[is_left]

    def _count_by_sorting(self, block: Block, places: Array) -> None:
        """Count some columns of a block, whatever they hold."""
        # Sorting each column apart is faster than leaving `build_index` to sort them together.
        keys, labels = block.keys_of(
            np.ascontiguousarray(block.values[:, places].T), places[:, None]
        )
        order = keys.argsort(axis=1)  # like keys, of shape (n_places, n_rows)
        found = Keys(np.take_along_axis(keys, order, axis=1).ravel(), labels)
        owners = np.arange(len(places)).repeat(len(block.values))
        self._count_keys(block.columns[places], owners, found, self.rows.take(order.ravel()))

    def _count_sparse_by_sorting(self, matrix: Any, columns: Array) -> None:
        """Count the stored values, and each outcome's implicit zeros as one weighted value."""
        keys, labels = number_keys(plain_numbers(matrix.data))
        outcomes, n_outcomes, weights = self.rows.take(owners_of(matrix.indptr))
        if weights is None:
            weights = np.ones(len(keys))
        zeros = implicit_zeros(matrix, self.rows)
        zero_outcomes, zero_owners = zeros.nonzero()
        zero_keys = np.zeros(len(zero_owners), dtype=np.int64)

        owners = np.concatenate([matrix.indices, zero_owners])
        found = Keys(np.concatenate([keys, zero_keys]), labels)
        outcomes = np.concatenate([outcomes, zero_outcomes])
        weights = np.concatenate([weights, zeros[zero_outcomes, zero_owners]])
        self._count_keys(columns, owners, found, RowOutcomes(outcomes, n_outcomes, weights))

    def _count_keys(self, columns: Array, owners: Array, found: Keys, rows: RowOutcomes) -> None:
        """Count keys, each of which has an item in `owners` and in `rows`."""
        cells, entries = self._add_empty_part(columns, owners, found)
        weights = 1.0 if rows.weights is None else rows.weights
        np.add.at(cells.reshape(-1), entries * rows.n_outcomes + rows.outcomes, weights)

    def _add_empty_part(self, columns: Array, owners: Array, found: Keys) -> tuple[Array, Array]:
        """Add a part for the keys found in some columns, with nothing counted yet.

        Parameters
        ----------
        columns : ndarray of shape (n_given,)
            The columns of the part.
        owners : ndarray of shape (n_found,)
            The position among those of each key's column.
        found : Keys
            The `n_found` keys, which may repeat.

        Returns
        -------
        cells : ndarray of shape (n_entries, n_outcomes)
            The part's zeros, for the caller to add to.
        entries : ndarray of shape (n_found,)
            The entry of each key.
        """
        shifts = np.zeros(len(columns), dtype=np.uint8)
        index, entries = build_index(owners, found, self.flags[columns], shifts, self.capacity)
        self._note_size(index, columns)
        cells = np.zeros((len(index.keys), self.rows.n_outcomes))
        self.parts.append(Part(Histogram(index, cells), columns, np.arange(self.rows.n_outcomes)))
        return cells, entries

    def _note_size(self, index: Index, columns: Array) -> None:
        """Refuse a part that would take the counts past their limit."""
        self.n_entries[columns] = sizes_of(index.offsets)
        self.n_cells += len(index.keys) * self.rows.n_outcomes
        if self.n_cells > MAX_CELLS:
            check_size(self.n_entries, self.rows.n_outcomes, self.names)
