"""Large arrays in a pickle, made small without loss.

Counts are mostly zeros, and the rest are a few numbers over and over, as are the keys. So an array
is stored as its distinct values, a bit for each item that is not 0, and a code for each of those.
"""

import math
import zlib
from typing import Any

import numpy as np
import pandas as pd

from .._utils.arrays import Array

_PACKED = "_packed_array"  # the only key of a dictionary that stands for an array
_FEWEST_ITEMS = 1024  # below this, packing saves a few kilobytes at most


def packed(state: Any) -> Any:
    """Return nested dictionaries, lists and tuples with their large arrays of numbers packed."""
    if type(state) is dict:
        return {key: packed(value) for key, value in state.items()}
    if type(state) in (list, tuple):
        return type(state)(map(packed, state))
    is_large = type(state) is np.ndarray and state.size >= _FEWEST_ITEMS
    return _pack(state) if is_large and state.dtype in (np.float64, np.int64) else state


def unpacked(state: Any) -> Any:
    """Undo `packed`."""
    if type(state) is dict:
        if _PACKED in state:
            return _unpack(*state[_PACKED])
        return {key: unpacked(value) for key, value in state.items()}
    return type(state)(map(unpacked, state)) if type(state) in (list, tuple) else state


def _pack(array: Array) -> Any:
    bits = array.ravel().view(np.int64)  # which tell -0.0 from 0.0, and one NaN from another
    is_stored = bits != 0
    codes, distinct = pd.factorize(bits[is_stored])
    if 2 * len(distinct) > array.size:
        return array
    # All first bytes, then all second ones, and so on, deflate better than whole codes do.
    planes = codes.astype(_code_type(distinct))[:, None].view(np.uint8).T
    parts = _deflated(np.packbits(is_stored)), _deflated(planes)
    return {_PACKED: (array.shape, distinct.view(array.dtype), *parts)}


def _unpack(shape: tuple[int, ...], distinct: Array, is_stored: Array, planes: Array) -> Array:
    items, code_type = np.zeros(math.prod(shape), distinct.dtype.type), _code_type(distinct)
    codes = _inflated(planes).reshape(code_type.itemsize, -1).T.ravel().view(code_type)
    items[np.unpackbits(_inflated(is_stored), count=len(items)).view(bool)] = distinct[codes]
    return items.reshape(shape)


def _code_type(distinct: Array) -> np.dtype:
    return np.min_scalar_type(len(distinct)).newbyteorder("<")


def _deflated(array: Array) -> Array:
    return np.frombuffer(zlib.compress(array.tobytes(), level=1), np.uint8)


def _inflated(deflated: Array) -> Array:
    return np.frombuffer(zlib.decompress(deflated.tobytes()), np.uint8)
