"""What the classifiers share: predicting, scoring and describing, from anyone's counts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin

from .._binning.sample import make_options
from .._binning.scaling import check_class_weight
from .._counting.derived import Derived
from .._estimator.base import CountingEstimator, TableEstimator
from .._estimator.distributed import is_dask, map_rows, reduce_partitions
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._reading.target import are_numbers, first_fraction, not_classes, read_labels, unite_classes
from .._reading.target_shape import check_target
from .._reading.weights import check_weights
from .._utils.arrays import Array
from .._utils.parameters import check_positive
from .likelihood import Chances, chances_of
from .summary import summarise


class BaseNaiveBayes(ClassifierMixin, TableEstimator, ABC):
    """Prediction from the counts of an estimator, restricted to some columns."""

    alpha: float
    class_weight: Any

    @property
    def classes_(self) -> Array:
        """The classes seen or declared, sorted."""
        outcomes = self._source()._fitted_counts().outcomes
        return unite_classes(outcomes.classes, outcomes.weightless).copy()

    @property
    def class_count_(self) -> Array:
        """The weight of the rows of each class."""
        return self._chances(self._source()).class_count.copy()

    @abstractmethod
    def _source(self) -> CountingEstimator:
        """Return the estimator that holds the counts."""

    @abstractmethod
    def _columns_in_use(self) -> Array:
        """Return the columns to predict from."""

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
        return classes.take(log_likelihood.argmax(1))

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
        if is_dask(X):
            self._chances(self._source())  # so that an unfitted model is refused here
            right, scored = reduce_partitions(X, y, sample_weight, self._count_right, np.add)
        else:
            right, scored = self._count_right(X, y, sample_weight)
            warn_of_other_order(X, y=y, sample_weight=sample_weight)
        if not scored:
            raise ValueError(
                "y has no label at all with a weight above 0, so there is nothing to score."
            )
        return float(right / scored)

    def summary(self) -> pd.DataFrame:
        """Describe what the predictions rest on.

        Returns
        -------
        DataFrame
            A row for each level or bin of each column in use, indexed by ``feature`` and
            ``level``, and a column for each class. It holds the chance of the level given the
            class, smoothed by `alpha`. A bin is a `pandas.Interval`, or text for dates.
        """
        source = self._source()
        return summarise(self._chances(source), self._columns_in_use(), source._feature_names())

    def _count_right(self, X: Any, y: Any, sample_weight: Any) -> Array:
        """Return the weight of the right predictions, and of all rows with a label."""
        predicted = self.predict(X)
        y, weights = check_target(y, len(predicted)), check_weights(sample_weight, len(predicted))
        labels, codes = read_labels(y)
        self._check_comparable(labels)
        # An Index makes scalars that are equal across containers, as the dates of NumPy are not.
        guesses, guess_codes = read_labels(predicted)
        known, guessed = (pd.Index(some, tupleize_cols=False) for some in (labels, guesses))
        places = {label: place for place, label in enumerate(known)}
        as_codes = np.array([places.get(guess, -1) for guess in guessed], dtype=np.intp)
        weights = np.ones(len(codes)) if weights is None else weights
        return np.array([as_codes[guess_codes] == codes, codes < len(labels)]) @ weights

    def _check_comparable(self, labels: Array) -> None:
        """Refuse labels of a kind that no prediction could match."""
        classes = self.classes_
        fraction = first_fraction(labels)
        if fraction is not None and first_fraction(classes) is None:
            raise not_classes(fraction)
        is_numeric = [are_numbers(some) or some.dtype == bool for some in (labels, classes)]
        if len(labels) and is_numeric[0] != is_numeric[1]:
            raise ValueError(
                f"y holds {labels[:1].tolist()[0]!r}, but the classes are "
                f"{classes.tolist()!r:.200}. Convert y to the type used in training."
            )

    def _check_own_parameters(self) -> None:
        check_positive("alpha", self.alpha)
        check_class_weight(self.class_weight)

    def _chances(self, source: CountingEstimator) -> Chances:
        check_positive("alpha", self.alpha)
        counts, now = source._fitted_counts(), source._options()
        options = make_options(now.missing, now.weighting, check_class_weight(self.class_weight))
        settings = options, self.alpha
        return counts.cached(Derived.CHANCES, settings, lambda: chances_of(counts, *settings))

    def _joint_log_likelihood(self, X: Any) -> tuple[Array, Array]:
        """Return the classes, and the log of each one's prior times each row's likelihood."""
        source, columns = self._source(), self._columns_in_use()
        chances, table = self._chances(source), as_table(X, source._counts.names)
        source._check_columns(table)
        if not len(chances.classes):
            raise ValueError("No row with a label has been seen yet. Call partial_fit with one.")
        n_threads = source._threads_for(table)
        return chances.classes, chances.joint_log_likelihood(table, columns, n_threads)
