"""Categorical naive Bayes, on its own counts or on those of a filter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.metrics import accuracy_score

from .._estimator.base import (
    CountingEstimator,
    IncrementalEstimator,
    TableEstimator,
    check_same_class,
)
from .._estimator.distributed import is_dask, map_rows
from .._reading.containers import as_table
from .._reading.target import check_target, check_weights, read_target
from .._selection.base import BaseFilter
from .._selection.filters import ForwardFilter
from .._utils.arrays import Array
from .._utils.parameters import check_positive
from .log_likelihood import joint_log_likelihood


class _BaseNaiveBayes(ClassifierMixin, TableEstimator, ABC):
    """Prediction from the counts of an estimator, restricted to some columns."""

    alpha: float

    @abstractmethod
    def _evidence(self) -> tuple[CountingEstimator, Array]:
        """Return the estimator that holds the counts, and the columns to predict from."""

    def predict(self, X: Any) -> Any:
        """Return the most probable class of each row.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The rows. Missing values and levels never seen are skipped.

        Returns
        -------
        ndarray of shape (n_samples,)
            The classes; a lazy Dask array if `X` is a Dask collection.
        """
        if is_dask(X):
            return map_rows(self, "predict", X)
        classes, log_likelihood = self._joint_log_likelihood(X)
        return classes[log_likelihood.argmax(1)]

    def predict_log_proba(self, X: Any) -> Any:
        """Return the log probability of each class for each row.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The rows. One with nothing known in it gets the class prior.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of `classes_`; a lazy Dask array if `X` is a Dask collection.
        """
        if is_dask(X):
            return map_rows(self, "predict_log_proba", X)
        return log_softmax(self._joint_log_likelihood(X)[1], axis=1)

    def predict_proba(self, X: Any) -> Any:
        """Return the probability of each class for each row.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The rows. One with nothing known in it gets the class prior.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of `classes_`; a lazy Dask array if `X` is a Dask collection.
        """
        return np.exp(self.predict_log_proba(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the rows that have a label.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        float
            The share of right predictions.
        """
        predicted = np.asarray(self.predict(X))
        y, weights = check_target(y, len(predicted)), check_weights(sample_weight, len(predicted))
        labelled = ~np.asarray(pd.isna(y))
        if not labelled.any():
            raise ValueError("y has no label at all, so there is nothing to score.")
        classes, rows = read_target(y[labelled], None if weights is None else weights[labelled])
        return accuracy_score(classes[rows.groups], predicted[labelled], sample_weight=rows.weights)

    def _joint_log_likelihood(self, X: Any) -> tuple[Array, Array]:
        """Return the classes, and the log of each one's prior times each row's likelihood."""
        check_positive("alpha", self.alpha)
        source, columns = self._evidence()
        counts, table = source._fitted_counts(), as_table(X)
        source._check_columns(table)
        if not len(counts.classes):
            raise ValueError("No row with a label has been seen yet. Call partial_fit with one.")
        settings = source.missing, self.alpha, source._n_threads()
        return counts.classes, joint_log_likelihood(counts, table, columns, *settings)


class IncrementalNaiveBayes(_BaseNaiveBayes, IncrementalEstimator):
    """Categorical naive Bayes that takes raw tables, and new levels and classes at any time.

    With no columns it predicts the class prior, so an empty selection does not break a search.
    Rows with no label are skipped.

    Parameters
    ----------
    alpha : float, default=1.0
        The virtual count added to every level in every class, and to every class.
    discrete_features, categories, missing
        How to read the columns, as in `ForwardFilter`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes seen or declared, sorted.
    n_samples_seen_ : int
        The number of rows read.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if `X` was a data frame with text names.

    See Also
    --------
    FilteredNaiveBayes : The same, predicting from the columns that a filter selects.

    Examples
    --------
    >>> from bayesmi_select import IncrementalNaiveBayes
    >>> model = IncrementalNaiveBayes().partial_fit([["sun", 1], ["rain", 2]], ["out", "in"])
    >>> model.partial_fit([["snow", None]], ["ski"]).predict([["snow", 7]]).tolist()
    ['ski']
    """

    _labelled_only = True
    _min_columns = 0
    _advice_on_other_columns = (
        "If a filter's selection changes as the stream goes on, use FilteredNaiveBayes, which "
        "counts every column and predicts from the selected ones."
    )

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        discrete_features: Any = "auto",
        categories: Any = "auto",
        missing: str = "at_random",
    ) -> None:
        self.alpha = alpha
        self.discrete_features = discrete_features
        self.categories = categories
        self.missing = missing

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_positive("alpha", self.alpha)

    def _evidence(self) -> tuple[CountingEstimator, Array]:
        self._check_parameters()
        return self, self._fitted_counts().index.every_column


