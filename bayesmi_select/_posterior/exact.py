"""The kernels' moments, for crosstabs that come as a stack with the prior included."""

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.stack import Stack
from .._kernels import kernels
from .._utils.arrays import Array


def exact_moments(stack: Stack) -> Array:
    """Return the mean, variance and largest value, from the complete observations alone."""
    return kernels.exact_moments(*Crosstabs.from_stack(stack)[:2], 0.0, 0.0)


def one_sided_moments(cells: Array, row_only: Array) -> Array:
    """Return the same where the column variable alone goes missing."""
    turned = Crosstabs.from_stack(Stack(cells, row_only, np.zeros(cells.shape[1:])).transposed())
    return kernels.one_sided_moments(
        turned.cells, turned.offsets, turned.partial_columns(), 0.0, 0.0
    )
