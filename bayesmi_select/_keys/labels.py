"""Keys that point into a list of labels: text, other objects, and very large integers."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._utils.arrays import Array
from .numbers import INFINITY, MISSING, float_keys

FIRST_INTEGER = INFINITY + 2**50
FIRST_TEXT = INFINITY + 2**51
POSITION_BITS = 2**50 - 1
_NO_LABELS = np.empty(0, dtype=object)


class Keys(NamedTuple):
    """Keys, and the distinct labels that some of them point to."""

    keys: Array
    labels: Array = _NO_LABELS

    def labelled(self) -> Array:
        """Tell which keys point to a label."""
        return (self.keys > INFINITY) & (self.keys != MISSING)

    def moved(self, positions: Array) -> Array:
        """Return the keys as they are once each label has moved to its new position."""
        if not len(self.labels):
            return self.keys
        keys, labelled = self.keys.copy(), self.labelled()
        old = keys[labelled] & POSITION_BITS
        keys[labelled] += positions[old] - old
        return keys

    def rounded(self, where: Array) -> Keys:
        """Round large integers to float64, `where` they do not have to stay distinct."""
        chosen = where & (self.keys >= FIRST_INTEGER) & (self.keys < FIRST_TEXT)
        if not chosen.any():
            return self
        integers = self.labels[self.keys[chosen] & POSITION_BITS]
        if integers.dtype == object:
            integers = np.array([nearest_float(integer) for integer in integers])
        keys = self.keys.copy()
        keys[chosen] = float_keys(integers)
        return Keys(keys, self.labels)

    def canonical(self) -> Keys:
        """Drop unused labels and sort the rest, so that the order of arrival leaves no trace."""
        if not len(self.labels):
            return self
        used = np.zeros(len(self.labels), dtype=bool)
        used[self.keys[self.labelled()] & POSITION_BITS] = True
        kept = np.flatnonzero(used)
        labels = [x.item() if isinstance(x, np.generic) else x for x in self.labels[kept]]
        names = [label if isinstance(label, str) else f"\0{label!r}" for label in labels]
        order = sorted(range(len(names)), key=names.__getitem__)
        positions = np.zeros(len(used), dtype=np.int64)
        positions[kept[order]] = np.arange(len(kept))
        return Keys(self.moved(positions), object_array(labels)[order])


def object_array(values: Collection[Any]) -> Array:
    """Make a flat object array, even of tuples."""
    return np.fromiter(values, dtype=object, count=len(values))


def is_text(keys: Array) -> Array:
    """Tell which keys stand for something other than a number or a missing value."""
    return (keys >= FIRST_TEXT) & (keys != MISSING)


def nearest_float(number: Any) -> float:
    """Return the float nearest to a number, and infinity beyond them all."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
