"""The counts of a table by column, value and class: all that an estimator learns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._utils.arrays import Array
from .aligning import align_columns, align_targets
from .borders import NO_BORDERS
from .crowding import Crowding, find_crowding, known_values
from .derived import Derived
from .histogram import Histogram, combine
from .index import MAX_BUCKETS, Index, capacity_for
from .margins import Values
from .outcomes import Outcomes

Result = TypeVar("Result")


class Written(NamedTuple):
    """What some counts are with their text as it was written, in parts that are yet to be added.

    Attributes
    ----------
    parts : tuple of Counts
        The counts before any text was read as numbers. All have the same borders.
    factors : tuple of float
        What each part is to be multiplied by, as it has faded since.
    backlog : tuple
        The values, labels and weights of each batch of a few rows that is in no part yet.
    delay : float
        The product of the factors since anything was last let go.
    """

    parts: tuple[Counts, ...] = ()
    factors: tuple[float, ...] = ()
    backlog: tuple[tuple[Array, Array, list[float]], ...] = ()
    delay: float = 1.0

    @property
    def n_entries(self) -> int:
        """The entries of all parts."""
        return sum(len(part.index.keys) for part in self.parts)

    def with_part(self, part: Counts) -> Written:
        """Add a part."""
        return self._replace(parts=(*self.parts, part), factors=(*self.factors, 1.0))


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
    crowding : Crowding
        Which columns have buckets that hide too much of their order.
    warned : frozenset
        What a stream has been warned of, so that it is warned once.
    latest : Index or None
        The entries that were added last, so that checks need not read all text again.
    """

    index: Index
    cells: Array
    outcomes: Outcomes
    n_rows: int
    names: list[Any] | None
    written: Written | None = None
    design_effects: Array | None = None
    crowding: Crowding = field(default=Crowding())
    warned: frozenset[Hashable] = frozenset()
    latest: Index | None = None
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

    def without_cache(self) -> Counts:
        """Return a copy for a cached result to hold, as a cycle would keep both in memory."""
        return Counts(
            self.index,
            self.cells,
            self.outcomes,
            self.n_rows,
            self.names,
            self.written,
            self.design_effects,
        )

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
        """Return the sum of two counts of the same columns, with their text read alike."""
        if self._adds_nothing_to(other):  # spares every fit a copy, half the memory on a wide table
            return replace(other, n_rows=self.n_rows + other.n_rows, names=self.names)
        total = self._plus(other, ())
        # The sum would unite buckets that its two parts still tell apart.
        return self._plus(other, total.crowding.crowded) if total.crowding.crowded else total

    def crowded_columns(self) -> list[int]:
        """Return the columns that have or need borders. The one after the last is the target."""
        target = [len(self.index.flags)] if len(self.outcomes.borders) else []
        return sorted({*self.crowding.crowded, *self.index.borders, *target})

    def scaled(self, factor: float) -> Counts:
        """Multiply all weights, and let go of nothing."""
        totals, norms = self.outcomes.totals * factor, self.outcomes.norms * factor
        outcomes = self.outcomes._replace(totals=totals, norms=norms)
        crowding = self.crowding.scaled(factor)
        return replace(self, cells=self.cells * factor, outcomes=outcomes, crowding=crowding)

    def has_borders_of(self, other: Counts) -> bool:
        """Tell whether two counts have the same borders, in their columns and their target."""
        same_for_target = np.array_equal(self.outcomes.borders, other.outcomes.borders)
        return same_for_target and self.index.has_borders_of(other.index)

    def values_in(self, columns: Array) -> Values:
        """Return the exact numbers that are known of some columns; see `known_values`."""
        return known_values(self.histogram, self.outcomes, self.crowding, columns)

    def with_crowding_found(self) -> Counts:
        """Return the counts with their crowding judged anew, from the ties that are known."""
        return replace(self, crowding=find_crowding(self.histogram, self.outcomes, self.values_in))

    def _plus(self, other: Counts, crowded: tuple[int, ...]) -> Counts:
        """Add other counts, with borders where either has them and in the `crowded` columns."""
        flags, capacity = self.index.flags, min(self.index.capacity, other.index.capacity)
        histograms, (mine, theirs) = align_targets(
            [self.histogram, other.histogram],
            [self.outcomes, other.outcomes],
            len(flags) in crowded,
        )
        outcomes, places = mine.merged(theirs)
        line_up = not crowded and mine.is_like(outcomes) and theirs.is_like(outcomes)
        if line_up and self.index.is_like(other.index):  # saves a wide stream of codes 40%
            total = Histogram(self.index, histograms[0].cells + histograms[1].cells)
        else:
            if outcomes.is_numeric:
                capacity = min(capacity, capacity_for(len(flags)))
            aligned = align_columns(histograms, set(crowded) - {len(flags)}, capacity)
            total = combine(aligned, flags, capacity, len(outcomes.totals), self.names, places)

        def values_in(columns: Array) -> Values:
            return Values.joined([self.values_in(columns), other.values_in(columns)])

        crowding = find_crowding(total, outcomes, values_in)
        return Counts(*total, outcomes, self.n_rows + other.n_rows, self.names, crowding=crowding)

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
        outcomes = self.outcomes._asdict()
        outcomes["target_borders"] = outcomes.pop("borders")
        own = {"cells": self.cells, "n_rows": self.n_rows, "names": self.names}
        of_stream = {"ties": tuple(self.crowding.values()), "warned": sorted(self.warned, key=str)}
        return {**index, **outcomes, **own, **of_stream}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Counts:
        """Rebuild the counts that `to_plain` described."""
        # Before format 3 there were no borders, and before format 4 no samples.
        lacking = {"borders": {}, "target_borders": NO_BORDERS, "ties": (), "warned": ()}
        plain = {**lacking, "expansions": None, **plain}
        index = Index(*(plain[part.name] for part in fields(Index)))
        of_outcomes = {**plain, "borders": plain["target_borders"]}
        counts = cls(
            index,
            np.ascontiguousarray(plain["cells"]),
            Outcomes(*(of_outcomes[name] for name in Outcomes._fields)),
            plain["n_rows"],
            plain["names"],
            crowding=Crowding(ties=Values(*plain["ties"])),
            warned=frozenset(plain["warned"]),
        )
        return counts.with_crowding_found()