class FilteredNaiveBayes(_BaseNaiveBayes):
    """Naive Bayes that counts every column, and predicts from those a filter selects now.

    A `Pipeline` has no `partial_fit`, and a selection changes as a stream goes on. Here a
    column that gets selected late comes with all its history. With an empty selection the
    class prior is predicted.

    Parameters
    ----------
    selector : filter of this package, default=None
        Chooses the columns, and says how to read them. None means ``ForwardFilter()``.
    alpha : float, default=1.0
        The virtual count added to every level in every class, and to every class.

    Attributes
    ----------
    selector_ : filter
        The fitted clone of `selector`, which holds the only copy of the counts.
    classes_, n_samples_seen_, n_features_in_, feature_names_in_
        Those of `selector_`.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from bayesmi_select import FilteredNaiveBayes, ForwardFilter
    >>> X, y = load_wine(return_X_y=True)
    >>> model = FilteredNaiveBayes(ForwardFilter(epsilon=0.4))
    >>> model = model.partial_fit(X[::2], y[::2]).partial_fit(X[1::2], y[1::2])
    >>> model.selector_.get_support(indices=True).tolist()
    [6, 12]
    """

    selector_: BaseFilter

    def __init__(self, selector: BaseFilter | None = None, alpha: float = 1.0) -> None:
        self.selector = selector
        self.alpha = alpha

    @property
    def classes_(self) -> Array:
        """The classes seen or declared, sorted."""
        return self._fitted_selector().classes_

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows read."""
        return self._fitted_selector().n_samples_seen_

    @property
    def n_features_in_(self) -> int:  # type: ignore[override]
        """The number of columns."""
        return self._fitted_selector().n_features_in_

    @property
    def feature_names_in_(self) -> Array:  # type: ignore[override]
        """The names of the columns."""
        return self._fitted_selector().feature_names_in_

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> FilteredNaiveBayes:
        """Fit a clone of the selector. The arguments are those of `ForwardFilter.fit`."""
        self.selector_ = self._new_selector().fit(X, y, sample_weight)
        return self

    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> FilteredNaiveBayes:
        """Add a batch of rows. The arguments are those of `ForwardFilter.partial_fit`."""
        check_positive("alpha", self.alpha)
        selector = self.selector_ if "selector_" in self.__dict__ else self._new_selector()
        self.selector_ = _incremental(selector, "partial_fit")(X, y, classes, sample_weight)
        return self

    def merge(self, other: FilteredNaiveBayes) -> FilteredNaiveBayes:
        """Add what another fitted FilteredNaiveBayes has counted; see `ForwardFilter.merge`."""
        check_same_class(self, other)
        _incremental(self._fitted_selector(), "merge")(other._fitted_selector())
        return self

    def set_params(self, **params: Any) -> FilteredNaiveBayes:
        """Set parameters. Those such as ``selector__epsilon`` reach the fitted `selector_` too."""
        prefix = "selector__"
        nested = {key[len(prefix) :]: params[key] for key in params if key.startswith(prefix)}
        if nested and params.get("selector", self.selector) is None:
            params["selector"] = ForwardFilter()
        super().set_params(**params)
        if hasattr(self, "selector_") and type(self.selector_) is type(self.selector):
            self.selector_.set_params(**nested)
        return self

    def _fitted_selector(self) -> BaseFilter:
        try:
            return self.selector_
        except AttributeError:
            raise self._not_fitted() from None

    def _new_selector(self) -> BaseFilter:
        check_positive("alpha", self.alpha)
        if self.selector is None:
            return ForwardFilter()
        if not isinstance(self.selector, BaseFilter):
            raise TypeError(
                f"selector must be None or a filter of bayesmi_select, got {self.selector!r}. Put "
                "other selectors in a Pipeline with IncrementalNaiveBayes."
            )
        return clone(self.selector)

    def _evidence(self) -> tuple[CountingEstimator, Array]:
        selector = self._fitted_selector()
        return selector, selector._selected_columns()


def _incremental(selector: BaseFilter, method: str) -> Any:
    if not hasattr(selector, method):
        raise TypeError(
            f"FilteredNaiveBayes.{method} cannot be used with {type(selector).__name__}, which "
            "has fit only, as it needs all rows at once. Call fit, or use ForwardFilter."
        )
    return getattr(selector, method)
