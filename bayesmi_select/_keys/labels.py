"""Keys that point into a list of labels: text, other objects, and very large integers."""

from __future__ import annotations

import math
from bisect import bisect_left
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

    def without_unused_labels(self) -> Keys:
        """Drop the labels that no key points to. The others keep their order."""
        used = np.zeros(len(self.labels), dtype=bool)
        used[self.keys[self.labelled()] & POSITION_BITS] = True
        return self if used.all() else Keys(self.moved(used.cumsum() - 1), self.labels[used])

    def canonical(self) -> Keys:
        """Drop unused labels and sort the rest, so that the order of arrival leaves no trace."""
        if not len(self.labels):
            return self
        used = self.without_unused_labels()
        labels = names = used.labels.tolist()
        if set(map(type, labels)) != {str}:
            labels = [x.item() if isinstance(x, np.generic) else x for x in labels]
            names = [label if isinstance(label, str) else f"\0{label!r}" for label in labels]
        order = np.array(sorted(range(len(names)), key=names.__getitem__), dtype=np.intp)
        positions = np.empty(len(order), dtype=np.int64)
        positions[order] = np.arange(len(order))
        return Keys(used.moved(positions), object_array(labels)[order])


def are_all_text(labels: Array) -> bool:
    """Tell whether canonical labels are all strings. Any others sort as if they began with NUL."""
    for label in labels:
        if not isinstance(label, str):
            return False
        if label >= "\x01":
            break
    return True


def search_text(labels: Array, wanted: Array) -> tuple[Array, Array]:
    """Return where each string belongs among some sorted ones, and whether it is there."""
    # NumPy's search compares objects several times as slowly.
    positions = np.array([bisect_left(labels, text) for text in wanted], dtype=np.intp)
    return positions, labels.take(positions, mode="clip") == wanted


def united_text(first: Array, second: Array) -> tuple[Array, list[Array]]:
    """Unite two arrays of sorted strings; also return where those of each have gone.

    Only the second is compared string by string, so a few are added cheaply to very many.
    """
    places, is_known = search_text(first, second)
    inserted_at = places[~is_known]
    n_inserted_before = np.bincount(inserted_at, minlength=len(first) + 1).cumsum()
    of_first = np.arange(len(first)) + n_inserted_before[:-1]
    of_second = of_first.take(places, mode="clip")
    of_second[~is_known] = inserted_at + np.arange(len(inserted_at))
    united = np.empty(len(first) + len(inserted_at), dtype=object)
    united[of_second], united[of_first] = second, first
    return united, [of_first, of_second]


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
