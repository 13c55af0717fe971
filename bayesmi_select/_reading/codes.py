"""Columns that already lie in memory as codes, which are counted with no value being decoded.

Those are categoricals, and nullable integers of a narrow range. A code is a position among a
column's levels, or -1 for a missing value, in the narrowest integers that will do. Counting them as
they lie saves two thirds of a fit.
"""

import sys
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._keys.labels import object_array
from .._utils.arrays import Array
from .columnar import decoded_type, from_arrow, from_polars, has_numpy_integers
from .objects import factorize_objects

_FEW_ROWS = 256  # up to here, decoding polars takes half the time of setting codes up
_WIDEST_RANGE = 256


class Coded(NamedTuple):
    """A column's `codes`, of shape (n_rows,), and its `levels` as objects. Some may be unused."""

    codes: Array
    levels: Array


def as_coded(column: Any) -> Coded | None:
    """Return the codes of a pandas array, or None if it does not lie as codes."""
    if isinstance(column, pd.Categorical):
        if len(column.categories) > len(column):  # a batch is not to pay for all categories
            return None
        return Coded(column.codes, object_array(column.categories.tolist()))
    if (integers := nullable_integers(column)) is None:
        return None
    low, high = _range_of(*integers)
    if high - low >= _WIDEST_RANGE:
        return None
    levels = range(low, high + 1)
    return Coded(_codes_from(*integers, low, len(levels)), object_array(levels))


def nullable_integers(column: Any) -> tuple[Array, Array] | None:
    """Return a pandas array's integers as they lie, and which are missing; None if it has none.

    Any number may lie under a missing value.
    """
    # Every public way to the two arrays of pandas copies them, which takes longer than counting.
    if isinstance(column, pd.arrays.IntegerArray):
        return column._data, column._mask
    if isinstance(column, pd.arrays.BooleanArray):
        return column._data.view(np.uint8), column._mask
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "iu":
        return _arrow_integers(column.__arrow_array__())
    return None


def arrow_with_codes(column: Any) -> Any:
    """Convert an Arrow array as `from_arrow` does, but a dictionary to a pandas Categorical."""
    if not (len(column) and _is_plain_dictionary(column.type)):
        return from_arrow(column)
    try:
        array = _in_one_chunk(column)
    except sys.modules["pyarrow"].ArrowException:  # not all dictionaries of chunks can be joined
        return from_arrow(column)
    if len(array.dictionary) > len(array):
        return from_arrow(column)
    # A dictionary may repeat a value or hold a missing one, as categories may not.
    positions, levels = factorize_objects(object_array(array.dictionary.to_pylist()))
    codes = _codes_from(*_arrow_integers(array.indices), 0, len(positions))
    if len(levels) < len(positions):
        codes = np.append(positions, -1).astype(codes.dtype).take(codes)
    return _categorical(codes, levels)


def polars_with_codes(column: Any) -> Any:
    """Convert a polars Series as `from_polars` does, but keep its own codes or integers.

    So the categories come in no particular order, and some may be unused.
    """
    polars, dtype = sys.modules["polars"], column.dtype
    if len(column) <= _FEW_ROWS and dtype in (polars.String, polars.Categorical, polars.Enum):
        return pd.Series(column.to_list(), dtype=object)
    if len(column) <= max(_FEW_ROWS, column.null_count()):
        return from_polars(column)
    column = column.alias("")  # as in from_polars
    if column.has_nulls() and has_numpy_integers(dtype) and "pyarrow" in sys.modules:
        return pd.arrays.ArrowExtensionArray(column.to_arrow())
    # Older releases keep the categories of a Categorical elsewhere.
    if (categories := getattr(dtype, "categories", None)) is None:
        return from_polars(column)

    numbers, missing = _polars_integers(column.to_physical())
    is_enum = dtype == polars.Enum
    low, high = (0, len(categories) - 1) if is_enum else _range_of(numbers, missing)
    codes = _codes_from(numbers, missing, low, high - low + 1)
    if high - low < _WIDEST_RANGE:
        used = np.arange(high - low + 1)
    else:  # all Categorical columns share their categories, so most may be those of others
        codes, used = _without_unused(codes, high - low + 1)
    if is_enum:
        levels = (categories if len(used) == len(categories) else categories[used]).to_list()
    else:
        levels = [categories[code] for code in (low + used).tolist()]
    return from_polars(column) if None in levels else _categorical(codes, object_array(levels))


