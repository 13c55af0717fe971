"""Checks of single parameters, with messages that name the value and the way out."""

import math
from collections.abc import Callable, Collection
from functools import lru_cache, wraps
from numbers import Integral, Real
from typing import Any, TypeVar

Result = TypeVar("Result")


def remembered(check: Callable[..., Result]) -> Callable[..., Result]:
    """Skip a check of parameters that have passed before, which saves a row of a stream a tenth."""
    cached = lru_cache(typed=True)(check)

    @wraps(check)
    def checked(*values: Any) -> Result:
        try:
            return cached(*values)
        except TypeError:  # one cannot be hashed
            return check(*values)

    return checked


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number other than a boolean."""
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def check_non_negative(name: str, value: Any) -> None:
    """Require a finite number of at least 0."""
    if not (is_number(value) and 0 <= value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least 0, got {value!r}.")


def check_positive(name: str, value: Any) -> None:
    """Require a finite number above 0."""
    if not (is_number(value) and 0 < value < math.inf):
        raise ValueError(f"{name} must be a finite number above 0, got {value!r}.")


def check_fraction(name: str, value: Any) -> None:
    """Require a number strictly between 0 and 1."""
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must be a number strictly between 0 and 1, got {value!r}.")


def check_factor(value: Any) -> None:
    """Require a factor by which counts can fade."""
    if not (is_number(value) and 0 < value <= 1):
        raise ValueError(
            f"factor must be a number above 0 and at most 1, got {value!r}. To forget all, "
            "call fit."
        )


def check_count(name: str, value: Any, minimum: int) -> None:
    """Require an integer of at least `minimum`."""
    if not (is_integer(value) and value >= minimum):
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Require one of a few strings."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")


def check_n_jobs(value: Any) -> None:
    """Require None or an integer other than 0."""
    if value is not None and not (is_integer(value) and value != 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {value!r}.")


def is_integer(value: Any) -> bool:
    """Tell whether `value` is an integer other than a boolean."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
