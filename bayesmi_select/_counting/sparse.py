"""The zeros that a sparse matrix does not store, which count like any other value."""

from typing import Any

import numpy as np

from .._keys.labels import Keys
from .._reading.blocks import plain_numbers
from .._reading.keys import number_keys
from .._reading.target import RowOutcomes
from .._utils.arrays import Array, owners_of


def sparse_values(matrix: Any, rows: RowOutcomes) -> tuple[Array, Keys, RowOutcomes]:
    """List what a CSR matrix stores, then each column's zeros in each outcome as one heavy value.

    The results are the column, the key, and the outcome and weight of each of those values.
    """
    keys, labels = number_keys(plain_numbers(matrix.data))
    outcomes, n_outcomes, weights = rows.take(owners_of(matrix.indptr))
    zeros = implicit_zeros(matrix, rows)
    zero_outcomes, zero_columns = zeros.nonzero()

    columns = np.append(matrix.indices, zero_columns)
    weights = np.append(np.ones(len(keys)) if weights is None else weights, zeros[zeros > 0])
    keys = np.append(keys, np.zeros(len(zero_columns), dtype=np.int64))
    outcomes = np.append(outcomes, zero_outcomes)
    return columns, Keys(keys, labels), RowOutcomes(outcomes, n_outcomes, weights)


def implicit_zeros(matrix: Any, rows: RowOutcomes) -> Array:
    """Return the weight of what a CSR matrix does not store, of shape (n_outcomes, n_columns)."""
    outcomes, n_outcomes, weights = rows
    n_columns = matrix.shape[1]
    row_of_value = owners_of(matrix.indptr)
    cell_of_value = outcomes[row_of_value].astype(np.intp) * n_columns + matrix.indices

    def not_stored(weights: Array | None) -> Array:
        value_weights = None if weights is None else weights[row_of_value]
        stored = np.bincount(cell_of_value, value_weights, n_outcomes * n_columns)
        totals = np.bincount(outcomes, weights, n_outcomes)
        return totals[:, None] - stored.reshape(n_outcomes, n_columns)

    n_zeros = not_stored(None)
    if weights is None:
        return n_zeros
    # Rows decide whether there are zeros at all: a difference of weights may be rounding.
    return np.where(n_zeros > 0, np.maximum(not_stored(weights), weights.min()), 0)
