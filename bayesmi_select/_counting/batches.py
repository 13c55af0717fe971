"""Counting rows: in pieces of bounded size, on several threads if asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._reading import flags as flag
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._reading.target_shape import check_target
from .._reading.weights import check_weights
from .._utils.arrays import Array, slices_of
from .._utils.threads import thread_map
from .borders import NO_BORDERS
from .counts import Counts
from .crowding import find_crowding
from .histogram import Histogram, combine
from .index import MAX_BUCKETS, capacity_for
from .many_outcomes import may_be_large, tally_in_place
from .outcomes import Outcomes, read_outcomes
from .second_look import SecondLook
from .tally import tally

_ROWS_AT_ONCE = 2**17
_VALUES_FOR_A_THREAD = 2**18


class Batch(NamedTuple):
    """A table, with a label and perhaps a weight for each row."""

    table: Table
    y: Any
    weights: Array | None

    @classmethod
    def checked(cls, table: Table, y: Any, sample_weight: Any) -> Batch:
        """Check the labels and the weights of a table."""
        n_rows = table.shape[0]
        return cls(table, check_target(y, n_rows), check_weights(sample_weight, n_rows))


@dataclass(slots=True)
class Reader:
    """How to count batches of one table.

    Attributes
    ----------
    flags : ndarray
        What is known of each column beforehand.
    names : list or None
        The names of the columns.
    target : str
        How to read the labels; see `read_outcomes`.
    labelled_only : bool
        Whether to skip rows with no label.
    capacity : int
        The most buckets that a continuous column may have.
    borders, target_borders
        Where to split the buckets of crowded columns, and of a crowded numeric target.
    """

    flags: Array
    names: list[Any] | None
    target: str = "labels"
    labelled_only: bool = False
    capacity: int = MAX_BUCKETS
    borders: Mapping[int, Array] = field(default_factory=dict)
    target_borders: Array = field(default_factory=lambda: NO_BORDERS)

    @classmethod
    def after(cls, counts: Counts, target: str, labelled_only: bool = False) -> Reader:
        """Return a reader of rows that are to be added to some counts."""
        index = counts.index
        flags = index.flags
        if counts.written is not None:
            flags = np.where(flags & flag.PARSED, counts.written.parts[0].index.flags, flags)
        borders = index.borders, counts.outcomes.borders
        return cls(flags, counts.names, target, labelled_only, index.capacity, *borders)

    def count(self, batch: Batch, n_threads: int = 1) -> Counts:
        """Return the counts of a batch, with its text as it is written, and borders if needed."""
        counts = self.count_in_known_buckets(batch, n_threads)
        if not counts.crowding.crowded:
            return counts
        reader = self.with_borders_for(batch, counts)
        del counts  # to make room
        return reader.count_in_known_buckets(batch, n_threads)

    def with_borders_for(self, batch: Batch, counts: Counts) -> Reader:
        """Return a reader with borders for all that is crowded in the counts of a batch."""
        second_look = SecondLook(batch.table, batch.y, self.outcomes_of(batch)[1], counts.index)
        borders = second_look.borders(np.array(counts.crowding.crowded))
        of_target = borders.pop(len(self.flags), self.target_borders)
        return replace(self, borders={**self.borders, **borders}, target_borders=of_target)

    def count_in_known_buckets(self, batch: Batch, n_threads: int = 1) -> Counts:
        """As `count`, but with no borders except the reader's own."""
        outcomes, rows = self.outcomes_of(batch)
        histogram = self._tally(batch.table, rows, outcomes, n_threads)
        second_look = SecondLook(batch.table, batch.y, rows, histogram.entries)
        if self.borders:
            histogram = second_look.recounted(histogram.cells, self.borders)
            second_look = SecondLook(batch.table, batch.y, rows, histogram.entries)
        ties_in = partial(second_look.ties, outcomes=outcomes)
        crowding = find_crowding(histogram, outcomes, ties_in)
        return Counts(*histogram, outcomes, len(batch.y), self.names, crowding=crowding)

    def outcomes_of(self, batch: Batch) -> tuple[Outcomes, RowOutcomes]:
        """Return the outcomes of a batch, and that of each row. Rows to skip get a weight of 0."""
        _, y, weights = batch
        if self.labelled_only and (unlabelled := np.asarray(pd.isna(y))).any():
            weights = ~unlabelled * (1.0 if weights is None else weights)
        return read_outcomes(y, weights, self.target, self.target_borders)

    def _tally(
        self, table: Table, rows: RowOutcomes, outcomes: Outcomes, n_threads: int
    ) -> Histogram:
        n_rows, capacity = table.shape[0], self.capacity
        if outcomes.is_numeric:
            capacity = min(capacity, capacity_for(len(self.flags)))

        if may_be_large(table, rows.n_outcomes):
            histogram = tally_in_place(*counted_rows(table, rows), self.flags, capacity)
            if histogram is not None:
                return histogram

        def count_piece(some: slice) -> Histogram | None:
            piece, its_rows = counted_rows(table.take(some), rows.take(some))
            return tally(piece, its_rows, self.flags, capacity) if piece.shape[0] else None

        n_threads = max(min(n_threads, table.n_values // _VALUES_FOR_A_THREAD), 1)
        # A sparse piece costs time for every column however few its rows, so it stays whole.
        n_pieces = 1 if table.is_sparse else -(-n_rows // _ROWS_AT_ONCE)
        n_pieces = max(-(-n_pieces // n_threads), 1) * n_threads
        total = None
        for piece in thread_map(count_piece, slices_of(n_rows, -(-n_rows // n_pieces)), n_threads):
            if piece is not None:
                total = piece if total is None else self._sum(total, piece)
        return total or combine([], self.flags, capacity, rows.n_outcomes, self.names)

    def _sum(self, first: Histogram, second: Histogram) -> Histogram:
        (index, cells), parts = first, [first.as_part(), second.as_part()]
        if index.is_like(second.entries):
            return Histogram(index, cells + second.cells)
        return combine(parts, self.flags, index.capacity, cells.shape[1], self.names)


def counted_rows(table: Table, rows: RowOutcomes) -> tuple[Table, RowOutcomes]:
    """Drop the rows of weight 0, which must leave no trace."""
    if rows.weights is None or rows.weights.all():
        return table, rows
    return table.take(rows.weights > 0), rows.take(rows.weights > 0)
