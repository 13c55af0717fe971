"""Values as Python objects, which can hold anything and round nothing."""

from typing import Any

import numpy as np
import pandas as pd

from .._kernels import kernels
from .._keys.labels import object_array
from .._utils.arrays import Array
from .table import Table

_SINGLE_ROWS = 4  # taking so few row by row saves a fifth of learning from them


def as_objects(table: Table) -> Array:
    """Return a copy of a dense table as Python objects, with no integer rounded."""
    if table.dtypes is None:
        return table.data.astype(object)
    return _frame_objects(table.data, table.dtypes)


def exact_objects(column: Any) -> Array:
    """Return a pandas array as Python objects, with NaN for its missing values."""
    present = ~np.asarray(column.isna())
    values = np.full(len(column), np.nan, dtype=object)
    values[present] = np.asarray(column[present].astype(object))
    return values


def factorize_objects(values: Array) -> tuple[Array, Array]:
    """Return a flat code for each object, and the distinct ones; -1 stands for a missing value."""
    # Not pandas.factorize, which compares text only up to its first NUL, and is slower.
    codes, found = kernels.factorize(values.ravel())
    distinct = object_array(found)
    present = ~pd.isna(distinct)
    if present.all():
        return codes, distinct
    new_codes = np.where(present, present.cumsum() - 1, -1)
    return new_codes[codes], distinct[present]


def may_round(dtype: Any) -> bool:
    """Tell whether pandas takes a column's integers through float64 when one is missing."""
    if isinstance(dtype, pd.CategoricalDtype):
        return dtype.categories.dtype.kind in "iu"
    return isinstance(dtype, pd.ArrowDtype | pd.SparseDtype) and dtype.kind in "iu"


def _frame_objects(frame: pd.DataFrame, dtypes: list[Any]) -> Array:
    if len(frame) <= _SINGLE_ROWS and any(isinstance(dtype, pd.StringDtype) for dtype in dtypes):
        # pandas converts text slowly by column. A row with text holds its values as they are.
        rows = [frame.iloc[row].to_numpy(object) for row in range(len(frame))]
        return np.array(rows).reshape(frame.shape)
    values = frame.to_numpy(object, copy=True)
    for position, dtype in enumerate(dtypes):
        if may_round(dtype):
            values[:, position] = exact_objects(frame.iloc[:, position].array)
    return values
