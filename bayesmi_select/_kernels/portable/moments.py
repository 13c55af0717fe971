"""The exact moments of complete crosstabs, and decisions from moments."""

import numpy as np

from ..._utils.arrays import Array, divide, owners_of, segment_batches, segment_sums
from .common import CELLS_IN_CACHE
from .special import digamma_excess, own_series, shared_series

NEGLIGIBLE_COUNT = 1e-100  # products and ratios of larger counts stay within float64
# Past this, a Beta distribution is normal to 1e-6, and SciPy's gets slow, then returns NaN.
LARGEST_BETA_SHAPE = 1e10


def exact_moments(cells: Array, offsets: Array, per_cell: float, per_crosstab: float) -> Array:
    """Do as `posterior_moments` does, for complete crosstabs."""
    moments = np.zeros((3, len(offsets) - 1))
    for batch in segment_batches(offsets, CELLS_IN_CACHE // max(cells.shape[1], 1)):
        bounds = offsets[batch.start : batch.stop + 1]
        heights = np.diff(bounds)
        prior = per_cell + divide(per_crosstab, heights * cells.shape[1])
        counts = cells[bounds[0] : bounds[-1]] + prior.repeat(heights)[:, None]
        counts[counts < NEGLIGIBLE_COUNT] = 0
        moments[:, batch] = _exact_moments(counts, bounds - bounds[0])
    return moments


def screen(
    mean: Array, variance: Array, upper: Array, threshold: float, probability: float
) -> tuple[Array, Array, Array | None]:
    """Decide P(I > threshold) > probability where Cantelli's inequality is enough.

    Returns
    -------
    above : bool ndarray
        The decision for each crosstab, except those that are `near`.
    near : ndarray
        The positions of the crosstabs left open.
    arguments : ndarray of shape (3, n_near) or None
        What ``betainc`` needs for their Beta fits; None if one of them is a special case.
    """
    distance, reach = mean - threshold, np.sqrt(probability / (1 - probability))
    near = np.flatnonzero(np.maximum(distance / reach, distance * -reach) <= np.sqrt(variance))
    mean, variance, upper = mean[near], variance[near], upper[near]
    room = upper - mean
    is_plain = (mean * room / LARGEST_BETA_SHAPE < variance) & (variance < mean * room / 2)
    if not (is_plain & (threshold <= upper)).all():
        return distance > 0, near, None
    scale = (mean * room / variance - 1) / upper
    return distance > 0, near, np.array([mean * scale, room * scale, threshold / upper])


def _exact_moments(cells: Array, offsets: Array) -> Array:
    """Apply the formulas of docs/mathematics.md to crosstabs whose cells include the prior."""
    crosstab = owners_of(offsets)
    row_sums, column_sums = np.einsum("ij->i", cells), segment_sums(cells, offsets)
    total = column_sums.sum(1)

    def over_cells(values: Array) -> Array:
        return segment_sums(np.einsum("ij->i", values), offsets)

    # Both margins, in the shape of the cells.
    rows, columns = row_sums.repeat(cells.shape[1]).reshape(cells.shape), column_sums[crosstab]
    share = divide(column_sums, total[:, None])[crosstab]
    filled = cells > 0
    ratio = np.where(filled, divide(divide(cells, rows), share), 1)
    log_ratio = np.log(ratio)
    # Each cell's term is of second order in its distance from independence, so none cancel.
    divergence = np.where(filled, cells * (log_ratio - (ratio - 1) / ratio), rows * share)
    excess = (
        digamma_excess(cells)
        - digamma_excess(row_sums)[:, None]
        - (digamma_excess(column_sums) - digamma_excess(total)[:, None])[crosstab]
    )
    mean = divide(over_cells(divergence + cells * excess), total)

    shared = shared_series(rows.ravel(), columns.ravel(), cells.ravel()).reshape(cells.shape)
    spread = cells * (log_ratio + excess - mean[crosstab, None]) ** 2
    variance = (
        over_cells(spread + own_series(cells) + 2 * shared)
        - segment_sums(own_series(row_sums), offsets)
        - own_series(column_sums).sum(1)
        - own_series(total)
    )
    variance = divide(variance, total) / (total + 1)

    shorter_side = np.minimum(segment_sums(row_sums > 0, offsets), (column_sums > 0).sum(1))
    upper = np.log(np.maximum(shorter_side, 1))
    return np.array([mean.clip(0, upper), variance.clip(0, upper**2), upper])
