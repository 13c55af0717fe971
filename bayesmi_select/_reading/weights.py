"""Weights and counts that a caller gives: real numbers that are finite and not negative."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .vectors import as_vector

LARGEST_COUNT = 1e50  # the moments take products of several counts


def check_weights(sample_weight: Any, n_rows: int) -> Array | None:
    """Return the weights as float64, one for each row."""
    if sample_weight is None:
        return None
    weights = check_counts(sample_weight, "sample_weight")
    # Such weights have underflowed all but in name, and dividing by them overflows.
    weights = np.where(weights < np.finfo(np.float64).smallest_normal, 0, weights)
    if weights.ndim == 0:
        return np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give one weight "
            "for each row."
        )
    return np.ascontiguousarray(weights)


def check_counts(counts: Any, name: str) -> Array:
    """Return counts or weights as float64."""
    array = np.asarray(as_vector(counts, name))
    if array.dtype.kind == "O" and pd.api.types.infer_dtype(array.ravel()) != "string":
        array = np.where(pd.isna(array), np.nan, array)
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}. Convert it.")
    try:
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}.") from error
    invalid = ~((array >= 0) & (array <= LARGEST_COUNT))
    if invalid.any():
        raise ValueError(
            f"{name} must be finite and not negative (and at most {LARGEST_COUNT:g}), got "
            f"{array[invalid][0]}. Use 0 for what should not count."
        )
    return array
