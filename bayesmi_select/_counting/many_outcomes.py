"""Counting by very many outcomes, with no large array but the result."""

import numpy as np

from .._kernels import kernels
from .._reading import flags as flag
from .._reading.table import Table
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, sizes_of, slices_of
from .histogram import Histogram, check_size
from .index import Index
from .lookup import read_keys
from .tally import tally

_MANY_OUTCOMES = 100
_MANY_CELLS = 2**24
_VALUES_AT_ONCE = 2**18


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
    """Count as `tally` does, but straight into the result; None if that is not worth it or fails.

    `tally` joins the counts of pieces, which takes several times the memory of the result.
    """
    if table.is_sparse or not table.shape[0]:
        return None
    index = index_of(table, flags, capacity)
    check_size(sizes_of(index.offsets), rows.n_outcomes, table.names)
    # `read_keys` would parse the text of a continuous column, which must be counted as written.
    would_parse = (index.continuous & (index.flags & flag.HAS_TEXT > 0)).any()
    if would_parse or len(index.keys) * rows.n_outcomes <= _MANY_CELLS:
        return None

    cells = np.zeros((len(index.keys), rows.n_outcomes))
    no_intervals = np.zeros(len(flags), dtype=bool)
    for some in slices_of(table.shape[0], _VALUES_AT_ONCE // len(flags)):
        keys, _ = read_keys(table.take(some), index.every_column, index)
        entries = kernels.find_levels(
            keys, index.every_column, index.offsets, index.keys, index.masks, no_intervals
        )
        outcomes, _, weights = rows.take(some)
        np.add.at(cells, (entries, outcomes[:, None]), 1.0 if weights is None else weights[:, None])
    return Histogram(index, cells)
