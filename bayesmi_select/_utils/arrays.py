"""Ragged arrays: one flat array, cut into segments by offsets."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(sizes: Array) -> Array:
    """Return where each segment starts, and last where the final one ends."""
    offsets = np.zeros(len(sizes) + 1, dtype=np.intp)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def sizes_of(offsets: Array) -> Array:
    """Return the length of each segment."""
    return offsets[1:] - offsets[:-1]


def owners_of(offsets: Array) -> Array:
    """Return, for each item, the segment that it belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), sizes_of(offsets))


def concatenated_ranges(starts: Array, sizes: Array) -> Array:
    """Return ``range(start, start + size)`` for each pair, end to end."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def segment_sums(values: Array, offsets: Array) -> Array:
    """Sum each segment along the first axis; an empty segment gives 0."""
    filled = offsets[1:] > offsets[:-1]
    sums = np.zeros((len(filled), *values.shape[1:]))
    if len(values):
        sums[filled] = np.add.reduceat(values, offsets[:-1][filled], axis=0, dtype=np.float64)
    return sums


def slices_of(length: int, step: int) -> Iterator[slice]:
    """Cover ``range(length)`` with slices of at most `step` items, and at least one."""
    step = max(step, 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def segment_batches(offsets: Array, n_items: int) -> Iterator[slice]:
    """Cover the segments with slices that hold about `n_items` items each."""
    start = 0
    while start < len(offsets) - 1:
        fitting = int(np.searchsorted(offsets, offsets[start] + n_items, side="right")) - 1
        stop = max(fitting, start + 1)
        yield slice(start, stop)
        start = stop


def divide(numerator: Array | float, denominator: Array, default: float = 0.0) -> Array:
    """Divide where the denominator is positive, and give `default` elsewhere."""
    quotient = np.full(np.broadcast(numerator, denominator).shape, default, dtype=np.float64)
    return np.divide(numerator, denominator, out=quotient, where=denominator > 0)


def without_rounding_noise(scores: Array) -> Array:
    """Round scores so that columns with the same table tie, whatever the order of their levels."""
    fraction, exponent = np.frexp(scores)
    return np.ldexp(fraction.round(11), exponent)
