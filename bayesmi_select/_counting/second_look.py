"""Going over the rows of a few columns again: for their ties, their borders, or to recount them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernels import kernels
from .._keys.numbers import INFINITY, float_keys
from .._reading.blocks import plain_numbers, read_blocks
from .._reading.table import Table
from .._reading.target import RowOutcomes, read_numeric_target
from .._utils.arrays import Array, offsets_of, slices_of
from .borders import NO_BORDERS, borders_among, bucket_keys
from .histogram import Histogram, combine
from .index import Index
from .margins import Values
from .outcomes import TARGET_BUCKETS, Outcomes
from .window import implicit_zeros

_VALUES_AT_ONCE = 2**18
_CACHE_LINE = 8  # columns, where a table lies row by row

# A column, the keys of its values, and an outcome and a weight for each of those.
_Column = tuple[int, Array, RowOutcomes]


class SecondLook:
    """The rows that an index was made from. The column after the last is a numeric target.

    Rows of weight 0 are skipped.
    """

    def __init__(self, table: Table, y: Any, rows: RowOutcomes, index: Index) -> None:
        self._table, self._y, self._rows, self._index = table, y, rows, index

    def ties(self, columns: Array, outcomes: Outcomes) -> Values:
        """Return the heaviest value of each bucket of some columns, which ascend."""
        shifts = np.append(self._index.shifts, outcomes.shift or 0)
        borders = {**self._index.borders, self._table.shape[1]: outcomes.borders}
        parts = []
        for column, keys, rows in self._numbers(columns):
            distinct, weights = _distinct(keys, rows.weights)
            buckets = bucket_keys(distinct, shifts[column], borders.get(column, NO_BORDERS))
            heaviest = _heaviest_of_runs(buckets, weights)
            owners = np.full(len(heaviest), column)
            parts.append(Values(owners, distinct[heaviest], weights[heaviest]))
        return Values.joined(parts)

    def borders(self, columns: Array) -> dict[int, Array]:
        """Return borders for some columns, which ascend."""
        borders = {}
        for column, keys, rows in self._numbers(columns):
            is_target = column == self._table.shape[1]
            capacity = TARGET_BUCKETS if is_target else self._index.capacity
            borders[column] = borders_among(*_distinct(keys, rows.weights), capacity)
        return borders

    def recounted(self, cells: Array, borders: Mapping[int, Array]) -> Histogram:
        """Return the histogram with these cells, its buckets split at the given borders."""
        index, n_outcomes = replace(self._index, borders=borders), cells.shape[1]
        is_recounted = np.zeros(len(index.flags), dtype=bool)
        is_recounted[list(borders)] = True
        is_recounted &= index.shifts > 0
        if not is_recounted.any():
            return Histogram(index, cells)

        new_keys, new_cells, sizes = [], [], np.zeros(len(index.flags), dtype=np.intp)
        for column, keys, rows in self._numbers(np.flatnonzero(is_recounted)):
            # Sorted keys are searched several times as fast.
            order = keys.argsort()
            buckets = bucket_keys(keys[order], index.shifts[column], borders[column])
            opens = np.append(True, buckets[1:] != buckets[:-1])
            outcomes, _, weights = rows.take(order)
            sizes[column] = np.count_nonzero(opens)
            places = (opens.cumsum() - 1) * n_outcomes + outcomes
            new_keys.append(buckets[opens])
            new_cells.append(np.bincount(places, weights, sizes[column] * n_outcomes))
        recounted = Histogram(
            replace(index, offsets=offsets_of(sizes), keys=np.concatenate(new_keys)),
            np.concatenate(new_cells, dtype=np.float64).reshape(-1, n_outcomes),
        )

        kept = ~(is_recounted[index.columns] & (index.keys <= INFINITY))
        offsets = offsets_of(np.bincount(index.columns[kept], minlength=len(sizes)))
        others = Histogram(replace(index, offsets=offsets, keys=index.keys[kept]), cells[kept])
        parts = [others.as_part(), recounted.as_part()]
        return combine(parts, index.flags, index.capacity, n_outcomes, self._table.names)

    def _numbers(self, columns: Array) -> Iterator[_Column]:
        """Yield each column with its numbers alone."""
        table, y, rows = self._table, self._y, self._rows
        of_table = columns[columns < table.shape[1]]
        if rows.weights is not None and not rows.weights.all():
            counted = rows.weights > 0
            y, rows = y[counted], rows.take(counted)
            table = table.take(counted) if len(of_table) else table

        read = _sparse_columns if table.is_sparse else self._dense_columns
        for column, keys, its_rows in read(table, rows, of_table):
            yield column, *_only_numbers(keys, its_rows)
        if len(of_table) < len(columns):
            yield table.shape[1], *_only_numbers(float_keys(read_numeric_target(y)), rows)

    def _dense_columns(self, table: Table, rows: RowOutcomes, columns: Array) -> Iterator[_Column]:
        for some in slices_of(len(columns), max(_VALUES_AT_ONCE // table.shape[0], _CACHE_LINE)):
            keys: dict[int, Array] = {}
            for block in read_blocks(table, columns[some]):
                if block.levels is None:
                    floats = kernels.take_columns(block.values, np.arange(len(block.columns)))
                    by_column = list(map(float_keys, floats))
                else:
                    # Text stays text here, as it did when it was counted.
                    by_column = list(block.keys_of(block.values).rounded(np.array(True)).keys.T)
                keys.update(zip(block.columns.tolist(), by_column, strict=True))
            yield from ((column, keys[column], rows) for column in sorted(keys))


def _sparse_columns(table: Table, rows: RowOutcomes, columns: Array) -> Iterator[_Column]:
    """Yield the stored values of each column, then each outcome's zeros as one weighted value."""
    if not len(columns):
        return
    matrix = table.columns(columns)
    zeros, by_column = implicit_zeros(matrix, rows), matrix.tocsc()
    keys = float_keys(plain_numbers(by_column.data))
    for place, column in enumerate(columns.tolist()):
        stored = slice(*by_column.indptr[place : place + 2])
        outcomes, n_outcomes, weights = rows.take(by_column.indices[stored])
        with_zeros = np.flatnonzero(zeros[:, place])
        weights = np.ones(len(outcomes)) if weights is None else weights
        weights = np.append(weights, zeros[with_zeros, place])
        yield (
            column,
            np.append(keys[stored], np.zeros(len(with_zeros), dtype=np.int64)),
            RowOutcomes(np.append(outcomes, with_zeros), n_outcomes, weights),
        )


def _only_numbers(keys: Array, rows: RowOutcomes) -> tuple[Array, RowOutcomes]:
    is_number = keys <= INFINITY
    return (keys, rows) if is_number.all() else (keys[is_number], rows.take(is_number))


def _heaviest_of_runs(runs: Array, weights: Array) -> Array:
    """Return the position of the first largest weight in each run of equal items."""
    starts = np.flatnonzero(np.append(True, runs[1:] != runs[:-1]))
    largest = np.maximum.reduceat(weights, starts).repeat(np.diff(starts, append=len(runs)))
    positions = np.flatnonzero(weights == largest)
    return positions[np.searchsorted(positions, starts)]


def _distinct(keys: Array, weights: Array | None) -> tuple[Array, Array]:
    """Return the ascending distinct keys, and the weight of each."""
    if weights is None:
        distinct, counts = np.unique(keys, return_counts=True)
        return distinct, counts.astype(np.float64)
    distinct, places = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(places, weights)
