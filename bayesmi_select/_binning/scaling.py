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
_ROUNDING = 1e-10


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
        """Turn weights by outcome into observations by place."""
        if len(self.scales) < len(self.places):
            moved = np.zeros((len(cells), len(self.scales)))
            kept = np.flatnonzero(self.places >= 0)
            if len(kept) == len(self.scales):
                moved[:] = cells[:, kept]
            else:
                np.matmul(cells, self.places[:, None] == np.arange(len(self.scales)), out=moved)
            cells = moved
        return cells if (self.scales == 1).all() else snapped(cells * self.scales)


def scale_classes(
    outcomes: Outcomes, bins: Array | None, weighting: str, class_weight: ClassWeight
) -> ClassScaling:
    """Work out the scaling; `bins` gathers the classes of a quantity."""
    n_classes, totals, norms = len(outcomes.classes), outcomes.totals, outcomes.norms
    places = np.arange(len(totals))
    if bins is not None:
        n_classes = int(bins.max(initial=-1)) + 1
        places = np.append(bins, n_classes)[: len(totals)]
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        totals, norms = np.add.reduceat(totals, starts), np.hypot.reduceat(norms, starts)
    scales = effective_scales(totals, norms) if weighting == "relative" else np.ones(len(totals))
    sizes = snapped(totals * scales)[:n_classes]

    wanted = totals[:n_classes] * class_factors(class_weight, outcomes, totals[:n_classes])
    growth = divide(wanted, sizes)
    if not growth.any() or growth.max() <= growth[sizes > 0].min() * (1 + _ROUNDING):
        return ClassScaling(places, n_classes, scales, sizes, None)
    # Unlabelled rows show the levels under the old shares, which says nothing of the new.
    kept = np.flatnonzero((growth > 0) | (sizes == 0))
    surplus = growth[kept] / growth[growth > 0].min() - 1
    surplus[surplus < _ROUNDING] = 0
    moved = np.full(len(totals), -1)
    moved[kept] = np.arange(len(kept))
    return ClassScaling(moved[places], len(kept), scales[kept], sizes[kept], surplus)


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
    if not class_factors(class_weight, outcomes, outcomes.totals[: len(outcomes.classes)]).any():
        raise ValueError("class_weight is 0 for every class. Give one a positive weight.")
    if isinstance(class_weight, tuple):
        listed, classes = dict(class_weight).keys(), outcomes.classes.tolist()
        if (unknown := listed - {*classes, *outcomes.weightless.tolist()}) and set(
            classes
        ) - listed:
            raise ValueError(
                f"class_weight lists {unknown.pop()!r}, which is not among the classes of y, "
                f"{classes!r:.200}. Use those as its keys."
            )


def class_factors(class_weight: ClassWeight, outcomes: Outcomes, totals: Array) -> Array:
    """Return the factor on the total of each class."""
    if class_weight is None:
        return np.ones(len(totals))
    if outcomes.is_numeric:
        raise ValueError(
            "class_weight is set, but y is a quantity, which has no classes. Leave it None, or "
            "pass target='classes'."
        )
    if isinstance(class_weight, str):
        return divide(totals.sum(), totals)
    listed = dict(class_weight)
    return np.array([listed.get(label, 1) for label in outcomes.classes.tolist()], dtype=float)
