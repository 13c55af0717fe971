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
_NEGLIGIBLE = 0.01  # of the rows, which by chance lie in common levels if IDs often come twice
_LARGE_ROWS = 20  # such IDs never come so often, and one such level can hold all of a rare class
_SLACK = 1 + 1e-9  # for rounding


class Tails(NamedTuple):
    """The long tails of categorical columns: ten or more levels of one or two rows each.

    They must be most of the levels, or they are just the low end of a column of many small ones.

    Attributes
    ----------
    entries : ndarray of shape (n_in_tails,)
        The entries in those tails, ascending. With next to no rows in common levels, they are all
        but the large levels.
    is_most : bool ndarray of shape (n_columns,)
        Where there is a tail, and most rows that have a value are in levels of under five rows.
        The rows of an identifier seldom number the same for all its values.
    is_all : bool ndarray of shape (n_columns,)
        Where, besides, the tail has all the levels. Such a column is an identifier.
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

    sizes, unevenness = _sizes(counts, entries, weighting)
    is_level = (index.keys[entries] != MISSING) | missing_is_level
    sizes *= is_level
    is_rare = (sizes > 0) & (sizes <= _RARE_ROWS * _SLACK)
    is_common = sizes * _SLACK >= _COMMON_ROWS + unevenness
    n_rare, n_seen = segment_sums(is_rare, offsets), segment_sums(sizes > 0, offsets)
    has_tail = (n_rare >= _FEWEST_RARE_LEVELS) & (2 * n_rare > n_seen)

    totals = segment_sums(sizes, offsets) * _SLACK
    in_small_levels = segment_sums(sizes * (sizes * _SLACK < _COMMON_ROWS), offsets)
    is_most[columns] = has_tail & (2 * in_small_levels > totals)
    has_common_levels = segment_sums(sizes * is_common, offsets) >= _NEGLIGIBLE * totals
    mostly_names = (is_most[columns] & ~has_common_levels).repeat(n_entries)
    # A weight that is a count, faded or not, does stand for several rows.
    rare_rows = max(_RARE_ROWS, 1 + unevenness * (weighting == "relative"))
    is_small = sizes <= np.where(mostly_names, _LARGE_ROWS + unevenness, rare_rows) * _SLACK
    in_tail = is_small & np.where(mostly_names, is_level, sizes > 0)
    is_all[columns] = is_most[columns] & (segment_sums(is_level & ~in_tail, offsets) == 0)
    return Tails(entries[in_tail & has_tail.repeat(n_entries)], is_most, is_all, unevenness)


def _sizes(counts: Counts, entries: Array, weighting: str) -> tuple[Array, float]:
    """Return the rows of some entries, and about the most that one row gains by its weight.

    Counts cannot tell one heavy row from several that agree, and keep no largest weight. So take
    the largest of as many lognormal weights with the same spread, which seldom falls short.
    """
    outcomes, cells = counts.outcomes, counts.cells[entries]
    if weighting == "counts" and outcomes.whole_weights:
        return cells.sum(1), 0.0
    scales = divide(divide(outcomes.totals, outcomes.norms), outcomes.norms)
    sizes, n_effective = cells @ scales, max(float(scales @ outcomes.totals), 1)
    # Rows of weight 0 are among `n_rows`. The mean of the others is at least the smallest level.
    mean = max(sizes.min(initial=1, where=sizes > 0), n_effective / max(counts.n_rows, 1))
    variance, log_rows = max(-np.log(mean * _SLACK), 0), np.log(n_effective / min(mean, 1))
    return sizes, max(np.expm1(np.sqrt(2 * variance * log_rows) - 1.5 * variance), 0)
