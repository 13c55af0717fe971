"""Columns of polars and Arrow, as pandas can hold them. Neither library is imported unasked."""

import re
import sys
from typing import Any

import numpy as np
import pandas as pd

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def is_polars(data: Any, kind: str = "DataFrame") -> bool:
    """Tell whether `data` is a polars object."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, getattr(polars, kind))


def is_arrow(data: Any, *kinds: str) -> bool:
    """Tell whether `data` is an Arrow object of one of the named classes."""
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(data, tuple(getattr(arrow, kind) for kind in kinds))


def is_categorical(dtype: Any) -> bool:
    """Tell whether a dtype of pandas, polars or Arrow declares categories."""
    if isinstance(dtype, (np.dtype, pd.StringDtype)):
        return False
    if is_polars(dtype, "Categorical") or is_polars(dtype, "Enum"):
        return True
    arrow_type = getattr(dtype, "pyarrow_dtype", dtype)
    return isinstance(dtype, pd.CategoricalDtype) or is_arrow(arrow_type, "DictionaryType")


def field_names(dtype: Any) -> list[str]:
    """Return the fields of a record type of NumPy, polars or Arrow; any other type has none."""
    if isinstance(dtype, np.dtype):
        return list(dtype.names or ())
    if is_polars(dtype, "Struct"):
        return [field.name for field in dtype.fields]
    arrow_type: Any = getattr(dtype, "pyarrow_dtype", None)
    return [field.name for field in arrow_type] if is_arrow(arrow_type, "StructType") else []


def arrow_columns(table: Any) -> list[int]:
    """Return the positions of an Arrow table's columns, less the unnamed index that pandas adds."""
    return [i for i, name in enumerate(table.column_names) if not _UNNAMED_INDEX.fullmatch(name)]


def is_encoded(dtype: Any) -> bool:
    """Tell whether a pandas dtype is one of Arrow's that `from_arrow` has to decode."""
    return (
        isinstance(dtype, pd.ArrowDtype)
        and decoded_type(dtype.pyarrow_dtype) != dtype.pyarrow_dtype
    )


def from_arrow(column: Any) -> Any:
    """Convert an Arrow array for pandas, which can compute on neither dictionaries nor views."""
    arrow, plain = sys.modules["pyarrow"], decoded_type(column.type)
    if plain != column.type:
        chunks = getattr(column, "chunks", [column])
        column = arrow.chunked_array([_decoded(chunk, plain) for chunk in chunks], plain)
    return pd.arrays.ArrowExtensionArray(column)


def decoded_type(dtype: Any) -> Any:
    """Return the plain Arrow type that holds the values of any other."""
    arrow = sys.modules["pyarrow"]
    if arrow.types.is_dictionary(dtype) or arrow.types.is_run_end_encoded(dtype):
        return decoded_type(dtype.value_type)
    views = {"string_view": arrow.large_string(), "binary_view": arrow.large_binary()}
    return views.get(str(dtype), dtype)


def _decoded(chunk: Any, plain: Any) -> Any:
    if is_arrow(chunk, "DictionaryArray"):
        return _decoded(chunk.dictionary, plain).take(chunk.indices)
    if is_arrow(chunk, "RunEndEncodedArray"):
        return sys.modules["pyarrow"].array(chunk.to_pylist(), plain)
    return chunk.cast(plain)


def has_numpy_integers(dtype: Any) -> bool:
    """Tell whether a polars dtype is of integers that NumPy can hold."""
    return dtype.is_integer() and "128" not in str(dtype)


def from_polars(column: Any) -> Any:
    """Convert a polars Series for pandas, without needing pyarrow. Text comes as codes."""
    # polars would take a name such as "*" for a pattern, even in the methods of a Series.
    polars, dtype, column = sys.modules["polars"], column.dtype, column.alias("")
    if dtype in (polars.String, polars.Categorical, polars.Enum):
        text = column.cast(polars.String)
        levels = dtype.categories if dtype == polars.Enum else text.drop_nulls().unique().sort()
        codes = text.cast(polars.Enum(levels)).to_physical().cast(polars.Int32).fill_null(-1)
        return pd.Categorical.from_codes(codes.to_numpy(), pd.Index(levels.to_list(), dtype=object))
    if zone := getattr(dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone).array
    if dtype.is_float() or dtype in (polars.Date, polars.Datetime, polars.Duration):
        return column.to_numpy()
    if dtype == polars.Boolean or has_numpy_integers(dtype):
        if not column.has_nulls():
            return column.to_numpy()
        masked = pd.arrays.BooleanArray if dtype == polars.Boolean else pd.arrays.IntegerArray
        return masked(column.fill_null(strategy="zero").to_numpy(), column.is_null().to_numpy())
    return pd.Series(column.to_list(), dtype=object)
