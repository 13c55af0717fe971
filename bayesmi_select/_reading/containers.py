"""The containers that a table may come in, reduced to three: array, pandas frame and CSR."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.arrays import Array
from . import flags as flag
from .codes import arrow_with_codes, polars_with_codes
from .columnar import arrow_columns, is_arrow, is_categorical, is_encoded, is_polars
from .table import Table
from .vectors import as_array, as_vector


def as_table(X: Any, known_names: list[Any] | None = None) -> Table:
    """Read any container, without copying where that is possible.

    Rows that come as dictionaries are put in the order of `known_names`.
    """
    if type(X) is np.ndarray and X.ndim == 2:
        return Table(X)
    if is_records(X):
        return _from_records(X, known_names)
    if isinstance(X, Table):
        return X
    if isinstance(X, pd.DataFrame):
        return _from_pandas(X)
    if is_polars(X):
        return _from_columns(
            list(map(polars_with_codes, X.get_columns())), X.columns, X.dtypes, len(X)
        )
    if is_arrow(X, "Table", "RecordBatch"):
        X = X.select(arrow_columns(X))
        return _from_columns(
            list(map(arrow_with_codes, X.columns)), X.column_names, X.schema.types, len(X)
        )
    if isinstance(X, Mapping) and not sparse.issparse(X):  # the DOK format is a dictionary
        raise TypeError(
            f"X is a dictionary, {X!r:.100}. Pass [X] if it is one row, or pandas.DataFrame(X) if "
            "it holds columns."
        )
    if isinstance(X, np.ma.MaskedArray) and X.dtype.names and X.ndim == 1:
        return _from_pandas(pd.DataFrame({name: as_array(X[name], "X") for name in X.dtype.names}))
    data = X if sparse.issparse(X) else as_array(X, "X")
    if data.dtype.names and data.ndim == 1:
        return _from_pandas(pd.DataFrame(data))
    is_listed = data.dtype == object and data.ndim == 1 and len(data) > 0
    if is_listed and isinstance(data[0], Mapping | list | np.ndarray):
        return as_table(data.tolist(), known_names)  # a row in each item
    if data.ndim != 2:
        raise ValueError(
            f"X must have rows and columns, got a {type(X).__name__} of shape {data.shape}. "
            "Reshape your data with reshape(-1, 1) for one column or reshape(1, -1) for one row, "
            "or make it a data frame."
        )
    return Table(_as_csr(data) if sparse.issparse(data) else data)


def is_records(X: Any) -> bool:
    """Tell whether `X` is a list of rows that are dictionaries."""
    return (
        isinstance(X, (list, tuple))
        and len(X) > 0
        and (type(X[0]) is dict or isinstance(X[0], Mapping))
    )


def sliceable(X: Any) -> Any:
    """Return a table in a container, its own if possible, that gives rows for ``[start:stop]``."""
    if isinstance(X, pd.DataFrame):
        return X.iloc
    if is_records(X) or is_polars(X) or is_arrow(X, "Table", "RecordBatch"):
        return X
    return as_table(X).data


def _from_pandas(frame: pd.DataFrame) -> Table:
    names, dtypes = frame.columns.tolist(), frame.dtypes.tolist()
    if dtypes and all(map(_is_sparse_with_zeros, dtypes)):
        return Table(_as_csr(frame.sparse.to_coo()), names)
    kinds = {id(dtype): dtype for dtype in dtypes}.values()  # hashing a categorical dtype is slow
    if any(map(is_encoded, kinds)):
        columns = [
            arrow_with_codes(column.array.__arrow_array__())
            if is_encoded(column.dtype)
            else as_vector(column, "X")
            for _, column in frame.items()
        ]
        return _from_columns(columns, names, dtypes, len(frame))
    flags = _flags_of(dtypes) if any(map(is_categorical, kinds)) else None
    return Table(frame, names, flags, dtypes)


def _from_columns(columns: list[Any], names: list[Any], dtypes: list[Any], n_rows: int) -> Table:
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(n_rows), copy=False)
    return Table(frame, list(names), _flags_of(dtypes), frame.dtypes.tolist())


def _flags_of(dtypes: list[Any]) -> Array:
    return np.array(
        [flag.CATEGORICAL * is_categorical(dtype) for dtype in dtypes], dtype=flag.DTYPE
    )


def _from_records(rows: Sequence[Any], known_names: list[Any] | None) -> Table:
    """Read rows that are dictionaries, in which an absent key is a missing value."""
    if len(rows) == 1 and list(rows[0]) == known_names:
        return Table(np.fromiter(rows[0].values(), object, len(rows[0]))[None], known_names)
    if odd := [row for row in rows if not isinstance(row, Mapping)]:
        raise TypeError(f"X mixes dictionaries with {odd[0]!r:.100}. Make every row a dictionary.")
    keys = dict.fromkeys(chain.from_iterable(rows))
    names = list(keys) if known_names is None else known_names
    if new := keys.keys() - names:
        raise ValueError(
            f"X has the key {next(key for key in keys if key in new)!r}, which is not among the "
            f"columns of the first batch, {names!r:.200}. Check its spelling, or give that batch "
            "every key, with None where the value is unknown."
        )
    values = (row.get(name, np.nan) for row in rows for name in names)
    return Table(np.fromiter(values, object, len(rows) * len(names)).reshape(len(rows), -1), names)


def _is_sparse_with_zeros(dtype: Any) -> bool:
    return (
        isinstance(dtype, pd.SparseDtype)
        and dtype.subtype.kind in "biuf"
        and str(dtype.fill_value) in ("0", "0.0", "False")
    )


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
