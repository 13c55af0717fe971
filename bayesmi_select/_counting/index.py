"""The distinct values of each column, kept to a bounded number where the column is continuous."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._keys.labels import (
    POSITION_BITS,
    Keys,
    are_all_text,
    is_text,
    object_array,
    search_text,
)
from .._keys.numbers import INFINITY, MISSING, bucket_masks, key_values
from .._reading import flags as flag
from .._utils.arrays import Array, offsets_of, owners_of, sizes_of
from .entries import (
    Entries,
    flags_of_numbers,
    in_buckets,
    observed_flags,
    shifts_within_capacity,
    with_canonical_labels,
)

MAX_BUCKETS = 1024  # far finer than any binning, and a column's counters still fit the cache
MUCH_TEXT = 2**13  # so many texts take longer to go over than a batch takes to count
_MIN_BUCKETS = 64  # the coarsest grid that still leaves the binnings a choice of cuts
_BUCKETS_IN_ALL = 2**17  # 67 MB with the 64 outcomes of a numeric target


@dataclass(frozen=True, eq=False)
class Index:
    """The entries of all columns, as one ragged array.

    Given its borders, it depends on the set of values alone.

    Attributes
    ----------
    offsets : ndarray of shape (n_columns + 1,)
        The entry at which each column starts.
    keys : ndarray of shape (n_entries,)
        The key of each entry, ascending within a column.
    labels : ndarray
        The labels that keys point to, sorted.
    flags : uint16 ndarray of shape (n_columns,)
        The facts known about each column.
    shifts : uint8 ndarray of shape (n_columns,)
        How many low bits were dropped from the keys of each column's numbers.
    capacity : int
        The most buckets that a continuous column may have, before borders split any.
    borders : dict from int to ndarray
        For each column that was crowded, the ascending keys at which its buckets are split.
    """

    offsets: Array
    keys: Array
    labels: Array
    flags: Array
    shifts: Array
    capacity: int
    borders: Mapping[int, Array] = field(default_factory=dict)

    @cached_property
    def columns(self) -> Array:
        """The column of each entry."""
        return owners_of(self.offsets)

    @cached_property
    def masks(self) -> Array:
        """The bits that count, in the keys of each column's numbers."""
        return bucket_masks(self.shifts)

    @cached_property
    def level_masks(self) -> Array:
        """As `masks`, but all bits where a value is compared with cuts."""
        return np.where(self.continuous, -1, self.masks)

    @cached_property
    def continuous(self) -> Array:
        """Which columns are cut into bins."""
        return flag.is_continuous(self.flags)

    @cached_property
    def growing(self) -> Array:
        """Which columns can take a new number with no change to their facts."""
        return self.continuous & (self.flags & flag.HAS_NUMBERS > 0)

    @cached_property
    def fractional(self) -> Array:
        """Which columns are known to hold fractions."""
        return self.flags & flag.HAS_FRACTIONS > 0

    @cached_property
    def has_much_text(self) -> bool:
        """Whether the labels are strings, and too many to go over again for each new batch."""
        return len(self.labels) > MUCH_TEXT and are_all_text(self.labels)

    @cached_property
    def is_plain(self) -> bool:
        """Whether each entry is a level: none is missing or belongs to a continuous column."""
        return not (self.continuous.any() or (self.keys == MISSING).any())

    @cached_property
    def has_declared_levels(self) -> bool:
        """Whether an entry may exist without having been seen."""
        return bool((self.flags & flag.DECLARED).any())

    @cached_property
    def level_keys(self) -> dict[Any, int]:
        """The keys of the text and the categorical numbers, and of None."""
        text = self.keys[is_text(self.keys)]
        numbers = np.unique(self.keys[(self.keys <= INFINITY) & ~self.continuous[self.columns]])
        levels = [None, *self.labels[text & POSITION_BITS], *key_values(numbers).tolist()]
        return dict(zip(levels, [MISSING, *text.tolist(), *numbers.tolist()], strict=True))

    def is_like(self, other: Index) -> bool:
        """Tell whether two indexes have the same entries and facts."""
        names = ("offsets", "keys", "flags", "shifts", "capacity", "labels")
        return self.has_borders_of(other) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in names
        )

    def has_borders_of(self, other: Index) -> bool:
        """Tell whether two indexes have the same borders."""
        mine, theirs = self.borders, other.borders
        return mine.keys() == theirs.keys() and all(
            mine[column] is theirs[column] or np.array_equal(mine[column], theirs[column])
            for column in mine
        )

    @cached_property
    def _label_positions(self) -> dict[Any, int]:
        return {label: position for position, label in enumerate(self.labels)}

    @cached_property
    def every_column(self) -> Array:
        """The positions of all columns."""
        return np.arange(len(self.flags))

    def with_more_numbers(self, offsets: Array, keys: Array) -> Index:
        """Return the index with entries added to continuous columns."""
        # Keeping what is cached saves a stream of single rows a third. Only `columns` changes.
        grown = object.__new__(Index)
        vars(grown).update(vars(self), offsets=offsets, keys=keys)
        vars(grown).pop("columns", None)
        return grown

    def with_entries(self, columns: Array, keys: Array) -> Index:
        """Return the index with other entries, given the column and the key of each, in order."""
        offsets = offsets_of(np.bincount(columns, minlength=len(self.flags)))
        return replace(self, offsets=offsets, keys=keys)

    def exceeds_capacity(self) -> bool:
        """Tell whether a continuous column has more numbers than the capacity."""
        full = (sizes_of(self.offsets) > self.capacity).nonzero()[0].tolist()
        for column in full:
            first_extra = self.offsets[column] + self.capacity + len(self.borders.get(column, ()))
            is_extra = first_extra < self.offsets[column + 1] and self.keys[first_extra] != MISSING
            if is_extra and self.continuous[column]:
                return True
        return False

    def entries_of(self, column: int) -> slice:
        """Return the entries of one column."""
        return slice(self.offsets[column], self.offsets[column + 1])

    def text_of(self, column: int) -> Array:
        """Return the distinct values of one column that are not numbers."""
        keys = self.keys[self.entries_of(column)]
        return self.labels[keys[is_text(keys)] & POSITION_BITS]

    def positions_of(self, values: list[Any]) -> dict[Any, int]:
        """Return the position of each label, or of at least those that are among some values."""
        if not self.has_much_text:
            return self._label_positions
        # Searching saves a stream of identifiers two thirds, as each batch would list them anew.
        texts = object_array([value for value in values if isinstance(value, str)])
        positions, is_known = search_text(self.labels, texts)
        return dict(zip(texts[is_known].tolist(), positions[is_known].tolist(), strict=True))

    def translate(self, found: Keys, columns: Array) -> Array:
        """Express keys of the given columns in this index's labels; a new label matches none."""
        if not len(found.labels):
            return found.keys
        labels = found.labels.tolist()
        known = self.positions_of(labels)
        positions = np.array([known.get(label, POSITION_BITS) for label in labels])
        return found.rounded(self.continuous[columns]).moved(positions)


