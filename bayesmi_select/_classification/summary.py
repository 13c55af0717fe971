"""The chances of naive Bayes as a table that a person can read."""

from typing import Any

import numpy as np
import pandas as pd

from .._binning.levels import Levels
from .._keys.labels import POSITION_BITS
from .._keys.numbers import INFINITY, LOWEST_KEY, MISSING, key_values
from .._reading import flags as flag
from .._utils.arrays import Array, concatenated_ranges, owners_of, sizes_of
from .likelihood import Chances


def summarise(chances: Chances, columns: Array, names: Array) -> pd.DataFrame:
    """Return the chance of each level of some columns, given each class."""
    levels = chances.levels
    shown = concatenated_ranges(levels.offsets[columns], sizes_of(levels.offsets)[columns])
    if chances.known is not None:
        shown = shown[chances.known[shown]]
    owners = owners_of(levels.offsets)[shown]
    labels = [_label(levels, level, column) for level, column in zip(shown, owners, strict=True)]
    # Codes and levels are given outright, since labels of mixed types cannot be sorted.
    name_codes, used_names = pd.factorize(names[owners])
    label_codes, used_labels = pd.Index(labels, dtype=object, tupleize_cols=False).factorize()
    index = pd.MultiIndex(
        [used_names, used_labels], [name_codes, label_codes], names=["feature", "level"]
    )
    values = np.exp(chances.log_chances[shown])
    values[:, np.isneginf(chances.log_prior) & (chances.class_count == 0)] = np.nan
    return pd.DataFrame(values, index, pd.Index(chances.classes, name="class", tupleize_cols=False))


def _label(levels: Levels, level: int, column: int) -> Any:
    """Return a level's value, or its bin; a bin's key is the first one above the cut below it."""
    key, flags = levels.keys[level], levels.entries.flags[column]
    if key == MISSING:
        return None
    if key > INFINITY:
        return levels.entries.labels[key & POSITION_BITS]
    if not levels.entries.continuous[column]:
        value = float(key_values(key))
        if flags & flag.TIMES:
            return _time(value, flags)
        return int(value) if value.is_integer() else value
    is_last = level + 1 == levels.offsets[column + 1] or levels.keys[level + 1] == MISSING
    low = -np.inf if key == LOWEST_KEY else float(key_values(key - 1))
    high = np.inf if is_last else float(key_values(levels.keys[level + 1] - 1))
    if flags & flag.TIMES:
        return f"({_time(low, flags)}, {_time(high, flags)}]"
    return pd.Interval(low, high)


def _time(seconds: float, flags: int) -> Any:
    if not np.isfinite(seconds):
        return seconds
    return pd.Timestamp(round(seconds, 3), unit="s", tz="UTC" if flags & flag.ZONED_TIMES else None)
