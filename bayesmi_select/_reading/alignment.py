"""Rows are paired by position. A pandas index can show that this is not what was meant."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.warnings import warn


def warn_of_other_order(X: Any, **vectors: Any) -> None:
    """Warn if a pandas vector has the row labels of a frame in another order."""
    for name, vector in vectors.items() if isinstance(X, pd.DataFrame) else ():
        if (row := first_reordered(X.index, vector)) is not None:
            warn(
                f"{name} has the index of X in another order: row {row} is {X.index[row]} in X "
                f"and {vector.index[row]} in {name}. Rows are paired by position. Pass "
                f"{name}.loc[X.index] to pair them by label, or {name}.to_numpy() if the order is "
                "right."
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
