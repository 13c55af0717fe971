"""Borders: keys at which the buckets of a crowded column are split, near its quantiles.

Dropping low bits lays a grid over the keys. Where most rows fall in a few of its buckets, borders
split those. So a bucket opens at a step of the grid or at a border, and its key is its lowest. The
grid still takes care of any range that later rows bring.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._keys.numbers import INFINITY, LOWEST_KEY
from .._utils.arrays import Array, divide

NO_BORDERS = np.empty(0, dtype=np.int64)
_FEWEST_QUANTILES = 32
_TAILS = 2.0 ** -np.arange(6, 11)  # the family of binnings cuts this far out


def bucket_keys(keys: Array, shift: int, borders: Array) -> Array:
    """Return the key of the bucket of each number of one column. Other keys stay as they are."""
    buckets = keys & (-1 << int(shift))
    if len(borders):
        border_below = np.append(LOWEST_KEY, borders)[np.searchsorted(borders, keys, side="right")]
        buckets = np.maximum(buckets, border_below)
    return np.where(keys <= INFINITY, buckets, keys)


def borders_among(keys: Array, weights: Array, capacity: int) -> Array:
    """Return borders for a column, given its ascending distinct keys and the weight of each."""
    opening = _opening_quantiles(weights, capacity)
    # Halfway from the value below, where a cut would lie. Halving first cannot overflow.
    return keys[opening - 1] // 2 + keys[opening] // 2 + 1


def _opening_quantiles(weights: Array, capacity: int) -> Array:
    """Return the positions, but 0, of the values that open buckets of about equal weight.

    A value that is heavier than such a bucket gets its own, and leaves the others no fewer.
    """
    n_quantiles = max(2 ** int(np.log2(capacity / 2)), _FEWEST_QUANTILES)
    is_light = weights <= weights.sum() / n_quantiles
    fair_weight = weights[is_light].sum() / n_quantiles
    if not fair_weight:
        return np.arange(1, len(weights))
    is_heavy, capped = weights > fair_weight, np.minimum(weights, fair_weight)
    middles = (capped.cumsum() - capped / 2) / capped.sum()
    quantiles = np.concatenate([_TAILS, np.arange(1, n_quantiles) / n_quantiles, 1 - _TAILS])

    opens = np.zeros(len(weights) + 1, dtype=bool)
    # A quantile at the very middle of a value goes below it, whatever the rounding of weights.
    opens[np.searchsorted(middles, quantiles * (1 - 1e-11))] = True
    opens[:-1] |= is_heavy
    opens[1:] |= is_heavy
    return 1 + np.flatnonzero(opens[1:-1])


class Buckets(NamedTuple):
    """The buckets of one column.

    Attributes
    ----------
    keys, weights : ndarray of shape (n_buckets,)
        The lowest key of each, ascending, and its weight.
    shift : int
        The low bits that were dropped.
    borders : ndarray
        The ascending borders.
    """

    keys: Array
    weights: Array
    shift: int
    borders: Array

    def ends(self) -> Array:
        """Return the key that follows the highest of each bucket."""
        on_grid = np.minimum(self.keys | ((1 << self.shift) - 1), INFINITY) + 1
        following = np.searchsorted(self.borders, self.keys, side="right")
        return np.minimum(on_grid, np.append(self.borders, INFINITY + 1)[following])


class Pieces(NamedTuple):
    """Buckets cut up: for each piece its lowest key, its bucket and its fraction of that."""

    keys: Array
    buckets: Array
    fractions: Array


def common_borders(first: Buckets, second: Buckets, capacity: int) -> tuple[Array, list[Pieces]]:
    """Return borders for two counts of a column together, and the pieces to cut each into.

    The rows are gone, so this is an estimate. Both sides are cut in the same proportions, or a
    difference in their classes would pass for a pattern in the column.
    """
    sides = (first, second)
    edges = np.unique(np.concatenate([part for side in sides for part in (side.keys, side.ends())]))
    starts, stops = edges[:-1], edges[1:]

    # The narrower of the two buckets around a piece says best how much lies in it.
    likely_weights, narrowest = np.zeros(len(starts)), np.full(len(starts), np.inf)
    covers = []
    for side in sides:
        ends, around = side.ends(), np.searchsorted(side.keys, starts, side="right") - 1
        inside = np.flatnonzero((around >= 0) & (starts < np.append(ends, LOWEST_KEY)[around]))
        buckets = around[inside]
        covers.append((inside, buckets))
        widths = (ends - side.keys)[buckets].astype(np.float64)
        estimates = side.weights[buckets] * ((stops[inside] - starts[inside]) / widths)
        is_narrower = widths < narrowest[inside]
        likely_weights[inside[is_narrower]] = estimates[is_narrower]
        narrowest[inside[is_narrower]] = widths[is_narrower]

    pieces, pooled = [], np.zeros(len(starts))
    for side, (inside, buckets) in zip(sides, covers, strict=True):
        likely = np.maximum(likely_weights[inside], np.finfo(float).tiny)
        fractions = divide(likely, np.bincount(buckets, likely)[buckets])
        pieces.append(Pieces(starts[inside], buckets, fractions))
        pooled[inside] += side.weights[buckets] * fractions
    filled = np.flatnonzero(pooled)
    return starts[filled[_opening_quantiles(pooled[filled], capacity)]], pieces
