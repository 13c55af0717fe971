"""The levels of each column: its entries as they are, or gathered between its cuts."""

from __future__ import annotations

import numpy as np

from .._counting.counts import Counts
from .._counting.index import Index
from .._kernels import kernels
from .._reading.keys import MISSING, float_keys
from .._utils.arrays import Array, offsets_of
from .._utils.tables import Tables
from .mdl import find_cuts

_LOWEST_KEY = np.iinfo(np.int64).min


class Binning:
    """The levels of all columns, as one ragged array.

    Parameters
    ----------
    index : Index
        The entries.
    labelled : ndarray of shape (n_entries, n_classes)
        Their weights, which place the cuts.
    missing_is_level : bool
        Whether a missing value is a level of its own.

    Attributes
    ----------
    offsets : ndarray of shape (n_columns + 1,)
        The level at which each column starts.
    keys : ndarray of shape (n_levels,)
        The key of each level; for a bin, the lowest key in it.
    """

    def __init__(self, index: Index, labelled: Array, missing_is_level: bool) -> None:
        self.index = index
        self.has_cuts = bool(index.continuous.any())
        self._masks = np.where(index.continuous, -1, index.masks)
        keys, is_missing = index.keys, index.keys == MISSING
        opens_run = np.ones(len(keys), dtype=bool)
        if self.has_cuts:
            keys, opens_run = _bins(index, labelled)
        starts = np.flatnonzero(opens_run)
        self._starts = None if len(starts) == len(keys) else starts

        is_level = missing_is_level | ~is_missing[starts]
        self._is_level = None if is_level.all() else is_level
        self._incomplete_columns = index.columns[starts[~is_level]]
        self.keys = keys[starts[is_level]]
        columns = index.columns[starts[is_level]]
        self.offsets = offsets_of(np.bincount(columns, minlength=len(index.flags)))

    def tabulate(self, cells: Array, n_classes: int) -> Tables:
        """Turn the weights of the entries into a table for each column."""
        if self._starts is not None:
            cells = np.add.reduceat(cells, self._starts, axis=0)
        value_missing = None
        if self._is_level is not None:
            value_missing = np.zeros((len(self.offsets) - 1, n_classes))
            value_missing[self._incomplete_columns] = cells[~self._is_level, :n_classes]
            cells = cells[self._is_level]
        if cells.shape[1] == n_classes:
            return Tables(cells, self.offsets, None, value_missing)
        labelled = np.ascontiguousarray(cells[:, :n_classes])
        return Tables(labelled, self.offsets, cells[:, n_classes], value_missing)

    def find(self, keys: Array, columns: Array) -> Array:
        """Return the level of each key in rows of the given columns, and -1 where it has none."""
        intervals = self.index.continuous
        return kernels.find_levels(keys, columns, self.offsets, self.keys, self._masks, intervals)


def binning_of(counts: Counts, missing: str) -> Binning:
    """Return the levels of each column."""
    key = "binning", missing
    if key in counts.lasting:
        return counts.lasting[key]
    labelled = counts.cells[:, : len(counts.classes)]
    binning = counts.cached(
        "binning", missing, lambda: Binning(counts.index, labelled, missing == "category")
    )
    if not binning.has_cuts:
        counts.lasting[key] = binning
    return binning


def tables_of(counts: Counts, missing: str) -> Tables:
    """Return each column's table, with its levels as rows and the classes as columns."""
    return counts.cached(
        "tables",
        missing,
        lambda: binning_of(counts, missing).tabulate(counts.cells, len(counts.classes)),
    )


def _bins(index: Index, labelled: Array) -> tuple[Array, Array]:
    """Return which entries open a level, and the key that each such level has."""
    keys = index.keys.copy()
    in_bins = index.continuous[index.columns] & (keys != MISSING)
    is_first = np.diff(index.columns, prepend=-1) > 0
    keys[in_bins & is_first] = _LOWEST_KEY
    opens_level = ~in_bins | is_first

    columns, cuts = find_cuts(index, labelled)
    cut_keys = float_keys(cuts)
    (last_below,) = kernels.find_levels(
        cut_keys[None], columns, index.offsets, index.keys, index.masks, index.continuous
    )
    keys[last_below + 1], opens_level[last_below + 1] = cut_keys + 1, True
    return keys, opens_level
