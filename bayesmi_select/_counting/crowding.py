"""Keeping track of crowded columns, whose buckets hide the order of too many rows.

Counts cannot tell a bucket of many values from one value that is often repeated. So where a column
looks crowded, its ties are noted while the rows are at hand. As in `margins`, a numeric target is
one more column.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._keys.numbers import INFINITY, float_keys
from .._reading.target import read_numeric_target
from .._utils.arrays import Array
from .histogram import Histogram
from .margins import Margins, Values
from .outcomes import Outcomes

# Ties are noted from here on, so those that went unnoted cannot make a column look crowded.
_WATCHED_FROM = 0.75
_MOST_PENDING = 256  # bounds their memory, and spreads one judgement over many rows


class Crowding(NamedTuple):
    """What is known of the crowding of some counts.

    Attributes
    ----------
    crowded : tuple of int
        The columns that are crowded in spite of any borders.
    ties : Values
        Heavy values of the columns that look crowded. Each has at least the weight given.
    pending : tuple
        What has come a few rows at a time since those were found: for each batch, its keys of
        shape (n_rows, n_columns) and its weights. Judging each at once would take twice as long.
    headroom : float
        The weight that may yet come in that way before a column could be crowded.
    """

    crowded: tuple[int, ...] = ()
    ties: Values = Values()
    pending: tuple[tuple[Array, list[float]], ...] = ()
    headroom: float = math.inf

    def with_rows(self, keys: Array, weights: list[float]) -> Crowding:
        """Note a few rows, to be looked at when it is due."""
        pending = (*self.pending, (keys, weights))
        return Crowding(self.crowded, self.ties, pending, self.headroom - sum(weights))

    def scaled(self, factor: float) -> Crowding:
        """Multiply all weights."""
        columns, keys, weights = self.values()
        ties = Values(columns, keys, weights * factor)
        return Crowding(self.crowded, ties, (), self.headroom * factor)

    @property
    def is_watching(self) -> bool:
        """Whether rows that bring no further buckets could be the first to crowd a column."""
        return self.headroom < math.inf

    @property
    def is_due(self) -> bool:
        """Whether it is time to look at the pending rows."""
        return self.headroom < 0 or len(self.pending) >= _MOST_PENDING

    def values(self) -> Values:
        """Return the ties, and the values of the pending rows."""
        if not self.pending:
            return self.ties
        keys, weights = map(np.concatenate, zip(*self.pending, strict=True))
        row, column = (keys <= INFINITY).nonzero()
        return Values.joined([self.ties, Values(column, keys[row, column], weights[row])])


def find_crowding(
    histogram: Histogram, outcomes: Outcomes, values_in: Callable[[Array], Values]
) -> Crowding:
    """Judge counts. `values_in` gives exact values of at least the ascending columns asked for."""
    margins = Margins.of(histogram, outcomes)
    if margins is None:
        return Crowding()
    crowding, headroom = margins.crowding(Values())
    is_target = margins.columns == len(histogram.entries.flags)
    watched, ties = margins.columns[(crowding > _WATCHED_FROM) | is_target], Values()
    if len(watched):
        values = values_in(watched)
        ties = margins.ties_among(values.take(np.isin(values.columns, watched)))
        crowding, headroom = margins.crowding(ties)
    # A column that has turned categorical has no order to lose.
    has_order = np.append(histogram.entries.continuous, True)[margins.columns]
    if (is_crowded := (crowding > 1) & has_order).any():
        return Crowding(tuple(margins.columns[is_crowded].tolist()), ties)
    return Crowding((), ties, (), float(headroom[has_order].min(initial=math.inf)))


def known_values(
    histogram: Histogram, outcomes: Outcomes, crowding: Crowding, columns: Array
) -> Values:
    """Return what counts know of the exact numbers of some columns: all, or else the ties."""
    index, cells = histogram
    is_wanted = np.zeros(len(index.flags) + 1, dtype=bool)
    is_wanted[columns] = True
    is_exact = np.append(index.shifts == 0, not outcomes.shift)
    noted = crowding.values()
    parts = [noted.take((is_wanted & ~is_exact)[noted.columns])]

    entries = np.flatnonzero((is_wanted & is_exact)[index.columns] & (index.keys <= INFINITY))
    parts.append(Values(index.columns[entries], index.keys[entries], cells[entries].sum(1)))
    if is_wanted[-1] and is_exact[-1]:
        keys = float_keys(read_numeric_target(outcomes.classes))
        target = np.full(len(keys), len(index.flags))
        parts.append(Values(target, keys, outcomes.totals[: len(keys)]))
    return Values.joined(parts)
