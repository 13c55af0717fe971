"""Estimators that learn by adding counts: from one table, or batch by batch."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.utils.metaestimators import available_if

from .._binning.sample import Options, make_options
from .._counting.batches import Batch, Reader
from .._counting.checks import check_reading, checked_for_crowding
from .._counting.counts import Counts
from .._counting.declarations import declared_counts, with_classes
from .._counting.index import MAX_BUCKETS
from .._counting.updates import with_batch, with_counts, with_less_weight
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._reading.table import Table
from .._utils.arrays import Array
from .._utils.parameters import check_choice, check_factor
from .distributed import count_partitions, header_of, is_dask
from .table_estimator import TableEstimator
from .target_warnings import checked_before_counting, warn_of_many_classes, warn_of_weights

__all__ = ["CountingEstimator", "IncrementalEstimator", "TableEstimator", "check_same_class"]

Self = TypeVar("Self", bound="CountingEstimator")
SelfIncremental = TypeVar("SelfIncremental", bound="IncrementalEstimator")
_ALL_AT_ONCE = (
    "since how alike the rows are is found from all of them at once. Call fit on all the rows."
)


class CountingEstimator(TableEstimator):
    """An estimator whose learned state is its counts."""

    discrete_features: Any
    categories: Any
    missing: str
    weighting: str

    _counts: Counts
    _declarations: tuple[Any, Any, str]
    _labelled_only: ClassVar[bool] = False
    _min_columns: ClassVar[int] = 1
    _advice_on_other_columns: ClassVar[str] = ""

    @property
    def classes_(self) -> Array:
        """The classes seen or declared, sorted."""
        outcomes = self._fitted_counts().outcomes
        if outcomes.is_numeric:
            raise AttributeError("y was read as a numeric target, so it has no classes_.")
        return outcomes.classes.copy()

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows read, whatever their weight."""
        return self._fitted_counts().n_rows

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn from a table, forgetting what was learned before.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            An array, a list of rows or of dictionaries, a pandas, polars or Arrow table, a sparse
            matrix or a Dask collection, with text, numbers, dates and missing values as they are.
        y : array-like of shape (n_samples,)
            The class of each row, or for a filter also a number. Some may be missing. Rows are
            paired with `X` by position.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts, or with ``weighting="relative"``, how much.

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        counts, batch = self._count_all(X, y, sample_weight)
        return self._start(counts, batch.table)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_counts")

    def _fitted_counts(self) -> Counts:
        try:
            return self._counts
        except AttributeError:
            raise self._not_fitted() from None

    def _check_columns(self, table: Table, advice: str = "") -> None:
        if table.names != self._counts.names or table.shape[1] != self.n_features_in_:
            super()._check_columns(table, advice)
            self._counts.check_order(table.names)

    def _known_names(self) -> list[Any] | None:
        return self._fitted_counts().names

    def _check_parameters(self) -> None:
        check_choice("missing", self.missing, ("at_random", "category"))
        check_choice("weighting", self.weighting, ("counts", "relative"))

    def _options(self) -> Options:
        """Return how the counts are read."""
        return make_options(self.missing, self.weighting)

    def _check_columns_listed(self, table: Table) -> None:
        """Check the parameters that name columns, before the first rows are counted."""

    def _target(self) -> str:
        """Return how `read_outcomes` is to read y."""
        return "labels"

    def _capacity(self, n_columns: int) -> int:
        return MAX_BUCKETS

    def _n_threads(self) -> int:
        return 1

    def _threads_for(self, table: Table) -> int:
        # Resolving `n_jobs` takes too long for a stream to do it at every row.
        return self._n_threads() if table.shape[0] > 1 else 1

    def _check_whole_table(self, counts: Counts) -> None:
        """Warn of what a whole table shows, as a first batch of a stream cannot."""
        warn_of_many_classes(counts, self._target())
        warn_of_weights(counts.outcomes, self.weighting)

    def _count_all(self, X: Any, y: Any, weights: Any) -> tuple[Counts, Batch]:
        """Return the counts of a whole table, and the batch; of Dask, only its header."""
        counts, batch = self._count(X, y, weights, None, is_complete=True)
        counts.check_labelled()
        self._check_whole_table(counts)
        return counts, batch

    def _count(
        self, X: Any, y: Any, weights: Any, before: Counts | None, is_complete: bool
    ) -> tuple[Counts, Batch]:
        """Return the counts `before` with the rows added, and the batch or its header."""
        self._check_parameters()
        lazy = is_dask(X)
        table = as_table(header_of(X) if lazy else X, before.names if before else None)
        n_columns, is_first = table.shape[1], before is None
        if before is None:
            self._check_columns_listed(table)
            declarations = self.discrete_features, self.categories
            before = declared_counts(
                *declarations, n_columns, table.names, self._capacity(n_columns)
            )
        else:
            self._check_columns(table, self._advice_on_other_columns)

        reading = self._target(), self._labelled_only
        if lazy:
            batch, reader = Batch(table, None, None), Reader.after(before, *reading)
            counts = with_counts(before, count_partitions(X, y, weights, reader))
        else:
            batch = Batch.checked(table, y, weights)
            before = checked_before_counting(before, batch, *reading)
            counts = with_batch(before, batch, *reading, self._threads_for(table))
            if table.dtypes is not None or table.is_sparse:
                warn_of_other_order(X, y=y, sample_weight=weights)
        self._check_not_empty(counts.n_rows - before.n_rows, n_columns, self._min_columns)
        counts = check_reading(before, counts, is_complete)
        return counts if is_first and not lazy else checked_for_crowding(counts), batch

    def _start(self: Self, counts: Counts, table: Table) -> Self:
        """Take on the first counts of a table."""
        self._remember_columns(table)
        self._declarations = self.discrete_features, self.categories, self._target()
        return self._adopt(counts)

    def _adopt(self: Self, counts: Counts) -> Self:
        self._counts = counts
        return self


