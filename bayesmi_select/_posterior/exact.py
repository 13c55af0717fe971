"""The exact moments of complete tables."""

import numpy as np

from .._kernels import kernels
from .._utils.arrays import Array


def exact_moments(cells: Array) -> Array:
    """Return the mean, variance and largest value, for the cells of a stack, prior included."""
    n_rows, n_columns, n_tables = cells.shape
    ragged = np.ascontiguousarray(cells.transpose(2, 0, 1)).reshape(-1, n_columns)
    return kernels.exact_moments(ragged, np.arange(n_tables + 1) * n_rows, 0.0, 0.0)
