"""Taking rows of a table or of a vector beside it, and putting such pieces together again."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._reading.columnar import is_arrow, is_polars
from .._reading.containers import as_table
from .._reading.table import Table
from .._reading.vectors import as_vector


def by_position(vector: Any, name: str, n_rows: int) -> Any:
    """Return a vector, or several side by side, in a container that `taken` can handle."""
    if is_polars(vector) or is_arrow(vector, "Table", "RecordBatch"):
        vector = as_table(vector).data  # in which each column keeps its type
    elif not isinstance(vector, pd.Series | pd.DataFrame):
        vector = as_vector(vector, name)
    check_length(vector, name, n_rows)
    return vector


def check_length(vector: Any, name: str, n_rows: int) -> None:
    """Require a value for each row."""
    if (length := len(vector) if vector.ndim else 1) != n_rows:
        raise ValueError(f"X has {n_rows} rows, but {name} has {length}. Give one for each row.")


def taken(data: Any, rows: Any) -> Any:
    """Pick rows by slice or position."""
    if isinstance(data, Table):
        return data.take(rows)
    return data.tocsr()[rows] if sparse.issparse(data) else getattr(data, "iloc", data)[rows]


def joined(pieces: list[Any]) -> Any:
    """Put pieces one below the other, as if they had been one table or vector all along."""
    first, *others = [piece for piece in pieces if piece.shape[0]] or pieces[:1]
    pieces = [first, *others]  # an empty piece can have any types
    if not others:
        return first
    if sparse.issparse(first):
        return sparse.vstack(pieces, format="csr")
    if isinstance(first, np.ndarray):
        is_masked = any(map(np.ma.isMaskedArray, pieces))
        return (np.ma.concatenate if is_masked else np.concatenate)(pieces)
    if not isinstance(first, pd.DataFrame):
        return joined([pd.Series(piece).to_frame(0) for piece in pieces])[0]
    frame = pd.concat(pieces)
    was_categorical = np.any([[t == "category" for t in piece.dtypes] for piece in pieces], axis=0)
    # Where categories differ, pandas gives their values, and numbers would be read as measurements.
    for column in np.flatnonzero(was_categorical):
        if frame.dtypes.iloc[column] != "category":
            values = np.concatenate([piece.iloc[:, column].astype(object) for piece in pieces])
            frame.isetitem(column, pd.Categorical(values))
    return frame
