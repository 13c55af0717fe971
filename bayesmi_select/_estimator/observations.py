"""The one way in for all that takes `groups`: count a table, and find how alike its rows are."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._binning.sample import Options
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._dependence.declarations import declared_dependence, warn_of_undeclared_dependence
from .._dependence.design_effects import RowDependence
from .._utils.arrays import Array
from .distributed import is_dask
from .sampling import Data, draw

__all__ = ["Data", "Observations", "observe"]


class Observations(NamedTuple):
    """A whole table, as it was read.

    Attributes
    ----------
    data : Data
        What was read: the arguments of `fit`, or a subsample of their rows.
    counts : Counts
        Its counts, with no design effects.
    batch : Batch
        Its rows; of a Dask collection, only the header.
    options : Options
        How weights and missing values enter the design effects.
    dependence : RowDependence or None
        How alike the rows are, if the caller declared that they may be.
    may_hide_dependence : bool
        Whether the caller left it to the package to notice that they are.
    """

    data: Data
    counts: Counts
    batch: Batch
    options: Options
    dependence: RowDependence | None
    may_hide_dependence: bool

    def warn_of_dependence(self, what_changes: Callable[[RowDependence], str | None]) -> None:
        """Warn of a plain sign that rows are alike, if `what_changes` says that it matters."""
        if self.may_hide_dependence:
            X, groups = self.data.X, self.data.groups
            warn_of_undeclared_dependence(
                X, self.counts, self.batch, self.options, groups, what_changes
            )


def observe(estimator: Any, data: Data, options: Options, rows: str) -> Observations:
    """Read a table as an estimator does, given its parameter `rows`. The estimator is unchanged."""
    expansions = None
    if hasattr(estimator, "subsample"):
        target = getattr(estimator, "target", None)
        data, expansions, is_numeric = draw(
            data, estimator.subsample, estimator.epsilon, target, rows, options.class_weight
        )
        if is_numeric:
            estimator = copy.copy(estimator)
            estimator.target = "numeric"
    X, y, sample_weight, groups, times = data
    if is_dask(X) and (groups is not None or times is not None or rows == "ordered"):
        raise TypeError(
            f'groups, times and rows="ordered" need X in memory for {type(estimator).__name__}, '
            "got a Dask collection. Compute it, or a part with whole groups or an unbroken run of "
            "rows. Or use StepwiseFilter or InteractionFilter, which draw a sample."
        )
    counts, batch = estimator._count_all(X, y, sample_weight)
    if expansions is not None and not counts.outcomes.is_numeric:
        counts = _with_expansions(counts, batch, expansions)
    dependence = declared_dependence(X, counts, batch, options, rows, groups, times)
    may_hide_dependence = rows == "auto" and times is None and not is_dask(X)
    return Observations(data, counts, batch, options, dependence, may_hide_dependence)


def _with_expansions(counts: Counts, batch: Batch, of_rows: Array) -> Counts:
    """Note what the rows of a subsample stand for, from which the classes get their true shares."""
    expansions = np.ones(len(counts.outcomes.totals))
    expansions[counts.outcomes.of_rows(batch.y, batch.weights)] = of_rows
    return replace(counts, outcomes=counts.outcomes._replace(expansions=expansions))
