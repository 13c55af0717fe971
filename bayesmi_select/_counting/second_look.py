"""Going over the rows of a few columns again: for their ties, their borders, or to recount them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._keys.labels import Keys
from .._keys.numbers import INFINITY, float_keys
from .._reading.blocks import COLUMNS_IN_A_CACHE_LINE, read_blocks
from .._reading.table import Table
from .._reading.target import RowOutcomes, read_numeric_target
from .._utils.arrays import Array, slices_of
from .borders import NO_BORDERS, borders_among, bucket_keys
from .entries import Entries
from .histogram import Histogram
from .index import Index
from .lookup import add_by_lookup
from .margins import Values
from .outcomes import TARGET_BUCKETS, Outcomes
from .sparse import sparse_values
from .tally import counted_rows

_VALUES_AT_ONCE = 2**18  # 2 MB of keys


class SecondLook(NamedTuple):
    """Rows that have been counted. The column after the last is a numeric target."""

    table: Table
    y: Any
    rows: RowOutcomes

    def ties(self, columns: Array, index: Index, outcomes: Outcomes) -> Values:
        """Return the heaviest value of each bucket of some columns, which ascend."""
        shifts = np.append(index.shifts, outcomes.shift or 0)
        borders = {**index.borders, len(index.flags): outcomes.borders}
        parts = []
        for column, keys, weights in self._distinct_numbers(columns):
            buckets = bucket_keys(keys, shifts[column], borders.get(column, NO_BORDERS))
            heaviest = _heaviest_of_runs(buckets, weights)
            parts.append(Values(np.full(len(heaviest), column), keys[heaviest], weights[heaviest]))
        return Values.joined(parts)

    def borders(self, columns: Array, capacity: int) -> dict[int, Array]:
        """Return borders for some columns, which ascend."""
        target = self.table.shape[1]
        return {
            column: borders_among(keys, weights, TARGET_BUCKETS if column == target else capacity)
            for column, keys, weights in self._distinct_numbers(columns)
        }

    def recounted(self, histogram: Histogram, borders: Mapping[int, Array]) -> Histogram:
        """Return the histogram of these rows with its buckets split at the given borders."""
        index = replace(histogram.entries, borders=borders)
        is_split = (
            np.isin(index.every_column, list(borders)) & (index.shifts > 0) & index.continuous
        )
        if not len(columns := np.flatnonzero(is_split)):
            return Histogram(index, histogram.cells)

        # A bucket may now open at each border too. Those that no row falls in are dropped after.
        added = [borders[column] for column in columns.tolist()]
        owners = np.append(index.columns, columns.repeat(list(map(len, added))))
        entries = Entries.of(owners, np.concatenate([index.keys, *added]))
        cells = np.zeros((len(entries.keys), self.rows.n_outcomes))
        stays = np.flatnonzero(~is_split[index.columns])
        cells[entries.places[stays]] = histogram.cells[stays]
        split = Histogram(index.with_entries(entries.columns, entries.keys), cells)
        add_by_lookup(split, *counted_rows(self.table, self.rows), columns)
        used = cells.any(1)
        return Histogram(index.with_entries(entries.columns[used], entries.keys[used]), cells[used])

    def _distinct_numbers(self, columns: Array) -> Iterator[tuple[int, Array, Array]]:
        """Yield each column, the ascending keys of its numbers, and the weight of each."""
        target = self.table.shape[1]
        if len(of_table := columns[columns < target]):
            read = _sparse_columns if self.table.is_sparse else _dense_columns
            for column, found, weights in read(*counted_rows(self.table, self.rows), of_table):
                yield column, *_distinct(found.rounded(np.array(True)).keys, weights)
        if target in columns:
            weights = self.rows.weights
            counted = slice(None) if weights is None else weights > 0
            keys = float_keys(read_numeric_target(self.y[counted]))
            yield target, *_distinct(keys, self.rows.take(counted).weights)


# A column, its values, and the weight of each.
_Column = tuple[int, Keys, Array | None]


def _dense_columns(table: Table, rows: RowOutcomes, columns: Array) -> Iterator[_Column]:
    at_once = max(_VALUES_AT_ONCE // table.shape[0], COLUMNS_IN_A_CACHE_LINE)
    for some in slices_of(len(columns), at_once):
        for block in read_blocks(table, columns[some]):
            for place, column in enumerate(block.columns.tolist()):
                yield column, block.keys_of(block.values[:, place], place), rows.weights


def _sparse_columns(table: Table, rows: RowOutcomes, columns: Array) -> Iterator[_Column]:
    places, (keys, labels), of_values = sparse_values(table.columns(columns), rows)
    by_column = np.split(places.argsort(kind="stable"), np.bincount(places).cumsum()[:-1])
    for column, own in zip(columns.tolist(), by_column, strict=True):
        yield column, Keys(keys[own], labels), of_values.take(own).weights


def _heaviest_of_runs(runs: Array, weights: Array) -> Array:
    """Return the position of the first largest weight in each run of equal items."""
    starts = np.flatnonzero(np.append(True, runs[1:] != runs[:-1]))
    largest = np.maximum.reduceat(weights, starts).repeat(np.diff(starts, append=len(runs)))
    positions = np.flatnonzero(weights == largest)
    return positions[np.searchsorted(positions, starts)]


def _distinct(keys: Array, weights: Array | None) -> tuple[Array, Array]:
    """Return the ascending distinct keys of the numbers, and the weight of each."""
    if weights is None:  # sorting with no record of the order is several times as fast
        distinct, totals = np.unique(keys, return_counts=True)
    else:
        distinct, places = np.unique(keys, return_inverse=True)
        totals = np.bincount(places, weights)
    n_numbers = np.searchsorted(distinct, INFINITY, side="right")
    return distinct[:n_numbers], totals[:n_numbers].astype(np.float64)
