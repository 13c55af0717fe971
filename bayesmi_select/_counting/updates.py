"""Adding a batch to counts. A few ordinary rows are looked up, which is far faster than merging."""

from dataclasses import replace

import numpy as np

from .._kernels import kernels
from .._reading.blocks import as_objects
from .._utils.arrays import Array
from .batches import Batch, Reader
from .counts import Counts, Written
from .histogram import Histogram, combine
from .index import Index
from .lookup import read_keys
from .retyping import as_written, retyped

_FEW_ROWS = 32
_LONGEST_BACKLOG = 4096


def with_batch(counts: Counts, batch: Batch, reader: Reader, n_threads: int) -> Counts:
    """Return `counts` with a batch added."""
    few = 0 < len(batch.y) <= _FEW_ROWS and counts.n_rows > 0 and not batch.table.is_sparse
    if few and (added := _with_few_rows(counts, batch)):
        return added
    written = as_written(counts)
    return with_counts(written, replace(reader, flags=written.index.flags).count(batch, n_threads))


def with_counts(counts: Counts, other: Counts) -> Counts:
    """Return the sum of two counts."""
    return retyped(as_written(counts).merged(as_written(other)))


def _with_few_rows(counts: Counts, batch: Batch) -> Counts | None:
    """Add a few rows; return None if they bring a new class, level or fact."""
    (table, y, weights), index, written = batch, counts.index, counts.written
    outcomes = counts.outcomes.find(y)
    if outcomes is None or (weights is not None and not weights.all()):
        return None
    keys, flags = read_keys(table, index.every_column, index)
    if flags is not None and (flags & ~index.flags).any():
        return None
    codes = np.array(outcomes, np.int32)
    added = kernels.add_rows(
        keys,
        codes,
        weights,
        index.offsets,
        index.keys,
        index.masks,
        index.growing,
        index.fractional,
        counts.cells,
    )
    if added is None:
        return None
    if written is not None:
        if written.n_rows >= _LONGEST_BACKLOG or (
            table.dtypes is None and table.data.dtype.kind in "mM"
        ):
            return None
        own_weights = np.ones(len(codes)) if weights is None else weights.copy()
        backlog = as_objects(table), counts.outcomes.classes[codes], own_weights, written.backlog
        written = Written(written.counts, backlog, written.n_rows + len(codes))

    offsets, known, cells = added
    if known is not index.keys:
        index, cells = _within_capacity(index.with_more_numbers(offsets, known), cells)
    n_rows = counts.n_rows + len(codes)
    return Counts(
        index, cells, counts.outcomes.with_rows(outcomes, weights), n_rows, counts.names, written
    )


def _within_capacity(index: Index, cells: Array) -> tuple[Index, Array]:
    if len(index.keys) <= index.capacity or not index.exceeds_capacity():
        return index, cells
    part = Histogram(index, cells).as_part()
    return combine([part], index.flags, index.capacity, cells.shape[1], None)
