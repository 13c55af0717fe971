"""The two passes over the rows that fit one lookup table to classes; `views` defines the words.

`predictions`, of shape (n_rows, width), holds the probability of each class, or of the second of
two. `cells`, int32 of shape (n_rows,), holds the cell of the lookup table that each row lies in.
"""

import numpy as np

from ..._utils.arrays import Array
from .common import check_range


def class_residuals(
    predictions: Array, classes: Array, weights: Array, cells: Array, n_cells: int
) -> Array:
    """Sum the weighted gradients and curvatures by cell, in shape (n_cells, width, 2).

    A third of the curvature is the squared gradient: that matches the likelihood to third order,
    which keeps a few rows of a rare class from passing for strong evidence.
    """
    width = predictions.shape[1]
    check_range(classes, max(width, 2), "class")
    check_range(cells, n_cells, "cell")
    gradients = (classes[:, None] == np.arange(width) + (width == 1)) - predictions
    curvatures = (2 * predictions * (1 - predictions) + gradients**2) / 3
    terms = np.stack([gradients, curvatures], axis=2).reshape(len(cells), -1)
    sums = [np.bincount(cells, weights * term, n_cells) for term in terms.T]
    return np.column_stack(sums).reshape(n_cells, width, 2)


def backfit(predictions: Array, cells: Array, factors: Array) -> None:
    """Multiply each row's odds, in place, by its cell's factors, of shape (n_cells, width)."""
    check_range(cells, len(factors), "cell")
    raised = predictions * factors[cells]
    totals = raised + (1 - predictions) if predictions.shape[1] == 1 else raised.sum(1)[:, None]
    predictions[:] = raised / totals
