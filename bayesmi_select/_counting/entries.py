"""Values on their way to an index, and the steps that `build_index` takes them through."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._kernels.portable.buckets import least_shifts
from .._keys.labels import FIRST_INTEGER, FIRST_TEXT, Keys, is_text
from .._keys.numbers import INFINITY, bucket_masks, has_fraction, key_values
from .._reading import flags as flag
from .._utils.arrays import Array
from .borders import bucket_keys

MAX_WHOLE_LEVELS = 32  # days of a month still fit; more whole numbers are seldom codes


class Entries(NamedTuple):
    """Distinct pairs of a column and a key, sorted by column and then by key.

    Attributes
    ----------
    columns, keys : ndarray of shape (n_entries,)
        The pairs.
    places : ndarray of shape (n_values,)
        The entry of each value that they were made from.
    """

    columns: Array
    keys: Array
    places: Array

    @classmethod
    def of(cls, columns: Array, keys: Array) -> Entries:
        """Return the entries of values, given the column and the key of each."""
        order = None
        same_column = columns[1:] == columns[:-1]
        is_out_of_order = (columns[1:] < columns[:-1]) | (same_column & (keys[1:] < keys[:-1]))
        if is_out_of_order.any():  # not sorting again saves a third on exact columns
            order = np.lexsort((keys, columns))
            columns, keys = columns[order], keys[order]
            same_column = columns[1:] == columns[:-1]

        opens_entry = np.ones(len(keys), dtype=bool)
        opens_entry[1:] = ~same_column | (keys[1:] != keys[:-1])
        places = np.cumsum(opens_entry) - 1
        if order is not None:
            places[order] = places.copy()
        firsts = np.flatnonzero(opens_entry)
        return cls(columns[firsts], keys[firsts], places)

    def rekeyed(self, keys: Array) -> Entries:
        """Give each entry a new key. Those of one column that get the same key become one."""
        if np.array_equal(keys, self.keys):
            return self
        united = Entries.of(self.columns, keys)
        return united._replace(places=united.places[self.places])

    def count_by_column(self, chosen: Array, n_columns: int) -> Array:
        """Return how many entries of each column a mask chooses."""
        return np.bincount(self.columns[chosen], minlength=n_columns)


def observed_flags(entries: Entries, bucketed: Array) -> Array:
    """Return the facts that entries show. The key of a bucket says nothing of fractions."""
    keys, n_columns = entries.keys, len(bucketed)
    values = key_values(np.where(keys < FIRST_INTEGER, keys, 0))
    has_fractions = (entries.count_by_column(has_fraction(values), n_columns) > 0) & ~bucketed
    flags = flags_of_numbers(entries.count_by_column(keys < FIRST_TEXT, n_columns), has_fractions)
    flags[entries.count_by_column(is_text(keys), n_columns) > 0] |= flag.HAS_TEXT
    return flags


def flags_of_numbers(n_numbers: Array, has_fractions: Array) -> Array:
    """Return the facts of columns, given how many distinct numbers each has, and of what kind."""
    flags = np.zeros(len(n_numbers), dtype=flag.DTYPE)
    flags[n_numbers > 0] |= flag.HAS_NUMBERS
    flags[n_numbers > MAX_WHOLE_LEVELS] |= flag.ORDERED
    flags[has_fractions] |= flag.ORDERED | flag.HAS_FRACTIONS
    return flags


def with_canonical_labels(
    entries: Entries, labels: Array, flags: Array, is_sorted: bool
) -> tuple[Entries, Array]:
    """Round the large integers of continuous columns, and sort the labels that are still used."""
    found = Keys(entries.keys, labels).rounded(flag.is_continuous(flags)[entries.columns])
    # Not sorting labels again saves three quarters of a stream of identifiers.
    keys, labels = found.without_unused_labels() if is_sorted else found.canonical()
    return entries.rekeyed(keys), labels


def in_buckets(entries: Entries, shifts: Array, borders: Mapping[int, Array]) -> Entries:
    """Give each number the key of its bucket."""
    if not shifts.any():
        return entries
    columns, keys, _ = entries
    buckets = np.where(keys <= INFINITY, keys & bucket_masks(shifts)[columns], keys)
    for column, its_borders in borders.items():
        own = slice(*np.searchsorted(columns, [column, column + 1]))
        buckets[own] = bucket_keys(keys[own], shifts[column], its_borders)
    return entries.rekeyed(buckets)


def shifts_within_capacity(entries: Entries, flags: Array, shifts: Array, capacity: int) -> Array:
    """Return the shifts, raised as little as will bring each column within the capacity."""
    columns, keys, _ = entries
    overfull = entries.count_by_column(keys <= INFINITY, len(flags)) > capacity
    if overfull.any():
        overfull &= ~flag.stays_exact(flags)
    if not overfull.any():
        return shifts
    # Each entry but the first is compared with the one before it.
    are_neighbours = (columns[1:] == columns[:-1]) & (keys[1:] <= INFINITY) & overfull[columns[1:]]
    among_overfull = (np.cumsum(overfull) - 1).clip(0)[columns[1:]]
    needed = least_shifts(
        among_overfull, keys[:-1], keys[1:], are_neighbours, int(overfull.sum()), capacity
    )
    shifts = shifts.copy()
    shifts[overfull] = np.maximum(shifts[overfull], needed)
    return shifts
