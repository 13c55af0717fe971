"""What weights mean: how much each class was seen, and what share it is to have."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._counting.outcomes import Outcomes
from .._utils.arrays import Array, divide
from .._utils.parameters import is_number

ClassWeight = str | tuple[tuple[Any, float], ...] | None
_ROUNDING = 1e-10  # the relative error that a sum of a million weights can gather
# A class with less than this of the largest share, or of the largest size, counts as one of weight
# 0. Topping the others up would cost the posterior its digits, and topping it up could overflow.
_LEAST_SHARE = 1e-9
_LEAST_SIZE = 1e-100


class ClassScaling(NamedTuple):
    """How the outcomes become the classes of crosstabs, and perhaps one place for "no label".

    Attributes
    ----------
    places : ndarray of shape (n_outcomes,)
        Where each outcome goes, or -1 if it is left out.
    n_classes : int
        The number of classes.
    scales : ndarray of shape (n_places,)
        What turns the weights in each place into numbers of observations.
    sizes : ndarray of shape (n_classes,)
        The number of observations of each class.
    surplus : ndarray of shape (n_classes,) or None
        The multiple of its size that each class needs on top, to reach its share.
    """

    places: Array
    n_classes: int
    scales: Array
    sizes: Array
    surplus: Array | None

    def shares(self) -> Array:
        """Return the share that each class has once it is topped up."""
        sizes = self.sizes if self.surplus is None else self.sizes * (1 + self.surplus)
        return divide(sizes, sizes.sum())

    def apply(self, cells: Array) -> Array:
        """Turn weights of shape (n, n_outcomes) into observations of shape (n, n_places)."""
        n_places, kept = len(self.scales), np.flatnonzero(self.places >= 0)
        if len(kept) > n_places:  # some outcomes share a place
            moved = np.zeros((len(cells), n_places))
            cells = np.matmul(cells, self.places[:, None] == np.arange(n_places), out=moved)
        elif len(kept) < len(self.places):
            cells = cells.take(kept, axis=1)
        return cells if (self.scales == 1).all() else snapped(cells * self.scales)


def scale_classes(
    outcomes: Outcomes, bins: Array | None, weighting: str, class_weight: ClassWeight
) -> ClassScaling:
    """Work out how the weights of some outcomes become observations of classes.

    Parameters
    ----------
    outcomes : Outcomes
        What was counted.
    bins : ndarray of shape (n_buckets,) or None
        For a numeric target, the ascending bin of each bucket. The bins serve as its classes.
    weighting, class_weight
        The estimator's parameters.
    """
    places, n_classes, totals, norms = _gather_outcomes(outcomes, bins)
    scales = effective_scales(totals, norms) if weighting == "relative" else np.ones(len(totals))
    sizes = snapped(totals * scales)[:n_classes]
    observed = ClassScaling(places, n_classes, scales, sizes, None)
    if weighting == "counts" and class_weight is None and outcomes.expansions is None:
        return observed
    in_table = totals if outcomes.expansions is None else outcomes.table_totals
    return _topped_up(observed, _wanted_shares(class_weight, outcomes, in_table[:n_classes]))


def _gather_outcomes(outcomes: Outcomes, bins: Array | None) -> tuple[Array, int, Array, Array]:
    """Return each outcome's place, the number of classes, and each place's total and norm."""
    totals, norms = outcomes.totals, outcomes.norms
    if bins is None:
        return np.arange(len(totals)), len(outcomes.classes), totals, norms
    n_classes = int(bins.max(initial=-1)) + 1
    places = np.append(bins, n_classes)[: len(totals)]  # "no label" comes last, if at all
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    return places, n_classes, np.add.reduceat(totals, starts), np.hypot.reduceat(norms, starts)


def _wanted_shares(class_weight: ClassWeight, outcomes: Outcomes, totals: Array) -> Array:
    """Return the share that each class is to have, as a multiple of the largest."""
    factors = class_factors(class_weight, outcomes)
    if class_weight == "balanced":
        return (totals > 0).astype(np.float64)
    wanted = totals if factors is None else totals * divide(factors, factors.max(initial=0))
    wanted = divide(wanted, wanted.max(initial=0))
    return np.where(wanted < _LEAST_SHARE, 0, wanted)


def _topped_up(observed: ClassScaling, wanted: Array) -> ClassScaling:
    """Give the classes shares in proportion to `wanted`, of shape (n_classes,).

    The class that needs to grow least stays as it is. The others get a surplus, which
    `Sample.tabulate` adds as rows whose value is missing: they move the shares, and say nothing
    more about any column.
    """
    sizes = observed.sizes
    growth = divide(wanted * (sizes >= _LEAST_SIZE * sizes.max(initial=0)), sizes)
    if not growth.any() or growth.max() <= growth[sizes > 0].min() * (1 + _ROUNDING):
        return observed

    # Out go the classes that are not wanted, but not those that were only declared. So do the
    # unlabelled rows: they show the levels under the old shares, which says nothing of the new.
    kept = np.flatnonzero((growth > 0) | (sizes == 0))
    new_places = np.full(len(observed.scales), -1)
    new_places[kept] = np.arange(len(kept))
    surplus = growth[kept] / growth[growth > 0].min() - 1
    surplus[surplus < _ROUNDING] = 0
    return ClassScaling(
        new_places[observed.places], len(kept), observed.scales[kept], sizes[kept], surplus
    )


def effective_scales(totals: Array, norms: Array) -> Array:
    """Return the factors that scale sums of weights to Kish's effective sample sizes."""
    return snapped(divide(divide(totals, norms, 1), norms, 1))


