"""Counting rows: in pieces of bounded size, on several threads if asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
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
from .tally import counted_rows, tally

__all__ = ["Batch", "Reader", "counted_rows"]

_ROWS_AT_ONCE = 2**17  # bounds the copies that reading makes: a megabyte for a column of floats
_VALUES_FOR_A_THREAD = 2**18  # fewer are counted in less time than a thread takes to start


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
        second_look = SecondLook(batch.table, batch.y, self.outcomes_of(batch)[1])
        borders = second_look.borders(np.array(counts.crowding.crowded), counts.index.capacity)
        of_target = borders.pop(len(self.flags), self.target_borders)
        return replace(self, borders={**self.borders, **borders}, target_borders=of_target)

    def count_in_known_buckets(self, batch: Batch, n_threads: int = 1) -> Counts:
        """As `count`, but with no borders except the reader's own."""
        outcomes, rows = self.outcomes_of(batch)
        histogram = self._tally(batch.table, rows, outcomes, n_threads)
        second_look = SecondLook(batch.table, batch.y, rows)
        if self.borders:
            histogram = second_look.recounted(histogram, self.borders)
        ties_in = partial(second_look.ties, index=histogram.entries, outcomes=outcomes)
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
        n_rows, capacity = max(table.shape[0], 1), self.capacity  # no rows are one empty piece
        if outcomes.is_numeric:
            capacity = min(capacity, capacity_for(len(self.flags)))

        if may_be_large(table, rows.n_outcomes):
            histogram = tally_in_place(*counted_rows(table, rows), self.flags, capacity)
            if histogram is not None:
                return histogram

        def count_piece(some: slice) -> Histogram:
            return tally(*counted_rows(table.take(some), rows.take(some)), self.flags, capacity)

        def add(first: Histogram, second: Histogram) -> Histogram:
            return combine([first, second], self.flags, capacity, rows.n_outcomes, self.names)

        n_threads = max(min(n_threads, table.n_values // _VALUES_FOR_A_THREAD), 1)
        # A sparse piece costs time for every column however few its rows, so it stays whole.
        n_pieces = 1 if table.is_sparse else -(-n_rows // _ROWS_AT_ONCE)
        n_pieces = -(-n_pieces // n_threads) * n_threads
        pieces = slices_of(n_rows, -(-n_rows // n_pieces))
        return reduce(add, thread_map(count_piece, pieces, n_threads))
