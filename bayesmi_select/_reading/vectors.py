"""Whatever comes beside a table, such as labels or weights, as an array."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .columnar import from_arrow, from_polars, is_arrow, is_encoded, is_polars
from .lazy import refuse_lazy


def as_array(data: Any, name: str) -> Array:
    """Convert to an array without turning numbers into text or rounding large integers."""
    if isinstance(data, np.ma.MaskedArray):
        return _unmasked(data)
    if not isinstance(data, list | tuple):
        refuse_lazy(data, name)
    elif data and isinstance(data[0], np.ma.MaskedArray) and data[0].ndim:
        data = [as_array(row, name) for row in data]  # NumPy would drop the masks of rows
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
    if type(data) is list:
        return as_array(data, name)
    if is_polars(data, "Series"):
        data = from_polars(data)
    elif is_arrow(data, "Array", "ChunkedArray"):
        data = from_arrow(data)
    if isinstance(data, pd.Series | pd.Index):
        data = data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
    if not isinstance(data, pd.api.extensions.ExtensionArray):
        return as_array(data, name)
    if type(data) is pd.arrays.NumpyExtensionArray:
        return np.asarray(data)
    if is_encoded(data.dtype):
        data = from_arrow(data.__arrow_array__())
    if data.dtype.kind == "f" and hasattr(data.dtype, "numpy_dtype"):
        # These can hold NaN beside their own missing value, and pandas takes it for a number.
        return data.to_numpy(data.dtype.numpy_dtype, na_value=np.nan)
    return data


def _unmasked(array: np.ma.MaskedArray) -> Array:
    """Return a plain array that has a missing value wherever one is masked."""
    values, kind = np.asarray(array.data), array.dtype.kind
    if array.dtype.names or not np.ma.is_masked(array):
        return values
    if kind in "fmM":
        missing = np.array("nan" if kind == "f" else "NaT", dtype=array.dtype)
    else:
        missing = np.array(None)
    return np.where(array.mask, missing, values)
