"""Counting rows: in pieces of bounded size, on several threads if asked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._reading.table import Table
from .._reading.target import RowOutcomes, check_target, check_weights
from .._utils.arrays import Array, slices_of
from .._utils.threads import thread_map
from .counts import Counts
from .histogram import Histogram, combine
from .index import MAX_BUCKETS, capacity_for
from .outcomes import read_outcomes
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
    """

    flags: Array
    names: list[Any] | None
    target: str = "labels"
    labelled_only: bool = False
    capacity: int = MAX_BUCKETS

    def count(self, batch: Batch, n_threads: int = 1) -> Counts:
        """Return the counts of a batch, with its text as it is written."""
        table, y, weights = batch
        if self.labelled_only and (unlabelled := np.asarray(pd.isna(y))).any():
            weights = ~unlabelled * (1.0 if weights is None else weights)
        outcomes, rows = read_outcomes(y, weights, self.target)
        capacity = self.capacity
        if outcomes.is_numeric:
            capacity = min(capacity, capacity_for(len(self.flags)))

        def count_piece(some: slice) -> Histogram | None:
            piece, its_rows = counted_rows(table.take(some), rows.take(some))
            return tally(piece, its_rows, self.flags, capacity) if piece.shape[0] else None

        n_threads = max(min(n_threads, table.n_values // _VALUES_FOR_A_THREAD), 1)
        # A sparse piece costs time for every column however few its rows, so it stays whole.
        n_pieces = 1 if table.is_sparse else -(-len(y) // _ROWS_AT_ONCE)
        n_pieces = max(-(-n_pieces // n_threads), 1) * n_threads
        total = None
        for piece in thread_map(count_piece, slices_of(len(y), -(-len(y) // n_pieces)), n_threads):
            if piece is not None:
                total = piece if total is None else self._sum(total, piece)
        total = total or combine([], self.flags, capacity, rows.n_outcomes, self.names)
        return Counts(*total, outcomes, len(y), self.names)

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
