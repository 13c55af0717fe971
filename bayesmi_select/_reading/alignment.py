"""Rows are paired by position. A pandas index can show that this is not what was meant."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.warnings import InputWarning, warn


def warn_of_other_order(X: Any, **vectors: Any) -> None:
    """Warn if a pandas vector has the row labels of a frame in another order."""
    if not isinstance(X, pd.DataFrame):
        return
    for name, vector in vectors.items():
        if (row := first_reordered(X.index, vector)) is None:
            continue
        if X.index.is_unique:
            remedy = f"Pass {name}.loc[X.index] to pair them by label"
        else:
            remedy = f"Labels repeat, so take {name} from the same frame as X"
        warn(
            f"{name} has the index of X in another order: row {row} is {X.index[row]} in X "
            f"and {vector.index[row]} in {name}. Rows are paired by position. {remedy}, or pass "
            f"{name}.to_numpy() if the order is right.",
            InputWarning,
        )


def first_reordered(index: pd.Index, vector: Any) -> int | None:
    """Return where a pandas vector first departs from an index of which it has all the labels."""
    if not isinstance(vector, pd.Series | pd.DataFrame) or len(index) != len(vector):
        return None
    if index.equals(vector.index) or index.nlevels != vector.index.nlevels:
        return None
    codes, _ = index.append(vector.index).factorize()
    first, second = codes.reshape(2, -1)
    if np.array_equal(first, second) or not np.array_equal(np.sort(first), np.sort(second)):
        return None
    return int((first != second).argmax())
