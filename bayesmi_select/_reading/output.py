"""Handing columns back, in a container that the next step can use."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.arrays import Array
from .columnar import arrow_columns, from_arrow, from_polars, is_arrow, is_categorical, is_polars
from .containers import as_table
from .objects import exact_objects
from .table import Table
from .vectors import as_vector


def table_to_select_from(X: Any, known_names: list[Any] | None) -> Table:
    """Read no more of `X` than `select_columns` needs."""
    if is_polars(X):
        return as_table(X.clear())
    return as_table(X.slice(0, 0) if is_arrow(X, "Table", "RecordBatch") else X, known_names)


def select_columns(X: Any, table: Table, columns: Array, output: str) -> Any:
    """Return some columns of `X`.

    Parameters
    ----------
    X : table of shape (n_rows, n_columns)
        The caller's container.
    table : Table
        What `table_to_select_from` made of it.
    columns : ndarray of shape (n_selected,)
        Ascending positions.
    output : {"default", "pandas", "polars"}
        As in scikit-learn's ``set_output``, which itself makes a frame of columns with no names.
    """
    if sparse.issparse(X):
        container = sparse.csr_matrix if sparse.isspmatrix(X) else sparse.csr_array
        return container(table.data[:, columns]).asformat("csc" if X.format == "csc" else "csr")
    if table.names is None:
        return (X if isinstance(X, np.ma.MaskedArray) else table.data)[:, columns]
    if is_polars(X):
        return _select_from_polars(X, columns, output)
    if is_arrow(X, "Table", "RecordBatch"):
        return _select_from_arrow(X, columns, output)
    if table.is_sparse:
        return _select_from_sparse_frame(X, table, columns, output)
    if isinstance(X, pd.DataFrame):
        return _as_output(X.iloc[:, columns], output)
    if table.dtypes is not None:  # a record array
        return _as_output(table.data.iloc[:, columns], output)
    return _select_from_dictionaries(table, columns, output)


def as_dense_array(X: Any) -> Array:
    """Return any table as a dense array."""
    if is_polars(X):
        return _as_array(_polars_as_pandas(X))
    if is_arrow(X, "Table", "RecordBatch"):
        return _as_array(_arrow_as_pandas(X.select(arrow_columns(X))))
    table = as_table(X)
    if table.is_sparse:
        return table.data.toarray()
    if table.dtypes is None:
        return table.data
    return _as_array(X if isinstance(X, pd.DataFrame) else table.data)


def _select_from_polars(X: Any, columns: Array, output: str) -> Any:
    # By position, as polars takes some names for patterns. Dropping, unlike selecting, keeps the
    # height when no column is left.
    dropped = np.delete(np.arange(X.width), columns).tolist()
    selected = X.drop(_polars().selectors.by_index(dropped))
    if output == "polars":
        return selected
    return _as_output(_polars_as_pandas(selected).reindex(pd.RangeIndex(X.height)), output)


def _select_from_arrow(X: Any, columns: Array, output: str) -> Any:
    selected = X.select(np.array(arrow_columns(X))[columns].tolist())
    if output == "polars":
        return _polars().from_arrow(selected)
    return _as_output(_arrow_as_pandas(selected), output)


def _select_from_sparse_frame(X: pd.DataFrame, table: Table, columns: Array, output: str) -> Any:
    if output == "default":
        return sparse.csr_array(table.data[:, columns])
    selected = X.iloc[:, columns]
    return selected if output == "pandas" else _as_output(selected.sparse.to_dense(), output)


def _select_from_dictionaries(table: Table, columns: Array, output: str) -> Any:
    selected = {column: _narrowed(table.data[:, column]) for column in columns}
    frame = pd.DataFrame(selected, range(table.shape[0]))
    frame.columns = table.header().columns[columns]
    return _as_output(frame, output)


def _as_output(frame: pd.DataFrame, output: str) -> Any:
    if output == "default":
        return _as_array(frame)
    return frame if output == "pandas" else _polars().from_pandas(frame)


def _polars() -> Any:
    import polars

    return polars


def _polars_as_pandas(X: Any) -> pd.DataFrame:
    return _as_frame(list(map(from_polars, X.get_columns())), X.columns, X.dtypes, len(X))


def _arrow_as_pandas(X: Any) -> pd.DataFrame:
    return _as_frame(list(map(from_arrow, X.columns)), X.column_names, X.schema.types, len(X))


def _as_frame(columns: list[Any], names: list[str], dtypes: list[Any], n_rows: int) -> pd.DataFrame:
    """Join converted columns, and make those categorical whose own `dtypes` were, and no others."""
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(n_rows), copy=False)
    changes = {
        position: "category" if is_categorical(own) else object
        for position, (own, converted) in enumerate(zip(dtypes, frame.dtypes, strict=True))
        if is_categorical(own) != is_categorical(converted)
    }
    return frame.astype(changes).set_axis(names, axis=1)


def _as_array(frame: pd.DataFrame) -> Array:
    """Return a writable array, with NaN for missing numbers and no integer rounded."""
    if not all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in frame.dtypes):
        columns = [_as_numpy(as_vector(column, "X")) for _, column in frame.items()]
        frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    array = frame.to_numpy()
    has_integers = any(dtype.kind != "f" for dtype in frame.dtypes)
    if array.dtype.kind == "f" and has_integers and (abs(array) >= 2.0**53).any():
        array = frame.astype(object).to_numpy()
    return array if array.flags.writeable else array.copy(order="K")


def _as_numpy(column: Any) -> pd.Series:
    """Give an ndarray or a pandas array a dtype of NumPy's, which pandas is not to guess again."""
    if isinstance(column, np.ndarray):
        values = _with_nan_for_na(column) if column.dtype == object else column
    elif (numbers := _exact_numbers(pd.Series(column, copy=False))) is not None:
        values = numbers
    else:
        values = exact_objects(column)
    return pd.Series(values, dtype=values.dtype, copy=False)


def _with_nan_for_na(objects: Array) -> Array:
    """Replace `pandas.NA`, which scikit-learn cannot convert to a float."""
    places = [place for place in np.flatnonzero(pd.isna(objects)) if objects[place] is pd.NA]
    if places:
        objects = objects.copy()
        objects[places] = np.nan
    return objects


def _exact_numbers(column: pd.Series) -> Array | None:
    """Return an extension type's numbers; None if it has none, or if NaN would make them round."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    if dtype.kind not in "biuf":
        return None
    plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    if not column.hasnans:
        return column.to_numpy(plain)
    present = column.notna().to_numpy()
    floats = np.full(len(column), np.nan, plain if dtype.kind == "f" else np.float64)
    floats[present] = column[present].to_numpy(plain)
    return floats if dtype.kind == "f" or not (abs(floats) >= 2.0**53).any() else None


def _narrowed(objects: Array) -> pd.Series:
    """Give a column of Python objects the dtype that holds them as they are."""
    missing = pd.isna(objects)
    column = pd.Series(np.where(missing, np.nan, objects), dtype=object)
    narrowed = column.infer_objects()
    may_be_rounded = narrowed.dtype.kind == "f" and (narrowed.abs() >= 2.0**53).any()
    if may_be_rounded and not (narrowed.astype(object) == column)[~missing].all():
        return column
    return narrowed
