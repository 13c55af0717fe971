"""The keys of the values that a table can hold: numbers, times and other objects."""

from __future__ import annotations

import datetime
import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._keys.labels import FIRST_INTEGER, FIRST_TEXT, Keys, nearest_float
from .._keys.numbers import float_keys
from .._utils.arrays import Array
from . import flags as flag

_FIRST_INEXACT = 0x4340_0000_0000_0000  # the key of 2**53
_TIME_TYPES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
)


def number_keys(values: Array) -> Keys:
    """Return the keys of an array of integers or floats."""
    keys = float_keys(values)
    if values.dtype.kind == "f" or values.dtype.itemsize < 8:
        return Keys(keys)
    if keys.min(initial=0) > -_FIRST_INEXACT and keys.max(initial=0) < _FIRST_INEXACT:
        return Keys(keys)
    floats = values.astype(np.float64)
    with np.errstate(invalid="ignore"):
        inexact = (floats.astype(values.dtype) != values) | (floats >= np.iinfo(values.dtype).max)
    positions, integers = pd.factorize(values[inexact])
    keys[inexact] = FIRST_INTEGER + positions
    return Keys(keys, integers)


def object_keys(values: Array) -> tuple[Keys, Array]:
    """Return the keys of distinct Python objects, and what each says about its column."""
    keys = FIRST_TEXT + np.arange(len(values))
    flags = np.zeros(len(values), dtype=flag.DTYPE)
    if pd.api.types.infer_dtype(values, skipna=False) == "string":
        return Keys(keys, values), flags
    numbers: dict[int, float] = {}
    for position, value in enumerate(values):
        if isinstance(value, float):
            numbers[position] = value
        elif isinstance(value, str):
            continue
        elif pd.isna(value) is True:
            numbers[position] = math.nan
        elif isinstance(value, _TIME_TYPES):
            numbers[position], flags[position] = seconds(_numpy_time(value)), _time_flags(value)
        elif isinstance(value, Real | Decimal | np.bool_):
            if _is_large_integer(value):
                keys[position] = FIRST_INTEGER + position
            else:
                numbers[position] = nearest_float(value)
    keys[list(numbers)] = float_keys(np.array(list(numbers.values()), dtype=np.float64))
    return Keys(keys, values), flags


def seconds(times: Any) -> Any:
    """Convert NumPy dates or durations to seconds, in a way that their unit does not affect."""
    whole = times.astype(f"{times.dtype.kind}8[s]")
    if np.datetime_data(times.dtype)[0] in ("Y", "M"):
        times = whole
    return whole.astype(np.int64) + (times - whole) / np.timedelta64(1, "s")


def _time_flags(value: Any) -> int:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return flag.ORDERED
    return flag.ORDERED | (flag.ZONED_TIMES if getattr(value, "tzinfo", None) else flag.LOCAL_TIMES)


def _numpy_time(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value
    if isinstance(value, datetime.time):
        return _numpy_time(datetime.datetime.combine(datetime.date(1970, 1, 1), value))
    if isinstance(value, datetime.timedelta):
        return pd.Timedelta(value).to_numpy()
    return pd.Timestamp(value.start_time if isinstance(value, pd.Period) else value).to_numpy()


def _is_large_integer(number: Any) -> bool:
    """Tell whether a number's whole part is more than float64 can hold."""
    nearest = nearest_float(number)
    return abs(nearest) >= 2.0**53 and abs(number) != math.inf and int(number) != nearest
