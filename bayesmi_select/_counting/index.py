"""The distinct values of each column, kept to a bounded number where the column is continuous."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import kernels
from .._reading import flags as flag
from .._reading.keys import (
    FIRST_INTEGER,
    FIRST_TEXT,
    INFINITY,
    MISSING,
    POSITION_BITS,
    Keys,
    is_text,
    key_values,
)
from .._utils.arrays import Array, offsets_of, owners_of

MAX_WHOLE_LEVELS = 32
MAX_BUCKETS = 1024


@dataclass(frozen=True, eq=False)
class Index:
    """The entries of all columns, as one ragged array. It depends on the set of values alone.

    Attributes
    ----------
    offsets : ndarray of shape (n_columns + 1,)
        The entry at which each column starts.
    keys : ndarray of shape (n_entries,)
        The key of each entry, ascending within a column.
    labels : ndarray
        The labels that keys point to, sorted.
    flags : uint8 ndarray of shape (n_columns,)
        The facts known about each column.
    shifts : uint8 ndarray of shape (n_columns,)
        How many low bits were dropped from the keys of each column's numbers.
    """

    offsets: Array
    keys: Array
    labels: Array
    flags: Array
    shifts: Array

    @cached_property
    def columns(self) -> Array:
        """The column of each entry."""
        return owners_of(self.offsets)

    @cached_property
    def masks(self) -> Array:
        """The bits that count, in the keys of each column's numbers."""
        return _masks(self.shifts)

    @cached_property
    def continuous(self) -> Array:
        """Which columns are cut by MDL."""
        return flag.is_continuous(self.flags)

    @cached_property
    def has_declared_levels(self) -> bool:
        """Whether an entry may exist without having been seen."""
        return bool((self.flags & flag.DECLARED).any())

    @cached_property
    def level_keys(self) -> dict[Any, int]:
        """The keys of the text and the categorical numbers, and of two usual missing values."""
        text = self.keys[is_text(self.keys)]
        numbers = np.unique(self.keys[(self.keys <= INFINITY) & ~self.continuous[self.columns]])
        levels = [None, np.nan, *self.labels[text & POSITION_BITS], *key_values(numbers).tolist()]
        return dict(zip(levels, [MISSING, MISSING, *text.tolist(), *numbers.tolist()], strict=True))

    def is_like(self, other: Index) -> bool:
        """Tell whether two indexes have the same entries and facts."""
        return all(
            np.array_equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)
        )

    @cached_property
    def _no_intervals(self) -> Array:
        return np.zeros(len(self.flags), dtype=bool)

    @cached_property
    def _label_positions(self) -> dict[Any, int]:
        return {label: position for position, label in enumerate(self.labels)}

    @cached_property
    def every_column(self) -> Array:
        """The positions of all columns."""
        return np.arange(len(self.flags))

    def find(self, keys: Array) -> Array:
        """Return the entry of each key in rows of all columns, and -1 where it is new."""
        return kernels.find_levels(
            keys, self.every_column, self.offsets, self.keys, self.masks, self._no_intervals
        )

    def translate(self, found: Keys, columns: Array) -> Array:
        """Express keys of the given columns in this index's labels; a new label matches none."""
        if not len(found.labels):
            return found.keys
        known = self._label_positions
        positions = np.array([known.get(label, POSITION_BITS) for label in found.labels.tolist()])
        return found.rounded(self.continuous[columns]).moved(positions)


def build_index(columns: Array, found: Keys, flags: Array, shifts: Array) -> tuple[Index, Array]:
    """Index the values that were found in the given columns; also return the entry of each.

    `flags` and `shifts` say what was known before, for each column.
    """
    n_columns = len(flags)
    keys, labels = found
    columns, keys, entries = _distinct(columns, keys)

    def rekey(new_keys: Array) -> None:
        nonlocal columns, keys, entries
        if new_keys is not keys:
            columns, keys, moved = _distinct(columns, new_keys)
            entries = moved[entries]

    def count(chosen: Array) -> Array:
        return np.bincount(columns[chosen], minlength=n_columns)

    flags = flags | _observed_flags(keys, count)
    if len(labels):
        rekey(Keys(keys, labels).rounded(flag.is_continuous(flags)[columns]).keys)
        canonical, labels = Keys(keys, labels).canonical()
        rekey(canonical)

    crowded = (count(keys <= INFINITY) > MAX_BUCKETS) & ~flag.stays_exact(flags)
    if crowded.any():
        shifts = np.maximum(shifts, _least_shifts(columns, keys, crowded))
    if shifts.any():
        rekey(np.where(keys <= INFINITY, keys & _masks(shifts)[columns], keys))
    offsets = offsets_of(np.bincount(columns, minlength=n_columns))
    return Index(offsets, keys, labels, flags, shifts), entries


def _distinct(columns: Array, keys: Array) -> tuple[Array, Array, Array]:
    """Return the distinct pairs, sorted, and where each given pair went."""
    order = None
    same_column = columns[1:] == columns[:-1]
    if ((columns[1:] < columns[:-1]) | (same_column & (keys[1:] < keys[:-1]))).any():
        order = np.lexsort((keys, columns))
        columns, keys = columns[order], keys[order]
        same_column = columns[1:] == columns[:-1]
    is_first = np.ones(len(keys), dtype=bool)
    is_first[1:] = ~same_column | (keys[1:] != keys[:-1])
    entries = np.cumsum(is_first) - 1
    if order is not None:
        entries[order] = entries.copy()
    firsts = np.flatnonzero(is_first)
    return columns[firsts], keys[firsts], entries


def _observed_flags(keys: Array, count: Callable[[Array], Array]) -> Array:
    """Return the facts that distinct keys show; `count` counts a choice of them by column."""
    n_numbers = count(keys < FIRST_TEXT)
    flags = np.zeros(len(n_numbers), dtype=np.uint8)
    flags[n_numbers > 0] = flag.HAS_NUMBERS
    flags[count(is_text(keys)) > 0] |= flag.HAS_TEXT | flag.CATEGORICAL
    flags[n_numbers > MAX_WHOLE_LEVELS] |= flag.ORDERED
    if ((n_numbers > 0) & (n_numbers <= MAX_WHOLE_LEVELS)).any():
        values = key_values(np.where(keys < FIRST_INTEGER, keys, 0))
        flags[count((values != np.floor(values)) | np.isinf(values)) > 0] |= flag.ORDERED
    return flags


def _least_shifts(columns: Array, keys: Array, crowded: Array) -> Array:
    """Return the fewest bits to drop that leave each crowded column few enough buckets."""
    pairs = (columns[1:] == columns[:-1]) & (keys[1:] <= INFINITY) & crowded[columns[1:]]
    # Two neighbours stay apart until their highest differing bit is dropped.
    differing = (keys[1:] ^ keys[:-1])[pairs].view(np.uint64)
    differing &= ~(differing >> np.uint64(1))  # so that converting cannot round up a bit
    highest = np.frexp(differing.astype(np.float64))[1] - 1
    rank = np.cumsum(crowded) - 1
    by_bit = np.bincount(rank[columns[1:][pairs]] * 64 + highest, minlength=(rank[-1] + 1) * 64)
    borders_left = by_bit.reshape(-1, 64)[:, ::-1].cumsum(1)
    shifts = np.zeros(len(crowded), dtype=np.uint8)
    shifts[crowded] = (borders_left >= MAX_BUCKETS).sum(1)
    return shifts


def _masks(shifts: Array) -> Array:
    return np.int64(-1) << shifts.astype(np.int64)
