"""When each row was observed: by `times`, by an index of times, or by its position."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._reading.vectors import as_vector
from .._utils.arrays import Array
from .._utils.warnings import DependentRowsWarning, warn

# As pandas infers them.
_TIMES = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


class Places(NamedTuple):
    """Where each row of a panel stands in its group, and that group's size, before a subsample."""

    in_group: Array
    sizes: Array


def read_times(times: Any, n_rows: int) -> Array:
    """Return the rank of each row's time among the distinct ones."""
    values = as_vector(times, "times")
    if values.shape not in ((n_rows,), (n_rows, 1)):
        given = f"{times!r:.100}" if values.ndim == 0 else f"shape {values.shape}"
        raise ValueError(
            f"times must have one time for each of the {n_rows} rows of X, got {given}. Pass the "
            "times themselves, as one column of dates or numbers."
        )
    values = pd.Series(values.ravel() if values.ndim == 2 else values)
    if (is_missing := values.isna().to_numpy()).any():
        raise ValueError(
            f"times is missing in row {is_missing.argmax()}. Give every row a time, or drop it."
        )
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.cat.codes if values.cat.ordered else values.astype(object)
    if (
        values.dtype.kind not in "iufmM"
        and pd.api.types.infer_dtype(values) not in _TIMES + _NUMBERS
    ):
        raise TypeError(
            f"times must hold numbers or dates, got {values.iloc[0]!r:.100}. Text has no sure "
            "order: convert it with pandas.to_datetime."
        )
    return pd.factorize(values, sort=True)[0]


def index_of_times(data: Any) -> pd.Index | None:
    """Return the times in a pandas index, if any. Of several such levels, the finest counts."""
    if not isinstance(index := getattr(data, "index", None), pd.Index):
        return None
    sizes = {
        number: len(level)
        for number, level in enumerate(getattr(index, "levels", [index]))
        if level.dtype.kind in "mM" or level.inferred_type in _TIMES
    }
    return index.get_level_values(max(sizes, key=sizes.__getitem__)) if sizes else None


def clocks_of(X: Any, n_rows: int, groups: Array | None, times: Any) -> list[Array]:
    """Return each way in which the ordered rows may be timed, as a rank for each row.

    The first also orders the rows within a group. Without `times` there can be several, and the
    worst counts.
    """
    if times is not None and not isinstance(times, Places):
        return [read_times(times, n_rows)]
    position = np.arange(n_rows)
    if (index := index_of_times(X)) is not None:
        ranks = pd.factorize(index, sort=True)[0] + 1  # rows with no time come first
        # Times that repeat may be of several series, which only their position keeps together.
        return [ranks] if groups is not None or index.is_unique else [ranks, position]
    if groups is None:
        return [position]
    in_group, sizes = times or (places_in_groups(groups, position), np.bincount(groups)[groups])
    clocks, runs = [in_group], (np.diff(groups, prepend=0) != 0).cumsum()
    if (np.diff(in_group) < 0).any():  # groups may follow each other in time, or join late
        clocks.append(runs)
    if np.ptp(sizes):  # groups of unequal lengths may end together, rather than start so
        clocks.append(in_group + sizes.max() - sizes)
        if runs[-1] < n_rows / 2:  # most rows follow one of their own group, not of their own day
            warn(
                "The groups have unequal lengths, so positions cannot tell which rows share a "
                "time, and unrelated columns that depend on the day may pass. Pass times= to fit: "
                "the dates, or each row's number within its group if the groups share no calendar.",
                DependentRowsWarning,
            )
    return clocks


def places_in_groups(groups: Array, times: Array) -> Array:
    """Return the rank of each row's time among the distinct ones of its group."""
    n_times = times.max() + 1
    cells, of_rows = np.unique(groups * n_times + times, return_inverse=True)
    return of_rows - np.searchsorted(cells, np.arange(groups.max() + 1) * n_times)[groups]
