"""Whatever comes beside a table, such as labels or weights, as an array."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .columnar import from_arrow, from_polars, is_arrow, is_encoded, is_polars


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
    if type(data) is list:
        return as_array(data, name)
    if is_polars(data, "Series"):
        data = from_polars(data)
    elif is_arrow(data, "Array", "ChunkedArray"):
        data = from_arrow(data)
    if isinstance(data, pd.Series | pd.Index):
        data = data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
    if isinstance(data, pd.api.extensions.ExtensionArray):
        return from_arrow(data.__arrow_array__()) if is_encoded(data.dtype) else data
    return as_array(data, name)
