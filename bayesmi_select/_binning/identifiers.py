"""Levels that name a row or two, and the columns that have little else.

This is the one rule for every estimator. It goes by the rows as they were counted: class weights
and design effects change what rows are worth, and not how many of them share a level.

The rare levels of a long tail are pooled into one. Apart, each would seem to decide the target of
its row, and none of them would be of use for a new row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._counting.counts import Counts
from .._keys.numbers import MISSING
from .._reading.flags import OLD_RULES
from .._utils.arrays import Array, concatenated_ranges, divide, offsets_of, segment_sums, sizes_of

_RARE_ROWS = 2  # an ID may come twice, as when a join repeats its row
_FEWEST_RARE_LEVELS = 10  # a small sample of any category has a few
_COMMON_ROWS = 5  # the fewest that can all fall in one of two even classes and be a surprise
_NEGLIGIBLE = 0.01  # so many of the rows tell about as much as the default epsilon, at the most
_SLACK = 1 + 1e-9  # for rounding


class Tails(NamedTuple):
    """The long tails of categorical columns: ten or more levels of one or two rows each.

    They must be most of the levels, or they are just the low end of a column of many small ones.

    Attributes
    ----------
    entries : ndarray of shape (n_in_tails,)
        The entries in those tails, ascending; of an identifier, all of them.
    is_most : bool ndarray of shape (n_columns,)
        Where there is a tail, and most rows that have a value are in levels of under five rows.
        The rows of an identifier seldom number the same for all its values.
    is_all : bool ndarray of shape (n_columns,)
        Where, besides, next to no rows are in common levels. Such a column is an identifier.
    unevenness : float
        How many rows more than one a single row can pass for, by its weight.
    """

    entries: Array
    is_most: Array
    is_all: Array
    unevenness: float = 0.0


def find_tails(counts: Counts, weighting: str, missing_is_level: bool, n_classes: int) -> Tails:
    """Find the tails. A column with no more levels than `n_classes` has none: it may be a copy."""
    index, n_entries = counts.index, sizes_of(counts.index.offsets)
    is_most, is_all = np.zeros((2, len(n_entries)), dtype=bool)
    has_many_levels = n_entries >= max(_FEWEST_RARE_LEVELS, n_classes + 1)
    columns = np.flatnonzero(has_many_levels & ~index.continuous & (index.flags & OLD_RULES == 0))
    if not len(columns):
        return Tails(columns, is_most, is_all)
    n_entries = n_entries[columns]
    entries, offsets = concatenated_ranges(index.offsets[columns], n_entries), offsets_of(n_entries)

    rows_per_weight, unevenness = _rows_per_weight(counts, weighting)
    is_level = (index.keys[entries] != MISSING) | missing_is_level
    sizes = counts.cells[entries] @ rows_per_weight * is_level
    is_rare = (sizes > 0) & (sizes <= _RARE_ROWS * _SLACK)
    is_common = sizes * _SLACK >= _COMMON_ROWS + unevenness
    n_rare, n_seen = segment_sums(is_rare, offsets), segment_sums(sizes > 0, offsets)
    has_tail = (n_rare >= _FEWEST_RARE_LEVELS) & (2 * n_rare > n_seen)

    totals = segment_sums(sizes, offsets) * _SLACK
    in_small_levels = segment_sums(sizes * (sizes * _SLACK < _COMMON_ROWS), offsets)
    is_most[columns] = has_tail & (2 * in_small_levels > totals)
    has_common_levels = segment_sums(sizes * is_common, offsets) >= _NEGLIGIBLE * totals
    is_all[columns] = is_most[columns] & ~has_common_levels
    in_tail = np.where(is_all[columns].repeat(n_entries), is_level, is_rare)
    return Tails(entries[in_tail & has_tail.repeat(n_entries)], is_most, is_all, unevenness)


def _rows_per_weight(counts: Counts, weighting: str) -> tuple[Array, float]:
    """Return what turns each outcome's weights into rows, and the most that one row gains by it.

    Counts cannot tell one heavy row from several that agree, so under uneven weights an identifier
    would seem to have common levels.
    """
    outcomes = counts.outcomes
    if weighting == "counts" and outcomes.whole_weights:
        return np.ones(len(outcomes.totals)), 0.0
    scales = divide(divide(outcomes.totals, outcomes.norms), outcomes.norms)
    n_effective = scales @ outcomes.totals
    # No row is further from the mean than the root of the sum of all squared distances.
    return scales, np.sqrt(n_effective * max(1 - n_effective * _SLACK / counts.n_rows, 0))
