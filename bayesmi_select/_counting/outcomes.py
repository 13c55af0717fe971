"""The outcomes that rows are counted under: classes, or the buckets of a numeric target."""

from __future__ import annotations

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from .._kernels import kernels
from .._keys.numbers import INFINITY, float_keys, key_values
from .._reading.target import (
    NO_CLASSES,
    RowOutcomes,
    are_numbers,
    first_fraction,
    read_labels,
    read_numeric_target,
    refuse_fractions,
    unite_classes,
)
from .._utils.arrays import Array, divide
from .borders import NO_BORDERS, bucket_keys

TARGET_BUCKETS = 64  # several for each of a target's bins; the size of all counts grows with it


class Outcomes(NamedTuple):
    """An outcome for each class, and a last one for the rows with no label, if there are any.

    Attributes
    ----------
    classes : ndarray of shape (n_classes,)
        The sorted classes; for a numeric target, the lowest value of each bucket.
    totals : ndarray of shape (n_outcomes,)
        The sum of each outcome's weights.
    norms : ndarray of shape (n_outcomes,)
        The root of the sum of their squares, which unlike that sum cannot underflow.
    shift : int or None
        For a numeric target, how many low bits were dropped from its keys.
    weightless : ndarray
        The sorted classes of rows that weigh 0.
    whole_weights : bool
        Whether every weight was a whole number.
    borders : ndarray
        For a numeric target that was crowded, the ascending keys at which its buckets are split.
    expansions : ndarray of shape (n_outcomes,) or None
        If the rows are a sample, the weight in the whole table that a unit of each outcome's weight
        stands for. Such counts take in no more rows.
    """

    classes: Array = NO_CLASSES
    totals: Array = np.zeros(0)
    norms: Array = np.zeros(0)
    shift: int | None = None
    weightless: Array = NO_CLASSES
    whole_weights: bool = True
    borders: Array = NO_BORDERS
    expansions: Array | None = None

    @property
    def table_totals(self) -> Array:
        """The weight of each outcome in the whole table, of which the rows may be a sample."""
        return self.totals if self.expansions is None else self.totals * self.expansions

    @property
    def is_numeric(self) -> bool:
        """Whether the classes are buckets of numbers."""
        return self.shift is not None

    @property
    def has_unlabelled(self) -> bool:
        """Whether a last outcome holds the rows with no label."""
        return len(self.totals) > len(self.classes)

    def as_numeric(self) -> Outcomes:
        """Take any classes for the exact values of a numeric target."""
        if self.is_numeric:
            return self
        if not (are_numbers(self.classes) or self.classes.dtype.kind == "b"):
            raise ValueError(
                "Some rows have a continuous y, which is read as a numeric target, and others have "
                f"the classes {self.classes.tolist()!r:.200}. Give all batches one kind of target."
            )
        return self._replace(classes=read_numeric_target(self.classes), shift=0)

    def is_like(self, other: Outcomes) -> bool:
        """Tell whether the outcomes of the two line up."""
        same_size = len(self.totals) == len(other.totals) and self.shift == other.shift
        return same_size and self.classes.tolist() == other.classes.tolist()

    def merged(self, other: Outcomes) -> tuple[Outcomes, list[Array]]:
        """Return the outcomes of both, and for each of the two, where its outcomes have gone.

        They must have the same borders.
        """
        both = (self, other)
        unite = _united_buckets if self.is_numeric or other.is_numeric else _united_classes
        united, class_places = unite(self, other)

        no_label = len(united.classes)
        n_outcomes = no_label + (self.has_unlabelled or other.has_unlabelled)
        totals, norms, places = np.zeros(n_outcomes), np.zeros(n_outcomes), []
        for side, its_places in zip(both, class_places, strict=True):
            if side.has_unlabelled:
                its_places = np.append(its_places, no_label)
            places.append(its_places.astype(np.intp))
            np.add.at(totals, places[-1], side.totals)
            np.hypot.at(norms, places[-1], side.norms)
        whole_weights = self.whole_weights and other.whole_weights
        return united._replace(totals=totals, norms=norms, whole_weights=whole_weights), places

    def find(self, y: Any) -> list[int] | None:
        """Return the outcome of each of a few labels, or None if one is new or missing."""
        try:
            if self.shift is None:
                return list(map(self.classes.tolist().index, y.tolist()))
            buckets = bucket_keys(float_keys(read_numeric_target(y)), self.shift, self.borders)
            return list(map(float_keys(self.classes).tolist().index, buckets.tolist()))
        except (ValueError, TypeError):
            return None

    def of_rows(self, y: Any, weights: Array | None) -> Array:
        """Return the outcome of each row that these outcomes were read from; -1 at weight 0."""
        counted = slice(None) if weights is None else weights > 0
        outcomes = np.full(len(y), -1)
        if self.is_numeric:
            outcomes[counted] = _bucket_of(read_numeric_target(y[counted]), self.classes)
        else:
            outcomes[counted] = read_labels(y[counted])[1]
        return outcomes

    def with_rows(self, outcomes: list[int], weights: list[float]) -> Outcomes:
        """Add a few rows to outcomes that exist."""
        totals, norms, whole = self.totals.copy(), self.norms.copy(), self.whole_weights
        for outcome, weight in zip(outcomes, weights, strict=True):
            totals[outcome] += weight
            norms[outcome] = math.hypot(norms[outcome], weight)
            whole = whole and weight.is_integer()
        return Outcomes(
            self.classes, totals, norms, self.shift, self.weightless, whole, self.borders
        )


