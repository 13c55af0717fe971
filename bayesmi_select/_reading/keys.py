"""Every value as one 64-bit integer key.

A number's key is its float64 bit pattern, signed so that keys sort as the numbers do, and 1,
1.0 and True agree. The patterns above infinity, which no number uses, hold the rest:

    numbers <= INFINITY < integers that float64 cannot hold < text and other labels < MISSING

The two middle kinds are positions in a list of labels that travels with the keys.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._kernels.portable.common import LARGEST_NUMBER_KEY as INFINITY
from .._kernels.portable.common import MISSING, float_keys
from .._utils.arrays import Array
from . import flags as flag

FIRST_INTEGER = INFINITY + 2**50
FIRST_TEXT = INFINITY + 2**51
POSITION_BITS = 2**50 - 1
_FIRST_INEXACT = 0x4340_0000_0000_0000  # the key of 2**53
_TIME_TYPES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
)
_NO_LABELS = np.empty(0, dtype=object)


class Keys(NamedTuple):
    """Keys, and the distinct labels that some of them point to."""

    keys: Array
    labels: Array = _NO_LABELS

    def labelled(self) -> Array:
        """Tell which keys point to a label."""
        return (self.keys > INFINITY) & (self.keys != MISSING)

    def moved(self, positions: Array) -> Array:
        """Return the keys as they are once each label has moved to its new position."""
        if not len(self.labels):
            return self.keys
        keys, labelled = self.keys.copy(), self.labelled()
        old = keys[labelled] & POSITION_BITS
        keys[labelled] += positions[old] - old
        return keys

    def rounded(self, where: Array) -> Keys:
        """Round large integers to float64, `where` they do not have to stay distinct."""
        chosen = where & (self.keys >= FIRST_INTEGER) & (self.keys < FIRST_TEXT)
        if not chosen.any():
            return self
        integers = self.labels[self.keys[chosen] & POSITION_BITS]
        if integers.dtype == object:
            integers = np.array([_nearest_float(integer) for integer in integers])
        keys = self.keys.copy()
        keys[chosen] = float_keys(integers)
        return Keys(keys, self.labels)

    def canonical(self) -> Keys:
        """Drop unused labels and sort the rest, so that the order of arrival leaves no trace."""
        if not len(self.labels):
            return self
        used = np.zeros(len(self.labels), dtype=bool)
        used[self.keys[self.labelled()] & POSITION_BITS] = True
        kept = np.flatnonzero(used)
        labels = [x.item() if isinstance(x, np.generic) else x for x in self.labels[kept]]
        names = [label if isinstance(label, str) else f"\0{label!r}" for label in labels]
        order = sorted(range(len(names)), key=names.__getitem__)
        positions = np.zeros(len(used), dtype=np.int64)
        positions[kept[order]] = np.arange(len(kept))
        return Keys(self.moved(positions), object_array(labels)[order])


def object_array(values: Collection[Any]) -> Array:
    """Make a flat object array, even of tuples."""
    return np.fromiter(values, dtype=object, count=len(values))


def is_text(keys: Array) -> Array:
    """Tell which keys stand for something other than a number or a missing value."""
    return (keys >= FIRST_TEXT) & (keys != MISSING)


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
                numbers[position] = _nearest_float(value)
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
    nearest = _nearest_float(number)
    return abs(nearest) >= 2.0**53 and abs(number) != math.inf and int(number) != nearest


def _nearest_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