def snapped(values: Array) -> Array:
    """Round what only scaling has moved off a whole number, so equal weights leave no trace."""
    whole = np.rint(values)
    return np.where(abs(values - whole) <= _ROUNDING * whole, whole, values)


def check_class_weight(class_weight: Any) -> ClassWeight:
    """Return the parameter in a form that can be hashed."""
    if class_weight is None or (isinstance(class_weight, str) and class_weight == "balanced"):
        return class_weight
    if isinstance(class_weight, Mapping) and all(
        is_number(weight) and 0 <= weight < math.inf for weight in class_weight.values()
    ):
        return tuple(class_weight.items())
    raise ValueError(
        "class_weight must be None, 'balanced', or a dict from classes to finite weights of at "
        f"least 0, got {class_weight!r}."
    )


def check_weighted_classes(class_weight: ClassWeight, outcomes: Outcomes) -> None:
    """Refuse a dict that cannot have been meant for the classes of a whole table."""
    factors = class_factors(class_weight, outcomes)
    if factors is not None and not factors.any():
        raise ValueError("class_weight is 0 for every class. Give one a positive weight.")
    if isinstance(class_weight, tuple):
        listed, classes = dict(class_weight).keys(), outcomes.classes.tolist()
        unknown = listed - {*classes, *outcomes.weightless.tolist()}
        # A key too many is harmless if every class has its own, as in a fold that lacks a class.
        if unknown and not listed >= set(classes):
            raise ValueError(
                f"class_weight lists {unknown.pop()!r}, which is not among the classes of y, "
                f"{classes!r:.200}. Use those as its keys."
            )


def class_factors(class_weight: ClassWeight, outcomes: Outcomes) -> Array | None:
    """Return the factor that a dict gives each class, and None for any other `class_weight`."""
    if class_weight is None:
        return None
    if outcomes.is_numeric:
        raise ValueError(
            "class_weight is set, but y is a numeric target, which has no classes. Leave it None, "
            "or pass target='classes'."
        )
    if isinstance(class_weight, str):
        return None
    listed = dict(class_weight)
    return np.array([listed.get(label, 1) for label in outcomes.classes.tolist()], dtype=float)
