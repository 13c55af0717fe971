"""The outcomes that rows are counted under: classes, or the buckets of a numeric target."""

from __future__ import annotations

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from .._kernels import kernels
from .._keys.numbers import float_keys, key_values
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

TARGET_BUCKETS = 64


class Outcomes(NamedTuple):
    """An outcome for each class, and a last one for the rows with no label, if there are any.

    Attributes
    ----------
    classes : ndarray of shape (n_classes,)
        The sorted classes; for a quantity, the lowest value of each bucket.
    totals : ndarray of shape (n_outcomes,)
        The sum of each outcome's weights.
    norms : ndarray of shape (n_outcomes,)
        The root of the sum of their squares, which unlike that sum cannot underflow.
    shift : int or None
        For a quantity, how many low bits were dropped from its keys.
    weightless : ndarray
        The sorted classes of rows that weigh 0.
    whole_weights : bool
        Whether every weight was a whole number.
    """

    classes: Array = NO_CLASSES
    totals: Array = np.zeros(0)
    norms: Array = np.zeros(0)
    shift: int | None = None
    weightless: Array = NO_CLASSES
    whole_weights: bool = True

    @property
    def is_numeric(self) -> bool:
        """Whether the classes are buckets of numbers."""
        return self.shift is not None

    def is_like(self, other: Outcomes) -> bool:
        """Tell whether the outcomes of the two line up."""
        same_size = len(self.totals) == len(other.totals) and self.shift == other.shift
        return same_size and self.classes.tolist() == other.classes.tolist()

    def merged(self, other: Outcomes) -> tuple[Outcomes, list[Array]]:
        """Return the outcomes of both, and where those of each have gone."""
        both = (self, other)
        if self.is_numeric or other.is_numeric:
            _check_both_numeric(other if self.is_numeric else self)
            # A class that was only declared is no value of the quantity.
            values = [read_numeric_target(outcomes.classes) for outcomes in both]
            seen = np.concatenate(
                [v[g.totals[: len(v)] > 0] for v, g in zip(values, both, strict=True)]
            )
            classes, shift = _buckets(seen, max(self.shift or 0, other.shift or 0))
            places = [_bucket_of(some, classes) for some in values]
            weightless = NO_CLASSES
        else:
            classes, shift = unite_classes(self.classes, other.classes), None
            positions = {label: position for position, label in enumerate(classes.tolist())}
            places = [
                np.array([*map(positions.get, outcomes.classes.tolist())]) for outcomes in both
            ]
            weightless = unite_classes(self.weightless, other.weightless)

        n_outcomes = len(classes) + max(
            len(outcomes.totals) - len(outcomes.classes) for outcomes in both
        )
        totals, norms = np.zeros(n_outcomes), np.zeros(n_outcomes)
        for side, outcomes in enumerate(both):
            places[side] = np.append(places[side], len(classes))[: len(outcomes.totals)].astype(
                np.intp
            )
            np.add.at(totals, places[side], outcomes.totals)
            np.hypot.at(norms, places[side], outcomes.norms)
        whole_weights = self.whole_weights and other.whole_weights
        return Outcomes(classes, totals, norms, shift, weightless, whole_weights), places

    def find(self, y: Any) -> list[int] | None:
        """Return the outcome of each of a few labels, or None if one is new or missing."""
        try:
            if self.shift is None:
                return list(map(self.classes.tolist().index, y.tolist()))
            buckets = float_keys(read_numeric_target(y)) & (-1 << self.shift)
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

    def with_rows(self, outcomes: list[int], weights: Array | None) -> Outcomes:
        """Add a few rows to outcomes that exist."""
        totals, norms, whole = self.totals.copy(), self.norms.copy(), self.whole_weights
        for row, outcome in enumerate(outcomes):
            weight = 1.0 if weights is None else float(weights[row])
            totals[outcome] += weight
            norms[outcome] = math.hypot(norms[outcome], weight)
            whole = whole and weight.is_integer()
        return Outcomes(self.classes, totals, norms, self.shift, self.weightless, whole)


def read_outcomes(y: Any, weights: Array | None, target: str) -> tuple[Outcomes, RowOutcomes]:
    """Find the outcome of each row; rows of weight 0 have none and must be skipped.

    `target` is a filter's parameter, or ``"labels"`` for classes that may not be fractions.
    """
    counted = slice(None) if weights is None or weights.all() else weights > 0
    weightless, shift = NO_CLASSES, None
    if target == "numeric" or (target == "auto" and first_fraction(y[counted]) is not None):
        values = read_numeric_target(y[counted])
        classes, shift = _buckets(values, 0)
        codes = _bucket_of(values, classes)
    else:
        classes, codes = read_labels(y[counted])
        if target == "labels":
            refuse_fractions(classes)
        if not isinstance(counted, slice):
            weightless = _weightless_classes(y[~counted], classes)

    n_outcomes = len(classes) + int(codes.max(initial=-1) == len(classes))
    rows = RowOutcomes(codes, n_outcomes, weights)
    if weights is None:
        totals = rows.totals()
        return Outcomes(classes, totals, np.sqrt(totals), shift), rows
    positive = weights[counted]
    totals = np.bincount(codes, positive, n_outcomes).astype(np.float64)
    norms = totals * np.sqrt(np.bincount(codes, divide(positive, totals[codes]) ** 2, n_outcomes))
    every_row = np.zeros(len(weights), dtype=np.int32)
    every_row[counted] = codes
    whole_weights = bool((positive == np.floor(positive)).all())
    return Outcomes(classes, totals, norms, shift, weightless, whole_weights), rows._replace(
        outcomes=every_row
    )


def _check_both_numeric(outcomes: Outcomes) -> None:
    if not (are_numbers(outcomes.classes) or outcomes.classes.dtype.kind == "b"):
        raise ValueError(
            "Some rows have a continuous y, which is read as a quantity, and others have the "
            f"classes {outcomes.classes.tolist()!r:.200}. Give all batches one kind of target."
        )


def _weightless_classes(y: Any, classes: Array) -> Array:
    # A row of weight 0 cannot make a table invalid, whatever its label.
    with contextlib.suppress(TypeError):
        labels = read_labels(y)[0]
        unite_classes(classes, labels)
        return labels if first_fraction(labels) is None else NO_CLASSES
    return NO_CLASSES


def _buckets(values: Array, least_shift: int) -> tuple[Array, int]:
    """Return the lowest value of each bucket of a quantity, and the bits dropped."""
    values = values[~np.isnan(values)]
    if least_shift:
        values = key_values(float_keys(values) & (-1 << least_shift))
    if not len(values):
        return values, least_shift
    one_class = np.zeros(len(values), dtype=np.int32)
    _, keys, _, (shift,), _ = kernels.count_buckets(
        values[None], one_class, None, 1, TARGET_BUCKETS
    )
    return key_values(keys), max(int(shift), least_shift)


def _bucket_of(values: Array, lowest: Array) -> Array:
    found = (np.searchsorted(lowest, values, side="right") - 1).clip(0)
    return np.where(np.isnan(values), len(lowest), found).astype(np.int32)
