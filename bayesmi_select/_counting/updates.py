"""Adding a batch to counts.

A batch is counted on its own and merged, which suits any rows. A few ordinary rows are looked up
among the entries that exist instead, in an eighth of the time.
"""

from dataclasses import replace

import numpy as np

from .._kernels import kernels
from .._keys.labels import POSITION_BITS, Keys
from .._keys.numbers import float_keys
from .._reading import flags as flag
from .._reading.objects import as_objects
from .._reading.target import read_numeric_target
from .._utils.arrays import Array, sizes_of
from .batches import Batch, Reader
from .borders import bucket_keys
from .counts import Counts
from .fading import faded
from .index import MUCH_TEXT, Index, build_index
from .lookup import read_keys
from .retyping import MANY_VALUES, retyped, retyped_sum
from .written import as_written, without_backlog

_FEW_ROWS = 32  # more are likely to bring something new, and would then be read twice
_LONGEST_BACKLOG = 1024  # batches; adding one copies the list, and counting it takes milliseconds
_LONGEST_DELAY = 1e-4  # what counts of text may fade to before they are gone over again


def with_batch(
    counts: Counts, batch: Batch, target: str, labelled_only: bool, n_threads: int
) -> Counts:
    """Return `counts` with a batch added. `Reader` describes the parameters."""
    is_few = 0 < len(batch.y) <= _FEW_ROWS and counts.n_rows > 0 and not batch.table.is_sparse
    if is_few and (added := _with_few_rows(counts, batch)):
        return added
    if counts.outcomes.is_numeric and batch.y.dtype.kind in "iuf":
        target = "numeric"  # or a batch of whole numbers would have an outcome for each
    reader = Reader.after(counts, target, labelled_only)
    if not counts.n_rows:
        return with_counts(counts, reader.count(batch, n_threads))
    other = reader.count_in_known_buckets(batch, n_threads)
    total = with_counts(counts, other)
    # Borders cost a stream its exactness, so a batch gets none if the sum can do without.
    if not set(other.crowding.crowded) & set(total.crowded_columns()):
        return total
    return with_counts(counts, reader.with_borders_for(batch, other).count(batch, n_threads))


def with_counts(counts: Counts, other: Counts) -> Counts:
    """Return the sum of two counts."""
    added = as_written(other)
    latest = added.index if counts.n_rows else None
    return replace(retyped_sum(counts, added), warned=counts.warned, latest=latest)


def with_less_weight(counts: Counts, factor: float, is_relative: bool) -> Counts:
    """Return the counts multiplied by a factor, without what has faded away."""
    if _can_fade_later(counts, factor, is_relative):
        written = without_backlog(counts)
        factors = tuple(earlier * factor for earlier in written.factors)
        written = written._replace(factors=factors, delay=written.delay * factor)
        return replace(counts.scaled(factor), written=written)
    as_text = as_written(counts)
    crowding = as_text.crowding.scaled(factor)
    lighter = replace(faded(as_text, factor, is_relative), crowding=crowding, warned=counts.warned)
    if counts.written is None and len(lighter.index.keys) == len(counts.index.keys):
        return lighter  # the same text stays text, and parsing it again would be most of the work
    return retyped(lighter)


def _can_fade_later(counts: Counts, factor: float, is_relative: bool) -> bool:
    """Tell whether only numbers in much text would be let go, which means reading it all again."""
    written = counts.written
    if written is None or written.n_entries <= MUCH_TEXT:
        return False
    if written.delay * factor < _LONGEST_DELAY:
        return False
    lighter = faded(counts, factor, is_relative)
    loses_entries = sizes_of(lighter.index.offsets) < sizes_of(counts.index.offsets)
    loses_levels = loses_entries & (counts.index.flags & flag.PARSED == 0)
    return lighter.outcomes.is_like(counts.outcomes) and not loses_levels.any()


def _with_few_rows(counts: Counts, batch: Batch) -> Counts | None:
    """Add a few rows; return None if they need a merge, as for a new class or a new text."""
    (table, y, weights), index = batch, counts.index
    outcomes = counts.outcomes.find(y)
    if outcomes is None or (weights is not None and not weights.all()):
        return None
    keys, flags = read_keys(table, index.every_column, index)
    if flags is not None and (flags & ~index.flags).any():
        return None
    codes = np.array(outcomes, np.int32)
    added = _add_rows(index, counts.cells, keys, codes, weights)
    if added is None and index.is_plain and (grown := _with_new_levels(index, counts.cells, keys)):
        added = _add_rows(*grown, keys, codes, weights)
    if added is None:
        return None

    written, crowding, is_numeric = counts.written, counts.crowding, counts.outcomes.is_numeric
    own_weights = [1.0] * len(codes) if weights is None else weights.tolist()
    if written is not None:
        has_raw_times = table.dtypes is None and table.data.dtype.kind in "mM"
        if len(written.backlog) >= _LONGEST_BACKLOG or has_raw_times:
            return None
        labels = read_numeric_target(y).copy() if is_numeric else counts.outcomes.classes[codes]
        backlog = (*written.backlog, (as_objects(table), labels, own_weights))
        written = written._replace(backlog=backlog)
    if crowding.is_watching:
        if is_numeric:
            keys = np.column_stack([keys, float_keys(read_numeric_target(y))])
        crowding = crowding.with_rows(keys, own_weights)

    totals, n_rows = counts.outcomes.with_rows(outcomes, own_weights), counts.n_rows + len(codes)
    new = Counts(*added, totals, n_rows, counts.names, written, None, crowding, counts.warned)
    return new.with_crowding_found() if crowding.is_due else new


def _with_new_levels(index: Index, cells: Array, keys: Array) -> tuple[Index, Array] | None:
    """Add empty entries for the keys of some rows, in a table whose columns all have few levels.

    Such rows open every stream of categories. None means that a label is new, or that a column may
    have to be retyped or put in buckets.
    """
    found = Keys(np.append(index.keys, keys), index.labels)
    has_new_label = (found.keys[found.labelled()] & POSITION_BITS == POSITION_BITS).any()
    most_levels = sizes_of(index.offsets).max() + len(keys)
    if has_new_label or most_levels >= MANY_VALUES:
        return None
    owners = np.append(index.columns, np.tile(index.every_column, len(keys)))
    facts = index.flags, index.shifts, index.capacity, index.borders
    grown, entries = build_index(owners, found, *facts, is_sorted=True)
    new_cells = np.zeros((len(grown.keys), cells.shape[1]))
    new_cells[entries[: len(cells)]] = cells
    return None if grown.continuous.any() else (grown, new_cells)


def _add_rows(
    index: Index, cells: Array, keys: Array, outcomes: Array, weights: Array | None
) -> tuple[Index, Array] | None:
    """Count keys of shape (n_rows, n_columns) into new cells; None if they do not fit."""
    masks, fractional = index.masks, index.fractional
    if index.borders:
        # The kernel knows no borders, so it is given the keys of the buckets as exact numbers.
        keys, masks, fractional = keys.copy(), masks.copy(), fractional.copy()
        for column, borders in index.borders.items():
            keys[:, column] = bucket_keys(keys[:, column], index.shifts[column], borders)
            masks[column], fractional[column] = -1, True
    added = kernels.add_rows(
        keys, outcomes, weights, index.offsets, index.keys, masks, index.growing, fractional, cells
    )
    if added is None:
        return None
    offsets, known, cells = added
    if known is index.keys:
        return index, cells
    index = index.with_more_numbers(offsets, known)
    return None if len(known) > index.capacity and index.exceeds_capacity() else (index, cells)
