"""Supervised discretisation as a transformer of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags

from .._binning.sample import Options, sample_of
from .._counting.batches import Batch, Reader
from .._counting.checks import check_reading
from .._counting.counts import Counts
from .._counting.lookup import read_keys
from .._counting.retyping import retyped
from .._keys.labels import is_text
from .._keys.numbers import MISSING, key_values
from .._reading import flags as flag
from .._reading.alignment import warn_of_other_order
from .._reading.containers import as_table
from .._reading.table import Table, describe_columns
from .._utils.arrays import Array
from .._utils.parameters import check_choice
from .distributed import is_dask
from .table_estimator import TableEstimator
from .target_warnings import warn_of_weights


class MDLDiscretizer(OneToOneFeatureMixin, TransformerMixin, TableEstimator):
    """Cut numeric columns where the class changes, by the Fayyad-Irani MDL rule.

    The filters and classifiers cut continuous columns themselves, from a histogram. This
    transformer works on the exact values, and cuts every column, however few its values.

    Parameters
    ----------
    weighting : {"counts", "relative"}, default="counts"
        What `sample_weight` means, as in `ForwardFilter`.

    Attributes
    ----------
    cut_points_ : list of ndarray
        The ascending cuts of each column; empty where no cut pays for itself. Dates and
        durations are in seconds, dates since 1970.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if `X` was a data frame with text names.

    References
    ----------
    U. M. Fayyad and K. B. Irani, "Multi-interval discretization of continuous-valued attributes
    for classification learning".

    Examples
    --------
    >>> from bayesmi_select import MDLDiscretizer
    >>> discretizer = MDLDiscretizer().fit([[x] for x in range(20)], [0] * 8 + [1] * 12)
    >>> discretizer.cut_points_
    [array([7.5])]
    >>> discretizer.transform([[3], [None], [11]]).ravel().tolist()
    [0.0, nan, 1.0]
    """

    def __init__(self, *, weighting: str = "counts") -> None:
        self.weighting = weighting

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> MDLDiscretizer:
        """Find the cuts of each column.

        Parameters
        ----------
        X : dense table of shape (n_samples, n_features)
            Numbers or dates, with missing values as they are.
        y : array-like of shape (n_samples,)
            The class of each row. Rows with none are skipped.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        check_choice("weighting", self.weighting, ("counts", "relative"))
        table = _dense_table(X, None)
        self._check_not_empty(*table.shape)
        nothing = _nothing_counted(table)
        reader = Reader(nothing.index.flags, nothing.names, labelled_only=True)
        counts = retyped(reader.count(Batch.checked(table, y, sample_weight)))
        counts.check_labelled()
        check_reading(nothing, counts, is_complete=True)
        warn_of_other_order(X, y=y, sample_weight=sample_weight)
        warn_of_weights(counts.outcomes, self.weighting)
        cuts = sample_of(counts, Options(weighting=self.weighting)).cuts
        self._remember_columns(table)
        self.cut_points_ = np.split(cuts.values, cuts.offsets[1:-1])
        return self

    def transform(self, X: Any) -> Array:
        """Replace each value by the number of its bin.

        Parameters
        ----------
        X : dense table of shape (n_samples, n_features)
            Numbers or dates.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The number of cuts below each value, as a float; NaN where it is missing.
        """
        if not hasattr(self, "cut_points_"):
            raise self._not_fitted()
        table = _dense_table(X, self._known_names())
        self._check_columns(table)
        index = _nothing_counted(table).index
        keys, _ = read_keys(table, index.every_column, index)
        if len(with_text := np.flatnonzero(is_text(keys).any(0))):
            raise ValueError(
                f"Found text in {describe_columns(table.names, with_text)}, "
                "which is to be cut as numbers. Convert it with pandas.to_numeric."
            )
        bins = list(map(np.searchsorted, self.cut_points_, key_values(keys).T))
        return np.where(keys == MISSING, np.nan, np.column_stack(bins))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags


def _dense_table(X: Any, known_names: list[Any] | None) -> Table:
    if sparse.issparse(X) or is_dask(X):
        raise TypeError(
            f"MDLDiscretizer takes no sparse or Dask input, got {type(X).__name__}. Make it dense "
            "and local, or give it to a filter or classifier, which cut such columns themselves."
        )
    table = as_table(X, known_names)
    return Table(table.data.toarray(), table.names) if table.is_sparse else table


def _nothing_counted(table: Table) -> Counts:
    flags = np.full(table.shape[1], flag.ORDERED | flag.NUMBERS_ONLY | flag.EXACT, dtype=flag.DTYPE)
    return Counts.empty(flags, table.names)
