"""Counting a narrow range of whole numbers or codes, with a counter for each.

This is the fastest way to count, since it needs neither hashing nor sorting.
"""

from typing import Any, NamedTuple

import numpy as np

from .._kernels import kernels
from .._reading.blocks import Block, plain_numbers
from .._reading.target import RowOutcomes
from .._utils.arrays import Array
from .sparse import implicit_zeros

_MAX_WIDTH = 256  # a byte's range; more counters in each column would fall out of the cache
_MAX_COUNTERS = 2**27  # a gigabyte, with weights
_VALUES_FOR_A_COUNTER = 32  # with fewer, clearing and reading counters costs more than counting
_SAMPLE_SIZE = 4096  # enough to meet the common levels, and next to free


class Window(NamedTuple):
    """The counts of some columns, in a slot for each whole number of a range.

    Attributes
    ----------
    low : int
        The number that the first slot counts.
    counts : ndarray of shape (n_outcomes, n_columns, width + 2)
        After the `width` slots of the range come one for NaN, and one for any other value. A
        column with such a value is a stray, and has to be counted in another way.
    """

    low: int
    counts: Array

    @property
    def missing_slot(self) -> int:
        """The slot that counts NaN."""
        return self.counts.shape[2] - 2


def dense_window(block: Block, rows: RowOutcomes) -> Window | None:
    """Count a block in a window, or return None if none suits it."""
    n_rows, n_columns = block.values.shape
    if block.levels is None:
        low, width = _likely_range(block.values, _widest(n_rows, rows.n_outcomes, at_least=8))
    elif block.n_codes <= max(n_rows // rows.n_outcomes, 8):
        low, width = -1, block.n_codes  # any window that is no larger than the codes beats sorting
    else:
        return None
    counts = _zeroed_counts(rows, n_columns, width)
    if counts is None:
        return None
    kernels.count_dense(block.values, rows.outcomes, rows.weights, low, counts)
    return Window(low, counts)


def sparse_window(matrix: Any, rows: RowOutcomes) -> Window | None:
    """Count a CSR matrix in a window that starts at 0, or return None if it would be too large."""
    n_columns = matrix.shape[1]
    data = plain_numbers(matrix.data)
    widest = _widest(matrix.nnz // max(n_columns, 1), rows.n_outcomes, at_least=2)
    largest = float(np.fmax.reduce(data, initial=0))
    counts = _zeroed_counts(rows, n_columns, width=int(min(largest, widest - 1)) + 1)
    if counts is None:
        return None
    indices, indptr = (np.asarray(part, dtype=np.intp) for part in (matrix.indices, matrix.indptr))
    data = np.ascontiguousarray(data, dtype=np.float64)
    kernels.count_sparse(data, indices, indptr, rows.outcomes, rows.weights, counts)
    if rows.weights is None:
        # This saves up to a fifth of a fit. einsum sums a short last axis far faster than sum does.
        zeros = rows.totals()[:, None] - np.einsum("ocs->oc", counts)
    else:
        zeros = implicit_zeros(matrix, rows)
    counts[:, :, 0] += zeros.astype(counts.dtype)
    return Window(0, counts)


def _widest(n_values: int, n_outcomes: int, at_least: int) -> int:
    """Return the widest window that stays small beside a column of `n_values` values."""
    return min(max(n_values // (_VALUES_FOR_A_COUNTER * n_outcomes), at_least), _MAX_WIDTH)


def _zeroed_counts(rows: RowOutcomes, n_columns: int, width: int) -> Array | None:
    """Return the counters of a window, or None if there would be none or too many."""
    shape = (rows.n_outcomes, n_columns, width + 2)
    if not width or not 0 < np.prod(shape) <= _MAX_COUNTERS:
        return None
    return np.zeros(shape, dtype=np.uint32 if rows.weights is None else np.float64)


def _likely_range(values: Array, widest: int) -> tuple[int, int]:
    """Return the start and the width of a range that most columns seem to fit; 0 wide if none.

    The guess rests on a sample. A wrong one costs time, and changes no count.
    """
    n_rows, n_columns = values.shape
    n_sampled_rows = min(n_rows, _SAMPLE_SIZE // n_columns + 1)
    sampled_rows = np.linspace(0, n_rows - 1, n_sampled_rows).astype(np.intp)
    sample = values[sampled_rows, :: n_columns // _SAMPLE_SIZE + 1].astype(np.float64).ravel()
    whole = sample[(sample == np.floor(sample)) & (abs(sample) < 2**31)]
    if len(whole) * 16 < len(sample):  # a window takes a twelfth of the time of other ways
        return 0, 0
    near = whole[abs(whole - np.median(whole)) < widest]
    if not len(near):
        return 0, 0
    low, span = int(near.min()), int(near.max() - near.min()) + 1
    return low, min(span + span // 4, widest)  # the margin is for rare levels
