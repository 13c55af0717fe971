"""The counts of a table by column, value and class: all that an estimator learns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._reading.containers import Table
from .._reading.target import NO_CLASSES, unite_classes
from .._utils.arrays import Array
from .histogram import Histogram, Part, combine
from .index import Index
from .lookup import read_keys

Derived = TypeVar("Derived")
_INDEX_FIELDS = ("offsets", "keys", "labels", "flags", "shifts")
_OWN_FIELDS = ("cells", "classes", "totals", "n_rows", "names")


@dataclass(eq=False, slots=True)
class Counts:
    """Counts that never change: adding to them gives new ones.

    So a failed update leaves nothing half done, and what is derived can be cached for good.

    Attributes
    ----------
    index : Index
        The distinct values of each column.
    cells : ndarray of shape (n_entries, n_groups)
        The weight of each entry in each class, and last in the unlabelled rows, if any.
    classes : ndarray of shape (n_classes,)
        The sorted classes.
    totals : ndarray of shape (n_groups,)
        The weight of each group.
    n_rows : int
        The rows read, whatever their weight.
    names : list or None
        The names of the columns, for messages.
    """

    index: Index
    cells: Array
    classes: Array
    totals: Array
    n_rows: int
    names: list[Any] | None
    # What depends on the index and the classes alone is handed on while those stay the same.
    lasting: dict[Hashable, Any] = field(default_factory=dict)
    _derived: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)

    @classmethod
    def empty(cls, flags: Array, names: list[Any] | None, n_rows: int = 0) -> Counts:
        """Return the counts of nothing."""
        return cls(*combine([], flags, 0, names), NO_CLASSES, np.zeros(0), n_rows, names)

    def cached(self, name: str, settings: Hashable, derive: Callable[[], Derived]) -> Derived:
        """Return what `derive` gives, remembering the result for the latest `settings`."""
        known = self._derived.get(name)
        if known is None or known[0] != settings:
            known = self._derived[name] = settings, derive()
        return known[1]

    def check_labelled(self) -> None:
        """Require that a row with a class has been counted."""
        if not self.totals[: len(self.classes)].any():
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
        """Return the sum of two counts of the same columns."""
        n_rows = self.n_rows + other.n_rows
        if self._adds_nothing_to(other):
            return Counts(other.index, other.cells, other.classes, other.totals, n_rows, self.names)
        classes = unite_classes(self.classes, other.classes)
        n_groups = len(classes) + max(len(c.totals) - len(c.classes) for c in (self, other))
        if len(self.totals) == len(other.totals) == n_groups and self._is_like(other):
            cells, totals = self.cells + other.cells, self.totals + other.totals
            return Counts(self.index, cells, classes, totals, n_rows, self.names, self.lasting)
        positions = {label: position for position, label in enumerate(classes.tolist())}
        totals, parts = np.zeros(n_groups), []
        for counts in (self, other):
            places = [*map(positions.get, counts.classes.tolist()), len(classes)]
            groups = np.array(places[: len(counts.totals)], dtype=np.intp)
            totals[groups] += counts.totals
            histogram = Histogram(counts.index, counts.cells)
            parts.append(Part(histogram, self.index.every_column, groups))
        histogram = combine(parts, self.index.flags, n_groups, self.names)
        return Counts(*histogram, classes, totals, n_rows, self.names)

    def _adds_nothing_to(self, other: Counts) -> bool:
        """Tell whether these are the blank counts that `other` started from."""
        is_empty = not len(self.index.keys) and not len(self.totals)
        return is_empty and not (self.index.flags & ~other.index.flags).any()

    def _is_like(self, other: Counts) -> bool:
        """Tell whether the cells of the two line up."""
        return self.classes.tolist() == other.classes.tolist() and self.index.is_like(other.index)

    def with_familiar_rows(self, table: Table, y: Any, weights: Array | None) -> Counts | None:
        """Add a few rows by looking them up; return None if they bring anything new."""
        if type(table) is not np.ndarray and sparse.issparse(table):
            return None
        if "classes" not in self.lasting:
            self.lasting["classes"] = {c: i for i, c in enumerate(self.classes.tolist())}
        try:
            groups = [self.lasting["classes"][label] for label in y.tolist()]
        except (KeyError, TypeError):
            return None
        index = self.index
        keys, flags = read_keys(table, index.every_column, index)
        entries = index.find(keys)
        if np.count_nonzero(entries < 0) or (flags is not None and (flags & ~index.flags).any()):
            return None

        cells, totals = self.cells.copy(), self.totals.copy()
        if len(groups) == 1:
            weight = 1.0 if weights is None else weights[0]
            cells[:, groups[0]][entries[0]] += weight
            totals[groups[0]] += weight
        else:
            weights = np.ones(len(groups)) if weights is None else weights
            places = entries * len(totals) + np.array(groups)[:, None]
            np.add.at(cells.reshape(-1), places.ravel(), weights.repeat(places.shape[1]))
            np.add.at(totals, groups, weights)
        n_rows = self.n_rows + len(groups)
        return Counts(index, cells, self.classes, totals, n_rows, self.names, self.lasting)

    def to_plain(self) -> dict[str, Any]:
        """Return the counts as arrays and built-in types, with no cache."""
        return {
            **{name: getattr(self.index, name) for name in _INDEX_FIELDS},
            **{name: getattr(self, name) for name in _OWN_FIELDS},
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Counts:
        """Rebuild the counts that `to_plain` described."""
        plain = dict(plain)
        return cls(Index(*(plain.pop(name) for name in _INDEX_FIELDS)), **plain)
