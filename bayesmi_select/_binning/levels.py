"""The levels of each column: its entries as they are, or gathered between its cuts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._counting.index import Index
from .._kernels import kernels
from .._keys.numbers import key_values
from .._utils.arrays import Array, offsets_of


class Cuts(NamedTuple):
    """The ascending cuts of all columns, as one ragged array. A value at a cut lies below it."""

    offsets: Array
    values: Array


class Levels(NamedTuple):
    """The levels of all columns, as one ragged array.

    Attributes
    ----------
    entries : Index
        The entries that they gather.
    offsets : ndarray of shape (n_columns + 1,)
        The level at which each column starts.
    keys : ndarray of shape (n_levels,)
        The key of each level; for a bin, the lowest key in it.
    cells : ndarray of shape (n_levels, n_outcomes)
        The weight of each level.
    missing : ndarray of shape (n_columns, n_outcomes) or None
        The weight of the missing values, if there are any and they are no level.
    """

    entries: Index
    offsets: Array
    keys: Array
    cells: Array
    missing: Array | None

    def find(self, keys: Array, columns: Array) -> Array:
        """Return the level of each key in rows of the given columns, and -1 where it has none."""
        index = self.entries
        return kernels.find_levels(
            keys, columns, self.offsets, self.keys, index.level_masks, index.continuous
        )


def mdl_cuts(index: Index, cells: Array, n_classes: int) -> Cuts:
    """Cut the continuous columns by the MDL rule, on the first `n_classes` outcomes."""
    return Cuts(
        *kernels.mdl_cuts(
            index.offsets, index.keys, index.masks, index.continuous, cells, n_classes
        )
    )


def cuts_before(index: Index, borders: Array) -> Cuts:
    """Return the cuts that lie just before the given entries, which ascend."""
    columns = np.searchsorted(index.offsets, borders, side="right") - 1
    values = np.nextafter(key_values(index.keys[borders]), -np.inf)
    return Cuts(offsets_of(np.bincount(columns, minlength=len(index.flags))), values)


def levels_between(index: Index, cells: Array, cuts: Cuts, missing_is_level: bool) -> Levels:
    """Gather the entries of continuous columns between their cuts."""
    found = kernels.gather_levels(
        index.offsets, index.keys, index.continuous, cells, *cuts, missing_is_level
    )
    return Levels(index, *found)
