"""The side of a filter that scikit-learn sees as a selector: `transform` and its kin."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin

from .._estimator.base import TableEstimator
from .._estimator.distributed import header_of, is_dask
from .._reading.containers import as_table
from .._reading.output import as_dense_array, select_columns, table_to_select_from
from .._reading.table import Table
from .._utils.arrays import Array
from .._utils.warnings import warn


class _InMemorySelector(SelectorMixin, TableEstimator):
    """A selector for tables in memory, whose `transform` scikit-learn wraps for `set_output`."""

    @abstractmethod
    def _selected_columns(self) -> Array:
        """Return the ascending positions of the selected columns."""

    def transform(self, X: Any) -> Any:
        table = table_to_select_from(X, self._known_names())
        configured = getattr(self, "_sklearn_output_config", {})
        output = configured.get("transform") or get_config()["transform_output"]
        return select_columns(X, table, self._columns_to_keep(table), output)

    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back in their places, with zeros for the dropped ones."""
        if sparse.issparse(X):
            return super().inverse_transform(X)
        # scikit-learn's own refuses missing values.
        columns, table = self._selected_columns(), as_dense_array(X)
        if table.shape[1] != len(columns):
            raise ValueError(
                f"X has {table.shape[1]} columns, but {len(columns)} are selected. Pass the "
                "result of transform."
            )
        restored = np.zeros((len(table), self.n_features_in_), dtype=table.dtype)
        restored[:, columns] = table
        return restored

    def _get_support_mask(self) -> Array:
        columns = self._selected_columns()
        mask = np.zeros(self.n_features_in_, dtype=bool)
        mask[columns] = True
        return mask

    def _columns_to_keep(self, table: Table) -> Array:
        columns = self._selected_columns()
        self._check_columns(table)
        if not len(columns):
            warn(
                "No features were selected. Lower epsilon or p_bar, or set min_features to keep "
                "the best columns regardless.",
                UserWarning,  # as from the selectors of scikit-learn
            )
        return columns


class _LazySelector:
    """Catches Dask collections ahead of scikit-learn's wrapper, which would compute them."""

    def transform(self: Any, X: Any) -> Any:
        """Keep the selected columns, with their values and missing values as they are.

        Parameters
        ----------
        X : table of shape (n_samples, n_features)
            The columns seen in fitting.

        Returns
        -------
        table of shape (n_samples, n_selected)
            Sparse for sparse input and lazy for Dask input; otherwise an array, or the data
            frame that `set_output` asks for.
        """
        if not is_dask(X):
            return _InMemorySelector.transform(self, X)
        columns = self._columns_to_keep(as_table(header_of(X)))
        return X.iloc[:, columns.tolist()] if hasattr(X, "columns") else X[:, columns]

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Call `fit` with these arguments, then `transform`."""
        if not is_dask(X):
            return _InMemorySelector.fit_transform(self, X, y, **fit_params)
        return self.fit(X, y, **fit_params).transform(X)


class TableSelector(_LazySelector, _InMemorySelector):
    """A scikit-learn selector for every container that the package takes."""
