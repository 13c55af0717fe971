"""What the caller declares ahead: which columns are discrete, their levels, and the classes."""

from collections.abc import Collection, Hashable
from numbers import Integral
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
from .._utils.warnings import InputWarning, warn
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


def listed_columns(
    parameter: str, listed: Any, n_columns: int, names: list[Any] | None, quiet: bool = False
) -> Array:
    """Return the positions, each once, of the columns that a parameter lists or masks.

    The integers of one list are all read alike: as positions if all can be, and else as labels.
    Unless `quiet`, that comes with a warning where labels and positions disagree.
    """
    columns = _as_columns(listed, parameter)
    if columns.ndim != 1:
        raise ValueError(
            f"{parameter} must be a list of column indices or names, or a boolean mask, got "
            f"{listed!r}."
        )
    if columns.dtype == bool:
        if len(columns) != n_columns:
            raise ValueError(
                f"{parameter} is a mask of length {len(columns)}, but X has {n_columns} columns. "
                "Give one bool for each column."
            )
        return np.flatnonzero(columns)

    items = columns.tolist()
    by_label = {label: position for position, label in enumerate(names or [])}
    integers = [item for item in items if isinstance(item, Integral) and type(item) is not bool]
    by_position = {k: int(k) % n_columns for k in integers if -n_columns <= int(k) < n_columns}
    if by_position.keys() < set(integers) <= by_label.keys():
        by_position = {}
    position_of = {**by_label, **by_position}
    for item in items:
        if not (isinstance(item, Hashable) and item in position_of):
            raise ValueError(
                f"{parameter} lists {item!r}, which is not a column of X. Use indices below "
                f"{n_columns}, or the column names of a data frame."
            )
    doubtful = [k for k, position in by_position.items() if by_label.get(k, position) != position]
    if names and doubtful and not quiet:
        warn(
            f"{parameter} lists {doubtful[0]}, which is read as a position, and so as the column "
            f"labelled {names[by_position[doubtful[0]]]!r}, though another column has the label "
            f"{doubtful[0]}. To leave no doubt, give X text labels with "
            "X.rename(columns=str), and list those.",
            InputWarning,
        )
    return np.array(list(dict.fromkeys(position_of[item] for item in items)), dtype=np.intp)


def _as_columns(listed: Any, parameter: str) -> Array:
    """Return a parameter that lists columns as an array, in which a tuple is one name."""
    if isinstance(listed, list | tuple) and any(isinstance(name, tuple) for name in listed):
        return object_array(listed)
    return as_array(listed, parameter)


def _discrete_flags(discrete_features: Any, n_columns: int, names: list[Any] | None) -> Array:
    if isinstance(discrete_features, str) and discrete_features == "auto":
        return np.zeros(n_columns, dtype=flag.DTYPE)
    if isinstance(discrete_features, bool | np.bool_):
        discrete_features = np.full(n_columns, discrete_features)
    listed = _as_columns(discrete_features, "discrete_features")
    if listed.ndim != 1:
        raise ValueError(
            "discrete_features must be 'auto', a bool, a boolean mask, or a list of column "
            f"indices or names, got {discrete_features!r}."
        )
    # A mask decides for every column, while a list leaves text as categories.
    of_the_others = flag.ORDERED | flag.NUMBERS_ONLY if listed.dtype == bool else flag.ORDERED
    flags = np.full(n_columns, of_the_others, dtype=flag.DTYPE)
    flags[listed_columns("discrete_features", listed, n_columns, names)] = flag.CATEGORICAL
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
