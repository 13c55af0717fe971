"""The arguments of a distribution, broadcast against a stack of posteriors as in SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._utils.arrays import Array

Shape = tuple[int, ...]


def checked_argument(
    value: Any, name: str, stack: Shape, low: float = -np.inf, high: float = np.inf
) -> Array:
    """Return numbers from `low` to `high`, in a shape that broadcasts against the stack."""
    array = np.asarray(value, dtype=np.float64)
    if not ((array >= low) & (array <= high)).all():
        raise ValueError(f"{name} must be a number from {low} to {high}, got {value!r}.")
    try:
        np.broadcast_shapes(array.shape, stack)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast against the stack's "
            f"{stack}. For every value on every table, pass {name}[:, None]."
        ) from None
    return array


def evaluate(method: Callable[[Array], Array], x: Array, stack: Shape) -> Any:
    """Broadcast `x` against the stack, for a method that takes shape (n_points, n_posteriors)."""
    shape, n_posteriors = np.broadcast_shapes(x.shape, stack), math.prod(stack)
    if not math.prod(shape):
        return np.empty(shape)
    points = np.broadcast_to(x, shape).ravel()
    posterior_of_point = np.broadcast_to(np.arange(n_posteriors).reshape(stack), shape).ravel()
    # Each posterior has as many points as any other, so their positions fill a rectangle.
    positions = posterior_of_point.argsort(kind="stable").reshape(n_posteriors, -1).T
    result = np.empty(len(points))
    result[positions] = method(points[positions])
    return result.reshape(shape)[()]


def shape_of_draws(size: Any, stack: Shape) -> Shape:
    """Return the shape of each posterior's draws. A tuple may end in the shape of the stack."""
    shape = () if size is None else tuple(np.atleast_1d(size).tolist())
    if not all(type(length) is int and length >= 0 for length in shape):
        raise ValueError(f"size must be None, or integers of at least 0, got {size!r}.")
    if isinstance(size, tuple) and stack and shape[-len(stack) :] == stack:
        return shape[: -len(stack)]
    return shape
