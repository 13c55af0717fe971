"""The target: a class or a number for each row."""

from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._keys.labels import Keys, is_text, object_array
from .._keys.numbers import has_fraction, key_values
from .._utils.arrays import Array
from .keys import object_keys
from .objects import factorize_objects
from .target_shape import not_one_target
from .vectors import as_vector

NO_CLASSES = np.empty(0, dtype=object)
_MANY_TIMES = 32


class RowOutcomes(NamedTuple):
    """What each row is counted under, and how much.

    Attributes
    ----------
    outcomes : int32 ndarray of shape (n_rows,)
        The outcome of each row.
    n_outcomes : int
        The number of outcomes.
    weights : ndarray of shape (n_rows,) or None
        The weight of each row; None if all weigh 1.
    """

    outcomes: Array
    n_outcomes: int
    weights: Array | None

    def take(self, rows: Any) -> "RowOutcomes":
        """Pick rows by any index that NumPy takes."""
        return RowOutcomes(
            self.outcomes[rows],
            self.n_outcomes,
            None if self.weights is None else self.weights[rows],
        )

    def totals(self) -> Array:
        """Return the weight of each outcome."""
        return np.bincount(self.outcomes, self.weights, self.n_outcomes).astype(np.float64)


def read_labels(y: Any) -> tuple[Array, Array]:
    """Return the sorted classes and each row's position among them, or past them if it has none."""
    codes, labels = _factorize(y)
    classes = _sorted_classes(labels)
    positions = np.append(np.searchsorted(classes, labels), len(classes))  # the last is for -1
    return classes, positions.astype(np.int32)[codes]


def first_fraction(y: Any) -> Any:
    """Return a number in `y` that is not whole, if it holds numbers alone and one is."""
    if y.dtype.kind not in "fO":
        return None
    try:
        values = y if y.dtype.kind == "f" else _factorize(y)[1]
        if not are_numbers(values):
            return None
    except TypeError:
        return None  # reading the labels will say what is wrong
    values = _as_floats(values)
    fractions = values[has_fraction(values)]
    return fractions[0] if len(fractions) else None


def read_numeric_target(y: Any) -> Array:
    """Return a numeric target as float64, with NaN where it is missing."""
    if y.dtype.kind in "biuf":
        values = _as_floats(y)
    else:
        codes, labels = _factorize(y)
        (keys, _), _ = object_keys(object_array(labels))
        if is_text(keys).any():
            raise ValueError(
                f"y must hold numbers to be a numeric target, but holds "
                f"{labels[is_text(keys)][0]!r}. Convert it with pandas.to_numeric, or pass "
                "target='classes'."
            )
        numbers = key_values(Keys(keys, labels).rounded(np.array(True)).keys)
        values = np.append(numbers, np.nan)[codes]
    if np.isinf(values).any():
        raise ValueError(
            f"y holds {values[np.isinf(values)][0]}, but a numeric target must be finite. Use NaN "
            "where it is unknown."
        )
    return values


def refuse_fractions(classes: Array) -> None:
    """Refuse classes that are floats and not whole."""
    if classes.dtype.kind == "f" and (fraction := first_fraction(classes)) is not None:
        raise not_classes(fraction)


def has_exact_numbers(y: Any) -> bool:
    """Tell whether labels start with decimals or ratios, which may be classes unlike floats."""
    return any(
        isinstance(label, Decimal | Fraction) for label in np.ravel(as_vector(y, "y"))[:1024]
    )


def not_classes(example: Any) -> ValueError:
    """Return the error for a numeric target where classes are needed."""
    return ValueError(
        f"Unknown label type: y holds {example}, so it is continuous, and classes are needed. Bin "
        "it first, for example with pandas.qcut(y, 4, labels=False, duplicates='drop'). The "
        "filters take a numeric target as it is."
    )


def read_classes(classes: Any) -> Array:
    """Return the sorted classes that the caller declares."""
    labels = as_vector(list(classes) if isinstance(classes, set) else classes, "classes")
    if labels.ndim != 1:
        raise ValueError(f"classes must be a flat list of labels, got {classes!r}.")
    return _sorted_classes(_factorize(labels)[1])


def unite_classes(first: Array, second: Array) -> Array:
    """Return the sorted classes that are in either."""
    if not len(first) or not len(second):
        return first if len(first) else second
    kinds = {first.dtype.kind, second.dtype.kind}
    if len(kinds) > 1 and not kinds <= set("biuf"):  # NumPy would turn numbers into text
        first, second = first.astype(object), second.astype(object)
    return _sorted_classes(np.concatenate([first, second]))


def _factorize(y: Any) -> tuple[Array, Array]:
    """Return codes, with -1 for no label, and the distinct labels in their narrowest type."""
    if isinstance(y, np.ndarray) and not y.dtype.isnative:
        y = y.astype(y.dtype.newbyteorder("="))
    try:
        if isinstance(y, np.ndarray) and y.dtype.kind in "OUST":
            codes, labels = factorize_objects(y.astype(object, copy=False))
            if _are_events_and_times(labels):
                raise not_one_target(f"pairs such as {labels[0]!r}")
            return codes, labels.astype(y.dtype) if y.dtype.kind in "US" else _narrowed(labels)
        codes, labels = pd.factorize(
            y.astype(np.float32) if y.dtype == np.float16 else y, size_hint=1024
        )
    except TypeError as error:
        raise TypeError(f"y must hold one label for each row, but has an {error}.") from error
    return codes, _narrowed(np.asarray(labels))


def _are_events_and_times(labels: Array) -> bool:
    """Tell whether distinct labels are pairs of a flag and one of too many numbers for classes."""
    if labels.dtype != object or len(labels) <= _MANY_TIMES:
        return False
    if not all(isinstance(label, tuple) and len(label) == 2 for label in labels):
        return False
    fewer, more = sorted(map(set, zip(*labels, strict=True)), key=len)
    return fewer <= {0, 1} and len(more) > _MANY_TIMES and are_numbers(object_array(more))


def are_numbers(labels: Array) -> bool:
    """Tell whether all labels are numbers."""
    if labels.dtype == object:
        return all(isinstance(label, Real | Decimal) for label in labels)
    return labels.dtype.kind in "iuf"


def _as_floats(values: Any) -> Array:
    if isinstance(values, np.ndarray):
        return values.astype(np.float64, copy=False)
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def _narrowed(labels: Array) -> Array:
    numeric = ("integer", "floating", "mixed-integer-float", "boolean")
    if labels.dtype == object and pd.api.types.infer_dtype(labels) in numeric:
        return np.array(labels.tolist())
    return labels


def _sorted_classes(labels: Array) -> Array:
    if labels.dtype.kind == "c":
        raise ValueError("Complex data not supported, but y is complex. Pass class labels.")
    try:
        return np.unique(labels)
    except TypeError as error:
        examples = list({type(label): label for label in labels}.values())
        raise TypeError(
            f"Unknown label type: the classes {examples!r} cannot be sorted together. Convert "
            "all labels of y to one type, for example to str."
        ) from error
