"""Reading a column of text as numbers or times, where all its values leave no doubt.

The decision rests on the distinct values alone. The counts as written are kept beside the result,
so a stream ends where one fit does, even if a late row brings a word.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._keys.labels import is_text
from .._keys.numbers import INFINITY, MISSING, has_fraction, key_values
from .._reading import flags as flag
from .._reading.table import Table
from .._reading.text import may_spell_a_value, parse_labels
from .._utils.arrays import Array, sizes_of
from .batches import Batch, Reader
from .borders import borders_among
from .counts import Counts, Written
from .crowding import find_crowding
from .histogram import Histogram, combine
from .index import Index
from .margins import Values

MANY_VALUES = 17


def retyped(counts: Counts) -> Counts:
    """Return counts as written, with the columns retyped that call for it."""
    index = counts.index
    declared = index.flags & flag.NUMBERS_ONLY > 0
    open_ = (index.flags & flag.CATEGORICAL == 0) & (sizes_of(index.offsets) >= MANY_VALUES)
    candidates = np.flatnonzero((index.flags & flag.HAS_TEXT > 0) & (declared | open_))
    found = {column: _retyped_column(index, column) for column in candidates.tolist()}
    if not any(found.values()):
        return counts

    keys, flags = index.keys.copy(), index.flags.copy()
    for column, result in found.items():
        if result:
            keys[index.entries_of(column)], flags[column] = result
    return _with_text_read(counts, keys, flags)


def _with_text_read(counts: Counts, keys: Array, flags: Array) -> Counts:
    """Return counts as written with other keys for their entries, and other flags."""
    index = counts.index
    part = Histogram(replace(index, keys=keys, flags=flags), counts.cells).as_part()
    histogram = combine([part], flags, index.capacity, counts.cells.shape[1], counts.names)

    def values_in(columns: Array) -> Values:
        was_text = np.flatnonzero(is_text(index.keys) & (keys <= INFINITY))
        spelled = Values(index.columns[was_text], keys[was_text], counts.cells[was_text].sum(1))
        return Values.joined([counts.values_in(columns), spelled])

    crowding = find_crowding(histogram, counts.outcomes, values_in)
    # Text keeps every value, so its borders need no second look at the rows.
    borders = {}
    for column in set(crowding.crowded) & set(np.flatnonzero(index.shifts == 0).tolist()):
        own = index.entries_of(column)
        is_number = keys[own] <= INFINITY
        distinct, places = np.unique(keys[own][is_number], return_inverse=True)
        weights = np.bincount(places, counts.cells[own][is_number].sum(1))
        borders[column] = borders_among(distinct, weights, index.capacity)
    if borders:
        index = replace(index, borders={**index.borders, **borders})
        return _with_text_read(replace(counts, index=index), keys, flags)
    read, cells = histogram
    return replace(counts, index=read, cells=cells, written=Written(counts), crowding=crowding)


def as_written(counts: Counts) -> Counts:
    """Return the counts with their text as it was written."""
    if counts.written is None:
        return counts
    written, backlog, _ = counts.written
    rows: list[Any] = []
    while backlog is not None:
        *some, backlog = backlog
        rows.append(some)
    if rows:
        values, labels, weights = (np.concatenate(part[::-1]) for part in zip(*rows, strict=True))
        target = "numeric" if counts.outcomes.is_numeric else "classes"
        batch = Batch(Table(values, counts.names), labels, weights)
        written = written.merged(Reader.after(written, target).count_in_known_buckets(batch))
    return replace(written, warned=counts.warned)


def _retyped_column(index: Index, column: int) -> tuple[Array, int] | None:
    """Return the keys and the flags of a column once retyped, or None if it stays as it is."""
    labels = index.text_of(column)
    if not all(map(may_spell_a_value, labels)):
        return None
    values, kinds = parse_labels(labels)
    flags = (int(index.flags[column]) & ~flag.HAS_TEXT) | int(np.bitwise_or.reduce(kinds))
    has_words = flags & flag.HAS_TEXT
    has_numbers_and_times = flags & flag.NUMBERS_AS_TEXT and flags & flag.TIMES
    if has_words or has_numbers_and_times:
        return None

    keys = index.keys[index.entries_of(column)].copy()
    keys[is_text(keys)] = values
    if has_fraction(key_values(values[values <= INFINITY])).any():
        flags |= flag.HAS_FRACTIONS
    # Whole numbers could be codes, and so could a few of any kind.
    has_many_values = len(set(keys.tolist()) - {MISSING}) >= MANY_VALUES
    is_plain = has_many_values and flags & (flag.HAS_FRACTIONS | flag.TIMES)
    if not (is_plain or flags & flag.NUMBERS_ONLY):
        return None
    read_as = flag.TIMES_AS_TEXT if flags & flag.TIMES else flag.NUMBERS_AS_TEXT
    return keys, flags | flag.ORDERED | read_as
