"""One pass over a table that gives its histogram.

Each column is counted in the first of three ways that suits it. All three give the same counts.

1. In a window, if it holds a few neighbouring whole numbers or codes, as most categorical ones do.
   That takes a tenth of the time of the next way, and for sparse columns under half.
2. In buckets, by hashing, if it holds other numbers that need not stay exact. For long columns
   that takes a sixth of the time of the next way.
3. By sorting its keys, which suits any column.

Rows whose entries are known already are looked up instead: a few of a stream in `updates`, for
speed, and whole columns in `lookup`, to split buckets at borders or to halve the memory.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels import kernels
from .._keys.labels import Keys
from .._keys.numbers import MISSING
from .._reading import flags as flag
from .._reading.blocks import COLUMNS_IN_A_CACHE_LINE, Block, read_blocks
from .._reading.keys import number_keys
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, sizes_of, slices_of
from .histogram import Histogram, add_weights, check_size, combine, side_by_side
from .index import Index, build_index, index_of_buckets
from .sparse import sparse_values
from .window import Window, dense_window, sparse_window

# Values to work on at once: few enough to stay in the cache, and enough to pay for NumPy's calls.
_SORTED_AT_ONCE = 2**16
_HASHED_AT_ONCE = 2**18


def tally(table: Table, rows: RowOutcomes, flags: Array, capacity: int) -> Histogram:
    """Count a table whose rows all have a positive weight.

    `flags`, of shape (n_columns,), says what is known of each column beforehand, and `capacity`
    is the most buckets that a continuous one may have.
    """
    n_rows, n_columns = table.shape
    if not (n_rows and n_columns):
        return combine([], flags, capacity, rows.n_outcomes, table.names)
    tallier = _Tallier(rows, flags, capacity, table.names)
    if table.is_sparse:
        tallier.count_sparse(table.data)
    else:
        for block in read_blocks(table, np.arange(n_columns)):
            tallier.count_block(block)
    parts = tallier.parts
    return parts[0] if len(parts) == 1 else side_by_side(parts, np.concatenate(tallier.columns))


def counted_rows(table: Table, rows: RowOutcomes) -> tuple[Table, RowOutcomes]:
    """Drop the rows of weight 0, which must leave no trace."""
    if rows.weights is None or rows.weights.all():
        return table, rows
    return table.take(rows.weights > 0), rows.take(rows.weights > 0)


class _Tallier:
    """Counts a table some columns at a time, and keeps the total size within the limit.

    Here `columns` are positions in the table, and `places` are positions in a block or a window.
    Both ascend.

    Attributes
    ----------
    parts, columns : list of Histogram, and of ndarray
        What has been counted so far, and the columns of each part. No column is in two of them.
    n_entries : ndarray of shape (n_columns,)
        The entries that each column has in those.
    """

    def __init__(
        self, rows: RowOutcomes, flags: Array, capacity: int, names: list[Any] | None
    ) -> None:
        self.rows, self.flags, self.capacity, self.names = rows, flags.copy(), capacity, names
        self.parts: list[Histogram] = []
        self.columns: list[Array] = []
        self.n_entries = np.zeros(len(flags), dtype=np.intp)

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
            self._count_keys(left, *sparse_values(matrix[:, left], self.rows))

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
            index, entries = self._index_of(columns[inside], owners, found)
            cells = self._add_part(columns[inside], index)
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
        at_once = max(_HASHED_AT_ONCE // room_for_a_column, COLUMNS_IN_A_CACHE_LINE)
        for some in slices_of(len(candidates), at_once):
            chosen = candidates[some]
            values = block.by_column(places[chosen]).astype(np.float64, copy=False)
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
            self._add_part(columns, index, cells)
        return places[is_left]

    def _count_by_sorting(self, block: Block, places: Array) -> None:
        """Count some columns of a block, whatever they hold."""
        # Sorting each column apart takes half the time of leaving `build_index` to sort them all.
        keys, labels = block.keys_of(block.by_column(places), places[:, None])
        order = keys.argsort(axis=1)  # like keys, of shape (n_places, n_rows)
        found = Keys(np.take_along_axis(keys, order, axis=1).ravel(), labels)
        owners = np.arange(len(places)).repeat(len(block.values))
        self._count_keys(block.columns[places], owners, found, self.rows.take(order.ravel()))

    def _count_keys(self, columns: Array, owners: Array, found: Keys, rows: RowOutcomes) -> None:
        """Count keys, each of which has an item in `owners` and in `rows`."""
        index, entries = self._index_of(columns, owners, found)
        add_weights(self._add_part(columns, index), entries, rows)

    def _index_of(self, columns: Array, owners: Array, found: Keys) -> tuple[Index, Array]:
        """Index keys, given the position among `columns` of each. Also return the entry of each."""
        shifts = np.zeros(len(columns), dtype=np.uint8)
        return build_index(owners, found, self.flags[columns], shifts, self.capacity)

    def _add_part(self, columns: Array, index: Index, cells: Array | None = None) -> Array:
        """Add a part, unless it passes the limit. Return its cells, which by default are zeros."""
        n_outcomes = self.rows.n_outcomes
        self.n_entries[columns] = sizes_of(index.offsets)
        check_size(self.n_entries, n_outcomes, self.names)
        if cells is None:
            cells = np.zeros((len(index.keys), n_outcomes))
        self.parts.append(Histogram(index, cells))
        self.columns.append(columns)
        return cells
