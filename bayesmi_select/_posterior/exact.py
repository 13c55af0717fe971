"""The kernels' moments, for crosstabs that come as a stack with the prior included."""

import numpy as np

from .._crosstabs.ragged import Stack
from .._kernels import kernels
from .._utils.arrays import Array


def exact_moments(stack: Stack) -> Array:
    """Return the mean, variance and largest value, from the complete observations alone."""
    return kernels.exact_moments(*stack.ragged()[:2], 0.0, 0.0)


def one_sided_moments(cells: Array, row_only: Array) -> Array:
    """Return the same where the column variable alone goes missing."""
    turned = Stack(cells, row_only, np.zeros(cells.shape[1:])).transposed().ragged()
    return kernels.one_sided_moments(
        turned.cells, turned.offsets, turned.partial_columns(), 0.0, 0.0
    )
