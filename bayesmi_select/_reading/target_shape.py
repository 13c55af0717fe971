"""Making sure that `y` has one label for each row, whatever container it comes in."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from .._utils.warnings import warn
from .columnar import arrow_columns, field_names, is_arrow, is_polars
from .vectors import as_vector


def check_target(y: Any, n_rows: int) -> Any:
    """Return `y` as a vector with one label for each row."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if type(y) is not np.ndarray or y.ndim != 1 or y.dtype.names:
        y = _as_one_target(y)
    if len(y) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {n_rows} rows and y has "
            f"{len(y)} labels. Give one label for each row, and None where it is unknown."
        )
    return y


def _as_one_target(y: Any) -> Any:
    """Return `y` as a vector, and refuse anything that has several values for a row."""
    if type(y) is not list:
        y = _only_column(y)
    y = as_vector(y, "y")
    if y.ndim == 2 and y.shape[1] == 1:
        _warn_of_column()
        y = y[:, 0]
    if y.ndim == 0:
        raise ValueError(f"y should be a 1d array, got {y.item()!r:.100}. For one row, pass [y].")
    if y.ndim != 1:
        raise not_one_target(f"shape {y.shape}", may_be_censored=y.shape[1:] == (2,))
    if fields := field_names(y.dtype):
        if len(fields) == 1 and isinstance(y, np.ndarray):
            return _as_one_target(y[fields[0]])
        raise not_one_target(f"records with the fields {fields}")
    return y


def _only_column(y: Any) -> Any:
    """Take the column out of a frame that has one, so that it keeps its type."""
    if sparse.issparse(y):
        if y.ndim == 2 and min(y.shape) > 1:
            raise not_one_target(f"a sparse matrix of shape {y.shape}", may_be_censored=False)
        raise TypeError("y is sparse, but a 1d array is needed. Pass y.toarray().ravel() instead.")
    if is_polars(y, "Series") and (fields := field_names(y.dtype)):
        raise not_one_target(f"records with the fields {fields}")
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        column = y.iloc[:, 0]
    elif is_polars(y) and y.width == 1:
        column = y.to_series()
    elif is_arrow(y, "Table", "RecordBatch") and len(columns := arrow_columns(y)) == 1:
        column = y.column(columns[0])
    else:
        return y
    _warn_of_column()
    return _only_column(column)


def _warn_of_column() -> None:
    warn(
        "A column-vector y was passed when a 1d array was expected. Pass its one column, or "
        "numpy.ravel(y), instead.",
        DataConversionWarning,
    )


def not_one_target(found: str, may_be_censored: bool = True) -> ValueError:
    """Return the error for a `y` with several values for each row."""
    censored = " If it holds an event and a time: censored targets are not supported."
    return ValueError(
        f"y should be a 1d array with one label for each row, got {found}."
        f"{censored * may_be_censored} For several targets, give y a dense column for each and put "
        "the whole pipeline in scikit-learn's MultiOutputRegressor if they are numeric, in "
        "MultiOutputClassifier if they are classes, or in OneVsRestClassifier if all are 0 or 1."
    )
