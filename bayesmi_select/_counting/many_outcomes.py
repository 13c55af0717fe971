"""Counting by very many outcomes, with no large array but the result."""

import numpy as np

from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, sizes_of
from .histogram import Histogram, check_size
from .index import Index
from .lookup import add_by_lookup
from .tally import tally

_MANY_OUTCOMES = 100  # more than a numeric target has, whose counts the capacity bounds
_MANY_CELLS = 2**24  # 134 MB; a copy of less is not worth a second pass


def index_of(table: Table, flags: Array, capacity: int) -> Index:
    """Return the entries of a table, which are the same whatever the outcomes."""
    one_outcome = RowOutcomes(np.zeros(table.shape[0], dtype=np.int32), 1, None)
    return tally(table, one_outcome, flags, capacity).entries


def may_be_large(table: Table, n_outcomes: int) -> bool:
    """Tell cheaply whether the number of outcomes could make the counts of a table large."""
    most_entries = table.n_values + table.shape[1]
    return n_outcomes > _MANY_OUTCOMES and most_entries * n_outcomes > _MANY_CELLS


def tally_in_place(
    table: Table, rows: RowOutcomes, flags: Array, capacity: int
) -> Histogram | None:
    """Count as `tally` does, but straight into the result; None if that is not large.

    `tally` joins the counts of parts, which takes twice the memory of the result.
    """
    index = index_of(table, flags, capacity)
    check_size(sizes_of(index.offsets), rows.n_outcomes, table.names)
    if len(index.keys) * rows.n_outcomes <= _MANY_CELLS:
        return None
    histogram = Histogram(index, np.zeros((len(index.keys), rows.n_outcomes)))
    add_by_lookup(histogram, table, rows, index.every_column)
    return histogram