def _range_of(numbers: Array, missing: Array) -> tuple[int, int]:
    """Return bounds on the numbers that are not missing, which are tight unless they are close."""
    low, high = int(numbers.min()), int(numbers.max())
    if high - low >= _WIDEST_RANGE and missing.any() and not missing.all():
        present = numbers[~missing]
        return int(present.min()), int(present.max())
    return low, high


def _codes_from(numbers: Array, missing: Array, low: int, n_codes: int) -> Array:
    """Return ``numbers - low``, which is known to be below `n_codes`, and -1 where `missing`."""
    codes = numbers.astype(_code_dtype(n_codes))
    if low:
        # Both sides wrap around in the same way, which leaves their difference right.
        codes -= np.array(low).astype(codes.dtype)
    if missing.any():
        codes |= -missing.view(np.int8)  # sets every bit, and is faster than indexing by a mask
    return codes


def _code_dtype(n_codes: int) -> np.dtype:
    return np.min_scalar_type(-n_codes - 1)


def _without_unused(codes: Array, n_codes: int) -> tuple[Array, Array]:
    """Return codes that count only those in use, and the old code of each."""
    codes = codes.astype(np.intp)
    is_used = np.zeros(n_codes + 1, dtype=bool)  # the last place is that of -1
    is_used[codes] = True
    used = np.flatnonzero(is_used[:-1])
    new_codes = np.full(n_codes + 1, -1, dtype=_code_dtype(len(used)))
    new_codes[used] = np.arange(len(used))
    return new_codes[codes], used


def _categorical(codes: Array, levels: Array) -> pd.Categorical:
    # Columns and batches often share a dtype, and making each anew adds a quarter to a fit.
    make_dtype = _remembered_dtype if len(levels) <= _WIDEST_RANGE else _dtype_of
    return pd.Categorical.from_codes(codes, dtype=make_dtype(tuple(levels)), validate=False)


def _dtype_of(levels: tuple[Any, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(levels, dtype=object))


_remembered_dtype = lru_cache(_dtype_of)


def _is_plain_dictionary(dtype: Any) -> bool:
    """Tell whether an Arrow type is a dictionary of text or of numbers."""
    types = sys.modules["pyarrow"].types
    kinds = types.is_string, types.is_large_string, types.is_integer, types.is_float64
    return types.is_dictionary(dtype) and any(is_kind(decoded_type(dtype)) for is_kind in kinds)


def _polars_integers(column: Any) -> tuple[Array, Array]:
    """Return the integers of a polars Series, and which of them are null."""
    if not column.has_nulls():
        return column.to_numpy(), np.zeros(len(column), dtype=bool)
    if "pyarrow" in sys.modules:  # which shows them with no copy
        return _arrow_integers(column.to_arrow())
    return column.fill_null(0).to_numpy(), column.is_null().to_numpy()


def _in_one_chunk(array: Any) -> Any:
    if not hasattr(array, "chunks"):
        return array
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


def _arrow_integers(array: Any) -> tuple[Array, Array]:
    """Return a view of an Arrow array of integers, and which of them are null."""
    # Arrow's own ways to fill and to list the nulls make a fit two thirds longer.
    array = _in_one_chunk(array)
    validity, data = array.buffers()
    start, stop = array.offset, array.offset + len(array)
    dtype = np.dtype(array.type.to_pandas_dtype())
    numbers = np.frombuffer(data, dtype, stop)[start:] if len(array) else np.empty(0, dtype)
    if not array.null_count:
        return numbers, np.zeros(len(array), dtype=bool)
    bits = np.frombuffer(validity, np.uint8)[start // 8 : stop // 8 + 1]
    is_null = np.unpackbits(~bits, bitorder="little").view(bool)
    return numbers, is_null[start % 8 :][: len(array)]
