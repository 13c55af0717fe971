"""Handing the selected columns back in the container that they came in."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin

from .._estimator.base import TableEstimator
from .._estimator.distributed import header_of, is_dask
from .._reading.containers import as_table, is_polars
from .._utils.arrays import Array
from .._utils.warnings import warn


class _InMemorySelector(SelectorMixin, TableEstimator):
    """A selector for tables in memory, whose `transform` scikit-learn wraps for `set_output`."""

    @abstractmethod
    def _selected_columns(self) -> Array:
        """Return the ascending positions of the selected columns."""

    def transform(self, X: Any) -> Any:
        table = X if is_polars(X) else as_table(X)
        columns = self._columns_to_keep(as_table(X.clear()) if is_polars(X) else table)
        if sparse.issparse(table):
            container = sparse.csr_matrix if sparse.isspmatrix(X) else sparse.csr_array
            return container(table[:, columns]).asformat("csc" if X.format == "csc" else "csr")
        if isinstance(table, np.ndarray):
            return X[:, columns] if isinstance(X, np.ma.MaskedArray) else table[:, columns]

        configured = getattr(self, "_sklearn_output_config", {})
        output = configured.get("transform") or get_config()["transform_output"]
        if not is_polars(X):
            frame = table.iloc[:, columns]
            return frame if output == "pandas" else _from_pandas(frame, output)
        # Dropping, unlike selecting, keeps the height when no column is left.
        frame = X.drop(np.delete(X.columns, columns).tolist())
        if output == "polars":
            return frame
        frame = as_table(frame).reindex(pd.RangeIndex(X.height))
        return frame if output == "pandas" else _from_pandas(frame, output)

    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back in their places, with zeros for the dropped ones."""
        if sparse.issparse(X):
            return super().inverse_transform(X)
        # scikit-learn's own refuses missing values.
        columns, table = self._selected_columns(), np.asarray(as_table(X))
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

    def _columns_to_keep(self, table: Any) -> Array:
        columns = self._selected_columns()
        self._check_columns(table)
        if not len(columns):
            warn(
                "No features were selected. Lower epsilon or p_bar, or set min_features to keep "
                "the best columns regardless."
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
        columns = self._columns_to_keep(header_of(X))
        return X.iloc[:, columns.tolist()] if hasattr(X, "columns") else X[:, columns]

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Call `fit` with these arguments, then `transform`."""
        if not is_dask(X):
            return _InMemorySelector.fit_transform(self, X, y, **fit_params)
        return self.fit(X, y, **fit_params).transform(X)


class TableSelector(_LazySelector, _InMemorySelector):
    """A scikit-learn selector for every container that the package takes."""


def _from_pandas(frame: pd.DataFrame, output: str) -> Any:
    """Convert to polars or to an array, without rounding large integers."""
    if output == "polars":
        import polars

        return polars.from_pandas(frame)
    array = frame.to_numpy()
    has_integers = any(dtype.kind != "f" for dtype in frame.dtypes)
    if array.dtype.kind == "f" and has_integers and (abs(array) >= 2.0**53).any():
        return frame.astype(object).to_numpy()
    return array
