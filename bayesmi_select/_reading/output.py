"""Handing columns back, in a container that the next step can use."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.arrays import Array
from .blocks import exact_objects
from .columnar import arrow_columns, is_arrow, is_polars
from .containers import as_table
from .table import Table


def table_to_select_from(X: Any, known_names: list[Any] | None) -> Table:
    """Read no more of `X` than `select_columns` needs."""
    if is_polars(X):
        return as_table(X.clear())
    return as_table(X.slice(0, 0) if is_arrow(X, "Table", "RecordBatch") else X, known_names)


def select_columns(X: Any, table: Table, columns: Array, output: str) -> Any:
    """Return some columns of `X`, for an `output` that scikit-learn's ``set_output`` names."""
    if sparse.issparse(X):
        container = sparse.csr_matrix if sparse.isspmatrix(X) else sparse.csr_array
        return container(table.data[:, columns]).asformat("csc" if X.format == "csc" else "csr")
    if table.names is None:
        return (X if isinstance(X, np.ma.MaskedArray) else table.data)[:, columns]
    if table.is_sparse and output == "default":
        return sparse.csr_array(table.data[:, columns])

    if is_polars(X):
        # Dropping, unlike selecting, keeps the height when no column is left.
        selected = X.drop(np.delete(X.columns, columns).tolist())
        if output == "polars":
            return selected
        frame = _as_frame(as_table(selected)).reindex(pd.RangeIndex(X.height))
    elif is_arrow(X, "Table", "RecordBatch"):
        selected = X.select(np.array(arrow_columns(X))[columns].tolist())
        if output == "polars":
            return _polars().from_arrow(selected)
        frame = _as_frame(as_table(selected))
    elif isinstance(X, pd.DataFrame):
        frame = X.iloc[:, columns]
        if table.is_sparse and output == "polars":
            frame = frame.sparse.to_dense()
        elif output == "default":
            frame = table.data.iloc[:, columns]
    elif table.dtypes is not None:
        frame = table.data.iloc[:, columns]
    else:
        values = table.data
        frame = pd.DataFrame(
            {place: _narrowed(values[:, place]) for place in columns}, range(len(values))
        )
        frame.columns = table.header().columns[columns]
    if output == "default":
        return _as_array(frame)
    return frame if output == "pandas" else _polars().from_pandas(frame)


def as_dense_array(X: Any) -> Array:
    """Return any dense table as an array."""
    table = as_table(X)
    if table.is_sparse:
        return table.data.toarray()
    return table.data if table.dtypes is None else _as_array(table.data)


def _polars() -> Any:
    import polars

    return polars


def _as_frame(table: Table) -> pd.DataFrame:
    """Return a table from polars or Arrow with its names, and categorical where it was."""
    assert table.flags is not None
    assert table.dtypes is not None
    changes = {
        position: "category" if declared else object
        for position, (dtype, declared) in enumerate(zip(table.dtypes, table.flags, strict=True))
        if bool(declared) != isinstance(dtype, pd.CategoricalDtype)
    }
    return table.data.astype(changes).set_axis(table.names, axis=1)


def _as_array(frame: pd.DataFrame) -> Array:
    """Return a writable array, with NaN for gaps among numbers and no integer rounded."""
    if not all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in frame.dtypes):
        columns = {place: _as_numpy(column) for place, (_, column) in enumerate(frame.items())}
        frame = pd.DataFrame(columns, copy=False)
    array = frame.to_numpy()
    has_integers = any(dtype.kind != "f" for dtype in frame.dtypes)
    if array.dtype.kind == "f" and has_integers and (abs(array) >= 2.0**53).any():
        array = frame.astype(object).to_numpy()
    return array if array.flags.writeable else array.copy(order="K")


def _as_numpy(column: pd.Series) -> pd.Series:
    """Return a column with a dtype of NumPy's."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        values = column.to_numpy()
        if dtype.kind == "O" and (gaps := np.flatnonzero(pd.isna(values))).size:
            values = values.copy()
            values[[place for place in gaps if values[place] is pd.NA]] = np.nan
        return pd.Series(values, dtype=values.dtype, copy=False)
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    if dtype.kind in "biuf":
        plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        if not column.hasnans:
            return pd.Series(column.to_numpy(plain))
        present = column.notna().to_numpy()
        values = np.full(len(column), np.nan, plain if dtype.kind == "f" else np.float64)
        values[present] = column[present].to_numpy(plain)
        if dtype.kind == "f" or not (abs(values) >= 2.0**53).any():
            return pd.Series(values)
    return pd.Series(exact_objects(column.array), dtype=object)


def _narrowed(values: Array) -> pd.Series:
    """Give a column of Python objects the dtype that holds them as they are."""
    gaps = pd.isna(values)
    column = pd.Series(np.where(gaps, np.nan, values), dtype=object)
    narrowed = column.infer_objects()
    is_rounded = narrowed.dtype.kind == "f" and (narrowed.abs() >= 2.0**53).any()
    return (
        column if is_rounded and not (narrowed.astype(object) == column)[~gaps].all() else narrowed
    )