def capacity_for(n_columns: int) -> int:
    """Return the buckets that each column may have where a wide table must take little memory."""
    return min(max(_BUCKETS_IN_ALL // max(n_columns, 1), _MIN_BUCKETS), MAX_BUCKETS)


def build_index(
    columns: Array,
    found: Keys,
    flags: Array,
    shifts: Array,
    capacity: int,
    borders: Mapping[int, Array] | None = None,
    is_sorted: bool = False,
) -> tuple[Index, Array]:
    """Index the values that were found in some columns.

    Parameters
    ----------
    columns : ndarray of shape (n_values,)
        The column of each value.
    found : Keys
        The key of each value, in any order and with repeats.
    flags, shifts : ndarray of shape (n_columns,)
        What was known of each column before. Flags are only added, and shifts only grow.
    capacity : int
        The most buckets that a continuous column may have.
    borders : dict, optional
        As in `Index`.
    is_sorted : bool, default=False
        Whether the labels are known to be in their canonical order.

    Returns
    -------
    index : Index
        The distinct values, in buckets where there are too many.
    places : ndarray of shape (n_values,)
        The entry of each value.
    """
    entries, labels = Entries.of(columns, found.keys), found.labels
    flags = flags | observed_flags(entries, shifts > 0)
    if len(labels):
        entries, labels = with_canonical_labels(entries, labels, flags, is_sorted)

    borders = borders or {}
    shifts = shifts_within_capacity(entries, flags, shifts, capacity)
    entries = in_buckets(entries, shifts, borders)
    offsets = offsets_of(np.bincount(entries.columns, minlength=len(flags)))
    return Index(offsets, entries.keys, labels, flags, shifts, capacity, borders), entries.places


def index_of_buckets(
    offsets: Array, keys: Array, shifts: Array, has_fractions: Array, flags: Array, capacity: int
) -> Index:
    """Return what `build_index` would for the buckets that a kernel found in some rows."""
    n_numbers = sizes_of(offsets) - (keys[offsets[1:] - 1] == MISSING)
    found = flags_of_numbers(n_numbers, has_fractions)
    found[shifts > 0] |= flag.ORDERED
    return Index(offsets, keys, object_array([]), flags | found, shifts, capacity)
