"""What the caller declares ahead: which columns are discrete, their levels, and the classes."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from .._keys.labels import Keys, object_array
from .._keys.numbers import MISSING
from .._reading import flags as flag
from .._reading.keys import object_keys
from .._reading.objects import factorize_objects
from .._reading.table import describe_columns
from .._reading.target import read_classes, refuse_fractions
from .._reading.vectors import as_array
from .._utils.arrays import Array, offsets_of, owners_of
from .counts import Counts
from .index import MAX_BUCKETS, build_index
from .outcomes import Outcomes
from .updates import with_counts


def declared_counts(
    discrete_features: Any,
    categories: Any,
    n_columns: int,
    names: list[Any] | None,
    capacity: int = MAX_BUCKETS,
) -> Counts:
    """Return counts of no rows that carry the two declarations."""
    flags = _discrete_flags(discrete_features, n_columns, names)
    if isinstance(categories, str) and categories == "auto":
        return Counts.empty(flags, names, capacity)

    levels = _check_categories(categories, n_columns, names)
    sizes = np.array([len(listed) for listed in levels], dtype=np.intp)
    flags[sizes > 0] = flag.CATEGORICAL | flag.DECLARED
    try:
        codes, distinct = factorize_objects(object_array([x for listed in levels for x in listed]))
    except TypeError as error:
        raise TypeError(f"categories must list single values, but has an {error}.") from error
    (keys, labels), _ = object_keys(distinct)
    found = Keys(np.append(keys, MISSING)[codes], labels)
    index, _ = build_index(
        owners_of(offsets_of(sizes)), found, flags, np.zeros(n_columns, dtype=np.uint8), capacity
    )
    return Counts(index, np.zeros((len(index.keys), 0)), Outcomes(), 0, names)


def with_classes(counts: Counts, classes: Any, target: str) -> Counts:
    """Return `counts` with room for the declared classes."""
    declared = read_classes(classes)
    if counts.outcomes.is_numeric:
        raise ValueError(f"classes={classes!r:.100} was given, but y is numeric. Leave it out.")
    if set(declared.tolist()) <= set(counts.outcomes.classes.tolist()):
        return counts
    if target != "classes":
        refuse_fractions(declared)
    nothing = Counts.empty(np.zeros_like(counts.index.flags), counts.names)
    outcomes = Outcomes(declared, np.zeros(len(declared)), np.zeros(len(declared)))
    return with_counts(
        counts, Counts(nothing.index, np.zeros((0, len(declared))), outcomes, 0, counts.names)
    )


def as_columns(chosen: Any, parameter: str) -> Array:
    """Return a parameter that lists columns as an array, in which a tuple is one name."""
    if isinstance(chosen, list | tuple) and any(isinstance(name, tuple) for name in chosen):
        return object_array(chosen)
    return as_array(chosen, parameter)


def column_positions(
    parameter: str, chosen: Array, n_columns: int, names: list[Any] | None
) -> list[int]:
    """Return the positions of the columns that a parameter lists; an integer is a position."""
    by_name = {name: position for position, name in enumerate(names or [])}
    positions = []
    for column in chosen.tolist():
        if (
            isinstance(column, int | np.integer)
            and type(column) is not bool
            and -n_columns <= column < n_columns
        ):
            positions.append(int(column) % n_columns)
        elif isinstance(column, Hashable) and column in by_name:
            positions.append(by_name[column])
        else:
            raise ValueError(
                f"{parameter} lists {column!r}, which is not a column of X. Use indices "
                f"below {n_columns}, or the column names of a data frame."
            )
    return positions


def _discrete_flags(discrete_features: Any, n_columns: int, names: list[Any] | None) -> Array:
    if isinstance(discrete_features, str) and discrete_features == "auto":
        return np.zeros(n_columns, dtype=flag.DTYPE)
    if isinstance(discrete_features, bool | np.bool_):
        discrete_features = np.full(n_columns, discrete_features)
    chosen = as_columns(discrete_features, "discrete_features")
    if chosen.ndim != 1:
        raise ValueError(
            "discrete_features must be 'auto', a bool, a boolean mask, or a list of column "
            f"indices or names, got {discrete_features!r}."
        )
    if chosen.dtype == bool:
        if len(chosen) != n_columns:
            raise ValueError(
                f"discrete_features is a mask of length {len(chosen)}, but X has {n_columns} "
                "columns. Give one bool for each column."
            )
        return np.where(chosen, flag.CATEGORICAL, flag.ORDERED | flag.NUMBERS_ONLY).astype(
            flag.DTYPE
        )
    flags = np.full(n_columns, flag.ORDERED, dtype=flag.DTYPE)
    flags[column_positions("discrete_features", chosen, n_columns, names)] = flag.CATEGORICAL
    return flags


def _check_categories(categories: Any, n_columns: int, names: list[Any] | None) -> list[Any]:
    if not _is_list(categories) or len(categories) != n_columns:
        raise ValueError(
            f"categories must be 'auto', or a list with one list of levels for each of the "
            f"{n_columns} columns of X, got {categories!r:.200}."
        )
    for column, levels in enumerate(categories):
        if levels is not None and not _is_list(levels):
            raise ValueError(
                f"categories has {levels!r} for {describe_columns(names, column)}. Give a list "
                "of levels, or None to declare nothing for that column."
            )
    return [() if levels is None else levels for levels in categories]


def _is_list(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | bytes | dict)
