"""Reading a column of text as numbers or times, where all its values leave no doubt.

The decision rests on the distinct values alone. The counts as written are kept beside the result,
so a stream ends where one fit does, even if a late row brings a word.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._keys.labels import FIRST_TEXT, POSITION_BITS, is_text
from .._keys.numbers import INFINITY, MISSING, has_fraction, key_values
from .._reading import flags as flag
from .._reading.text import may_spell_a_value, parse_labels
from .._utils.arrays import Array, sizes_of
from .borders import borders_among
from .counts import Counts, Written
from .crowding import find_crowding
from .histogram import Histogram, combine
from .index import MUCH_TEXT, Index
from .margins import Values
from .written import as_written, compacted, without_backlog

__all__ = ["as_written", "retyped", "retyped_sum"]

MANY_VALUES = 17
_AT_EACH_END = 16


class _Parsed(NamedTuple):
    """A column with its text read as numbers or times: the key of each entry, and its flags."""

    keys: Array
    flags: int


def retyped(counts: Counts) -> Counts:
    """Return counts as written, with the columns retyped that call for it."""
    return _with_columns(counts, _plain_columns(counts.index, _candidates(counts.index)))


def retyped_sum(counts: Counts, added: Counts) -> Counts:
    """Add counts as written to retyped ones. Unless a reading changes, only their text is read."""
    if counts.written is None:
        total = counts.merged(added)
        return _with_columns(total, _newly_plain(counts.index, added.index, total.index))

    columns = np.flatnonzero(counts.index.flags & flag.PARSED)
    with_text = columns[added.index.flags[columns] & flag.HAS_TEXT > 0].tolist()
    found = {c: _parsed(added.index, c, int(counts.index.flags[c])) for c in with_text}
    parsed = {column: result for column, result in found.items() if result is not None}
    if len(parsed) == len(with_text):
        total = counts.merged(_with_columns(added, parsed))
        written = without_backlog(counts).with_part(added)
        reads_alike = np.array_equal(total.index.flags[columns], counts.index.flags[columns])
        keeps_borders = total.has_borders_of(counts) and added.has_borders_of(counts)
        if (
            reads_alike
            and keeps_borders
            and not _newly_plain(counts.index, added.index, total.index)
        ):
            return compacted(replace(total, written=written))
    return retyped(as_written(counts).merged(added))


def _candidates(index: Index) -> list[int]:
    """Return the columns whose text is read as numbers if it spells them plainly."""
    is_declared = index.flags & flag.NUMBERS_ONLY > 0
    is_open = (index.flags & flag.CATEGORICAL == 0) & (sizes_of(index.offsets) >= MANY_VALUES)
    return np.flatnonzero((index.flags & flag.HAS_TEXT > 0) & (is_declared | is_open)).tolist()


def _newly_plain(before: Index, added: Index, total: Index) -> dict[int, _Parsed]:
    """Return the columns of a sum that call for retyping, given that none did `before`."""
    is_settled = (sizes_of(before.offsets) > MUCH_TEXT) & (before.flags == total.flags)
    columns = []
    for column in _candidates(total):
        # So much text stayed text for a word, or for want of a fraction that may now have come.
        if not is_settled[column] or (
            not _ends_in_word(total, column) and _has_measurements(_parsed(added, column))
        ):
            columns.append(column)
    return _plain_columns(total, columns)


def _plain_columns(index: Index, columns: list[int]) -> dict[int, _Parsed]:
    """Parse those of some columns whose text leaves no doubt."""
    plain = {}
    for column in columns:
        if (parsed := _parsed(index, column)) is None:
            continue
        # Whole numbers could be codes, and so could a few of any kind.
        has_many_values = len(np.unique(parsed.keys[parsed.keys != MISSING])) >= MANY_VALUES
        if parsed.flags & flag.NUMBERS_ONLY or (has_many_values and _has_measurements(parsed)):
            plain[column] = parsed
    return plain


def _has_measurements(parsed: _Parsed | None) -> bool:
    return parsed is not None and parsed.flags & (flag.HAS_FRACTIONS | flag.TIMES) > 0


def _with_columns(counts: Counts, parsed: dict[int, _Parsed]) -> Counts:
    """Return counts as written, with parsed columns in the place of their own."""
    if not parsed:
        return counts
    keys, flags = counts.index.keys.copy(), counts.index.flags.copy()
    for column, found in parsed.items():
        keys[counts.index.entries_of(column)], flags[column] = found
    return _with_text_read(counts, keys, flags)


def _with_text_read(counts: Counts, keys: Array, flags: Array) -> Counts:
    """Return counts as written with other keys for their entries, and other flags."""
    index = counts.index
    part = Histogram(replace(index, keys=keys, flags=flags), counts.cells)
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
    (read, cells), written = histogram, Written().with_part(counts)
    return replace(counts, index=read, cells=cells, written=written, crowding=crowding)


def _parsed(index: Index, column: int, known: int = 0) -> _Parsed | None:
    """Read a column's text as numbers or as times, if it and the `known` flags show one kind."""
    if _ends_in_word(index, column):
        return None
    values, kinds = parse_labels(index.text_of(column))
    flags = (int(index.flags[column]) & ~flag.HAS_TEXT) | int(np.bitwise_or.reduce(kinds))
    flags |= known
    has_words = flags & flag.HAS_TEXT
    has_numbers_and_times = flags & flag.NUMBERS_AS_TEXT and flags & flag.TIMES
    if has_words or has_numbers_and_times:
        return None

    keys = index.keys[index.entries_of(column)].copy()
    keys[is_text(keys)] = values
    if has_fraction(key_values(values[values <= INFINITY])).any():
        flags |= flag.HAS_FRACTIONS
    read_as = flag.TIMES_AS_TEXT if flags & flag.TIMES else flag.NUMBERS_AS_TEXT
    return _Parsed(keys, flags | flag.ORDERED | read_as)


def _ends_in_word(index: Index, column: int) -> bool:
    """Look for a word where one is likeliest: letters and signs sort around the digits."""
    keys = index.keys[index.entries_of(column)]
    text = keys[slice(*np.searchsorted(keys, [FIRST_TEXT, MISSING]))]
    ends = np.append(text[:_AT_EACH_END], text[-_AT_EACH_END:])
    return not all(map(may_spell_a_value, index.labels[ends & POSITION_BITS]))
