"""From the arguments of `MIPosterior.from_counts` to checked crosstabs."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._reading.weights import check_counts
from .._utils.arrays import Array
from .source import Settings, Source


def source_of_counts(table: Any, row_only: Any, column_only: Any, settings: Settings) -> Source:
    """Check a stack of crosstabs, of shape (*stack, height, width), and lay it out flat."""
    cells = check_counts(table, "table").copy(order="C")
    if cells.ndim < 2 or 0 in cells.shape[-2:]:
        raise ValueError(
            f"table must have at least one row and one column, got shape {cells.shape}. To "
            "start from observations, use MIPosterior.from_samples."
        )
    *stack, height, width = cells.shape
    if row_only is not None:
        row_only = _broadcast(row_only, "row_only", (*stack, height)).ravel()
    if column_only is not None:
        column_only = _broadcast(column_only, "column_only", (*stack, width)).reshape(-1, width)
    offsets = np.arange(math.prod(stack) + 1) * height
    crosstabs = Crosstabs(cells.reshape(-1, width), offsets, row_only, column_only)

    virtual_counts = None
    if np.ndim(settings.prior) > 0:
        virtual_counts = _broadcast(settings.prior, "prior", cells.shape, whole_last_axis=False)
        virtual_counts, settings = virtual_counts.reshape(-1, width), settings._replace(prior=0.0)
    settings.model()  # refuses a bad parameter now, and not at the first use
    return Source(crosstabs, tuple(stack), settings, virtual_counts)


def _broadcast(
    counts: Any, name: str, shape: tuple[int, ...], whole_last_axis: bool = True
) -> Array:
    """Return a checked copy of counts in `shape`. By default, the last axis must be given whole."""
    array = check_counts(counts, name)
    if array.shape[-1:] == shape[-1:] or not whole_last_axis:
        with suppress(ValueError):
            return np.broadcast_to(array, shape).copy()
    raise ValueError(f"{name} has shape {array.shape}, but the table calls for {shape}.")
