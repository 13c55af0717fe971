"""The one way in for all that takes `groups`: count a table, and find how alike its rows are."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .._binning.sample import Options
from .._counting.batches import Batch
from .._counting.counts import Counts
from .._dependence.declarations import declared_dependence, warn_of_undeclared_dependence
from .._dependence.design_effects import RowDependence
from .base import CountingEstimator
from .distributed import is_dask


class Data(NamedTuple):
    """The arguments of `fit`, as the caller passed them."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    times: Any


class Observations(NamedTuple):
    """A whole table, as it was read.

    Attributes
    ----------
    data : Data
        What was read.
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


def observe(estimator: CountingEstimator, data: Data, options: Options, rows: str) -> Observations:
    """Read a table as an estimator does, given its parameter `rows`. The estimator is unchanged."""
    X, y, sample_weight, groups, times = data
    if is_dask(X) and (groups is not None or times is not None or rows == "ordered"):
        raise TypeError(
            'groups, times and rows="ordered" need X in memory, got a Dask collection. Compute it, '
            "or a part with whole groups or an unbroken run of rows."
        )
    counts, batch = estimator._count_all(X, y, sample_weight)
    dependence = declared_dependence(X, counts, batch, options, rows, groups, times)
    may_hide_dependence = rows == "auto" and times is None and not is_dask(X)
    return Observations(data, counts, batch, options, dependence, may_hide_dependence)
