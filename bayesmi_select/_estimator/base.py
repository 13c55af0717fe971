"""What the estimators share: checking a table's columns, and learning by adding counts."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._counting.batches import Batch, Reader
from .._counting.counts import Counts
from .._counting.declarations import declared_counts, with_classes
from .._counting.mixed_types import check_types
from .._reading.containers import Table, as_table, column_names
from .._utils.arrays import Array
from .._utils.parameters import check_choice
from .._utils.warnings import warn
from .distributed import count_partitions, header_of, is_dask
from .pickling import VersionedPickleMixin

Self = TypeVar("Self", bound="CountingEstimator")
SelfIncremental = TypeVar("SelfIncremental", bound="IncrementalEstimator")


class TableEstimator(VersionedPickleMixin, BaseEstimator):
    """A supervised estimator that takes tables as they come."""

    n_features_in_: int
    feature_names_in_: Array

    def __sklearn_tags__(self) -> Tags:
        # `string` stays off, as in OneHotEncoder: it would also promise to take dictionaries.
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _not_fitted(self) -> NotFittedError:
        return NotFittedError(
            f"This {type(self).__name__} instance is not fitted yet. Call 'fit' first."
        )

    def _check_not_empty(self, n_rows: int, n_columns: int, min_columns: int = 1) -> None:
        if n_rows < 1 or n_columns < min_columns:
            raise ValueError(
                f"Found X with 0 {'feature' if n_rows else 'sample'}(s) "
                f"(shape={n_rows, n_columns}) while a minimum of 1 is required by "
                f"{type(self).__name__}."
            )

    def _remember_columns(self, table: Table) -> None:
        validate_data(self, table, skip_check_array=True, reset=True)
        self.n_features_in_ = table.shape[1]

    def _check_columns(self, table: Table, advice: str = "") -> None:
        """Require the columns seen in fitting. scikit-learn is called only to word a mismatch."""
        known = getattr(self, "feature_names_in_", None)
        if table.shape[1] == self.n_features_in_ and (
            not isinstance(table, pd.DataFrame)
            if known is None
            else column_names(table) == known.tolist()
        ):
            return
        try:
            validate_data(self, table, skip_check_array=True, reset=False)
        except ValueError as error:
            raise ValueError(f"{error} {advice}".rstrip(" ")) from None


class CountingEstimator(TableEstimator):
    """An estimator whose learned state is its counts."""

    discrete_features: Any
    categories: Any
    missing: str

    _counts: Counts
    _declarations: tuple[Any, Any]
    _labelled_only: ClassVar[bool] = False
    _min_columns: ClassVar[int] = 1
    _advice_on_other_columns: ClassVar[str] = ""

    @property
    def classes_(self) -> Array:
        """The classes seen or declared, sorted."""
        return self._fitted_counts().classes.copy()

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows read, whatever their weight."""
        return self._fitted_counts().n_rows

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn from a table, forgetting what was learned before.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            An array, a list of rows, a pandas or polars frame, a sparse matrix or a Dask
            collection, with text, numbers, dates and missing values as they are.
        y : array-like of shape (n_samples,)
            The class of each row. Some may be missing.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        self : object
            The estimator, unchanged if the input was refused.
        """
        counts, table = self._count(X, y, sample_weight, None)
        counts.check_labelled()
        self._review(counts)
        return self._start(counts, table)

    def __sklearn_is_fitted__(self) -> bool:
        return "_counts" in self.__dict__

    def _fitted_counts(self) -> Counts:
        try:
            return self._counts
        except AttributeError:
            raise self._not_fitted() from None

    def _check_columns(self, table: Table, advice: str = "") -> None:
        super()._check_columns(table, advice)
        self._counts.check_order(column_names(table))

    def _check_parameters(self) -> None:
        check_choice("missing", self.missing, ("at_random", "category"))

    def _n_threads(self) -> int:
        return 1

    def _review(self, counts: Counts) -> None:
        """Warn of what a whole table shows, as a first batch of a stream cannot."""
        if counts.n_rows > 20 and 2 * len(counts.classes) > counts.n_rows:
            warn(
                f"y has {len(counts.classes):,} classes in {counts.n_rows:,} rows, so it looks "
                "like an identifier or a quantity. If it is a quantity, bin it first."
            )

    def _count(self, X: Any, y: Any, weights: Any, before: Counts | None) -> tuple[Counts, Table]:
        """Return the counts `before` with the rows added, and the table or its header."""
        self._check_parameters()
        table = header_of(X) if (lazy := is_dask(X)) else as_table(X)
        if before is None:
            declarations = self.discrete_features, self.categories
            before = declared_counts(*declarations, table.shape[1], column_names(table))
        else:
            self._check_columns(table, self._advice_on_other_columns)

        reader = Reader(before.index.flags, before.names, self._labelled_only)
        if lazy:
            counts = before.merged(count_partitions(X, y, weights, reader))
        else:
            counts = reader.add(before, Batch.checked(table, y, weights), self._n_threads())
        self._check_not_empty(counts.n_rows - before.n_rows, table.shape[1], self._min_columns)
        if counts.index is not before.index:
            check_types(before.index, counts)
        return counts, table

    def _start(self: Self, counts: Counts, table: Table) -> Self:
        """Take on the first counts of a table."""
        self._remember_columns(table)
        self._declarations = self.discrete_features, self.categories
        return self._adopt(counts)

    def _adopt(self: Self, counts: Counts) -> Self:
        self._counts = counts
        return self


class IncrementalEstimator(CountingEstimator):
    """An estimator that can go on counting."""

    def partial_fit(
        self: SelfIncremental, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> SelfIncremental:
        """Add a batch of rows. Any chunking, in any order, ends where `fit` does.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The rows. They may bring new levels.
        y : array-like of shape (n_samples,)
            Their classes, which may be new or missing.
        classes : array-like, default=None
            Classes to allow for before they are seen. It is never required.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        self : object
            The estimator, unchanged if the batch was refused.
        """
        before = self.__dict__.get("_counts")
        if before is not None and not self._has_declarations(
            self.discrete_features, self.categories
        ):
            raise ValueError(
                "discrete_features or categories changed after counting began, and the counts "
                "depend on them. Set them back, or call fit to start again."
            )
        counts, table = self._count(X, y, sample_weight, before)
        if classes is not None:
            counts = with_classes(counts, classes)
        return self._start(counts, table) if before is None else self._adopt(counts)

    def merge(self: SelfIncremental, other: SelfIncremental) -> SelfIncremental:
        """Add what another estimator has counted, as if this one had seen those rows too.

        Parameters
        ----------
        other : object
            A fitted estimator of the same class, with the same columns, `discrete_features`,
            `categories` and `missing`. It is not changed.

        Returns
        -------
        self : object
            The estimator, unchanged if the merge was refused.
        """
        check_same_class(self, other)
        counts, theirs = self._fitted_counts(), other._fitted_counts()
        names = [getattr(e, "feature_names_in_", np.empty(0)).tolist() for e in (self, other)]
        if self.n_features_in_ != other.n_features_in_ or names[0] != names[1]:
            raise ValueError(
                f"Cannot merge estimators fitted on different columns: {self.n_features_in_} "
                f"features named {names[0]!r:.200} and {other.n_features_in_} named "
                f"{names[1]!r:.200}. Fit both on the same columns, in the same order."
            )
        counts.check_order(theirs.names)
        if self.missing != other.missing or not self._has_declarations(*other._declarations):
            raise ValueError(
                f"Cannot merge {self!r} with {other!r}: they read columns differently. Give both "
                "the same discrete_features, categories and missing."
            )
        merged = counts.merged(theirs)
        check_types(counts.index, merged)
        return self._adopt(merged)

    def _has_declarations(self, discrete_features: Any, categories: Any) -> bool:
        """Tell whether these parameters declare what was declared when counting began."""
        if discrete_features is self._declarations[0] and categories is self._declarations[1]:
            return True
        first, second = (
            declared_counts(*declarations, self.n_features_in_, self._counts.names).index
            for declarations in (self._declarations, (discrete_features, categories))
        )
        return first.is_like(second)


def check_same_class(estimator: Any, other: Any) -> None:
    """Require two estimators that are to be merged to be of one class."""
    if type(other) is not type(estimator):
        raise TypeError(
            f"Cannot merge a {type(other).__name__} into a {type(estimator).__name__}. Both must "
            "be of the same class."
        )