def read_outcomes(
    y: Any, weights: Array | None, target: str, borders: Array = NO_BORDERS
) -> tuple[Outcomes, RowOutcomes]:
    """Find the outcome of each row; rows of weight 0 have none and must be skipped.

    `target` is a filter's parameter, or ``"labels"`` for classes that may not be fractions.
    The buckets of a numeric target are split at `borders`.
    """
    counted = slice(None) if weights is None else weights > 0
    labels = y[counted]
    if target == "numeric" or (target == "auto" and first_fraction(labels) is not None):
        values = read_numeric_target(labels)
        classes, shift = _buckets(values, 0, borders)
        outcomes = Outcomes(classes, shift=shift, borders=borders)
        codes = _bucket_of(values, classes)
    else:
        classes, codes = read_labels(labels)
        if target == "labels":
            refuse_fractions(classes)
        outcomes = Outcomes(classes)
        if weights is not None and len(labels) < len(y):
            outcomes = outcomes._replace(weightless=_weightless_classes(y[weights == 0], classes))

    outcomes = _with_totals(outcomes, codes, None if weights is None else weights[counted])
    of_every_row = np.zeros(len(y), dtype=np.int32)
    of_every_row[counted] = codes
    return outcomes, RowOutcomes(of_every_row, len(outcomes.totals), weights)


def _with_totals(outcomes: Outcomes, codes: Array, weights: Array | None) -> Outcomes:
    """Add up the positive weights of rows, given the outcome of each."""
    n_classes = len(outcomes.classes)
    n_outcomes = n_classes + int(codes.max(initial=-1) == n_classes)
    totals = np.bincount(codes, weights, n_outcomes).astype(np.float64)
    if weights is None:
        return outcomes._replace(totals=totals, norms=np.sqrt(totals))
    # Fractions of the total are squared, since the squares of tiny weights would underflow.
    fractions = divide(weights, totals[codes])
    norms = totals * np.sqrt(np.bincount(codes, fractions**2, n_outcomes))
    whole_weights = bool((weights == np.floor(weights)).all())
    return outcomes._replace(totals=totals, norms=norms, whole_weights=whole_weights)


def _united_classes(first: Outcomes, second: Outcomes) -> tuple[Outcomes, list[Array]]:
    """Return the classes of both, with no totals yet, and where the classes of each have gone."""
    classes = unite_classes(first.classes, second.classes)
    positions = {label: position for position, label in enumerate(classes.tolist())}
    places = [
        np.array([positions[label] for label in side.classes.tolist()]) for side in (first, second)
    ]
    return Outcomes(classes, weightless=unite_classes(first.weightless, second.weightless)), places


def _united_buckets(first: Outcomes, second: Outcomes) -> tuple[Outcomes, list[Array]]:
    """As `_united_classes`, for a numeric target. One side may hold its values as classes."""
    sides = first.as_numeric(), second.as_numeric()
    # A class that was only declared is no value of the target.
    seen = [side.classes[side.totals[: len(side.classes)] > 0] for side in sides]
    least_shift = max(first.shift or 0, second.shift or 0)
    lowest, shift = _buckets(np.concatenate(seen), least_shift, first.borders)
    united = Outcomes(lowest, shift=shift, borders=first.borders)
    return united, [_bucket_of(side.classes, lowest) for side in sides]


def _weightless_classes(y: Any, classes: Array) -> Array:
    # A row of weight 0 cannot make a table invalid, whatever its label.
    with contextlib.suppress(TypeError):
        labels = read_labels(y)[0]
        unite_classes(classes, labels)
        return labels if first_fraction(labels) is None else NO_CLASSES
    return NO_CLASSES


def _buckets(values: Array, least_shift: int, borders: Array) -> tuple[Array, int]:
    """Return the lowest value of each bucket of a numeric target, and the bits dropped."""
    values = values[~np.isnan(values)]
    if not len(values):
        return values, least_shift
    on_grid = _finite_values(float_keys(values) & (-1 << least_shift)) if least_shift else values
    one_class = np.zeros(len(values), dtype=np.int32)
    _, keys, _, (needed,), _ = kernels.count_buckets(
        on_grid[None], one_class, None, 1, TARGET_BUCKETS
    )
    shift = max(int(needed), least_shift)
    if len(borders):
        keys = np.unique(bucket_keys(np.unique(float_keys(values)), shift, borders))
    return _finite_values(keys), shift


def _finite_values(keys: Array) -> Array:
    """Return the values at which buckets open; a wide one may reach below the lowest float."""
    return key_values(np.maximum(keys, 1 - INFINITY))


def _bucket_of(values: Array, lowest: Array) -> Array:
    found = (np.searchsorted(lowest, values, side="right") - 1).clip(0)
    return np.where(np.isnan(values), len(lowest), found).astype(np.int32)
