"""The containers that a table may come in, reduced to three: array, pandas frame and CSR."""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.arrays import Array

Table = Any  # a 2-D ndarray, a pandas DataFrame or a canonical CSR array


def is_polars(data: Any, kind: str = "DataFrame") -> bool:
    """Tell whether `data` is a polars object, without importing polars."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, getattr(polars, kind))


def as_table(X: Any) -> Table:
    """Return `X` in one of the three containers, without copying where that is possible."""
    if type(X) is np.ndarray and X.ndim == 2:
        return X
    if isinstance(X, pd.DataFrame):
        return X
    if is_polars(X):
        columns = {column.name: _from_polars(column) for column in X.get_columns()}
        return pd.DataFrame(columns, index=pd.RangeIndex(X.height), copy=False)
    if hasattr(X, "column_names") and hasattr(X, "to_pandas"):  # an Arrow table
        return X.to_pandas(types_mapper=pd.ArrowDtype)
    if is_polars(X, "LazyFrame"):
        raise TypeError("X is a polars LazyFrame. Call X.collect() first.")
    table = X if sparse.issparse(X) else as_array(X, "X")
    if table.dtype.names and table.ndim == 1:
        return pd.DataFrame(table)
    if table.ndim != 2:
        raise ValueError(
            f"X must have rows and columns, got a {type(X).__name__} of shape {table.shape}. "
            "Reshape your data with reshape(-1, 1) for one column or reshape(1, -1) for one row, "
            "or make it a data frame."
        )
    return _as_csr(table) if sparse.issparse(table) else table


def as_array(data: Any, name: str) -> Array:
    """Convert to an array without turning numbers into text or rounding large integers."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length. Make them equally long.") from error
    if isinstance(data, list | tuple):
        kind = array.dtype.kind
        if kind in "US" or (kind == "f" and (abs(array) >= 2.0**53).any()):
            return np.array(data, dtype=object)
    return array


def as_vector(data: Any, name: str) -> Any:
    """Return an ndarray or a pandas extension array, which can both be sliced by position."""
    if type(data) is np.ndarray:
        return data
    if is_polars(data, "Series"):
        data = _from_polars(data)
    if isinstance(data, pd.Series | pd.Index):
        return data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
    if isinstance(data, pd.api.extensions.ExtensionArray):
        return data
    return as_array(data, name)


def take_rows(table: Table, rows: slice | Array) -> Table:
    """Pick rows by slice, position or mask."""
    if isinstance(rows, slice) and rows.start == 0 and rows.stop >= table.shape[0]:
        return table
    return table.iloc[rows] if isinstance(table, pd.DataFrame) else table[rows]


def take_columns(table: Table, columns: Array) -> Table:
    """Pick columns by their ascending positions."""
    if len(columns) == table.shape[1]:
        return table
    return table.iloc[:, columns] if isinstance(table, pd.DataFrame) else table[:, columns]


def column_names(table: Table) -> list[Any] | None:
    """Return the labels of a frame's columns."""
    return table.columns.tolist() if isinstance(table, pd.DataFrame) else None


def describe_columns(names: list[Any] | None, columns: Any) -> str:
    """Name a column, or the first few of several, for a message."""
    columns = np.atleast_1d(columns).tolist()
    shown = [repr(column if names is None else names[column]) for column in columns[:5]]
    more = f" and {len(columns) - 5} more" if len(columns) > 5 else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


def _as_csr(matrix: Any) -> Any:
    if matrix.format in ("csr", "csc"):
        # SciPy's loops trust the indices. Its check may change the object, hence a new one.
        container = sparse.csr_array if matrix.format == "csr" else sparse.csc_array
        matrix = container((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
        matrix.check_format(full_check=True)
    matrix = sparse.csr_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _from_polars(column: Any) -> Any:
    """Convert a polars Series for pandas, without needing pyarrow."""
    polars, dtype = sys.modules["polars"], column.dtype
    if dtype in (polars.String, polars.Categorical, polars.Enum):
        text = column.cast(polars.String)
        levels = dtype.categories if dtype == polars.Enum else text.drop_nulls().unique().sort()
        codes = text.cast(polars.Enum(levels)).to_physical().cast(polars.Int32).fill_null(-1)
        return pd.Categorical.from_codes(codes.to_numpy(), pd.Index(levels.to_list(), dtype=object))
    if dtype.is_float() or dtype in (polars.Date, polars.Datetime, polars.Duration):
        return column.to_numpy()
    if dtype == polars.Boolean or (dtype.is_integer() and "128" not in str(dtype)):
        if not column.has_nulls():
            return column.to_numpy()
        masked = pd.arrays.BooleanArray if dtype == polars.Boolean else pd.arrays.IntegerArray
        return masked(column.fill_null(strategy="zero").to_numpy(), column.is_null().to_numpy())
    return pd.Series(column.to_list(), dtype=object)
