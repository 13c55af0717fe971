"""The counts of a table by column, value and class: all that an estimator learns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._utils.arrays import Array
from .derived import Derived
from .histogram import Histogram, combine
from .index import MAX_BUCKETS, Index, capacity_for
from .outcomes import Outcomes

Result = TypeVar("Result")


class Written(NamedTuple):
    """Counts with their text as it was written, and the rows that they have yet to take in.

    Attributes
    ----------
    counts : Counts
        The counts before any text was read as numbers.
    backlog : tuple or None
        A linked list of a few rows each: values, labels, weights, and the earlier rows.
    n_rows : int
        The number of rows in it.
    """

    counts: Counts
    backlog: tuple[Any, ...] | None = None
    n_rows: int = 0


@dataclass(eq=False, slots=True)
class Counts:
    """Counts that never change: adding to them gives new ones.

    So a failed update leaves nothing half done, and what is derived can be cached for good.

    Attributes
    ----------
    index : Index
        The distinct values of each column.
    cells : ndarray of shape (n_entries, n_outcomes)
        The weight of each entry in each outcome.
    outcomes : Outcomes
        The classes, and their weights.
    n_rows : int
        The rows read, whatever their weight.
    names : list or None
        The names of the columns.
    written : Written or None
        What these counts came from, if text in them was read as numbers: a later row can undo that.
    design_effects : ndarray of shape (n_columns,) or None
        Where rows are not independent, how many of them make one observation of each column. They
        are found from all rows at once, so counts that have them take in no more.
    """

    index: Index
    cells: Array
    outcomes: Outcomes
    n_rows: int
    names: list[Any] | None
    written: Written | None = None
    design_effects: Array | None = None
    _derived: dict[Hashable, tuple[Hashable, Any]] = field(default_factory=dict, init=False)

    @classmethod
    def empty(cls, flags: Array, names: list[Any] | None, capacity: int = MAX_BUCKETS) -> Counts:
        """Return the counts of nothing."""
        return cls(*combine([], flags, capacity, 0, names), Outcomes(), 0, names)

    def cached(
        self,
        name: Derived | tuple[Derived, int, bool],
        settings: Hashable,
        derive: Callable[[], Result],
    ) -> Result:
        """Return what `derive` gives, remembering the result for the latest `settings`."""
        known = self._derived.get(name)
        if known is None or known[0] != settings:
            known = self._derived[name] = settings, derive()
        return known[1]

    def check_labelled(self) -> None:
        """Require that a row with a class has been counted."""
        if not self.outcomes.totals[: len(self.outcomes.classes)].any():
            raise ValueError(
                "There is nothing to learn from: every row has no label in y, or a sample_weight "
                "of zero. At least one row needs a class and a positive weight."
            )

    def check_order(self, names: list[Any] | None) -> None:
        """Refuse the same columns in another order; scikit-learn checks text names only."""
        if self.names and names and names != self.names and set(names) == set(self.names):
            raise ValueError(
                f"The columns must be in the same order as in fit, {self.names!r:.200}, got "
                f"{names!r:.200}. Reorder them."
            )

    def merged(self, other: Counts) -> Counts:
        """Return the sum of two counts of the same columns, both as written."""
        n_rows = self.n_rows + other.n_rows
        if self._adds_nothing_to(other):
            return Counts(other.index, other.cells, other.outcomes, n_rows, self.names)
        outcomes, (mine, theirs) = self.outcomes.merged(other.outcomes)
        if self.outcomes.is_like(other.outcomes) and self.index.is_like(other.index):
            return Counts(self.index, self.cells + other.cells, outcomes, n_rows, self.names)
        capacity = min(self.index.capacity, other.index.capacity)
        if outcomes.is_numeric:
            capacity = min(capacity, capacity_for(len(self.index.flags)))
        parts = [self.histogram.as_part(mine), other.histogram.as_part(theirs)]
        histogram = combine(parts, self.index.flags, capacity, len(outcomes.totals), self.names)
        return Counts(*histogram, outcomes, n_rows, self.names)

    @property
    def histogram(self) -> Histogram:
        """The index and the cells."""
        return Histogram(self.index, self.cells)

    def _adds_nothing_to(self, other: Counts) -> bool:
        """Tell whether these are the blank counts that `other` started from."""
        is_empty = not (
            len(self.index.keys) or len(self.outcomes.totals) or len(self.outcomes.weightless)
        )
        return is_empty and not (self.index.flags & ~other.index.flags).any()

    def to_plain(self) -> dict[str, Any]:
        """Return the counts as arrays and built-in types, with no cache."""
        index = {part.name: getattr(self.index, part.name) for part in fields(Index)}
        own = {"cells": self.cells, "n_rows": self.n_rows, "names": self.names}
        return {**index, **self.outcomes._asdict(), **own}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Counts:
        """Rebuild the counts that `to_plain` described."""
        index = Index(*(plain[part.name] for part in fields(Index)))
        outcomes = Outcomes(*(plain[name] for name in Outcomes._fields))
        return cls(
            index, np.ascontiguousarray(plain["cells"]), outcomes, plain["n_rows"], plain["names"]
        )