def takes_more_rows(estimator: Any) -> bool:
    """Raise unless the parameters allow rows to come in batches; for `available_if`."""
    if getattr(estimator, "rows", None) == "ordered":
        raise ValueError(f'rows="ordered" allows no batches, {_ALL_AT_ONCE}')
    return True


class IncrementalEstimator(CountingEstimator):
    """An estimator that can go on counting."""

    @available_if(takes_more_rows)
    def partial_fit(
        self: SelfIncremental, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> SelfIncremental:
        """Add a batch of rows. Any chunking, in any order, ends where `fit` does.

        Where that may not hold, because most values of a column lie in a tiny part of its range,
        it warns.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The rows. They may bring new levels.
        y : array-like of shape (n_samples,)
            Their classes, which may be new or missing.
        classes : array-like, default=None
            Classes to allow for before they are seen. It is never required.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts, or with ``weighting="relative"``, how much.

        Returns
        -------
        self : object
            The estimator, unchanged if the batch was refused.
        """
        self._check_can_update("partial_fit")
        before = getattr(self, "_counts", None)
        if before is not None and not self._has_declarations(
            self.discrete_features, self.categories, self._target()
        ):
            raise ValueError(
                "target, discrete_features or categories changed after counting began, and the "
                "counts depend on them. Set them back, or call fit to start again."
            )
        counts, batch = self._count(X, y, sample_weight, before, is_complete=False)
        if classes is not None:
            counts = with_classes(counts, classes, self._target())
        return self._start(counts, batch.table) if before is None else self._adopt(counts)

    @available_if(takes_more_rows)
    def merge(self: SelfIncremental, other: SelfIncremental) -> SelfIncremental:
        """Add what another estimator has counted, as if this one had seen those rows too.

        Parameters
        ----------
        other : object
            A fitted estimator of the same class, with the same columns, `discrete_features`,
            `categories`, `missing`, `target` and `weighting`. It is not changed.

        Returns
        -------
        self : object
            The estimator, unchanged if the merge was refused.
        """
        check_same_class(self, other)
        self._check_can_update("merge")
        other._check_can_update("merge")
        counts, theirs = self._fitted_counts(), other._fitted_counts()
        names = [getattr(e, "feature_names_in_", np.empty(0)).tolist() for e in (self, other)]
        if self.n_features_in_ != other.n_features_in_ or names[0] != names[1]:
            raise ValueError(
                f"Cannot merge estimators fitted on different columns: {self.n_features_in_} "
                f"features named {names[0]!r:.200} and {other.n_features_in_} named "
                f"{names[1]!r:.200}. Fit both on the same columns, in the same order."
            )
        counts.check_order(theirs.names)
        is_alike = (self.missing, self.weighting) == (other.missing, other.weighting)
        if not is_alike or not self._has_declarations(*other._declarations):
            raise ValueError(
                f"Cannot merge {self!r} with {other!r}: they read columns differently. Give both "
                "the same discrete_features, categories, missing, target and weighting."
            )
        merged = check_reading(counts, with_counts(counts, theirs), is_complete=False)
        return self._adopt(checked_for_crowding(merged))

    @available_if(takes_more_rows)
    def forget(self: SelfIncremental, factor: float) -> SelfIncremental:
        """Let all that was counted weigh less, so that later rows can outweigh it.

        Called before each batch, this keeps a memory of about ``1 / (1 - factor)`` batches.
        Levels that have faded to under a ten-thousandth of a row are let go, unless declared.

        Parameters
        ----------
        factor : float
            What all counts are multiplied by: above 0, and at most 1.

        Returns
        -------
        self : object
            The estimator. One that has not been fitted stays as it is.
        """
        check_factor(factor)
        self._check_can_update("forget")
        if not self.__sklearn_is_fitted__():
            return self
        is_relative = self.weighting == "relative"
        return self._adopt(with_less_weight(self._counts, float(factor), is_relative))

    def _check_can_update(self, method: str) -> None:
        if hasattr(self, "_counts") and self._counts.design_effects is not None:
            raise ValueError(f"{method} cannot follow a fit with groups or times, {_ALL_AT_ONCE}")

    def _has_declarations(self, discrete_features: Any, categories: Any, target: str) -> bool:
        """Tell whether these parameters declare what was declared when counting began."""
        if target != self._declarations[2]:
            return False
        if discrete_features is self._declarations[0] and categories is self._declarations[1]:
            return True
        first, second = (
            declared_counts(*declarations, self.n_features_in_, self._counts.names).index
            for declarations in (self._declarations[:2], (discrete_features, categories))
        )
        return first.is_like(second)


def check_same_class(estimator: Any, other: Any) -> None:
    """Require two estimators that are to be merged to be of one class."""
    if type(other) is not type(estimator):
        raise TypeError(
            f"Cannot merge a {type(other).__name__} into a {type(estimator).__name__}. Both must "
            "be of the same class."
        )
