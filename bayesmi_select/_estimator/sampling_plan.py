"""How many rows a subsample takes of each class, from a census of the labels.

Rows are drawn from strata: one for all common classes together, one for the rows with no label,
and one for each rare class. So without a rare class the sample is a plain random one.
"""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._reading.target import first_fraction, read_labels
from .._reading.target_shape import check_target
from .._reading.weights import check_weights
from .._utils.arrays import Array, divide

COMMON, UNLABELLED = 0, 1  # the first two strata
_RARE = 0.3  # of an equal share, so that all rare classes together are a minority
# The prior goes by the true shares, so each class with rows beyond its share costs evidence. Eight
# hid weak columns that tell common classes apart. So more than this many get only their share.
_FEW_RARE = 4
_MOST_CLASSES = 2**14  # more are identifiers or numbers, and would make the census large
# The candidates for a quota exceed it by this many standard deviations, so they never fall short.
_MARGIN = 7


class Census(NamedTuple):
    """The rows that have a weight, and their weight, by class.

    The key None stands for no label, and ``...`` for labels that are not told apart.
    """

    n_rows: int
    rows: Counter[Any]
    weights: Counter[Any]
    is_numeric: bool

    @classmethod
    def of(cls, target: str, y: Any, sample_weight: Any) -> Census:
        """Count labels and weights. `target` is a filter's parameter."""
        n_rows = len(y) if hasattr(y, "__len__") else 0
        y, weights = check_target(y, n_rows), check_weights(sample_weight, n_rows)
        if weights is not None:
            y, weights = y[weights > 0], weights[weights > 0]
        is_numeric = target == "numeric" or (target == "auto" and first_fraction(y) is not None)
        classes, codes = (np.array([...]), pd.isna(y)) if is_numeric else read_labels(y)
        if len(classes) > _MOST_CLASSES:
            classes, codes = np.array([...]), codes == len(classes)
        labels = [*classes.tolist(), None]
        rows, totals = (
            Counter(dict(zip(labels, np.bincount(codes, each).tolist(), strict=False)))
            for each in (None, weights)
        )
        return cls(n_rows, rows, totals, is_numeric)

    def plus(self, other: Census) -> Census:
        """Return the census of the rows of both."""
        rows, weights = self.rows + other.rows, self.weights + other.weights
        return Census(self.n_rows + other.n_rows, rows, weights, self.is_numeric | other.is_numeric)


class Plan(NamedTuple):
    """What to draw.

    Attributes
    ----------
    rare : dict
        The stratum of each rare class.
    quotas, rows, weights : ndarray of shape (n_strata,)
        The most rows to take of each stratum, the rows that it has, and their weight.
    is_numeric : bool
        Whether the target is.
    """

    rare: dict[Any, int]
    quotas: Array
    rows: Array
    weights: Array
    is_numeric: bool

    @classmethod
    def of(cls, census: Census, most_rows: int, has_class_weight: bool) -> Plan:
        """Share out the rows. Rare classes get up to half, and unlabelled rows what is left."""
        if not (classes := [label for label in census.rows if label is not None]):
            raise ValueError(
                "There is nothing to learn from: no row has both a label in y and a sample_weight "
                "above zero."
            )
        by_class = np.array(
            [[sizes[c] for c in classes] for sizes in (census.rows, census.weights)]
        )
        is_rare = (by_class * len(classes) < _RARE * by_class.sum(1, keepdims=True)).any(0)
        if ... in classes or 2 * is_rare.sum() > most_rows:
            is_rare[:] = False
        unlabelled = census.rows[None], census.weights[None]
        rows, weights = np.column_stack(
            [by_class[:, ~is_rare].sum(1), unlabelled, by_class[:, is_rare]]
        )

        quotas, wanted = np.zeros(len(rows), dtype=np.intp), rows
        if is_rare.sum() > _FEW_RARE and (~is_rare).sum() > 1 and not has_class_weight:
            wanted = np.minimum(rows, np.ceil(most_rows * weights / by_class[1].sum()))
        n_left = most_rows - min(rows[COMMON], most_rows // 2)
        # The smallest first, each up to an equal part of what is left.
        for n_done, stratum in enumerate(2 + wanted[2:].argsort(kind="stable")):
            quotas[stratum] = min(wanted[stratum], n_left // (len(rows) - 2 - n_done))
            n_left -= quotas[stratum]
        for stratum in (COMMON, UNLABELLED):
            quotas[stratum] = min(rows[stratum], most_rows - quotas.sum())
        rare = {classes[place]: 2 + n for n, place in enumerate(np.flatnonzero(is_rare))}
        return cls(rare, quotas, rows, weights, census.is_numeric)

    def strata_of(self, y: Any) -> Array:
        """Return the stratum of each row."""
        if not self.rare:
            return np.where(pd.isna(y), UNLABELLED, COMMON)
        classes, codes = read_labels(y)
        return np.array([*(self.rare.get(c, COMMON) for c in classes.tolist()), UNLABELLED])[codes]

    def bounds(self) -> Array:
        """Return the ticket below which a row of each stratum is a candidate."""
        n_candidates = (np.sqrt(self.quotas) + _MARGIN / 2) ** 2  # a count's root has an sd of 1/2
        return np.where(self.quotas < self.rows, divide(n_candidates, self.weights), np.inf)

    def cutoffs(self, strata: Array, tickets: Array) -> Array:
        """Return the ticket below which a row of each stratum is drawn, given all candidates."""
        ascending = tickets[np.lexsort((tickets, strata))]
        sizes = np.bincount(strata, minlength=len(self.quotas))
        cutoffs, has_more = self.bounds(), sizes > self.quotas
        cutoffs[has_more] = ascending[(sizes.cumsum() - sizes + self.quotas)[has_more]]
        return cutoffs
