"""Counting rows: in pieces of bounded size, on several threads if asked."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._reading.containers import Table, take_rows
from .._reading.target import check_target, check_weights, read_target
from .._utils.arrays import Array, slices_of
from .._utils.threads import thread_map
from .counts import Counts
from .tally import tally

_ROWS_AT_ONCE = 2**17
_VALUES_FOR_A_THREAD = 2**18
_FEW_ROWS = 32


class Batch(NamedTuple):
    """A table, with a label and perhaps a weight for each row."""

    table: Table
    y: Any
    weights: Array | None

    @classmethod
    def checked(cls, table: Table, y: Any, sample_weight: Any) -> "Batch":
        """Check the labels and the weights of a table."""
        n_rows = table.shape[0]
        return cls(table, check_target(y, n_rows), check_weights(sample_weight, n_rows))

    def take(self, rows: slice | Array) -> "Batch":
        """Pick rows by slice, position or mask."""
        weights = None if self.weights is None else self.weights[rows]
        return Batch(take_rows(self.table, rows), self.y[rows], weights)

    def without_idle_rows(self, labelled_only: bool) -> "Batch":
        """Drop the rows that must leave no trace: those of weight 0, and perhaps the unlabelled."""
        counted = np.ones(len(self.y), dtype=bool) if self.weights is None else self.weights > 0
        if labelled_only:
            counted &= ~np.asarray(pd.isna(self.y))
        return self if counted.all() else self.take(counted)


@dataclass(frozen=True)
class Reader:
    """How to count batches of one table.

    Attributes
    ----------
    flags : ndarray
        What is known of each column beforehand.
    names : list or None
        The names of the columns, for messages.
    labelled_only : bool
        Whether to skip rows with no label.
    """

    flags: Array
    names: list[Any] | None
    labelled_only: bool

    def count(self, batch: Batch, n_threads: int = 1) -> Counts:
        """Return the counts of a batch."""
        n_rows = len(batch.y)
        n_threads = max(min(n_threads, batch.table.size // _VALUES_FOR_A_THREAD), 1)
        # A sparse piece costs time for every column however few its rows, so it stays whole.
        n_pieces = 1 if sparse.issparse(batch.table) else -(-n_rows // _ROWS_AT_ONCE)
        n_pieces = max(-(-n_pieces // n_threads), 1) * n_threads
        pieces = [batch.take(rows) for rows in slices_of(n_rows, -(-n_rows // n_pieces))]
        return reduce(Counts.merged, thread_map(self._count_piece, pieces or [batch], n_threads))

    def add(self, counts: Counts, batch: Batch, n_threads: int) -> Counts:
        """Return `counts` with a batch added."""
        few = 0 < len(batch.y) <= _FEW_ROWS and counts.n_rows > 0
        if few and (added := counts.with_familiar_rows(*batch)):
            return added
        return counts.merged(self.count(batch, n_threads))

    def _count_piece(self, batch: Batch) -> Counts:
        n_rows = len(batch.y)
        table, y, weights = batch.without_idle_rows(self.labelled_only)
        if not len(y):
            return Counts.empty(self.flags, self.names, n_rows)
        classes, rows = read_target(y, weights)
        histogram = tally(table, rows, self.flags, self.names)
        return Counts(*histogram, classes, rows.totals(), n_rows, self.names)
