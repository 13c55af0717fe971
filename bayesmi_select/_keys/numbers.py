"""Numbers as keys, and back."""

import numpy as np

from .._utils.arrays import Array

INFINITY = 0x7FF0_0000_0000_0000  # the bits of infinity
MISSING = 2**63 - 1
LOWEST_KEY = -(2**63)


def float_keys(values: Array) -> Array:
    """Return the keys of numbers, after rounding them to float64."""
    floats = values.astype(np.float64, copy=False)
    bits = floats.view(np.int64)
    sign = bits >> 63
    keys = bits & MISSING  # from sign and magnitude to two's complement
    keys ^= sign
    keys -= sign
    if values.dtype.kind == "f":
        keys[np.isnan(floats)] = MISSING
    return keys


def key_values(keys: Array) -> Array:
    """Return the numbers that keys stand for."""
    return np.sign(keys) * abs(keys).view(np.float64)


def bucket_masks(shifts: Array) -> Array:
    """Return the bits of a number's key that are left when the lowest `shifts` are dropped."""
    return np.int64(-1) << shifts.astype(np.int64)


def has_fraction(values: Array) -> Array:
    """Tell which floats are neither whole nor NaN; infinity is not whole."""
    return (values > np.floor(values)) | np.isinf(values)
