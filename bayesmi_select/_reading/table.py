"""The one form in which the rest of the package sees a table."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._utils.arrays import Array


@dataclass(eq=False, slots=True)
class Table:
    """Rows and columns, with what their container said about them.

    Attributes
    ----------
    data : 2-D ndarray, pandas DataFrame or canonical CSR array
        The values.
    names : list or None
        The labels of the columns.
    flags : ndarray of shape (n_columns,) or None
        What the container's types say about the columns, if it has types.
    dtypes : list or None
        The dtypes of a data frame.
    is_sparse : bool
        Whether `data` is a CSR array.
    """

    data: Any
    names: list[Any] | None = None
    flags: Array | None = None
    dtypes: list[Any] | None = None
    shape: tuple[int, int] = field(init=False)
    is_sparse: bool = field(init=False)

    def __post_init__(self) -> None:
        self.shape = self.data.shape
        self.is_sparse = self.dtypes is None and type(self.data) is not np.ndarray

    @property
    def n_values(self) -> int:
        """The number of values that are stored."""
        return self.data.nnz if self.is_sparse else self.shape[0] * self.shape[1]

    def take(self, rows: slice | Array) -> Table:
        """Pick rows by slice, position or mask."""
        if isinstance(rows, slice) and rows.start == 0 and rows.stop >= self.shape[0]:
            return self
        data = self.data[rows] if self.dtypes is None else self.data.iloc[rows]
        return Table(data, self.names, self.flags, self.dtypes)

    def columns(self, columns: Array) -> Any:
        """Return the data of some columns, by their ascending positions."""
        if len(columns) == self.shape[1]:
            return self.data
        return self.data[:, columns] if self.dtypes is None else self.data.iloc[:, columns]

    def part(self, rows: Array, columns: Array) -> Table:
        """Pick rows and columns of a dense table by position, and leave the names behind."""
        if self.dtypes is None:
            return Table(self.data[np.ix_(rows, columns)])
        return Table(self.columns(columns).iloc[rows], dtypes=[self.dtypes[c] for c in columns])

    def header(self) -> Any:
        """Return a container with the same columns and no rows, for scikit-learn to check."""
        if self.names is None:
            return np.empty((0, self.shape[1]))
        names = pd.Index(self.names, dtype=object, tupleize_cols=False)
        return pd.DataFrame(np.empty((0, self.shape[1])), columns=names)


def describe_columns(names: list[Any] | None, columns: Any) -> str:
    """Name a column, or the first few of several, for a message."""
    columns = np.atleast_1d(columns).tolist()
    shown = [repr(column if names is None else names[column]) for column in columns[:5]]
    more = f" and {len(columns) - 5} more" if len(columns) > 5 else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"
