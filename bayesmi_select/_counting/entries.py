"""Values on their way to an index: sorted, distinct, and traced back to where they came from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array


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
        if is_out_of_order.any():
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
        if keys is self.keys:
            return self
        united = Entries.of(self.columns, keys)
        return united._replace(places=united.places[self.places])

    def count_by_column(self, chosen: Array, n_columns: int) -> Array:
        """Return how many entries of each column a mask chooses."""
        return np.bincount(self.columns[chosen], minlength=n_columns)
