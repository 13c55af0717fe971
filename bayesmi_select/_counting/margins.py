"""The weight of each bucket, whatever the outcome, and how crowded that shows a column to be.

A numeric target is treated as one more column here, after the last.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._keys.numbers import INFINITY, float_keys
from .._utils.arrays import (
    Array,
    concatenated_ranges,
    divide,
    offsets_of,
    owners_of,
    segment_sums,
    sizes_of,
)
from .entries import Entries
from .histogram import Histogram
from .lookup import entries_holding
from .outcomes import TARGET_BUCKETS, Outcomes

# A column is crowded past either limit. Within them, scores keep to about 5% of those on ranks.
_MOST_EVEN_BUCKETS = 19  # one bucket hides the order of as many rows as this many even ones hold
_HARMLESS_BUCKET = 0.05  # even a sharp threshold inside it loses no more than this of its score
_MOST_LOST_VARIANCE = 0.08  # of the normal scores, which weighs the tails more
_STRICTER_WITH_BORDERS = 3  # new borders then cost no exactness, as that has gone already

_HEAVY_TIE = 0.05  # a value with this fraction of a column is set aside, and the rest is judged
_ROWS_BY_CHANCE = 8
_MOST_BY_CHANCE = 0.2  # of all weight, however heavy those rows are
_FEWEST_ROWS = 32  # fewer, as a short memory leaves, show no order anyway
_LEAST_REST = 1e-3  # a smaller rest has too little information to lose
_LIGHT_BUCKET = 0.02  # one with a smaller fraction loses next to no variance
_TIES_IN_A_BUCKET = 4


class Values(NamedTuple):
    """Exact numbers that were seen, each with its column and a weight: arrays of one length."""

    columns: Array = np.empty(0, dtype=np.intp)
    keys: Array = np.empty(0, dtype=np.int64)
    weights: Array = np.empty(0)

    @classmethod
    def joined(cls, parts: Sequence[Values]) -> Values:
        """Put values end to end."""
        return cls(*map(np.concatenate, zip(cls(), *parts, strict=True)))

    def take(self, chosen: Array) -> Values:
        """Pick values by position or mask."""
        return Values(self.columns[chosen], self.keys[chosen], self.weights[chosen])


class Margins(NamedTuple):
    """The buckets of the columns that have dropped bits, as a ragged array.

    Attributes
    ----------
    columns, capacities : ndarray of shape (n_bucketed,)
        Those columns, ascending, and the most buckets that each may have.
    offsets : ndarray of shape (n_bucketed + 1,)
        The bucket at which each starts.
    keys, weights : ndarray of shape (n_buckets,)
        The key and the weight of each bucket.
    has_borders : bool ndarray of shape (n_bucketed,)
        Which of the columns have borders.
    by_chance : float
        The weight that a few rows may bring to one bucket in any column.
    """

    columns: Array
    capacities: Array
    offsets: Array
    keys: Array
    weights: Array
    has_borders: Array
    by_chance: float

    @classmethod
    def of(cls, histogram: Histogram, outcomes: Outcomes) -> Margins | None:
        """Return the margins of some counts, or None if they have no such column."""
        index, cells = histogram
        has_target = bool(outcomes.shift)
        if not (has_target or index.shifts.any()):
            return None
        columns = np.flatnonzero(index.shifts)
        sizes, capacities = sizes_of(index.offsets)[columns], np.full(len(columns), index.capacity)
        entries = concatenated_ranges(index.offsets[columns], sizes)
        keys = index.keys[entries]
        weights = (cells @ np.ones(cells.shape[1]))[entries] * (keys <= INFINITY)
        if has_target:
            n_buckets = len(outcomes.classes)
            columns, sizes = np.append(columns, len(index.flags)), np.append(sizes, n_buckets)
            capacities = np.append(capacities, TARGET_BUCKETS)
            keys = np.append(keys, float_keys(outcomes.classes))
            weights = np.append(weights, outcomes.totals[:n_buckets])
        if not len(keys):
            return None
        target = [len(index.flags)] if len(outcomes.borders) else []
        has_borders = np.zeros(len(index.flags) + 1, dtype=bool)
        has_borders[[*index.borders, *target]] = True
        has_borders = has_borders[columns]
        offsets = offsets_of(sizes)
        return cls(columns, capacities, offsets, keys, weights, has_borders, _by_chance(outcomes))

    def ties_among(self, values: Values) -> Values:
        """Add up equal values, and return the heaviest few of each bucket; of equals, the last."""
        values = values.take(np.append(self._may_matter(), False)[self._buckets_of(values)])
        columns, keys, places = Entries.of(values.columns, values.keys)
        distinct = Values(columns, keys, np.bincount(places, values.weights, len(keys)))
        last_seen = np.zeros(len(keys), dtype=np.intp)
        np.maximum.at(last_seen, places, np.arange(len(places)))

        buckets = self._buckets_of(distinct)
        order = np.lexsort((-last_seen, -distinct.weights, buckets))
        buckets = buckets[order]
        ranks = np.arange(len(order)) - np.searchsorted(buckets, buckets)
        return distinct.take(order[ranks < _TIES_IN_A_BUCKET])

    def crowding(self, ties: Values) -> tuple[Array, Array]:
        """Tell how crowded each column is, where 1 is the limit.

        Rows with one value have no order to lose, so each bucket's heaviest tie is left out. A
        tie that is not known makes a column look more crowded than it is.

        Returns
        -------
        crowding : ndarray of shape (n_bucketed,)
            The larger of the two measures, each over its limit.
        headroom : ndarray of shape (n_bucketed,)
            A weight of further rows that cannot take it past the limit.
        """
        owners, offsets = owners_of(self.offsets), self.offsets
        # The bucket of 0 has room only for numbers that have all but underflowed.
        weights = np.where(self.keys == 0, 0, self.weights)
        judged = hidden = weights
        if len(ties.keys):
            tied = np.zeros(len(weights) + 1)  # the last is for ties whose bucket has faded
            np.maximum.at(tied, self._buckets_of(ties), ties.weights)
            hidden = np.maximum(weights - tied[:-1], 0)
            is_heavy = tied[:-1] > _HEAVY_TIE * segment_sums(weights, offsets)[owners]
            judged = np.where(is_heavy, hidden, weights)
        totals = segment_sums(judged, offsets)
        rest = np.maximum(totals, _LEAST_REST * segment_sums(self.weights, offsets))
        has_enough_rows = rest > _FEWEST_ROWS / _ROWS_BY_CHANCE * self.by_chance
        hidden = np.maximum(hidden - self.by_chance, 0) * has_enough_rows[owners]

        # The two measures, as weights, each over its limit.
        most_in_one = self._most_in_one()
        by_fullest = self._largest(hidden) / most_in_one
        by_variance = self._lost_variance(divide(judged, totals[owners]), hidden)
        strictness = np.where(self.has_borders, _STRICTER_WITH_BORDERS, 1)
        crowding = strictness * divide(
            np.maximum(by_fullest, by_variance / _MOST_LOST_VARIANCE), rest
        )

        # At worst, new rows all go to the fullest bucket, and lower what is put down to chance.
        room = np.minimum(most_in_one, _MOST_LOST_VARIANCE) / (1 + _MOST_BY_CHANCE) / strictness
        return crowding, (1 - crowding) * rest * room

    def _most_in_one(self) -> Array:
        """Return the fraction of each column that one of its buckets may hide."""
        return np.maximum(_MOST_EVEN_BUCKETS / self.capacities, _HARMLESS_BUCKET)

    def _may_matter(self) -> Array:
        """Tell which buckets are heavy enough for a tie in them to change `crowding`.

        Leaving the others out saves half of a stream with a heavy tie in each column.
        """
        owners, weights = owners_of(self.offsets), np.where(self.keys == 0, 0, self.weights)
        has_no_heavy_tie = weights <= _HEAVY_TIE * segment_sums(weights, self.offsets)[owners]
        least_rest = segment_sums(weights * has_no_heavy_tie, self.offsets)
        most_in_one = self._most_in_one() / _STRICTER_WITH_BORDERS
        return weights > (np.minimum(most_in_one, _LIGHT_BUCKET) * least_rest)[owners]

    def _largest(self, weights: Array) -> Array:
        """Return the largest of each column's weights, of shape (n_buckets,)."""
        largest, filled = np.zeros(len(self.columns)), sizes_of(self.offsets) > 0
        largest[filled] = np.maximum.reduceat(weights, self.offsets[:-1][filled])
        return largest

    def _lost_variance(self, fractions: Array, hidden: Array) -> Array:
        """Sum by column the variance of normal scores in each bucket, times its hidden weight."""
        large = np.flatnonzero(fractions > _LIGHT_BUCKET)
        if not len(large):
            return np.zeros(len(self.columns))
        owners = np.searchsorted(self.offsets, large, side="right") - 1
        below = np.append(0, fractions.cumsum())
        variances = _normal_variances(below[large] - below[self.offsets[owners]], fractions[large])
        return np.bincount(owners, variances * hidden[large], len(self.columns))

    def _buckets_of(self, values: Values) -> Array:
        """Return the bucket of each value, all of which are of these columns; -1 if it has none."""
        places = np.searchsorted(self.columns, values.columns)
        return entries_holding(values.keys[None], places, self.offsets, self.keys)[0]


def _by_chance(outcomes: Outcomes) -> float:
    """Return the weight of a few rows, which says nothing of how their column is spread."""
    total, norm = outcomes.totals.sum(), np.hypot.reduce(outcomes.norms, initial=0)
    if outcomes.whole_weights or not total:  # a whole weight stands for that many rows
        return _ROWS_BY_CHANCE
    typical_weight = norm / total * norm
    return float(min(_ROWS_BY_CHANCE * typical_weight, _MOST_BY_CHANCE * total))


def _normal_variances(starts: Array, fractions: Array) -> Array:
    """Return the variance of a standard normal variable between two of its quantiles."""
    low, high = ends = ndtri(np.clip([starts, starts + fractions], 1e-15, 1 - 1e-15))
    at_low, at_high = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    mean = (at_low - at_high) / fractions
    return 1 + (low * at_low - high * at_high) / fractions - mean**2
